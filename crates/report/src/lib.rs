//! Turns a [`Record`](propagant_core::record::Record) into files: `summary.json`, `series.csv`,
//! arrays as `.npy` and `.vti`, the scenario, and a self-contained `report.html`.
//!
//! ```
//! use propagant_core::record::Record;
//!
//! let mut record = Record::default();
//! record.results.push(("energy".into(), 0.5.into()));
//! assert_eq!(propagant_report::summary(&record)["results"]["energy"], 0.5);
//!
//! # let scratch = tempfile::tempdir()?;
//! # let path = scratch.path().join("results");
//! propagant_report::Folder::prepare(&path)?.store(&record)?;
//! assert!(path.join("report.html").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arrays;
mod checkpoints;
mod folder;
mod markup;
mod page;
mod summary;
mod table;

pub use checkpoints::{CHECKPOINT_FORMAT, Checkpoints};
pub use folder::{Folder, WriteError};
pub use page::page;
pub use summary::{FORMAT, in_words, summary};
