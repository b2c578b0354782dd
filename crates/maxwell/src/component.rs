//! The six components of the field.

use std::fmt;

/// A component of `E` or of `H`. Each has its own nodes: `E` lies half a cell along its own axis, and
/// `H` half a cell along the other two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "they are their names")]
pub enum Component {
    Ex,
    Ey,
    Ez,
    Hx,
    Hy,
    Hz,
}

impl Component {
    /// All six, `E` first.
    pub const ALL: [Self; 6] = [Self::Ex, Self::Ey, Self::Ez, Self::Hx, Self::Hy, Self::Hz];

    /// The electric or the magnetic component along `axis`, which is taken modulo 3.
    pub const fn along(electric: bool, axis: usize) -> Self {
        Self::ALL[axis % 3 + if electric { 0 } else { 3 }]
    }

    /// The axis along which it points.
    pub const fn axis(self) -> usize {
        self as usize % 3
    }

    /// Whether it belongs to `E`.
    pub const fn is_electric(self) -> bool {
        (self as usize) < 3
    }

    /// Its name in lower case.
    pub const fn name(self) -> &'static str {
        ["ex", "ey", "ez", "hx", "hy", "hz"][self as usize]
    }

    /// Whether its nodes lie in the middle of the cells along `axis`.
    pub(crate) const fn is_half(self, axis: usize) -> bool {
        (axis == self.axis()) == self.is_electric()
    }

    /// The two terms of its curl: the axis of the difference, what is differenced, and the sign.
    ///
    /// A difference is always the value of the same index less its neighbour, which lies behind for `E` and
    /// ahead for `H`. That gives both laws one form.
    pub(crate) const fn curl(self) -> [(usize, Self, f64); 2] {
        let (other, axis) = (!self.is_electric(), self.axis());
        [
            ((axis + 1) % 3, Self::along(other, axis + 2), 1.0),
            ((axis + 2) % 3, Self::along(other, axis + 1), -1.0),
        ]
    }
}

impl fmt::Display for Component {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
