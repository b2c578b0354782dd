//! Checkpoints as files.
//!
//! A file holds a header and then one section for each rank. The header is [`MAGIC`], the words of a [`Header`], and the checksum of both.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use crc32fast::Hasher;
use propagant_core::checkpoint::{Keeper, Store};
use propagant_core::{Error, Group, Result};

use crate::Folder;

/// The version of the checkpoint files.
pub const CHECKPOINT_FORMAT: u64 = 1;
const MAGIC: &[u8] = b"Propagant checkpoint\n\0\0\0";
/// Sections are in the byte order of their machine, which this word shows.
const ORDER: u64 = u64::from_le_bytes(1u64.to_ne_bytes());
const BUFFER: usize = 1 << 18;

const LATEST: &str = "checkpoint";
const PREVIOUS: &str = "checkpoint.previous";
const PARTIAL: &str = "checkpoint.partial";
const ABANDONED: &str = "checkpoint.abandoned";

/// The checkpoints of one run in its [`Folder`]: the latest, and the one before it.
#[derive(Clone)]
pub struct Checkpoints(Rc<Shelf>);

struct Shelf {
    folder: PathBuf,
    group: Group,
    identity: String,
    interval: Duration,
    saved: Cell<Instant>,
    /// Whether the latest file belongs to this run, and whether the one before does.
    owns: Cell<[bool; 2]>,
}

struct Header {
    identity: String,
    /// The length and the checksum of each section.
    sections: Vec<[u64; 2]>,
}

impl Header {
    fn bytes(&self) -> Vec<u8> {
        let sizes =
            [CHECKPOINT_FORMAT, ORDER, self.sections.len() as u64, self.identity.len() as u64];
        let words =
            sizes.iter().chain(self.sections.as_flattened()).flat_map(|word| word.to_le_bytes());
        let mut bytes: Vec<u8> =
            MAGIC.iter().copied().chain(words).chain(self.identity.bytes()).collect();
        bytes.extend(u64::from(crc32fast::hash(&bytes)).to_le_bytes());
        bytes
    }

    /// The reason for a refusal completes "The checkpoint …".
    fn read(file: &mut BufReader<File>, size: u64) -> Result<Self, String> {
        let cut = |_| "is damaged: it is cut short".to_string();
        let word = |file: &mut BufReader<File>| {
            let mut bytes = [0; 8];
            file.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes)).map_err(cut)
        };
        let mut magic = [0; MAGIC.len()];
        file.read_exact(&mut magic).map_err(cut)?;
        if magic != MAGIC {
            return Err("is damaged, or is no checkpoint".into());
        }
        let [format, order, count, length] = [word(file)?, word(file)?, word(file)?, word(file)?];
        if format != CHECKPOINT_FORMAT || order != ORDER {
            return Err(format!(
                "is damaged, or is from a later version or another kind of machine (its format is {format})"
            ));
        }
        let sections = (0..count.min(size / 16))
            .map(|_| Ok([word(file)?, word(file)?]))
            .collect::<Result<_, String>>()?;
        let mut identity = Vec::new();
        file.take(length).read_to_end(&mut identity).map_err(cut)?;
        let header = Self { identity: String::from_utf8_lossy(&identity).into(), sections };
        let is_whole = header.bytes().ends_with(&word(file)?.to_le_bytes())
            && header.sections.len() as u64 == count;
        if is_whole {
            Ok(header)
        } else {
            Err("is damaged: the checksum of its header is wrong".into())
        }
    }

    /// Where the section of `rank` starts.
    fn offset(&self, rank: usize) -> u64 {
        self.bytes().len() as u64
            + self.sections[..rank].iter().map(|section| section[0]).sum::<u64>()
    }
}

/// Counts and sums what passes through it.
struct Tally<W> {
    out: W,
    length: u64,
    hasher: Hasher,
}

impl<W: Write> Tally<W> {
    fn new(out: W) -> Self {
        Self { out, length: 0, hasher: Hasher::new() }
    }

    fn section(&self) -> [u64; 2] {
        [self.length, self.hasher.clone().finalize().into()]
    }
}

impl<W: Write> Write for Tally<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.hasher.update(&bytes[..count]);
        self.length += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl Checkpoints {
    /// For the run with this `identity`, whose lines are `key = value`. One is due after each `interval`.
    pub fn new(folder: &Folder, identity: String, interval: Duration) -> Self {
        let (saved, owns) = (Cell::new(Instant::now()), Cell::default());
        Self(Rc::new(Shelf {
            folder: folder.path().into(),
            group: folder.group().clone(),
            identity,
            interval,
            saved,
            owns,
        }))
    }

    /// The latest file in the folder, if there is one.
    pub fn latest(&self) -> Option<PathBuf> {
        [LATEST, PREVIOUS]
            .into_iter()
            .map(|name| self.0.folder.join(name))
            .find(|path| path.exists())
    }

    /// Whether this run has written one, or goes on from one in its folder.
    pub fn are_its_own(&self) -> bool {
        self.0.owns.get() != [false; 2]
    }

    /// The keeper of a run from the start. Its first checkpoint sets an earlier run's aside as `checkpoint.abandoned`.
    pub fn start(&self) -> Keeper {
        Keeper::new(self.clone())
    }

    /// The keeper of a run that goes on from `file`. A file that is damaged or is another run's is refused, and stays as it is.
    pub fn resume(&self, file: &Path) -> Result<Keeper> {
        let is_at = |name: &str| {
            file.canonicalize().is_ok_and(|file| {
                self.0.folder.join(name).canonicalize().is_ok_and(|own| own == file)
            })
        };
        let (section, length) = self.0.open(file).map_err(|reason| {
            let previous = self.0.folder.join(PREVIOUS);
            let cure = match self.0.open(&previous) {
                Ok(_) => format!("the one before it is whole: go on from that with --resume={}", previous.display()),
                Err(_) => "resume the run that made it, as it was started; or leave out --resume to start again".into(),
            };
            Error::unsuitable(format!("the checkpoint {}", file.display()), reason, cure)
        })?;
        self.0.owns.set([is_at(LATEST), is_at(LATEST) || is_at(PREVIOUS)]);
        Keeper::resuming(self.clone(), section, length)
    }

    /// Removes those of this run, once its results are stored.
    pub fn clear(&self) {
        let [latest, previous] = self.0.owns.take();
        for (name, is_own) in [(PREVIOUS, previous), (LATEST, latest), (PARTIAL, true)] {
            if is_own && self.0.group.rank() == 0 {
                // One that stays only takes room.
                let _ = fs::remove_file(self.0.folder.join(name));
            }
        }
    }
}

