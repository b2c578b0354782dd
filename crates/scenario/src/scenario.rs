//! A scenario's text: reading it, changing keys in it, and handing it to its kind.

use std::path::{Path, PathBuf};

use propagant::limits::Bytes;
use propagant::{Complex64, Error, Group, Signal};
use toml_edit::visit_mut::VisitMut;
use toml_edit::{Document, DocumentMut, Item, Key, KeyMut, TomlError, Value};

use crate::failure::{Failure, Result};
use crate::plan::{Job, Plan};
use crate::read::samples::Coefficient;
use crate::read::{Entry, Section, text};
use crate::{
    control, fokker_planck, interpolate, matrix, maxwell, particles, path_integral, schrodinger,
    sweep, wavepacket,
};

/// The version of the scenario format. A file without a `format` key is of format 1.
pub const FORMAT: i64 = 1;
/// The size in bytes above which a scenario is refused.
const MOST_BYTES: u64 = 16_000_000;
/// The keys at the top of every kind of scenario.
const COMMON_KEYS: [&str; 6] = ["format", "kind", "title", "description", "parameters", "sweep"];

/// A kind's name, its tables, and its reader.
type Kind =
    (&'static str, &'static [&'static str], fn(&Section<'_>, &Scenario) -> Result<Box<dyn Job>>);

const KINDS: &[Kind] = &[
    ("schrodinger", schrodinger::TABLES, schrodinger::read),
    ("eigenstates", schrodinger::levels::TABLES, schrodinger::levels::read),
    ("matrix", matrix::TABLES, matrix::read),
    ("maxwell", maxwell::TABLES, maxwell::read),
    ("particles", particles::TABLES, particles::read),
    ("control", control::TABLES, control::read),
    ("wavepacket", wavepacket::TABLES, wavepacket::read),
    ("interpolate", interpolate::TABLES, interpolate::read),
    ("path-integral", path_integral::TABLES, path_integral::read),
    ("fokker-planck", fokker_planck::TABLES, fokker_planck::read),
];

/// The text of a scenario, not yet checked.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// What messages call it.
    origin: String,
    name: String,
    text: String,
    /// The folder that its paths start from.
    folder: PathBuf,
    max_memory: Option<Bytes>,
    /// The first line that was not UTF-8.
    guessed: Option<usize>,
    functions: Vec<(String, Coefficient)>,
    group: Group,
}

