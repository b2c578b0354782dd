//! The points of a sweep as one table, with its plots.

use propagant::record::{
    Array, Chart, Colours, Entries, Extent, Figure, Film, Panel, Record, Value,
};

use super::Point;
use super::axes::{Axes, Axis};

/// A longer list gets an array in place of columns, and a chart has no more curves.
const MOST_CURVES: usize = 12;
const MOST_PANELS: usize = 4;
/// A result that changes by less than this share of itself is not drawn.
const FLAT: f64 = 1e-9;
const MOST_CHARTS: usize = 24;
const MOST_WARNINGS: usize = 20;

/// The real numbers in `value`, each with what it adds to the name.
fn flatten(value: &Value, suffix: &str, numbers: &mut Vec<(String, f64)>) {
    match value {
        Value::Real(number) => numbers.push((suffix.into(), *number)),
        Value::Complex(number) => numbers
            .extend([(format!("{suffix}.re"), number.re), (format!("{suffix}.im"), number.im)]),
        Value::List(items) => items
            .iter()
            .enumerate()
            .for_each(|(index, item)| flatten(item, &format!("{suffix}[{index}]"), numbers)),
        _ => {}
    }
}

/// The value of `key` in a list that keeps its order. Keys mostly come in turn, so the search starts at `guess`.
fn slot<'a, T>(
    list: &'a mut Vec<(String, T)>,
    key: &str,
    guess: usize,
    blank: impl FnOnce() -> T,
) -> &'a mut T {
    let index = (guess..list.len())
        .chain(0..guess.min(list.len()))
        .find(|&index| list[index].0 == key)
        .unwrap_or_else(|| {
            list.push((key.into(), blank()));
            list.len() - 1
        });
    &mut list[index].1
}

pub fn record(axes: &Axes, points: &[Option<Point>]) -> Record {
    let (mut record, count) = (Record::default(), points.len());
    (record.clock, record.times) =
        (Some("point".into()), (0..count).map(|index| index as f64).collect());
    for (place, axis) in axes.0.iter().enumerate() {
        let indices = || (0..count).filter_map(|point| Some(axes.indices(point).nth(place)?.1));
        let value = |index: usize| {
            axis.values[index].1.map_or_else(
                || Value::Text(axis.values[index].0.trim_matches(['"', '\'']).into()),
                Value::Real,
            )
        };
        record.results.push((axis.name.clone(), indices().map(value).collect()));
        record
            .series
            .push((axis.name.clone(), indices().map(|index| axis.number(index)).collect()));
    }
    let (mut results, mut methods, mut errors) = (Vec::new(), Vec::new(), vec![f64::NAN; count]);
    for (index, point) in points.iter().enumerate().filter_map(|(index, point)| {
        Some((index, point.as_ref().filter(|point| point.failure.is_none())?))
    }) {
        for (place, (name, value)) in point.results.iter().enumerate() {
            slot(&mut results, name, place, || vec![Value::default(); count])[index] =
                value.clone();
        }
        slot(&mut methods, &point.method, 0, || ());
        errors[index] = point.outcome.error_estimate.unwrap_or(f64::NAN);
        record.outcome.work += point.outcome.work;
        record.outcome.steps += point.outcome.steps;
    }
    record.method = methods.into_iter().map(|method| method.0).collect::<Vec<_>>().join(", ");
    record.outcome.error_estimate =
        errors.iter().copied().filter(|error| error.is_finite()).reduce(f64::max);
    for (name, values) in results {
        let name = if axes.0.iter().any(|axis| axis.name == name) {
            format!("result.{name}")
        } else {
            name
        };
        add(axes, &name, &values, &mut record);
        record.results.push((name, Value::List(values)));
    }
    record.figures.truncate(MOST_CHARTS);
    record.series.extend(record.outcome.error_estimate.map(|_| ("error_estimate".into(), errors)));
    report(axes, points, &mut record);
    record
}

