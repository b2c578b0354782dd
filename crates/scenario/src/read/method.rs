//! `[method]`: what the user asks of the method, which may be nothing at all.

use std::ops::Range;

use propagant::composition::{Recursion, Scheme};
use propagant::formula::Scope;
use propagant::{Bounds, Error, Method, Setting, Settings};

use super::{Entry, Section};
use crate::failure::{Failure, Result};
use crate::{Recipe, Scenario, read_sets, registry};

const DEFAULT_TOLERANCE: f64 = 1e-8;
/// Below this, rounding decides and no estimate can be trusted.
const LEAST_TOLERANCE: f64 = 1e-15;
const KEYS: [&str; 8] =
    ["name", "composition", "order", "tolerance", "estimate", "bounds", "max_step", "diagnostics"];

/// The settings that are formulas, which a kind reads itself.
const FORMULAS: [&str; 2] = ["system", "moment"];

/// What the file says about the method.
#[derive(Clone, Default)]
pub struct Request {
    pub named: Option<&'static (Method, Recipe)>,
    pub scheme: Option<Scheme>,
    pub tolerance: Option<f64>,
    /// The tolerance of a kind that has its own default.
    pub usual_tolerance: Option<f64>,
    /// Whether a run with a fixed step should pay for an estimate of its error.
    pub estimate: bool,
    /// Whether further passes should measure what the method keeps.
    pub diagnostics: bool,
    /// The method's own settings.
    pub settings: Settings,
    /// The range of the energies, or of the generator's spectrum along its line.
    pub bounds: Option<Bounds>,
    pub max_step: Option<f64>,
    /// Where each key is written.
    places: Vec<(String, Option<Range<usize>>)>,
}

impl Request {
    pub fn read(top: &Section<'_>, scope: &Scope, scenario: &Scenario) -> Result<Self> {
        Self::read_with(top, scope, scenario, |(_, recipe)| Ok(recipe.settings()))
    }

    /// For a kind in which the named method has the `settings` that a function tells.
    pub fn read_with(
        top: &Section<'_>,
        scope: &Scope,
        scenario: &Scenario,
        settings: impl Fn(&(Method, Recipe)) -> propagant::Result<&'static [&'static str]>,
    ) -> Result<Self> {
        let section = top.open_table("method")?;
        let named = section.optional("name", |name| name.blame(registry().find(name.text()?)))?;
        if let Some((method, Recipe::Part(family))) = named {
            let cure =
                format!("leave it out here; the manual's page on {family} tells how to use it");
            return section.blame(
                &["name"],
                Err(Error::unsuitable(
                    format!("`{}`", method.id),
                    "is no method that advances a state",
                    cure,
                )),
            );
        }
        let own = section.blame(&["name"], named.map_or(Ok(&[][..]), settings))?;
        section.only(&[&KEYS, own].concat())?;
        let mut settings = Settings::default();
        for (key, entry) in section.entries().filter(|(key, _)| {
            own.contains(key)
                && !FORMULAS.contains(key)
                && (*key != "order" || section.get("composition").is_none())
        }) {
            settings.insert(key, setting(&entry, scope)?);
        }
        let bounds = section.optional("bounds", |entry| match entry.reals(scope)?[..] {
            [low, high] => entry.blame(Bounds::real(low, high)),
            _ => Err(entry.refuse("`bounds` must have two entries", "write it like [-1, 250]")),
        })?;
        let max_step = section.optional("max_step", |entry| {
            entry.blame(Error::require_positive("max_step", entry.real(scope)?))
        })?;
        // A composition may stand as the name, and then applies to the method that suits it.
        let (named, composition) = match (named, section.get("composition")) {
            (Some((method, Recipe::Composition(_))), Some(composition)) => {
                let cause = format!("`{}` is a composition already", method.id);
                return Err(
                    composition.refuse(cause, "name the step to compose, such as `split-strang`")
                );
            }
            (Some((_, Recipe::Composition(_))), None) => (None, section.get("name")),
            other => other,
        };
        let scheme = match (&composition, section.get("order")) {
            (Some(composition), _) => Some(scheme(composition, &section, scope, scenario)?),
            (None, Some(order)) if !own.contains(&"order") => {
                return Err(order.refuse_key(
                    "`order` is given without a `composition`",
                    "add one, such as \"suzuki-fractal\"",
                ));
            }
            (None, _) => None,
        };
        let tolerance = section.optional("tolerance", |entry| match entry.real(scope)? {
            tolerance if (LEAST_TOLERANCE..1.0).contains(&tolerance) => Ok(tolerance),
            other => entry.blame(Err(Error::invalid(
                "tolerance",
                format!("{other:e}"),
                "give a positive relative error from 1e-15 to below 1",
            ))),
        })?;
        let places = section.entries().map(|(key, entry)| (key.into(), entry.span())).collect();
        Ok(Self {
            named,
            scheme,
            tolerance,
            usual_tolerance: None,
            estimate: section.flag("estimate")?,
            diagnostics: section.flag("diagnostics")?,
            settings,
            bounds,
            max_step,
            places,
        })
    }

    /// Refuses every key but the `common` ones and the method's own.
    pub fn only(self, top: &Section<'_>, common: &[&str]) -> Result<Self> {
        let own = self.named.map_or(&[][..], |(_, recipe)| recipe.settings());
        top.open_table("method")?.only(&[common, own].concat()).map(|()| self)
    }

    /// Where `key` is written, if it is.
    pub fn place(&self, key: &str) -> Option<Range<usize>> {
        self.places.iter().find(|place| place.0 == key).and_then(|place| place.1.clone())
    }

    /// Lays a refusal at the setting that it names, or at the method, or else `elsewhere`.
    pub fn blame(&self, error: Error, elsewhere: Option<Range<usize>>) -> Failure {
        let method = ["composition", "name"]
            .into_iter()
            .filter(|_| matches!(error, Error::Unsuitable { .. } | Error::Invalid { .. }));
        let place = error.subject().into_iter().chain(method).find_map(|key| self.place(key));
        let place = place.or(elsewhere).filter(|_| error.is_refusal());
        Failure::from(error).at(place)
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance.or(self.usual_tolerance).unwrap_or(DEFAULT_TOLERANCE)
    }
}

