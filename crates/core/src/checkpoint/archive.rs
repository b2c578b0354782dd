//! Bytes that flow to a checkpoint or from it.

use std::io::{self, Read, Write};

/// Something that can be saved and restored in place.
pub trait Persist {
    /// Writes itself to `archive`, or becomes what that holds.
    fn persist(&mut self, archive: &mut Archive<'_>);

    /// The same for many, which plain numbers do in one piece.
    fn persist_all(items: &mut [Self], archive: &mut Archive<'_>)
    where
        Self: Sized,
    {
        items.iter_mut().for_each(|item| item.persist(archive));
    }
}

/// Persists each of some places in turn: `persist!(archive; self.count, self.history)`.
#[macro_export]
macro_rules! persist {
    ($archive:expr; $($place:expr),+ $(,)?) => {{
        $($crate::checkpoint::Persist::persist(&mut $place, $archive);)+
    }};
}

/// Implements [`Persist`] by some fields: `persistent!(Trace: sums, times)`.
#[macro_export]
macro_rules! persistent {
    ($type:ty: $($field:tt),+ $(,)?) => {
        impl $crate::checkpoint::Persist for $type {
            fn persist(&mut self, archive: &mut $crate::checkpoint::Archive<'_>) {
                $crate::persist!(archive; $(self.$field),+);
            }
        }
    };
}

enum Way<'a> {
    Out(&'a mut dyn Write),
    /// With the bytes that are left.
    In(&'a mut dyn Read, u64),
}

/// A checkpoint that is being written or read. After its first failure it does nothing, and [`finish`](Self::finish) tells of that.
pub struct Archive<'a> {
    way: Way<'a>,
    failure: Option<io::Error>,
}

impl<'a> Archive<'a> {
    /// One that writes to `out`.
    pub fn writing(out: &'a mut dyn Write) -> Self {
        Self { way: Way::Out(out), failure: None }
    }

    /// One that reads up to `length` of `bytes`.
    pub fn reading(bytes: &'a mut dyn Read, length: u64) -> Self {
        Self { way: Way::In(bytes, length), failure: None }
    }

    /// Whether values are being restored, so that what derives from them must be made again.
    pub fn is_reading(&self) -> bool {
        matches!(self.way, Way::In(..))
    }

    /// Writes or fills `bytes`.
    pub fn bytes(&mut self, bytes: &mut [u8]) {
        self.failure = self.failure.take().or_else(|| match &mut self.way {
            Way::Out(out) => out.write_all(bytes).err(),
            Way::In(source, left) => {
                *left = left.saturating_sub(bytes.len() as u64);
                source.read_exact(bytes).err()
            }
        });
    }

    /// Writes the length of a list, or reads it. One that the bytes cannot fill is a failure, and 0.
    pub fn length(&mut self, mut length: usize) -> usize {
        length.persist(self);
        if matches!(self.way, Way::In(_, left) if length as u64 > left) {
            self.fail("a list is longer than the file");
        }
        if self.failure.is_some() && self.is_reading() { 0 } else { length }
    }

    /// Persists a list whose new items start as `blank`.
    pub fn list<T: Persist>(&mut self, items: &mut Vec<T>, blank: impl FnMut() -> T) {
        items.resize_with(self.length(items.len()), blank);
        T::persist_all(items, self);
    }

    /// Persists an option whose value starts as `blank`.
    pub fn option<T: Persist>(&mut self, option: &mut Option<T>, blank: impl FnOnce() -> T) {
        let mut is_some = option.is_some();
        is_some.persist(self);
        if is_some { option.get_or_insert_with(blank).persist(self) } else { *option = None }
    }

    /// Records a failure.
    pub fn fail(&mut self, cause: impl std::fmt::Display) {
        self.failure.get_or_insert_with(|| io::Error::other(cause.to_string()));
    }

    /// Its first failure, if it has had one.
    pub fn finish(self) -> io::Result<()> {
        self.failure.map_or(Ok(()), Err)
    }
}
