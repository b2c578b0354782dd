//! How numbers, lists and this crate's plain values persist. Numbers keep their bits, in the machine's byte order.

use std::time::Duration;

use super::{Archive, Persist};
use crate::record::Value;
use crate::{Complex64, Error, Outcome, Scalar, Span, Vector, Work, persist, persistent};

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Persist for $type {
            fn persist(&mut self, archive: &mut Archive<'_>) {
                archive.bytes(bytemuck::bytes_of_mut(self));
            }

            fn persist_all(items: &mut [Self], archive: &mut Archive<'_>) {
                archive.bytes(bytemuck::cast_slice_mut(items));
            }
        }
    )*};
}

numbers!(u8, u16, u32, u64, f32, f64, Complex64);

macro_rules! tuples {
    ($(($($name:ident $index:tt),*)),*) => {$(
        impl<$($name: Persist),*> Persist for ($($name,)*) {
            fn persist(&mut self, archive: &mut Archive<'_>) {
                persist!(archive; $(self.$index),*);
            }
        }
    )*};
}

tuples!((A 0, B 1), (A 0, B 1, C 2), (A 0, B 1, C 2, D 3));

impl Persist for usize {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut wide = *self as u64;
        wide.persist(archive);
        *self = wide as Self;
    }
}

impl Persist for bool {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut byte = u8::from(*self);
        byte.persist(archive);
        *self = byte != 0;
    }
}

impl Persist for String {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut bytes = std::mem::take(self).into_bytes();
        bytes.persist(archive);
        *self = Self::from_utf8(bytes).unwrap_or_default();
    }
}

impl Persist for Duration {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut nanoseconds = self.as_nanos() as u64;
        nanoseconds.persist(archive);
        *self = Self::from_nanos(nanoseconds);
    }
}

/// Its length must be the same on both sides.
impl<T: Persist> Persist for [T] {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        if archive.length(self.len()) != self.len() {
            archive.fail("a size differs");
        }
        T::persist_all(self, archive);
    }
}

impl<T: Persist, const N: usize> Persist for [T; N] {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        T::persist_all(self, archive);
    }

    fn persist_all(items: &mut [Self], archive: &mut Archive<'_>) {
        T::persist_all(items.as_flattened_mut(), archive);
    }
}

impl<T: Persist + Default> Persist for Vec<T> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        archive.list(self, T::default);
    }
}

impl<T: Persist + Default> Persist for Option<T> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        archive.option(self, T::default);
    }
}

impl<S: Scalar> Persist for Vector<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        self[..].persist(archive);
    }
}

persistent!(Span: start, end);
persistent!(Work: steps, rejected, applications, exponentials, iterations);
persistent!(Outcome: steps, step, work, elapsed, error_estimate);

impl Persist for Value {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut blanks = [
            Self::Real(0.0),
            Self::Complex(Complex64::ZERO),
            Self::List(Vec::new()),
            Self::Text(String::new()),
        ];
        let mut kind = blanks
            .iter()
            .position(|blank| std::mem::discriminant(blank) == std::mem::discriminant(self))
            .unwrap_or(0) as u8;
        kind.persist(archive);
        if archive.is_reading() {
            std::mem::swap(self, &mut blanks[usize::from(kind) % 4]);
        }
        match self {
            Self::Real(number) => number.persist(archive),
            Self::Complex(number) => number.persist(archive),
            Self::List(items) => items.persist(archive),
            Self::Text(text) => text.persist(archive),
        }
    }
}

/// It keeps its words, and not its variant.
impl Persist for Error {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let (mut cause, mut cure) = (self.cause(), self.cure());
        persist!(archive; cause, cure);
        if archive.is_reading() {
            *self = Self::failed(cause, cure);
        }
    }
}