impl Shelf {
    /// This rank's section with its length, once that is known to be whole and this run's.
    fn open(&self, path: &Path) -> Result<(BufReader<File>, u64), String> {
        let unreadable = |error: io::Error| format!("cannot be read: {error}");
        let file = File::open(path).map_err(unreadable)?;
        let (size, mut file) =
            (file.metadata().map_err(unreadable)?.len(), BufReader::with_capacity(BUFFER, file));
        let (header, rank) = (Header::read(&mut file, size)?, self.group.rank());
        let lacks = |text: &str, line: &&str| !text.lines().any(|own| own == *line);
        match (
            header.identity.lines().find(|line| lacks(&self.identity, line)),
            self.identity.lines().find(|line| lacks(&header.identity, line)),
        ) {
            (Some(line), _) => return Err(format!("is from another scenario, which has `{line}`")),
            (None, Some(line)) => {
                return Err(format!("is from another scenario, which does not have `{line}`"));
            }
            (None, None) => {}
        }
        if header.sections.len() != self.group.count() {
            return Err(format!(
                "is from a run on {} rank(s), and this one has {}",
                header.sections.len(),
                self.group.count()
            ));
        }
        if size != header.offset(header.sections.len()) {
            return Err(format!(
                "is damaged: it has {size} bytes of {}",
                header.offset(header.sections.len())
            ));
        }
        let (start, section, mut tally) =
            (SeekFrom::Start(header.offset(rank)), header.sections[rank], Tally::new(io::sink()));
        file.seek(start)
            .and_then(|_| io::copy(&mut (&mut file).take(section[0]), &mut tally))
            .and_then(|_| file.seek(start))
            .map_err(unreadable)?;
        if tally.section() == section {
            Ok((file, section[0]))
        } else {
            Err("is damaged: its checksum is wrong".into())
        }
    }

    fn write(&self, contents: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let (Self { group, folder, .. }, mut trial) = (self, Tally::new(io::sink()));
        let (path, is_first) = (folder.join(PARTIAL), group.rank() == 0);
        if is_first {
            File::create(&path)?;
        }
        if group.is_shared() {
            contents(&mut trial)?;
        }
        let sections = |own: [u64; 2]| {
            let [lengths, sums] = own.map(|word| group.each(word as f64));
            lengths.into_iter().zip(sums).map(|(length, sum)| [length as u64, sum as u64]).collect()
        };
        let mut header =
            Header { identity: self.identity.clone(), sections: sections(trial.section()) };
        let mut file = File::options().write(true).open(&path)?;
        file.seek(SeekFrom::Start(header.offset(group.rank())))?;
        let mut out = Tally::new(BufWriter::with_capacity(BUFFER, &file));
        contents(&mut out).and_then(|()| out.flush()).and_then(|()| file.sync_all())?;
        header.sections = sections(out.section());
        if is_first {
            (&file)
                .rewind()
                .and_then(|()| (&file).write_all(&header.bytes()))
                .and_then(|()| file.sync_all())?;
            self.rotate()?;
        }
        self.owns.set([true; 2]);
        Ok(())
    }

    /// At every moment of this, the latest file that exists is whole.
    fn rotate(&self) -> io::Result<()> {
        let ([latest, previous], at) = (self.owns.get(), |name: &str| self.folder.join(name));
        let moves = [
            (!previous, PREVIOUS, ABANDONED),
            (true, LATEST, if latest { PREVIOUS } else { ABANDONED }),
            (true, PARTIAL, LATEST),
        ];
        moves
            .into_iter()
            .filter(|(is_due, from, _)| *is_due && at(from).exists())
            .try_for_each(|(_, from, to)| fs::rename(at(from), at(to)))?;
        // Not every system can flush a folder.
        let _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Store for Checkpoints {
    fn is_due(&self) -> bool {
        self.0.group.any(self.0.saved.get().elapsed() >= self.0.interval)
    }

    fn write(&self, contents: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let written = self.0.write(contents);
        self.0.saved.set(Instant::now());
        written.map_err(|error| {
            let _ = fs::remove_file(self.0.folder.join(PARTIAL));
            let cause = format!("cannot write {}: {error}", self.0.folder.join(LATEST).display());
            Error::failed(cause, "make room, and go on with --resume; earlier checkpoints and results are as they were")
        })
    }
}
