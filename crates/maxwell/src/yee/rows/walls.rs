//! The neighbours of a row that lie beyond a wall.

use std::slice::from_raw_parts;

use propagant_core::Complex64;

use super::Sweep;
use crate::Component;
use crate::grid::Node;
use crate::media::ZEROS;

impl Sweep<'_> {
    /// The neighbouring row of `other` beyond a wall along `axis`, which is made in `ghost` if it is not stored.
    #[inline(never)]
    pub(super) unsafe fn ghost(
        &self,
        ghost: &mut [f64],
        part: usize,
        other: Component,
        axis: usize,
        mut node: Node,
    ) -> *const f64 {
        let grid = &self.tables.grid;
        let Some((index, factor)) = grid.lines[axis].neighbour(!other.is_electric(), node[axis])
        else {
            return self.tables.media.row(ZEROS).as_ptr();
        };
        node[axis] = index;
        ghost.fill(0.0);
        for (start, weight) in grid.weighted(part, other, (node, factor)) {
            // SAFETY: this is a row of the other field that neighbours the caller's.
            let values = unsafe { from_raw_parts(self.from.add(start), ghost.len()) };
            ghost.iter_mut().zip(values).for_each(|(ghost, value)| *ghost += weight * value);
        }
        ghost.as_ptr()
    }

    /// The kernel takes the next number in memory as the neighbour. At the ends of the row, a wall may ask for another.
    #[inline(never)]
    pub(super) unsafe fn mend_ends(
        &self,
        gain: [*const f64; 3],
        electric: bool,
        scale: f64,
        part: usize,
        mut node: Node,
    ) {
        let grid = &self.tables.grid;
        let (last, line) = (grid.dimensions() - 1, &grid.lines[grid.dimensions() - 1]);
        let ends = if electric {
            [Some(0), Some(line.cells).filter(|&end| end < line.count)]
        } else {
            [Some(line.count - 1), None]
        };
        for end in ends.into_iter().flatten() {
            let Some((index, factor)) = line.neighbour(electric, end) else { continue };
            let missing =
                factor - if electric && end > 0 { Complex64::ONE } else { Complex64::ZERO };
            for &component in
                grid.components().iter().filter(|component| component.is_electric() == electric)
            {
                for (_, _, other, sign) in grid.terms(component).filter(|term| term.1 == last) {
                    node[last] = index;
                    let terms = grid.weighted(part, other, (node, missing));
                    node[last] = end;
                    // SAFETY: both nodes lie in the caller's row, and `gain` has a row for each component of this field.
                    unsafe {
                        let near: f64 =
                            terms.map(|(index, weight)| weight * *self.from.add(index)).sum();
                        *self.to.add(grid.layout.index(part, component, node)) -=
                            sign * scale * near * *gain[component.axis()].add(end);
                    }
                }
            }
        }
    }
}
