//! Checkpoints: a run that is stopped and resumed ends with the same bits as one that never was.
//!
//! Whatever outlives a step [persists](Persist) itself through an [`Archive`], with one function for both directions. A [`Keeper`] joins a run to a
//! [`Store`]. The bytes are a stored format: a change to what anything persists needs a new format, and a way to read the old one.

mod archive;
mod values;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::{self, Read, Take, Write};

pub use self::archive::{Archive, Persist};
use crate::{Error, Result};

/// Something that writes or reads its part of a checkpoint.
pub type Contents<'a> = &'a mut dyn FnMut(&mut Archive<'_>);

/// A place for checkpoints.
pub trait Store {
    /// Whether it is time for the next one.
    fn is_due(&self) -> bool;

    /// Keeps what `contents` writes, whole or not at all.
    fn write(&self, contents: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> Result<()>;
}

/// Saves the checkpoints of a run, and hands it the one that it resumes from. The default one does neither.
///
/// A resumed run goes through the same code as a new one. It [recalls](Self::recall) the stages that had ended, and the stage that was under way
/// [restores](Self::restore) itself from the outside in.
#[derive(Default)]
pub struct Keeper {
    store: Option<Box<dyn Store>>,
    /// What has not yet been restored.
    pending: RefCell<Option<Take<Box<dyn Read>>>>,
    notes: RefCell<BTreeMap<String, Vec<u8>>>,
    is_urgent: Cell<bool>,
}

impl Keeper {
    /// For a run from the start.
    pub fn new(store: impl Store + 'static) -> Self {
        Self { store: Some(Box::new(store)), ..Self::default() }
    }

    /// For a run that goes on from the `length` bytes of `checkpoint`.
    pub fn resuming(
        store: impl Store + 'static,
        checkpoint: impl Read + 'static,
        length: u64,
    ) -> Result<Self> {
        let (checkpoint, mut notes) =
            (Box::new(checkpoint) as Box<dyn Read>, Vec::<(String, Vec<u8>)>::new());
        let keeper =
            Self { pending: RefCell::new(Some(checkpoint.take(length))), ..Self::new(store) };
        keeper.restore(&mut |archive| notes.persist(archive))?;
        keeper.notes.replace(notes.into_iter().collect());
        Ok(keeper)
    }

    /// Whether it saves anything.
    pub fn is_active(&self) -> bool {
        self.store.is_some()
    }

    /// Whether a stage is still to be restored.
    pub fn is_resuming(&self) -> bool {
        self.pending.borrow().is_some()
    }

    /// Makes the next checkpoint due at once.
    pub fn hurry(&self) {
        self.is_urgent.set(true);
    }

    /// Whether an [`offer`](Self::offer) would be taken.
    pub fn is_due(&self) -> bool {
        self.store.as_ref().is_some_and(|store| self.is_urgent.get() || store.is_due())
    }

    /// Saves the notes and `contents`, if a checkpoint is due.
    pub fn offer(&self, contents: Contents<'_>) -> Result<()> {
        let Some(store) = self.store.as_ref().filter(|_| self.is_due()) else { return Ok(()) };
        self.is_urgent.set(false);
        store.write(&mut |out| {
            let (mut archive, mut notes) = (Archive::writing(out), self.notes.borrow_mut());
            archive.length(notes.len());
            for (name, note) in &mut *notes {
                crate::persist!(&mut archive; name.clone(), *note);
            }
            contents(&mut archive);
            archive.finish()
        })
    }

    /// Reads the next part of the stage that was under way into `contents`, and tells whether there was one.
    pub fn restore(&self, contents: Contents<'_>) -> Result<bool> {
        let Some(mut rest) = self.pending.take() else { return Ok(false) };
        let length = rest.limit();
        read(&mut rest, length, contents)?;
        self.pending.replace(Some(rest).filter(|rest| rest.limit() > 0));
        Ok(true)
    }

    /// Keeps the result of a stage under its `name`, for all later checkpoints.
    pub fn note(&self, name: &str, contents: Contents<'_>) {
        if self.is_active() {
            self.notes.borrow_mut().insert(name.into(), to_bytes(contents));
        }
    }

    /// Reads the note of this `name` into `contents`, and tells whether there is one.
    pub fn recall(&self, name: &str, contents: Contents<'_>) -> Result<bool> {
        self.notes
            .borrow()
            .get(name)
            .map_or(Ok(false), |bytes| from_bytes(bytes, contents).map(|()| true))
    }

    /// The noted result of the stage with this `name`, or else that of `work`, which is then noted.
    pub fn stage<T: Persist + Default, E: From<Error>>(
        &self,
        name: &str,
        work: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let mut result = T::default();
        if !self.recall(name, &mut |archive| result.persist(archive))? {
            result = work()?;
            self.note(name, &mut |archive| result.persist(archive));
        }
        Ok(result)
    }
}

/// What `contents` writes.
pub fn to_bytes(contents: Contents<'_>) -> Vec<u8> {
    let mut bytes = Vec::new();
    contents(&mut Archive::writing(&mut bytes));
    bytes
}

/// Lets `contents` read `bytes`.
pub fn from_bytes(mut bytes: &[u8], contents: Contents<'_>) -> Result<()> {
    let length = bytes.len() as u64;
    read(&mut bytes, length, contents)
}

fn read(bytes: &mut dyn Read, length: u64, contents: Contents<'_>) -> Result<()> {
    let mut archive = Archive::reading(bytes, length);
    contents(&mut archive);
    archive.finish().map_err(|error| {
        Error::unsuitable(
            "the checkpoint",
            format!("does not fit this run ({error})"),
            "resume with the scenario and the limits that made it, or start again",
        )
    })
}
