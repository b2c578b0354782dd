//! A method with everything decided, and the decision for an equation that does not split.

use propagant::composition::{Composer, Scheme};
use propagant::polynomial::{Exponential, Piecewise};
use propagant::{
    Bounds, BoxedStepper, Complex64, Error, Generator, ImaginaryTime, Method, Result, Rule,
    Setting, Settings, Solver, Span, Structure, Vector,
};

use crate::read::method::Request;
use crate::read::time::Timing;
use crate::{Recipe, registry};

#[derive(Clone)]
pub struct Choice {
    pub method: Method,
    pub recipe: Recipe,
    pub scheme: Option<Scheme>,
    pub reason: Option<String>,
    pub settings: Settings,
    /// The range of the energies.
    pub bounds: Option<Bounds>,
    pub max_step: Option<f64>,
    pub imaginary: bool,
    /// The applications after which it is given up, and the method that then takes over.
    pub fallback: Option<(u64, Box<Choice>)>,
}

impl Choice {
    /// This entry of the registry, with all else that the file asks for.
    pub fn new((method, recipe): &(Method, Recipe), timing: &Timing, request: &Request) -> Self {
        Self {
            method: *method,
            recipe: recipe.clone(),
            scheme: request.scheme.clone(),
            reason: None,
            settings: request.settings.clone(),
            bounds: request.bounds,
            max_step: request.max_step,
            fallback: None,
            imaginary: timing.imaginary.unwrap_or(method.id == "chebyshev-imag"),
        }
    }

    /// The method `id`, chosen for this `reason`.
    pub fn because((id, reason): (&str, &str), timing: &Timing, request: &Request) -> Self {
        let entry = registry().find(id).expect("only registered methods are chosen");
        Self { reason: Some(reason.into()), ..Self::new(entry, timing, request) }
    }

    /// The method with its composition.
    pub fn name(&self) -> String {
        self.scheme.iter().fold(self.method.id.into(), |name, scheme| name + " + " + scheme.name())
    }

    /// Refuses what only a rule on a generator can honour.
    pub fn require_plain(&self) -> Result<()> {
        let asked = [
            (self.imaginary, "imaginary time"),
            (self.bounds.is_some(), "`bounds`"),
            (self.max_step.is_some(), "`max_step`"),
        ];
        match asked.into_iter().find(|wish| wish.0) {
            Some((_, wish)) => Err(Error::unsuitable(
                format!("`{}`", self.method.id),
                format!("does not take {wish}"),
                "leave that out, or leave the method open",
            )),
            None => Ok(()),
        }
    }

