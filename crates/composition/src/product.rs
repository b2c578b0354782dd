//! A product formula written out as a list of flows.

/// Coefficients closer than this are one number, reached by different roundings.
const SAME: f64 = 1e-14;

/// The flow of one part for a share of the step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Factor {
    /// Which part flows.
    pub part: usize,
    /// For what multiple of the step.
    pub coefficient: f64,
}

/// The flows of one step in the order of application. No two neighbours are of the same part.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Product(Vec<Factor>);

impl Product {
    /// The flows.
    pub fn factors(&self) -> &[Factor] {
        &self.0
    }

    /// How many different exponentials of `part` it has.
    pub fn distinct(&self, part: usize) -> usize {
        let mut sizes: Vec<f64> =
            self.0.iter().filter(|f| f.part == part).map(|f| f.coefficient).collect();
        sizes.sort_by(f64::total_cmp);
        sizes.dedup_by(|a, b| (*a - *b).abs() < SAME);
        sizes.len()
    }

    /// Sweeps of these sizes through `parts`, forwards and backwards in turn. Every formula here is
    /// of this form: a first-order step and its adjoint, alternating.
    pub(crate) fn sweeps(sizes: impl IntoIterator<Item = f64>, parts: &[usize]) -> Self {
        let (mut product, mut parts) = (Self::default(), parts.to_vec());
        for size in sizes {
            parts.iter().for_each(|&part| product.push(part, size));
            parts.reverse();
        }
        product
    }

    pub(crate) fn composition(weights: &[f64], parts: &[usize]) -> Self {
        Self::sweeps(weights.iter().flat_map(|weight| [weight / 2.0; 2]), parts)
    }

    pub(crate) fn splitting(a: &[f64], b: &[f64], parts: &[usize]) -> Self {
        let in_turn = a.iter().zip(b).flat_map(|(&a, &b)| [a, b]);
        if let [outer, inner] = *parts {
            // Taken as they are, the coefficients keep their last bits.
            let mut product = Self::default();
            let all = in_turn.chain(a.last().copied());
            all.zip([outer, inner].into_iter().cycle())
                .for_each(|(size, part)| product.push(part, size));
            return product;
        }
        let sizes = in_turn.scan(0.0, |previous, sum| {
            *previous = sum - *previous;
            Some(*previous)
        });
        Self::sweeps(sizes, parts)
    }

    fn push(&mut self, part: usize, coefficient: f64) {
        let merged = self.0.pop_if(|last| last.part == part).map_or(0.0, |last| last.coefficient);
        if (merged + coefficient).abs() > f64::EPSILON {
            self.0.push(Factor { part, coefficient: merged + coefficient });
        }
    }
}
