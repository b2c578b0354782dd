//! `propagant formula`: the workshop for product formulae.

use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, Subcommand, value_parser};
use propagant::composition::workshop::{Demand, Pairs, Search, break_even, order_conditions};
use propagant::composition::{Scheme, WORD_TOLERANCE, catalogue};
use propagant::{Error, Result};
use propagant_scenario::{SETS_FORMAT, read_sets};
use serde_json::{Value, json};

use crate::listing::{Listing, row, table};
use crate::{FAILED, REFUSED, Stop};

#[derive(Subcommand)]
pub enum Formula {
    /// List the named sets, with their error constants
    List,
    /// Print a set as the list of (part, coefficient) that one step applies
    Show {
        #[command(flatten)]
        set: Set,
        /// The number of parts; part 0 is outermost
        #[arg(long, default_value_t = 2, value_parser = value_parser!(u16).range(2..))]
        parts: u16,
    },
    /// Measure the order of a set, by words and by order conditions
    Check {
        #[command(flatten)]
        set: Set,
    },
    /// Search for symmetric compositions from random starts
    Search(Wish),
    /// Find the cheapest formula for a time and an error
    Select {
        /// The time, times the norm of a part
        #[arg(long, allow_negative_numbers = true)]
        time: f64,
        /// The error allowed
        #[arg(long, allow_negative_numbers = true)]
        error: f64,
        /// The number of parts
        #[arg(long, default_value_t = 2)]
        parts: usize,
        /// Consider the sets in this file too
        #[arg(long)]
        file: Option<PathBuf>,
    },
}

#[derive(Args)]
pub struct Set {
    /// A named set
    #[arg(required_unless_present_any = ["weights", "a", "file"], conflicts_with_all = ["weights", "a", "file"])]
    name: Option<String>,
    /// The sizes of all symmetric steps
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true, conflicts_with_all = ["a", "file"])]
    weights: Option<Vec<f64>>,
    /// The flows of the outer part of a splitting
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true,
        requires = "b",
        conflicts_with = "file"
    )]
    a: Option<Vec<f64>>,
    /// The flows of its inner part
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true,
        requires = "a"
    )]
    b: Vec<f64>,
    /// A file that `search --out` or `show --json` has written
    #[arg(long)]
    file: Option<PathBuf>,
    /// The set in that file, counted from 0
    #[arg(long, default_value_t = 0)]
    index: usize,
    /// Refuse the set unless it has this order
    #[arg(long)]
    order: Option<u32>,
}

#[derive(Args)]
pub struct Wish {
    /// 4, 6, 8 or 10
    #[arg(long)]
    order: u32,
    /// The weights on each side of the central one [default: the least, 1, 3, 7 or 15]
    #[arg(long, short)]
    m: Option<usize>,
    /// The number of random starts
    #[arg(long, default_value_t = 1000)]
    starts: usize,
    /// The width of the normal distribution of each weight at a start
    #[arg(long, default_value_t = 0.6, allow_negative_numbers = true)]
    sigma: f64,
    /// The seed of the random numbers
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Start only from these weights, all 2m + 1 of them
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true, conflicts_with_all = ["m", "starts", "sigma", "seed"])]
    near: Option<Vec<f64>>,
    /// Write the sets to this new file, which a scenario can name as its composition
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn execute(command: Formula) -> Result<Listing, Stop> {
    Ok(match command {
        Formula::List => list()?,
        Formula::Show { set, parts } => show(&set.scheme()?, parts.into()),
        Formula::Check { set } => check(&set.scheme()?),
        Formula::Search(wish) => search(&wish)?,
        Formula::Select { time, error, parts, file } => select(
            Demand::new(time, error, parts)?,
            file.map_or(Ok(Vec::new()), |file| read_sets(&file))?,
        )?,
    })
}

impl Set {
    fn scheme(&self) -> Result<Scheme, Stop> {
        let scheme = match (&self.weights, &self.a, &self.file) {
            (Some(weights), ..) => Scheme::from_weights(weights, self.order)?,
            (_, Some(a), _) => Scheme::from_splitting(a, &self.b, self.order)?,
            (.., Some(file)) => {
                let sets = read_sets(file)?;
                sets.get(self.index).cloned().ok_or_else(|| {
                    Error::invalid(
                        "index",
                        self.index,
                        format!("the file has {} sets, counted from 0", sets.len()),
                    )
                })?
            }
            _ => Scheme::named(self.name.as_deref().unwrap_or_default())?,
        };
        match self.order.filter(|&order| order > scheme.order()) {
            Some(order) => Err(Error::invalid(
                "order",
                order,
                format!("the order found is {}", scheme.order()),
            )
            .into()),
            None => Ok(scheme),
        }
    }
}