    /// Plans the method for `generator`, which is `-i·rate` times the Hamiltonian.
    pub fn on_generator<'a>(
        &self,
        generator: impl Generator<Complex64> + 'a,
        rate: f64,
    ) -> Result<BoxedStepper<'a, Vector<Complex64>>> {
        let id = format!("`{}`", self.method.id);
        let Some(integrator) = self.recipe.integrator() else {
            return Err(Error::unsuitable(
                id,
                match self.recipe {
                    Recipe::Splitting(_) | Recipe::Composition(_) => {
                        "needs a wave function on a grid".into()
                    }
                    _ => format!("is for the kind `{}`", self.recipe.family()),
                },
                "use `semi-global`, or leave the method open",
            ));
        };
        let generator: Box<dyn Generator<Complex64>> =
            if self.imaginary { Box::new(ImaginaryTime(generator)) } else { Box::new(generator) };
        let structure = generator.structure();
        if self.method.id == "chebyshev-imag" && structure == Structure::Skew && !self.imaginary {
            return Err(Error::unsuitable(
                id,
                "is for imaginary time, and this run is in real time",
                "use `chebyshev`",
            ));
        }
        let mut solver = Solver::boxed(generator, (integrator.build)(&self.settings)?)?;
        if let Some(bounds) = self.bounds {
            solver = solver.bounds(match (structure, self.imaginary) {
                (Structure::Skew, _) => bounds.scaled(Complex64::new(0.0, -rate)),
                (Structure::Hermitian, true) => bounds.scaled((-rate).into()),
                (Structure::Hermitian, false) => bounds,
                _ => {
                    return Err(Error::invalid(
                        "bounds",
                        "given for an operator that is not Hermitian",
                        "leave them out",
                    ));
                }
            });
        }
        let solver = self.max_step.into_iter().try_fold(solver, Solver::max_step)?;
        match &self.scheme {
            None => Ok(Box::new(solver)),
            Some(_) if self.method.order.is_none() => Err(Error::unsuitable(
                id,
                "works to a tolerance, and has no order to raise",
                "leave out the composition",
            )),
            Some(scheme) if scheme.steps_backwards() && structure != Structure::Skew => {
                Err(Error::unsuitable(
                    format!("the composition `{}`", scheme.name()),
                    "has negative stages, and a loss grows when it runs backwards",
                    "use `magnus4` or `semi-global`",
                ))
            }
            Some(scheme) => Ok(Box::new(Composer::over(solver, scheme)?)),
        }
    }

    /// The method for an equation that is given only as a generator.
    ///
    /// `coupling` bounds the norm of the generator without its static diagonal, where that is known.
    pub fn for_generator(
        generator: &mut dyn Generator<Complex64>,
        coupling: Option<f64>,
        timing: &Timing,
        request: &Request,
    ) -> Result<Self> {
        let (character, span, imaginary) =
            (generator.character(), timing.span, timing.imaginary == Some(true));
        let because = |chosen| Self::because(chosen, timing, request);
        if !(character.driven || character.nonlinear) {
            return Ok(because(for_constant(generator, imaginary)?));
        }
        let fastest = generator.diagonal().map_or(0.0, |diagonal| {
            diagonal.iter().fold(0.0, |top: f64, entry| top.max(entry.im.abs()))
        });
        let decay = generator
            .bounds_over(span)
            .map_or(0.0, |bounds| if imaginary { -bounds.im().0 } else { -bounds.re().0 });
        let busy = if timing.steps.is_some() {
            (
                "semi-global",
                "the equation changes in time, and a fixed step may be too long for an explicit rule",
            )
        } else if decay * span.duration().abs() > 1000.0 {
            (
                "semi-global",
                "the equation changes in time, and has decays too fast for an explicit rule",
            )
        } else if character.sourced && generator.space().total_dimension() <= 32 {
            (
                "semi-global",
                "the equation is small, with a source, which this method integrates in long steps",
            )
        } else if !imaginary && coupling.is_some_and(|coupling| fastest > coupling) {
            (
                "dop853-rotating",
                "the equation is driven, and its static diagonal outweighs its couplings",
            )
        } else {
            (
                "dop853",
                "the equation changes in time, and an explicit rule of order 8 has the least overhead",
            )
        };
        if timing.steps.is_some() || resting_share(generator, span, request.tolerance()) < 0.25 {
            return Ok(because(busy));
        }
        let mut choice = because((
            "piecewise",
            "the drive rests for much of the run, and each rest takes one exponential",
        ));
        choice.settings.insert("busy", Setting::Text(busy.0.into()));
        Ok(choice)
    }
}

fn for_constant(
    generator: &mut dyn Generator<Complex64>,
    imaginary: bool,
) -> Result<(&'static str, &'static str)> {
    if generator.character().sourced {
        return Ok(("phi", "the operator is constant, with a source"));
    }
    let generator: Box<dyn Generator<Complex64>> =
        if imaginary { Box::new(ImaginaryTime(generator)) } else { Box::new(generator) };
    let id = Solver::boxed(generator, Box::new(Exponential::automatic()))?.rule().method().id;
    Ok((
        id,
        match id {
            "chebyshev" => "the operator is constant and Hermitian, with known bounds",
            "lanczos" => "the operator is constant and Hermitian, and small or in imaginary time",
            _ => "the operator is constant and not Hermitian",
        },
    ))
}

/// The share of the run during which the generator does not change.
pub fn resting_share(generator: &dyn Generator<Complex64>, span: Span, tolerance: f64) -> f64 {
    let mut edges =
        [generator.breakpoints(span), generator.landmarks(span), vec![span.start(), span.end()]]
            .concat();
    edges.sort_by(f64::total_cmp);
    let (length, pieces) = (
        span.duration().abs(),
        edges.windows(2).filter_map(|pair| Span::new(pair[0], pair[1]).ok()),
    );
    pieces
        .filter(|&piece| Piecewise::rests(generator, piece, tolerance / length).is_some())
        .map(Span::duration)
        .sum::<f64>()
        / length
}
