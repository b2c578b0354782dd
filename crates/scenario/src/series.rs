//! Named values over time: the one source of a run's final results, its table and its curves.

use propagant::record::{Chart, Figure, Record, Value};

use crate::failure::Result;
use crate::read::Entry;

/// A chart shows at most this many entries of a list.
const MOST_CURVES: usize = 8;

/// Values by name, at each output time.
#[derive(Default)]
pub struct Series {
    times: Vec<f64>,
    /// For each value of a row, the columns that it spreads over.
    columns: Vec<Vec<(String, Vec<f64>)>>,
    last: Vec<(String, Value)>,
}

/// Refuses a name for an observable that a standard result or column has.
pub fn require_free(name: &str, entry: &Entry<'_>, standard: &[&str]) -> Result<()> {
    const FINDINGS: [&str; 12] = [
        "discrete_energy",
        "return_distance",
        "halving_distance",
        "phase_error",
        "two_form_drift",
        "two_level_drift",
        "term_sizes",
        "iteration_error",
        "time_error",
        "function_error",
        "quasi_energies",
        "floquet_modes",
    ];
    if name == "t" || standard.contains(&name) || FINDINGS.contains(&name) {
        return Err(entry.refuse_key(
            format!("`{name}` is the name of a standard result"),
            "give the observable another name",
        ));
    }
    Ok(())
}

impl Series {
    /// Adds a row. Every row must have the same names and shapes.
    pub fn push(&mut self, t: f64, row: Vec<(String, Value)>) {
        self.times.push(t);
        self.columns.resize_with(row.len(), Vec::new);
        for ((name, value), columns) in row.iter().zip(&mut self.columns) {
            let mut index = 0;
            spread(value, &|| name.clone(), &mut |name, number| {
                if index == columns.len() {
                    columns.push((name(), Vec::new()));
                }
                columns[index].1.push(number);
                index += 1;
            });
        }
        self.last = row;
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn has(&self, name: &str) -> bool {
        !self.columns_of(name).is_empty()
    }

    /// The curves of the value called `name`.
    pub fn chart(&self, name: &str, title: &str) -> Figure {
        let columns = self.columns_of(name);
        let peak = |index: &usize| {
            columns[*index].1.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()))
        };
        let mut shown: Vec<usize> = (0..columns.len()).collect();
        shown.sort_by(|a, b| peak(b).total_cmp(&peak(a)));
        shown.truncate(MOST_CURVES);
        shown.sort_unstable();
        let curves = shown.into_iter().map(|index| &columns[index]);
        Figure::Chart(curves.fold(Chart::new(title, "t"), |chart, (name, values)| {
            chart.curve(name, self.times.iter().copied().zip(values.iter().copied()))
        }))
    }

    /// The modulus of a complex value, whose phase may turn too fast for the outputs to follow.
    pub fn modulus(&self, name: &str) -> Figure {
        let columns = self.columns_of(name);
        let size =
            |row: usize| columns.iter().fold(0.0, |size: f64, column| size.hypot(column.1[row]));
        let points = self.times.iter().enumerate().map(|(row, &t)| (t, size(row)));
        Figure::Chart(Chart::new(format!("|{name}|"), "t").curve(name, points))
    }

    /// The change of a real value since the start if it should be `conserved`, and else the value.
    pub fn drift(&self, name: &str, conserved: bool) -> Figure {
        let values = self.columns_of(name).first().map_or(&[][..], |column| &column.1);
        let Some(first) = values.first().filter(|_| conserved) else {
            return self.chart(name, name);
        };
        let start = if *first == 0.0 || (1e-3..1e6).contains(&first.abs()) {
            format!("{first:.6}")
        } else {
            format!("{first:.6e}")
        };
        let changes = self.times.iter().zip(values).map(|(&t, value)| (t, value - first));
        Figure::Chart(Chart::new(format!("Drift of {name} from {start}"), "t").curve(name, changes))
    }

    /// Moves the rows into `record`, with the last one as its results.
    pub fn store(self, record: &mut Record) {
        record.times = self.times;
        record.series = self.columns.into_iter().flatten().collect();
        record.results = self.last;
    }

    fn columns_of(&self, name: &str) -> &[(String, Vec<f64>)] {
        self.last
            .iter()
            .position(|(known, _)| known == name)
            .map_or(&[], |index| &self.columns[index])
    }
}

/// Builds a column's name, which is needed only for the first row.
type Name<'a> = &'a dyn Fn() -> String;

fn spread(value: &Value, name: Name<'_>, visit: &mut dyn FnMut(Name<'_>, f64)) {
    match value {
        Value::Real(number) => visit(name, *number),
        Value::Complex(number) => {
            visit(&|| name() + ".re", number.re);
            visit(&|| name() + ".im", number.im);
        }
        Value::List(items) => {
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| spread(item, &|| format!("{}[{index}]", name()), visit));
        }
        _ => {}
    }
}

propagant::persistent!(Series: times, columns, last);