impl Scenario {
    /// Reads a file in UTF-8 or UTF-16. Any other is read as Windows-1252, and its runs warn of that.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (text, guessed) = text::decode(path, text::bytes(path, Some(MOST_BYTES))?)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let scenario = Self::from_text(&name, &text).in_folder(path.parent().unwrap_or(path));
        Ok(Self { origin: path.display().to_string(), guessed, ..scenario })
    }

    /// A scenario that is already in memory.
    pub fn from_text(name: &str, text: &str) -> Self {
        Self {
            origin: name.into(),
            name: name.into(),
            text: text.into(),
            folder: PathBuf::new(),
            max_memory: None,
            guessed: None,
            functions: Vec::new(),
            group: Group::default(),
        }
    }

    /// Lets its paths start from `folder`, in place of its file's folder or the current one.
    #[must_use]
    pub fn in_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// Lets `{ function = "NAME" }` stand wherever samples in time may. It has a `real` part, and perhaps an `imaginary` one.
    #[must_use]
    pub fn with_function(mut self, name: &str, real: Signal, imaginary: Option<Signal>) -> Self {
        let signals = [(Complex64::ONE, real)]
            .into_iter()
            .chain(imaginary.map(|part| (Complex64::I, part)))
            .collect();
        self.functions.push((name.into(), Coefficient { signals, ..Coefficient::default() }));
        self
    }

    pub(crate) fn function(&self, name: &Entry<'_>) -> Result<Coefficient> {
        if self.functions.is_empty() {
            return Err(
                name.refuse("only a program can supply a `function`", "give a formula or samples")
            );
        }
        name.choose("function", self.functions.iter().map(|(name, own)| (name.as_str(), own)))
            .cloned()
    }

    /// What every run of it should say.
    pub(crate) fn warning(&self) -> Option<String> {
        self.guessed.map(|line| format!("{} is not UTF-8 from line {line} on, and was read as Windows-1252; if its text looks wrong, save it as UTF-8", self.origin))
    }

    /// The name of its file, without folder and ending.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its text, with all changes.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Refuses runs that need more memory than this, in place of what is available.
    #[must_use]
    pub fn max_memory(self, limit: Bytes) -> Self {
        Self { max_memory: Some(limit), ..self }
    }

    /// Shares its run among the processes of `group`, each of which must plan it, run it and store its record.
    #[must_use]
    pub fn among(self, group: &Group) -> Self {
        Self { group: group.clone(), ..self }
    }

    /// Those processes.
    pub fn group(&self) -> &Group {
        &self.group
    }

    /// Applies `KEY=VALUE`, as in `time.steps=200`. A value that is not TOML is taken as text, and
    /// an empty one removes the key. Setting `time.step` removes `time.steps`, and the reverse.
    pub fn set(mut self, assignment: &str) -> Result<Self> {
        let refusal = |cause: String| {
            Failure::refusal(cause, "write it like `time.steps=200` or `grid.x.points=512`")
        };
        let parts = assignment
            .split_once('=')
            .and_then(|(key, value)| Some((Key::parse(key.trim()).ok()?, value.trim())));
        let Some((path, value)) = parts else {
            return Err(refusal(format!("`{assignment}` is not KEY=VALUE")));
        };
        let mut document: DocumentMut = self.parse()?.into_mut();
        let Some((key, parents)) = path.split_last() else {
            return Err(refusal("the key is empty".into()));
        };
        let table =
            parents.iter().try_fold(document.as_item_mut(), |item, key| child(item, key))?;
        let table = table.as_table_like_mut().ok_or_else(|| {
            refusal(format!("`{}` is not a table", parents.last().map_or("", Key::get)))
        })?;
        match (parents.first().map(Key::get), key.get()) {
            (Some("time"), "step") => drop(table.remove("steps")),
            (Some("time"), "steps") => drop(table.remove("step")),
            // A misspelt parameter would otherwise be added, and change nothing.
            (Some("parameters"), name)
                if !table.contains_key(name) && !mentions(&self.text, name) =>
            {
                return Err(Error::unknown(
                    "parameter",
                    name,
                    table.iter().map(|(known, _)| known),
                )
                .into());
            }
            _ => {}
        }
        match value {
            "" => drop(table.remove(key)),
            _ => {
                *table.entry(key).or_insert(Item::None) =
                    toml_edit::value(value.parse().unwrap_or_else(|_| Value::from(value)))
            }
        }
        self.text = document.to_string();
        Ok(self)
    }

    /// Checks everything that can be checked without taking a step, and sets the problem up.
    pub fn plan(&self) -> Result<Plan> {
        self.visit(|top| self.interpret(&top.entry))
    }

    /// Lets `read` look at its top table.
    pub(crate) fn visit<T>(&self, read: impl FnOnce(&Section<'_>) -> Result<T>) -> Result<T> {
        let document = self.parse()?;
        Entry::root(&document)
            .open_table()
            .and_then(|top| read(&top))
            .map_err(|failure| self.quote(failure))
    }

    pub(crate) fn is_of_kind(&self, kind: &str) -> bool {
        self.parse().is_ok_and(|document| document.get("kind").and_then(Item::as_str) == Some(kind))
    }

    /// The file that a path in the scenario means.
    pub(crate) fn locate(&self, path: &str) -> PathBuf {
        self.folder.join(path)
    }

    pub(crate) fn memory_limit(&self) -> Bytes {
        self.max_memory.unwrap_or_else(Bytes::available)
    }

    /// Refuses a run that `needs` too much memory, at the entry that sets its size.
    pub(crate) fn require_memory(&self, needs: Bytes, entry: &Entry<'_>) -> Result<()> {
        let outcome = entry.blame(needs.require_within(self.memory_limit()));
        outcome.map_err(|failure| {
            failure
                .with_cure("make the problem smaller, ask for fewer samples, or raise --max-memory")
        })
    }

    /// The text to keep with the results: with its format, and with paths that hold from anywhere.
    fn stored(&self, has_format: bool) -> Result<String> {
        struct Anchor<'a>(&'a Scenario);
        impl VisitMut for Anchor<'_> {
            fn visit_table_like_kv_mut(&mut self, key: KeyMut<'_>, item: &mut Item) {
                let file = item
                    .as_str()
                    .filter(|_| key == "file")
                    .and_then(|path| self.0.locate(path).canonicalize().ok());
                match file.as_deref().and_then(Path::to_str) {
                    Some(path) => *item = toml_edit::value(path),
                    None => self.visit_item_mut(item),
                }
            }
        }
        let mut document = self.parse()?.into_mut();
        Anchor(self).visit_document_mut(&mut document);
        Ok(if has_format { document.to_string() } else { format!("format = {FORMAT}\n{document}") })
    }

    pub(crate) fn quote(&self, failure: Failure) -> Failure {
        let is_doubtful = |failure: &Failure| {
            failure.line().is_some_and(|line| {
                self.text.lines().nth(line - 1).is_some_and(|line| !line.is_ascii())
            })
        };
        match (failure.quoting(&self.origin, &self.text), self.warning()) {
            (failure, Some(warning)) if is_doubtful(&failure) => {
                failure.clone().with_cure(format!("{}; {warning}", failure.cure()))
            }
            (failure, _) => failure,
        }
    }

    fn parse(&self) -> Result<Document<&str>> {
        text::require_size(&self.origin, self.text.len() as u64, MOST_BYTES)?;
        Document::parse(self.text.as_str()).map_err(|error: TomlError| {
            let cure = "scenarios are TOML: put text, formulas and numbers like 1.0D-3 in straight quotes, write decimals with a point, and give each key once";
            self.quote(Failure::refusal(error.message().trim(), cure).at(error.span()))
        })
    }

    fn interpret(&self, root: &Entry<'_>) -> Result<Plan> {
        let top = root.open_table()?;
        let format = top.get("format");
        if let Some(format) = format.as_ref().filter(|format| format.integer() != Some(FORMAT)) {
            let cure = format!(
                "this version reads format {FORMAT}; a later format needs a later Propagant"
            );
            return Err(format.refuse("the format of this scenario is not known", cure));
        }
        if top.get("kind").is_none() {
            let tables = KINDS.iter().flat_map(|kind| kind.1);
            root.table(&COMMON_KEYS.iter().chain(tables).copied().collect::<Vec<_>>())?;
        }
        let kind = top.require("kind", "\"schrodinger\"")?;
        let &(name, tables, read) = kind.choose("kind", KINDS.iter().map(|kind| (kind.0, kind)))?;
        let top = root.table(&[&COMMON_KEYS[..], tables].concat())?;
        let words = |key| top.get(key).map(|entry| entry.text().map(String::from)).transpose();
        let is_sweep = top.get("sweep").is_some();
        let job = if is_sweep { sweep::read(&top, self) } else { read(&top, self) }?;
        if self.group.is_shared() && !job.is_distributed() {
            return Err(not_distributed(&format!("the kind `{name}`")).at(kind.span()));
        }
        Ok(Plan {
            is_sweep,
            kind: name,
            title: words("title")?.unwrap_or_else(|| self.name.clone()),
            description: words("description")?.unwrap_or_default(),
            stored: self.stored(format.is_some())?,
            job,
            scenario: self.clone(),
        })
    }
}

/// The refusal of `what` a group of processes cannot share.
pub(crate) fn not_distributed(what: &str) -> Failure {
    Failure::refusal(
        format!("{what} is not distributed over MPI ranks"),
        "run it as one process, on threads; or give it a [sweep], whose points the ranks share",
    )
}

fn mentions(text: &str, name: &str) -> bool {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
}

/// The entry of a table, which is made if it is missing, or that of a list by its index.
fn child<'a>(item: &'a mut Item, key: &str) -> Result<&'a mut Item> {
    let length = item.as_array().map(|list| list.len());
    let cure = match length.or(item.as_array_of_tables().map(|list| list.len())) {
        Some(length @ 1..) => format!("count from 0 to {} in this list", length - 1),
        _ => "set the whole value".into(),
    };
    let entry = match item.is_table_like() {
        true => {
            item.as_table_like_mut().map(|table| table.entry(key).or_insert(toml_edit::table()))
        }
        false => key.parse::<usize>().ok().and_then(|index| item.get_mut(index)),
    };
    entry
        .ok_or_else(|| Failure::refusal(format!("there is no table `{key}` to set a key in"), cure))
}
