//! The output folder. Files are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use propagant_core::record::{Array, Record};
use tempfile::TempDir;

use crate::{arrays, page, summary, table};

const SUMMARY: &str = "summary.json";
const SCENARIO: &str = "scenario.toml";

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

/// A place for results that is known to be writable.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// Checks that results can be stored at `path`, and leaves no trace. Call it before a long run.
    pub fn prepare(path: impl Into<PathBuf>) -> Result<Self, WriteError> {
        let path = path.into();
        let existing = path.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
        at(&path, staging(existing))?;
        Ok(Self { path })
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
    tempfile::Builder::new().prefix(".propagant-").tempdir_in(parent)
}