fn unprocessed<'a>() -> impl Iterator<Item = &'a Scheme> {
    catalogue().iter().map(|set| &set.1).filter(|scheme| !scheme.is_processed())
}

fn constant_of(scheme: &Scheme) -> Option<f64> {
    Pairs::usual().constants(&[scheme]).ok().map(|constants| constants[0])
}

fn short(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2e}"))
}

fn list() -> Result<Listing> {
    let plain: Vec<_> = unprocessed().collect();
    let constants = Pairs::usual().constants(&plain)?;
    let (mut rows, mut sets) =
        (vec![["name", "order", "stages", "χ", "source"].map(String::from)], Vec::new());
    for (method, scheme) in catalogue().iter() {
        let (constant, general) = (
            plain.iter().position(|own| *own == scheme).map(|index| constants[index]),
            scheme.clone().general().order(),
        );
        let order = if general < scheme.order() {
            format!("{general} ({} as RKN)", scheme.order())
        } else {
            general.to_string()
        };
        rows.push([
            method.id.into(),
            order,
            scheme.stages().to_string(),
            short(constant),
            method.source.into(),
        ]);
        sets.push(json!({ "name": method.id, "order": scheme.order(), "general_order": general, "stages": scheme.stages(), "chi": constant, "source": method.source }));
    }
    Ok(Listing {
        text: table(rows) + "One step of order k errs by χh^(k+1), for two parts of norm 1.\n",
        json: json!({ "format": SETS_FORMAT, "sets": sets }),
        stop: None,
    })
}

fn show(scheme: &Scheme, parts: usize) -> Listing {
    let parts: Vec<usize> = (0..parts).collect();
    let pairs = |product: &propagant::composition::Product| {
        product.factors().iter().map(|factor| (factor.part, factor.coefficient)).collect::<Vec<_>>()
    };
    let (general, product) = (scheme.clone().general().order(), scheme.product(&parts));
    let json = propagant_scenario::describe_set(scheme, parts.len());
    let distinct: Vec<_> = parts.iter().map(|&part| product.distinct(part)).collect();
    let mut text = table([
        row("name", scheme.name()),
        row("order", general),
        row("stages", scheme.stages()),
        row(
            "exponentials",
            format!("{}, of which {distinct:?} are distinct", product.factors().len()),
        ),
    ]);
    let processors = scheme.processors(&parts).into_iter().flatten();
    for (name, product) in
        [("product", product)].into_iter().chain(["pre", "post"].into_iter().zip(processors))
    {
        let rows = pairs(&product)
            .into_iter()
            .map(|(part, coefficient)| [part.to_string(), format!("{coefficient:+.17}")]);
        text += &format!(
            "\n{name}, in the order of application:\n{}",
            table([["part", "coefficient"].map(String::from)].into_iter().chain(rows))
        );
    }
    Listing { text, json, stop: None }
}

fn check(scheme: &Scheme) -> Listing {
    let (residuals, constant) =
        (scheme.residuals((scheme.order() + 1).min(13)), constant_of(scheme));
    let by_words =
        residuals.iter().take_while(|residual| residual.largest < WORD_TOLERANCE).count();
    let conditions = order_conditions(scheme).unwrap_or_default();
    let by_conditions = (!conditions.is_empty()).then(|| {
        conditions
            .iter()
            .find(|condition| condition.value.abs() > 10.0 * WORD_TOLERANCE)
            .map_or(10, |condition| condition.order - 2)
    });
    let words = (1..).zip(&residuals).map(|(length, residual): (u32, _)| {
        [length.to_string(), format!("{:.1e}", residual.largest), format!("{:.3e}", residual.sum)]
    });
    let sums = conditions.iter().filter(|condition| condition.order <= scheme.order() + 2).map(
        |condition| {
            [
                condition.order.to_string(),
                condition.formula.into(),
                format!("{:.1e}", condition.value),
            ]
        },
    );
    let head = table([
        row("order by words", by_words),
        row("order by conditions", by_conditions.map_or("-".into(), |order| order.to_string())),
        row("symmetric", scheme.is_symmetric()),
        row("χ", short(constant)),
    ]);
    let mut text = format!(
        "{head}\n{}",
        table([["length", "largest residual", "sum"].map(String::from)].into_iter().chain(words))
    );
    if !conditions.is_empty() {
        text += &format!(
            "\n{}",
            table([["order", "condition", "value"].map(String::from)].into_iter().chain(sums))
        );
    }
    let json = json!({
        "format": SETS_FORMAT, "name": scheme.name(), "order": by_words, "order_by_conditions": by_conditions, "symmetric": scheme.is_symmetric(), "chi": constant,
        "words": (1..).zip(&residuals).map(|(length, residual): (u32, _)| json!({ "length": length, "largest": residual.largest, "sum": residual.sum })).collect::<Value>(),
        "conditions": conditions.iter().map(|condition| json!({ "order": condition.order, "formula": condition.formula, "value": condition.value })).collect::<Value>(),
    });
    Listing { text, json, stop: None }
}

