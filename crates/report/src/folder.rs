//! The output folder. Files are written whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use propagant_core::Group;
use propagant_core::limits::Bytes;
use propagant_core::record::{Array, Record};
use tempfile::TempDir;

use crate::{arrays, page, summary, table};

const SUMMARY: &str = "summary.json";
const SCENARIO: &str = "scenario.toml";
const STAGING: &str = ".propagant-";
/// The room for the files of a run without arrays.
const LEAST_BYTES: f64 = 2e4;

/// A file or folder that could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {source}", path.display())]
#[non_exhaustive]
pub struct WriteError {
    /// Which one.
    pub path: PathBuf,
    /// Why not.
    pub source: io::Error,
}

fn at<T>(path: &Path, result: io::Result<T>) -> Result<T, WriteError> {
    result.map_err(|source| WriteError { path: path.into(), source })
}

type Writer<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// How many files come before those of the arrays.
const PLAIN_FILES: usize = 3;

/// The files of a record, but for the summary that lists them.
pub(crate) fn files(record: &Record) -> impl Iterator<Item = (String, Writer<'_>)> {
    let mut files: Vec<(String, Writer<'_>)> = vec![
        ("report.html".into(), Box::new(|out| out.write_all(page(record).as_bytes()))),
        ("series.csv".into(), Box::new(|out| table::write(record, out))),
        (SCENARIO.into(), Box::new(|out| out.write_all(record.scenario.as_bytes()))),
    ];
    for array in &record.arrays {
        let stem = Array::stem(&array.name);
        files.push((format!("{stem}.npy"), Box::new(|out| arrays::write_npy(array, out))));
        if let Some(extents) = &array.volume {
            files.push((
                format!("{stem}.vti"),
                Box::new(|out| arrays::write_vti(array, extents, out)),
            ));
        }
    }
    files.into_iter()
}

/// A place for results that is known to be writable. No other run can write there until this is dropped.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    group: Group,
    /// The first rank holds it, where the file system has locks.
    lock: Option<File>,
    /// How many folders were made on the way to it.
    made: usize,
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Only empty folders go.
        let _ = self.path.ancestors().take(self.made).try_for_each(fs::remove_dir);
        // A child process may share the handle, so closing it is not enough.
        let _ = self.lock.as_ref().map(File::unlock);
    }
}

impl Folder {
    /// Takes the folder at `path` for a run. Call it before a long one. If nothing is stored, it leaves no trace.
    pub fn prepare(path: impl Into<PathBuf>) -> Result<Self, WriteError> {
        Self::prepare_among(path, &Group::default())
    }

    /// The same for the ranks of a `group`, which must all see that folder.
    pub fn prepare_among(path: impl Into<PathBuf>, group: &Group) -> Result<Self, WriteError> {
        let mut folder = Self { path: path.into(), group: group.clone(), lock: None, made: 0 };
        if group.rank() == 0 {
            let taken = folder.take();
            at(&folder.path, taken)?;
        }
        Ok(folder)
    }

