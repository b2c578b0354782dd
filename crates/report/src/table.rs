//! `series.csv`.

use std::io::{self, Write};

use propagant_core::record::Record;

/// One row for each output time. Numbers have the digits that read back to the same bits.
pub fn write(record: &Record, out: &mut dyn Write) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(
        [inert(record.clock.as_deref().unwrap_or("t"))]
            .into_iter()
            .chain(record.series.iter().map(|(name, _)| inert(name))),
    )?;
    for (row, t) in record.times.iter().enumerate() {
        let values = record.series.iter().map(|(_, values)| values.get(row));
        table.write_record(
            [Some(t)]
                .into_iter()
                .chain(values)
                .map(|value| value.map_or_else(String::new, |value| format!("{value:?}"))),
        )?;
    }
    table.flush()
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn inert(name: &str) -> String {
    let risky =
        name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']);
    if risky { format!("'{name}") } else { name.into() }
}
