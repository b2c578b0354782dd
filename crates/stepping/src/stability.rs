//! The longest step that an explicit rule can take.

use propagant_core::{Context, Generator, Operator, Scalar, Span, State, Structure, Vector};
use propagant_linalg::sharp_bounds;

/// The steps of the power iteration.
const POWERS: usize = 16;

/// About the spectral radius, from below. It spoils both vectors.
pub(crate) fn radius<S: Scalar>(
    operator: &mut dyn Operator<S>,
    x: &mut Vector<S>,
    y: &mut Vector<S>,
) -> f64 {
    x.iter_mut().enumerate().for_each(|(k, x)| *x = ((k as f64 + 0.5).powi(2)).sin().into());
    for _ in 0..POWERS.min(2 * x.len()) {
        operator.apply((1.0 / x.norm().max(f64::MIN_POSITIVE)).into(), x, S::ZERO, y);
        std::mem::swap(x, y);
    }
    x.norm()
}

/// What is known of the spectral radius during one span: a bound, and perhaps a sharper estimate.
#[derive(Default)]
pub(crate) struct Stability(Option<(Span, f64, Option<f64>)>);

impl Stability {
    /// The limit of a rule that takes `h‖G‖` up to these numbers on the imaginary and on the negative axis.
    pub fn limit<S: Scalar>(
        &mut self,
        context: &mut Context<'_, S>,
        [imaginary, real]: [f64; 2],
        span: Span,
        step: f64,
    ) -> Option<f64> {
        let (is_given, generator) = (context.generator.is_overruled(), &mut context.generator);
        if self.0.is_none_or(|known| known.0 != span) {
            generator.enter(span);
            generator.freeze(span.start(), &Vector::zeros(generator.space())).ok()?;
            self.0 =
                Some((span, generator.bounds_over(span).or(generator.bounds())?.reach(), None));
        }
        let (_, bound, sharp) = self.0.as_mut()?;
        let most = if generator.structure() == Structure::Hermitian { real } else { imaginary };
        if step * *bound >= most && sharp.is_none() && !is_given {
            let [mut x, mut y] = [(); 2].map(|()| Vector::zeros(generator.space()));
            let mut marks = [generator.landmarks(span), vec![span.start(), span.end()]].concat();
            marks.sort_by(f64::total_cmp);
            let times: Vec<_> = if generator.character().driven {
                Span::probes(&marks).take(12).collect()
            } else {
                vec![span.start()]
            };
            // The share of the bounds that the spectrum fills is taken to hold at all times.
            let tightness = |t: f64| {
                generator.freeze(t, &Vector::zeros(generator.space())).ok()?;
                let found = sharp_bounds(generator).map_or_else(
                    || 1.1 * radius(generator, &mut x, &mut y),
                    |bounds| bounds.reach(),
                );
                Some(found / generator.bounds()?.reach())
            };
            *sharp = Some(
                *bound
                    * times
                        .into_iter()
                        .filter_map(tightness)
                        .reduce(f64::max)
                        .unwrap_or(1.0)
                        .min(1.0),
            );
        }
        Some(most / sharp.unwrap_or(*bound)).filter(|limit| limit.is_finite())
    }
}
