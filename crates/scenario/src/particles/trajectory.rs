//! `[output]`: the states after every so many steps, streamed to the disk.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::num::NonZeroU64;
use std::ops::Range;

use propagant::Error;
use propagant::particles::Ensemble;
use propagant::record::{Array, Entries, Spool};

use super::read::Language;
use crate::failure::Result;
use crate::read::Section;

pub struct Output {
    pub every: NonZeroU64,
    /// The indices of the particles, unless it is all.
    chosen: Option<Vec<usize>>,
    pub place: Option<Range<usize>>,
}

impl Output {
    pub fn read(top: &Section<'_>, language: &Language, count: usize) -> Result<Option<Self>> {
        top.optional("output", |entry| {
            let section = entry.table(&["every", "particles"])?;
            let every = section.require("every", "10")?;
            let index = |item: &crate::read::Entry<'_>| match item.count(&language.scope)? {
                index if index < count => Ok(index),
                index => Err(item.refuse(
                    format!("there is no particle {index}"),
                    format!("count from 0 to {}", count - 1),
                )),
            };
            let chosen = section
                .optional("particles", |list| list.one_or_more()?.iter().map(index).collect())?;
            Ok(Self { every: every.count(&language.scope)?, chosen, place: every.span() })
        })
    }
}

/// A row of `t, x, y, z, vx, vy, vz` for each particle at each time.
pub struct Trajectory {
    file: BufWriter<File>,
    shape: [usize; 3],
}

fn refusal(error: io::Error) -> Error {
    Error::invalid(
        "the trajectory",
        format!("kept in a temporary file: {error}"),
        "make room, point TMPDIR elsewhere, or raise `every`",
    )
}

impl Trajectory {
    pub fn new() -> propagant::Result<Self> {
        Ok(Self {
            file: BufWriter::with_capacity(1 << 16, tempfile::tempfile().map_err(refusal)?),
            shape: [0, 0, 7],
        })
    }

    pub fn push(&mut self, output: &Output, t: f64, ensemble: &Ensemble) -> propagant::Result<()> {
        self.shape[1] = output.chosen.as_ref().map_or(ensemble.count(), Vec::len);
        for index in
            (0..self.shape[1]).map(|k| output.chosen.as_ref().map_or(k, |chosen| chosen[k]))
        {
            let ([x, y, z], [a, b, c]) = (ensemble.positions()[index], ensemble.velocity(index));
            let row = [ensemble.end_time(index).unwrap_or(t), x, y, z, a, b, c];
            self.file.write_all(row.map(f64::to_le_bytes).as_flattened()).map_err(refusal)?;
        }
        self.shape[0] += 1;
        Ok(())
    }

    pub fn finish(self) -> propagant::Result<Array> {
        let file = self.file.into_inner().map_err(|error| refusal(error.into_error()))?;
        Ok(Array::new("trajectory", self.shape.into(), Entries::Spooled(Spool::new(file))))
    }
}
