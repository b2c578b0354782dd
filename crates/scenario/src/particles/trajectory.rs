//! `[output]`: the states after every so many steps, streamed to the disk.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::num::NonZeroU64;
use std::ops::Range;

use propagant::checkpoint::Archive;
use propagant::particles::Ensemble;
use propagant::record::{Array, Entries, Spool};
use propagant::{Error, Group};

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
    pub fn has_all(&self) -> bool {
        self.chosen.is_none()
    }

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
        let chosen = output.chosen.as_ref().map(|chosen| ensemble.gather(chosen)).transpose()?;
        let ensemble = chosen.as_ref().unwrap_or(ensemble);
        self.shape[1] = ensemble.count();
        for index in 0..ensemble.count() {
            let ([x, y, z], [a, b, c]) = (ensemble.positions()[index], ensemble.velocity(index));
            let row = [ensemble.end_time(index).unwrap_or(t), x, y, z, a, b, c];
            self.file.write_all(row.map(f64::to_le_bytes).as_flattened()).map_err(refusal)?;
        }
        self.shape[0] += 1;
        Ok(())
    }

    /// Its file passes through the archive piece by piece.
    pub fn persist(own: &mut Option<Self>, archive: &mut Archive<'_>) {
        let mut shape = own.as_ref().map(|own| own.shape);
        propagant::persist!(archive; shape);
        let Some(shape) = shape else { return };
        let mut copy = || -> io::Result<()> {
            let own = match own {
                Some(own) => own,
                None => own.insert(Self { shape, ..Self::new().map_err(io::Error::other)? }),
            };
            own.file.rewind()?;
            let (length, mut buffer) =
                (archive.length(8 * shape.iter().product::<usize>()), vec![0; 1 << 16]);
            for start in (0..length).step_by(1 << 16) {
                let piece = &mut buffer[..(length - start).min(1 << 16)];
                if archive.is_reading() {
                    archive.bytes(piece);
                    own.file.write_all(piece)?;
                } else {
                    own.file.get_mut().read_exact(piece)?;
                    archive.bytes(piece);
                }
            }
            Ok(())
        };
        copy().unwrap_or_else(|error| archive.fail(error));
    }

    /// `group` divides the particles.
    pub fn finish(mut self, group: &Group) -> propagant::Result<Array> {
        let file = self.file.into_inner().map_err(|error| refusal(error.into_error()))?;
        self.shape[1] = group.total(self.shape[1] as f64) as usize;
        Ok(Array::new("trajectory", self.shape.into(), Entries::Spooled(Spool::new(file)))
            .divided(group, 1))
    }
}