/// Text is a formula if it reads as one, and else a word.
pub fn setting(entry: &Entry<'_>, scope: &Scope) -> Result<Setting> {
    let is_word = |text: &&str| {
        text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-')
            && entry.formula(scope).is_err()
    };
    match (entry.flag(), entry.text().ok().filter(is_word)) {
        (Ok(flag), _) => Ok(Setting::Flag(flag)),
        (_, Some(word)) => Ok(Setting::Text(word.into())),
        _ if entry.items().is_some() => entry.reals(scope).map(Setting::Numbers),
        _ => entry.real(scope).map(Setting::Number),
    }
}

/// A name, a list of weights, `{ a = [...], b = [...] }` or `{ file, index }`, each with an optional `order`.
fn scheme(
    entry: &Entry<'_>,
    section: &Section<'_>,
    scope: &Scope,
    scenario: &Scenario,
) -> Result<Scheme> {
    let order: Option<u32> = section.optional("order", |order| order.count(scope))?;
    let built = if entry.items().is_some() {
        Scheme::from_weights(&entry.reals(scope)?, order)
    } else if let Some(file) = entry.open_table().ok().and_then(|table| table.get("file")) {
        let index = entry
            .table(&["file", "index"])?
            .optional("index", |index| index.count(scope))?
            .unwrap_or(0usize);
        let sets =
            read_sets(&scenario.locate(file.text()?)).map_err(|failure| failure.at(file.span()))?;
        let set = sets.get(index).cloned().ok_or_else(|| {
            Error::invalid(
                "index",
                index,
                format!("the file has {} sets, counted from 0", sets.len()),
            )
        });
        set.and_then(|set| order.into_iter().try_fold(set, at_order))
    } else if entry.open_table().is_ok() {
        let lists = entry.table(&["a", "b", "file"])?;
        Scheme::from_splitting(
            &lists.require("a", "[0.5, 0.5]")?.reals(scope)?,
            &lists.require("b", "[1]")?.reals(scope)?,
            order,
        )
    } else {
        match (entry.text()?, order) {
            ("triple-jump", Some(order)) => Recursion::TripleJump.raise(2, order),
            ("suzuki-fractal", Some(order)) => Recursion::Suzuki.raise(2, order),
            ("velocity-verlet", None | Some(2)) => Ok(Scheme::strang()),
            (name, None) => Scheme::named(name),
            (name, Some(order)) => Scheme::named(name).and_then(|scheme| at_order(scheme, order)),
        }
    };
    section.blame(&["composition", "name"], built)
}

/// A Runge-Kutta-Nyström set has two orders, and the lower one comes without conditions.
fn at_order(scheme: Scheme, order: u32) -> propagant::Result<Scheme> {
    let error =
        Error::invalid("order", order, format!("`{}` has order {}", scheme.name(), scheme.order()));
    [scheme.clone(), scheme.general()]
        .into_iter()
        .find(|scheme| scheme.order() == order)
        .ok_or(error)
}