    fn take(&mut self) -> io::Result<()> {
        let missing = self
            .path
            .ancestors()
            .take_while(|folder| !folder.exists() && *folder != Path::new(""))
            .count();
        fs::create_dir_all(&self.path)?;
        // Not every system opens a folder as a file.
        let lock = File::open(&self.path).or_else(|_| File::create(self.path.join(".lock")))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(io::Error::new(
                    io::ErrorKind::ResourceBusy,
                    "another run is writing there",
                ));
            }
            locked => (self.lock, self.made) = (locked.ok().map(|()| lock), missing),
        }
        // What a killed run was writing.
        let is_stale = |entry: &fs::DirEntry| {
            self.lock.is_some() && entry.file_name().to_string_lossy().starts_with(STAGING)
        };
        fs::read_dir(&self.path)?
            .flatten()
            .filter(is_stale)
            .for_each(|entry| drop(fs::remove_dir_all(entry.path())));
        staging(&self.path).map(drop)
    }

    /// Refuses a disk that is known to have less room than results of this `size` need.
    pub fn require_room(&self, size: Bytes) -> Result<(), WriteError> {
        let needed = Bytes(size.0 + LEAST_BYTES);
        match room(&self.path).filter(|room| *room < needed) {
            Some(room) => at(
                &self.path,
                Err(io::Error::new(
                    io::ErrorKind::StorageFull,
                    format!("the disk has {room} free, and the results need at least {needed}"),
                )),
            ),
            None => Ok(()),
        }
    }

    pub(crate) fn group(&self) -> &Group {
        &self.group
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether storing would replace the file at `path` with the scenario as run.
    pub fn replaces(&self, path: &Path) -> bool {
        path.canonicalize()
            .is_ok_and(|path| self.path.join(SCENARIO).canonicalize().is_ok_and(|own| own == path))
    }

    /// Writes all files of `record`, in place of those of an earlier run. Other files stay.
    pub fn store(&self, record: &Record) -> Result<(), WriteError> {
        if self.group.rank() > 0 {
            // Writing an array sends this rank's part of it to the first.
            return files(record)
                .skip(PLAIN_FILES)
                .try_for_each(|(_, write)| at(&self.path, write(&mut io::sink())));
        }
        let listing: Writer<'_> = Box::new(|out| writeln!(out, "{:#}", summary(record)));
        let (files, earlier): (Vec<_>, _) =
            (files(record).chain([(SUMMARY.into(), listing)]).collect(), self.listed());
        self.replace(&files)?;
        // An array of the earlier run must not pass for one of this run.
        for stale in earlier.iter().filter(|name| !files.iter().any(|file| file.0 == **name)) {
            let path = self.path.join(stale);
            at(&path, if path.is_file() { fs::remove_file(&path) } else { Ok(()) })?;
        }
        Ok(())
    }

    /// Writes the page of `record` alone, under this `name`.
    pub fn store_page(&self, name: &str, record: &Record) -> Result<(), WriteError> {
        self.replace(&[(name.into(), Box::new(|out| out.write_all(page(record).as_bytes())))])
    }

    /// No file is moved into place until all are on the disk.
    fn replace(&self, files: &[(String, Writer<'_>)]) -> Result<(), WriteError> {
        at(&self.path, fs::create_dir_all(&self.path))?;
        let staging = at(&self.path, staging(&self.path))?;
        for (name, write) in files {
            let staged = || {
                if self.path.join(name).is_dir() {
                    return Err(io::ErrorKind::IsADirectory.into());
                }
                let mut out =
                    BufWriter::with_capacity(1 << 18, File::create(staging.path().join(name))?);
                write(&mut out)?;
                out.into_inner()?.sync_all()
            };
            at(&self.path.join(name), staged())?;
        }
        files.iter().try_for_each(|(name, _)| {
            let home = self.path.join(name);
            at(&home, fs::rename(staging.path().join(name), &home))
        })
    }

    /// The arrays that the summary in the folder lists.
    fn listed(&self) -> Vec<String> {
        let summary: Option<serde_json::Value> = fs::read(self.path.join(SUMMARY))
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let names = summary
            .iter()
            .filter_map(|summary| summary["files"].as_array())
            .flatten()
            .filter_map(|name| name.as_str());
        let is_array = |name: &&str| {
            !name.contains(['/', '\\', ':']) && (name.ends_with(".npy") || name.ends_with(".vti"))
        };
        names.filter(is_array).map(String::from).collect()
    }
}

fn staging(parent: &Path) -> io::Result<TempDir> {
    tempfile::Builder::new().prefix(STAGING).tempdir_in(parent)
}

#[cfg(unix)]
fn room(path: &Path) -> Option<Bytes> {
    let disk = rustix::fs::statvfs(path).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(Bytes(disk.f_bavail as f64 * disk.f_frsize as f64))
}

#[cfg(not(unix))]
fn room(_: &Path) -> Option<Bytes> {
    None
}
