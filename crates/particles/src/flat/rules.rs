//! The equations of motion as generators, for any rule: full orbits, guiding centres and field lines.

use propagant_core::{
    BoxedStepper, Character, Error, Generator, Operator, Result, Rule, Solver, Space, Span, Vector,
};

use super::Forces;
use super::blocks::add_product;
use crate::field::{Field, Moment};
use crate::vector::{V, plain};

pub type Build = fn() -> Box<dyn Rule<f64>>;

/// The whole right-hand side counts as a source, so that a state may start from zero.
struct Equation<F> {
    space: Space,
    piece: Option<Span>,
    slope: F,
}

impl<F> Operator<f64> for Equation<F> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, _alpha: f64, _x: &[f64], beta: f64, y: &mut [f64]) {
        y.iter_mut().for_each(|y| *y = if beta == 0.0 { 0.0 } else { beta * *y });
    }
}

impl<F: FnMut(Moment, &[f64], &mut [f64]) -> Result<()>> Generator<f64> for Equation<F> {
    fn character(&self) -> Character {
        let mut character = Character::default();
        (character.driven, character.nonlinear, character.sourced) = (true, true, true);
        character
    }

    fn freeze(&mut self, _t: f64, _u: &[f64]) -> Result<()> {
        Ok(())
    }

    fn difference(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<()> {
        // A trial stage may stray to where the forces fail. NaN makes the rule try a shorter step.
        match (self.slope)(Moment::new(t, self.piece), u, out) {
            // The solver asks for the source at the state zero, where all bodies coincide.
            Err(error @ Error::Invalid { .. }) if u.iter().any(|&entry| entry != 0.0) => {
                return Err(error);
            }
            Ok(()) if out.iter().all(|slope| slope.is_finite()) => {}
            _ => out.fill(f64::NAN),
        }
        Ok(())
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
    }
}

/// For `size` coordinates and as many velocities, whose errors count `time_scale` times.
pub fn stepper(
    build: Build,
    size: usize,
    time_scale: f64,
    slope: impl FnMut(Moment, &[f64], &mut [f64]) -> Result<()> + 'static,
) -> Result<BoxedStepper<'static, Vector<f64>>> {
    let space = space(size, 2, time_scale)?;
    Ok(Box::new(Solver::boxed(Box::new(Equation { space, piece: None, slope }), build())?))
}

/// The space of `parts` lists of `size` numbers, which are positions and velocities in turn.
pub fn space(size: usize, parts: usize, time_scale: f64) -> Result<Space> {
    Space::weighted(
        &(0..parts * size)
            .map(
                |index| {
                    if (index / size).is_multiple_of(2) { 1.0 } else { time_scale * time_scale }
                },
            )
            .collect::<Vec<_>>(),
    )
}

pub fn of_forces(mut forces: impl Forces) -> impl FnMut(Moment, &[f64], &mut [f64]) -> Result<()> {
    let (size, side) = (forces.size(), forces.side());
    let mut g = vec![0.0; size * side];
    move |moment, state, slope| {
        let ((x, v), (speeds, a)) = (state.split_at(size), slope.split_at_mut(size));
        speeds.copy_from_slice(v);
        forces.evaluate(moment, x, a, &mut g)?;
        for ((g, v), a) in
            g.chunks_exact(side * side).zip(v.chunks_exact(side)).zip(a.chunks_exact_mut(side))
        {
            add_product(1.0, g, v, a);
        }
        Ok(())
    }
}

/// What is followed of one particle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    Orbit,
    Centre,
    Line,
}

/// What stays fixed while one particle is advanced.
#[derive(Clone, Copy, Default)]
pub struct Constants {
    /// `q/m`.
    pub ratio: f64,
    /// `u⊥²/2B` of a guiding centre, or the signed speed along a field line.
    pub kept: f64,
}

/// A path in a field.
#[derive(Clone)]
pub struct Tracing {
    pub path: Path,
    pub field: Field,
    /// `1/c²`.
    pub slowness: f64,
    pub is_driven: bool,
}

/// The direction and the strength of `B`, and the drift `E×B/B²`.
fn frame([e, b]: [V; 2]) -> (V, f64, V) {
    (b * b.length().recip(), b.length(), e.cross(b) * b.square().recip())
}

