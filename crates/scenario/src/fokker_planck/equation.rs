//! `[grid]`, `[equation]`, `[integrals]` and `[initial]` of a Fokker-Planck equation.

use propagant::formula::{Formula, Scope};
use propagant::grid::{Grid, Nodes};
use propagant::kernel::fokker_planck::{Density, Equation, Range, Wall};
use propagant::limits::Bytes;

use crate::Scenario;
use crate::failure::Result;
use crate::kernel::real;
use crate::read::{Entry, Section};
use crate::schrodinger::{Domain, Shape};

const WALLS: [(&str, Wall); 3] = [
    ("reflecting", Wall::Reflecting),
    ("absorbing", Wall::Absorbing),
    ("periodic", Wall::Periodic),
];
const RANGES: [(&str, Range); 3] =
    [("all", Range::All), ("below", Range::Below), ("above", Range::Above)];

pub struct Setting {
    /// Its variables are the axes, `t`, `f` and the integrals.
    pub domain: Domain,
    pub equation: Equation,
    /// The drift, the diffusion and the integrands.
    pub formulas: Vec<Formula>,
    /// Whether the diffusion depends on the density at its own place, and so may vanish with it.
    pub is_degenerate: bool,
    /// For each axis, whether the file names its walls, and so means the density to reach them.
    pub has_walls: Vec<bool>,
}

impl Setting {
    pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Self> {
        let (section, integrals, axes) = (
            top.table("equation", &["drift", "diffusion", "walls"])?,
            top.open_table("integrals")?,
            top.open_table("grid")?,
        );
        let mut domain = Domain::read_with(
            top,
            &["f"].into_iter().chain(integrals.entries().map(|own| own.0)).collect::<Vec<_>>(),
        )?;
        scenario.require_memory(Bytes(400.0 * domain.grid.points() as f64), &axes.entry)?;
        let (mut walls, mut even) = (vec![None; domain.grid.axes().len()], Vec::new());
        match section.get("walls").map(|entry| (entry.open_table(), entry)) {
            Some((Ok(table), _)) => table.entries().try_for_each(|(name, entry)| {
                domain
                    .axis(name, &entry)
                    .and_then(|axis| pair(&entry).map(|pair| walls[axis] = Some(pair)))
            })?,
            Some((_, entry)) => walls.fill(Some(pair(&entry)?)),
            None => {}
        }
        let mut has_walls: Vec<_> = walls.iter().map(Option::is_some).collect();
        for ((axis, walls), has_walls) in domain.grid.axes().iter().zip(&walls).zip(&mut has_walls)
        {
            let is_given = axes
                .table(axis.name(), &["min", "max", "points", "nodes"])?
                .optional("nodes", |nodes| nodes.text().map(|name| name == "periodic"))?;
            *has_walls |= is_given == Some(true);
            even.push(if is_given.is_some() || *walls == Some([Wall::Periodic; 2]) {
                axis.clone()
            } else {
                axis.clone().with_nodes(Nodes::Centred)
            });
        }
        domain.grid = axes.entry.blame(Grid::new(even))?;

        let (scope, dimension) = (&domain.scope, walls.len());
        let drift =
            section
                .optional("drift", |entry| list(entry, scope))?
                .unwrap_or(vec![0.0.into(); dimension]);
        let diffusion = list(&section.require("diffusion", "1 under [equation]")?, scope)?;
        let mut equation =
            section.blame(&[], Equation::new(&domain.grid, drift.clone(), diffusion.clone()))?;
        for (axis, walls) in
            walls.into_iter().enumerate().filter_map(|(axis, walls)| Some((axis, walls?)))
        {
            equation = section.blame(&[], equation.walls(axis, walls))?;
        }
        let (is_degenerate, mut formulas) =
            (diffusion.iter().any(|own| own.uses(dimension + 1)), [drift, diffusion].concat());
        for (_, entry) in integrals.entries() {
            let (range, integrand) = match entry.open_table().is_ok() {
                false => (Range::All, entry.clone()),
                true => {
                    let table = entry.table(&RANGES.map(|range| range.0))?;
                    let given: Vec<_> = RANGES
                        .iter()
                        .filter_map(|&(key, range)| Some((range, table.get(key)?)))
                        .collect();
                    let [own] = <[_; 1]>::try_from(given).map_err(|_| {
                        entry.refuse(
                            "an integral has one range",
                            "write it like { below = \"x^2*f\" }",
                        )
                    })?;
                    own
                }
            };
            let integrand = real(&integrand, scope)?;
            equation = entry.blame(equation.with_integral(range, integrand.clone()))?;
            formulas.push(integrand);
        }
        Ok(Self { domain, equation, formulas, is_degenerate, has_walls })
    }

    /// The density at the time `t`, and the point at which it all is, if there is one.
    pub fn initial(
        &self,
        top: &Section<'_>,
        t: f64,
        scenario: &Scenario,
    ) -> Result<(Density, Option<Vec<f64>>)> {
        let (section, Self { domain, equation, .. }) =
            (top.table("initial", &["density", "point", "normalize"])?, self);
        if let Some(entry) = section.get("point") {
            if section.get("density").is_some() {
                return Err(
                    entry.refuse_key("both `density` and `point` are given", "keep one of them")
                );
            }
            let point = entry.reals(&domain.scope)?;
            return Ok((entry.blame(equation.point_density(&point))?, Some(point)));
        }
        let (entry, first) = (
            section.require("density", "\"exp(-x^2)\" under [initial]")?,
            domain.grid.axes().len() + 1,
        );
        if entry.open_table().is_err()
            && real(&entry, &domain.scope).map(|own| {
                (first..domain.scope.variables().len()).any(|variable| own.uses(variable))
            })?
        {
            return Err(entry
                .refuse("the first density depends on the density", "use the coordinates alone"));
        }
        let values = Shape::read(&entry, domain, scenario)?.values(&domain.grid, t)?;
        if values.iter().any(|own| own.im != 0.0) {
            return Err(entry.refuse("`density` is complex", "give real values"));
        }
        let mut density =
            entry.blame(equation.density(values.iter().map(|own| own.re).collect()))?;
        if section.flag("normalize")? {
            propagant::kernels::scale(equation.mass(&density).recip(), &mut density);
        }
        Ok((density, None))
    }
}

/// One formula, a list of them, or the rows of a matrix.
fn list(entry: &Entry<'_>, scope: &Scope) -> Result<Vec<Formula>> {
    let rows = entry.one_or_more()?.iter().map(Entry::one_or_more).collect::<Result<Vec<_>>>()?;
    if rows.iter().any(|row| row.len() > 1 && row.len() != rows.len() || row.len() != rows[0].len())
    {
        return Err(entry.refuse(
            format!("`{}` is not square", entry.path()),
            "write it like [[1, 0.2], [0.2, 1]]",
        ));
    }
    rows.iter().flatten().map(|own| real(own, scope)).collect()
}

/// One kind of wall for both ends, or one for each.
fn pair(entry: &Entry<'_>) -> Result<[Wall; 2]> {
    match entry
        .one_or_more()?
        .iter()
        .map(|own| own.choose("kind of wall", WALLS))
        .collect::<Result<Vec<_>>>()?[..]
    {
        [both] => Ok([both; 2]),
        [low, high] => Ok([low, high]),
        _ => {
            Err(entry
                .refuse("an axis has two walls", "write it like [\"reflecting\", \"absorbing\"]"))
        }
    }
}