fn search(wish: &Wish) -> Result<Listing, Stop> {
    let is_taken = |path: &&PathBuf| {
        path.exists()
            || path
                .parent()
                .is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    };
    if let Some(path) = wish.out.as_ref().filter(is_taken) {
        return Err(Stop::new(
            REFUSED,
            format!("{} exists already, or its folder does not", path.display()),
            "name a new file with --out",
        ));
    }
    let search = wish.m.into_iter().fold(
        Search::new(wish.order)?.starts(wish.starts).sigma(wish.sigma).seed(wish.seed),
        Search::m,
    );
    let (search, started) =
        (wish.near.iter().fold(search, |search, weights| search.near(weights)), Instant::now());
    let (found, starts) = (search.run()?, if wish.near.is_some() { 1 } else { wish.starts });
    if found.roots.is_empty() {
        return Err(Stop::new(
            FAILED,
            format!(
                "the search found nothing: none of {starts} starts came to a simple root of order {}",
                wish.order
            ),
            "try more starts, another seed or a larger m",
        ));
    }
    let set = |root: &propagant::composition::workshop::Root| json!({ "order": wish.order, "stages": root.scheme.stages(), "chi": root.constant, "residual": root.residual, "sign_test": root.passes_sign_test, "weights": root.digits });
    let json = json!({ "format": SETS_FORMAT, "starts": starts, "converged": found.converged, "seconds": started.elapsed().as_secs_f64(), "sets": found.roots.iter().map(set).collect::<Value>() });
    let rows = found.roots.iter().enumerate().map(|(index, root)| {
        [
            index.to_string(),
            short(Some(root.constant)),
            short(Some(root.residual)),
            if root.passes_sign_test { "passed" } else { "failed" }.into(),
        ]
    });
    let text = format!(
        "{} of {starts} starts converged, to {} distinct sets.\n{}\nThe weights of set 0, in the order of application:\n{}\n",
        found.converged,
        found.roots.len(),
        table([["set", "χ", "residual", "sign test"].map(String::from)].into_iter().chain(rows)),
        found.roots[0].digits.join("\n")
    );
    if let Some(Err(error)) =
        wish.out.as_ref().map(|path| std::fs::write(path, format!("{json:#}\n")))
    {
        // The search is done, so its numbers should not be lost with the file.
        crate::say(&json.to_string());
        return Err(Stop::new(
            FAILED,
            format!("cannot write the sets: {error}"),
            "name another file with --out",
        ));
    }
    Ok(Listing { text, json, stop: None })
}

fn select(task: Demand, own: Vec<Scheme>) -> Result<Listing> {
    let offers = task.offers(&unprocessed().chain(&own).collect::<Vec<_>>(), &Pairs::usual())?;
    let (best, mut rows, mut sets) = (
        &offers[0],
        vec![
            ["name", "order", "steps", "exponentials", "error bound", "break-even T/ε"]
                .map(String::from),
        ],
        Vec::new(),
    );
    for offer in &offers {
        let name = own
            .iter()
            .position(|set| *set == offer.scheme)
            .map_or(offer.scheme.name().into(), |index| format!("set {index} of the file"));
        let even = break_even((&best.scheme, best.constant), (&offer.scheme, offer.constant));
        let count = |count: f64| if count < 1e15 { count.to_string() } else { short(Some(count)) };
        rows.push([
            name.clone(),
            offer.scheme.order().to_string(),
            count(offer.steps),
            count(offer.exponentials),
            short(Some(offer.bound)),
            short(even),
        ]);
        sets.push(json!({ "name": name, "order": offer.scheme.order(), "chi": offer.constant, "steps": offer.steps, "exponentials": offer.exponentials, "bound": offer.bound, "break_even": even }));
    }
    let text = table(rows.into_iter().take(11))
        + "The cheapest is first. Each break-even is against it; the bound is rigorous, and far above the true error.\n";
    Ok(Listing {
        text,
        json: json!({ "format": SETS_FORMAT, "cheapest": sets[0]["name"], "offers": sets }),
        stop: None,
    })
}