impl Tracing {
    /// The velocity's place in the flat state, and what is kept.
    pub fn enter(&self, moment: Moment, [x, u]: [V; 2]) -> (V, f64) {
        if self.path == Path::Orbit {
            return (u, 0.0);
        }
        let (along, strength, drift) = frame(self.field.at_each(moment, [x])[0]);
        match self.path {
            Path::Centre => (
                plain([u.dot(along), 0.0, 0.0]),
                (u - drift).across(along).square() / (2.0 * strength),
            ),
            _ => (V::ZERO, if u.dot(along) < 0.0 { -u.length() } else { u.length() }),
        }
    }

    /// The velocity that belongs to a flat state. A guiding centre has no phase, and keeps that of its `earlier` velocity.
    pub fn leave(&self, moment: Moment, [x, flat]: [V; 2], kept: f64, earlier: V) -> V {
        if self.path == Path::Orbit {
            return flat;
        }
        let (along, strength, drift) = frame(self.field.at_each(moment, [x])[0]);
        let phase = (earlier - drift).across(along).unit().across(along);
        let phase = if phase.length() > 0.5 { phase.unit() } else { along.normals()[0] };
        match self.path {
            Path::Centre => {
                drift.plus(flat.0[0], along).plus((2.0 * kept * strength).sqrt(), phase)
            }
            _ => along * kept,
        }
    }

    pub fn slope(
        &self,
        moment: Moment,
        [x, u]: [V; 2],
        Constants { ratio, kept }: Constants,
    ) -> [V; 2] {
        let [[e, b]] = self.field.at_each(moment, [x]);
        let gamma = |square: f64| (1.0 + self.slowness * square).sqrt();
        match self.path {
            Path::Orbit => {
                let v = u * gamma(u.square()).recip();
                [v, (e + v.cross(b)) * ratio]
            }
            Path::Line => [b * (kept / gamma(kept * kept) / b.length()), V::ZERO],
            // The equations of Littlejohn (1983), with the γ of Cary and Brizard (2009).
            Path::Centre => {
                let ((along, strength, drift), parallel) = (frame([e, b]), u.0[0]);
                let (square, period) =
                    (parallel * parallel + 2.0 * kept * strength, (ratio * strength).abs().recip());
                let [gradient, curl] = self.gradients(
                    moment,
                    x,
                    (0.05 * period * (square + drift.square()).sqrt()).max(1e-4 * x.length()),
                );
                let turning =
                    if self.is_driven { self.turning(moment, x, 0.05 * period) } else { V::ZERO };
                let magnetic = b.plus(parallel / ratio, curl);
                let electric = e
                    .plus(-kept / (ratio * gamma(square)), gradient)
                    .plus(-parallel / ratio, turning);
                let inverse = magnetic.dot(along).recip();
                [
                    electric.cross(along).plus(parallel / gamma(square), magnetic) * inverse,
                    plain([ratio * magnetic.dot(electric) * inverse, 0.0, 0.0]),
                ]
            }
        }
    }

    /// The gradient of `|B|` and the curl of its direction, by differences of order 4.
    fn gradients(&self, moment: Moment, x: V, spacing: f64) -> [V; 2] {
        let axis = |k: usize| plain([0, 1, 2].map(|axis| f64::from(axis == k / 4)));
        let fields: [_; 12] = self
            .field
            .at_each(moment, std::array::from_fn(|k| x.plus(STENCIL[k % 4].0 * spacing, axis(k))));
        fields.into_iter().enumerate().filter(|_| spacing > 0.0).fold(
            [V::ZERO; 2],
            |[gradient, curl], (k, [_, b])| {
                let weight = STENCIL[k % 4].1 / spacing;
                [
                    gradient.plus(weight * b.length(), axis(k)),
                    curl.plus(weight, axis(k).cross(b.unit())),
                ]
            },
        )
    }

    /// How fast the direction of `B` changes in time.
    fn turning(&self, moment: Moment, x: V, spacing: f64) -> V {
        let along = |offset: f64| {
            self.field.at_each(Moment { time: moment.time + offset * spacing, ..moment }, [x])[0][1]
                .unit()
        };
        STENCIL
            .into_iter()
            .fold(V::ZERO, |sum, (offset, weight)| sum.plus(weight / spacing, along(offset)))
    }
}

/// The offsets and the weights of a first derivative.
const STENCIL: [(f64, f64); 4] =
    [(-2.0, 1.0 / 12.0), (2.0, -1.0 / 12.0), (-1.0, -2.0 / 3.0), (1.0, 2.0 / 3.0)];