/// The columns and the figures of one result.
fn add(axes: &Axes, name: &str, values: &[Value], record: &mut Record) {
    let (mut columns, mut numbers) = (Vec::new(), Vec::new());
    for (index, value) in values.iter().enumerate() {
        flatten(value, name, &mut numbers);
        for (place, (key, number)) in numbers.drain(..).enumerate().filter(|own| !own.1.1.is_nan())
        {
            slot(&mut columns, &key, place, || vec![f64::NAN; values.len()])[index] = number;
        }
    }
    if columns.len() > 2 * MOST_CURVES {
        let entries = (0..values.len())
            .flat_map(|index| columns.iter().map(move |column| column.1[index]))
            .collect();
        return record.arrays.push(Array::new(
            name,
            vec![values.len(), columns.len()],
            Entries::Real(entries),
        ));
    }
    // The key with the most values runs along the chart.
    let Some((place, along)) = axes
        .0
        .iter()
        .enumerate()
        .max_by_key(|axis| axis.1.values.len())
        .filter(|_| !columns.is_empty())
    else {
        return;
    };
    let is_flat = |numbers: &[f64]| {
        let [low, high] =
            [f64::min, f64::max].map(|pick| numbers.iter().copied().fold(f64::NAN, pick));
        high - low <= FLAT * high.abs()
    };
    match &axes.0[..] {
        _ if columns.iter().all(|column| is_flat(&column.1)) => {}
        [first, second] if first.values.len().min(second.values.len()) > MOST_CURVES => {
            let panels = columns.iter().take(MOST_PANELS).map(|(key, numbers)| {
                map(if columns.len() > 1 { key } else { "" }, [first, second], numbers)
            });
            let mut film = Film::new(name, Vec::new(), panels.collect());
            film.colours = Colours::Range;
            record.figures.push(Figure::Film(film));
        }
        _ => {
            let mut chart = Chart::new(name, &along.name);
            for (key, numbers) in &columns {
                for (point, &number) in numbers.iter().enumerate().filter(|own| own.1.is_finite()) {
                    let mut indices: Vec<_> = axes.indices(point).collect();
                    let x = along.number(indices.remove(place).1);
                    let own = (columns.len() > 1 || indices.is_empty()).then(|| key.clone());
                    let label: Vec<_> = own
                        .into_iter()
                        .chain(indices.iter().map(|(axis, index)| axis.label(*index)))
                        .collect();
                    slot(&mut chart.curves, &label.join(", "), 0, Vec::new).push((x, number));
                }
            }
            chart.curves.truncate(MOST_CURVES);
            chart.curves.iter_mut().for_each(|curve| curve.1.sort_by(|a, b| a.0.total_cmp(&b.0)));
            chart.logarithmic = along.is_logarithmic
                && chart
                    .curves
                    .iter()
                    .flat_map(|curve| &curve.1)
                    .all(|point| point.0 > 0.0 && point.1 > 0.0);
            record.figures.push(Figure::Chart(chart));
        }
    }
    record.series.extend(columns);
}

/// One pixel for each point of a sweep over two keys.
fn map(name: &str, axes: [&Axis; 2], numbers: &[f64]) -> Panel {
    let extent = |axis: &Axis| {
        let (last, scale): (_, fn(f64) -> f64) =
            (axis.values.len() - 1, if axis.is_logarithmic { |x| x.abs().log10() } else { |x| x });
        let at = |index: usize| scale(axis.number(index));
        let step = (at(last) - at(0)) / last as f64;
        match (0..last).all(|index| (at(index + 1) - at(index) - step).abs() < 1e-6 * step.abs()) {
            true => Extent::new(
                if axis.is_logarithmic {
                    format!("log10 {}", axis.name)
                } else {
                    axis.name.clone()
                },
                at(0) - step / 2.0,
                at(last) + step / 2.0,
            ),
            false => Extent::new(format!("the index of {}", axis.name), -0.5, last as f64 + 0.5),
        }
    };
    let mut panel = Panel::new(name, axes.map(extent), axes.map(|axis| axis.values.len()));
    panel.frames.push(numbers.iter().map(|&number| number as f32).collect());
    panel
}

/// Tells of every point that has failed, and of the first warnings of the others.
fn report(axes: &Axes, points: &[Option<Point>], record: &mut Record) {
    let ended =
        || points.iter().enumerate().filter_map(|(index, point)| Some((index, point.as_ref()?)));
    let failed: Vec<_> = ended()
        .filter_map(|(index, point)| {
            Some(format!(
                "point {index} ({}) has failed: {}",
                axes.label(index),
                point.failure.as_ref()?
            ))
        })
        .collect();
    record.unfinished = match (points.len() - ended().count(), failed.len()) {
        (0, 0) => None,
        (0, failed) => Some(format!("{failed} of the {} points failed", points.len())),
        (left, _) => Some(format!(
            "the sweep was interrupted with {left} of its {} points left",
            points.len()
        )),
    };
    let has_failed = |point: &Option<Point>| {
        point.as_ref().map_or(f64::NAN, |point| f64::from(point.failure.is_some()))
    };
    record.series.push(("failed".into(), points.iter().map(has_failed).collect()));
    let mut warnings = ended().flat_map(|(index, point)| {
        point
            .warnings
            .iter()
            .map(move |warning| format!("point {index} ({}): {warning}", axes.label(index)))
    });
    record.warnings = failed.into_iter().chain(warnings.by_ref().take(MOST_WARNINGS)).collect();
    record.warnings.extend(
        Some(warnings.count())
            .filter(|&more| more > 0)
            .map(|more| format!("later points have {more} more warning(s)")),
    );
}
