//! Typed access to a TOML document, where every mistake knows its place in the file.

use std::ops::Range;

use propagant::formula::{Formula, Scope};
use propagant::{Complex64, Error, nearest};
use toml_edit::{Document, Item, TableLike, Value};

use crate::failure::{Failure, Result};

#[derive(Clone, Copy)]
enum Node<'a> {
    Item(&'a Item),
    Value(&'a Value),
    Table(&'a toml_edit::Table),
}

/// One value of the document.
#[derive(Clone)]
pub struct Entry<'a> {
    source: &'a str,
    path: String,
    node: Node<'a>,
    /// Stands in for the place of a table that has none of its own.
    key: Option<Range<usize>>,
}

/// A table of the document.
#[derive(Clone)]
pub struct Section<'a> {
    pub entry: Entry<'a>,
    table: Option<&'a dyn TableLike>,
}

impl<'a> Entry<'a> {
    pub fn root(document: &'a Document<&'a str>) -> Self {
        Self {
            source: document.raw(),
            path: String::new(),
            node: Node::Item(document.as_item()),
            key: None,
        }
    }

    /// Its dotted key.
    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn span(&self) -> Option<Range<usize>> {
        let own = match self.node {
            Node::Item(item) => item.span(),
            Node::Value(value) => value.span(),
            Node::Table(table) => table.span(),
        };
        own.filter(|_| !self.path.is_empty()).or(self.key.clone())
    }

    /// Its value as the file has it.
    pub fn source(&self) -> String {
        self.span().map_or("", |span| &self.source[span]).into()
    }

    pub fn refuse(&self, cause: impl Into<String>, cure: impl Into<String>) -> Failure {
        Failure::refusal(cause, cure).at(self.span())
    }

    /// Refuses its key, as opposed to its value.
    pub fn refuse_key(&self, cause: impl Into<String>, cure: impl Into<String>) -> Failure {
        Failure::refusal(cause, cure).at(self.key.clone())
    }

    /// Lays the error of a numerical crate at this entry's door.
    pub fn blame<T>(&self, result: propagant::Result<T>) -> Result<T> {
        result.map_err(|error| Failure::from(error).at(self.span()))
    }

    /// The table, whose keys the user chooses.
    pub fn open_table(&self) -> Result<Section<'a>> {
        let table: Option<&dyn TableLike> = match self.node {
            Node::Item(item) => item.as_table_like(),
            Node::Value(value) => value.as_inline_table().map(|table| table as _),
            Node::Table(table) => Some(table),
        };
        let table = table.ok_or_else(|| self.mistyped("a table", "{ key = value }"))?;
        Ok(Section { entry: self.clone(), table: Some(table) })
    }

    /// The table, which may have only the `known` keys.
    pub fn table(&self, known: &[&str]) -> Result<Section<'a>> {
        let section = self.open_table()?;
        section.only(known).map(|()| section)
    }

    /// The items, if it is a list.
    pub fn items(&self) -> Option<Vec<Self>> {
        let nodes: Vec<_> = match (self.node, self.value()) {
            (Node::Item(Item::ArrayOfTables(tables)), _) => {
                tables.iter().map(Node::Table).collect()
            }
            (_, value) => value?.as_array()?.iter().map(Node::Value).collect(),
        };
        let item = |(index, node)| Self {
            path: format!("{}[{index}]", self.path),
            node,
            key: self.key.clone(),
            ..*self
        };
        Some(nodes.into_iter().enumerate().map(item).collect())
    }

    /// The items of a list, or else itself alone.
    pub fn one_or_more(&self) -> Result<Vec<Self>> {
        match self.items() {
            Some(items) if items.is_empty() => {
                Err(self.refuse(format!("`{}` is empty", self.path), "give it an entry"))
            }
            items => Ok(items.unwrap_or_else(|| vec![self.clone()])),
        }
    }

    pub fn integer(&self) -> Option<i64> {
        self.value()?.as_integer()
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value().and_then(Value::as_str).ok_or_else(|| self.mistyped("text", "\"in quotes\""))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value()
            .and_then(Value::as_bool)
            .ok_or_else(|| self.mistyped("true or false", "true, without quotes"))
    }

    /// What its text stands for among the `choices`.
    pub fn choose<'n, T>(
        &self,
        what: &str,
        choices: impl IntoIterator<Item = (&'n str, T)> + Clone,
    ) -> Result<T> {
        let name = self.text()?;
        let found =
            choices.clone().into_iter().find(|choice| choice.0 == name).map(|choice| choice.1);
        self.blame(
            found.ok_or_else(|| {
                Error::unknown(what, name, choices.into_iter().map(|choice| choice.0))
            }),
        )
    }

    /// A number, or a formula in quotes.
    pub fn formula(&self, scope: &Scope) -> Result<Formula> {
        let text = match self.value() {
            Some(Value::Integer(number)) => return Ok((*number.value() as f64).into()),
            Some(Value::Float(number)) => return Ok((*number.value()).into()),
            Some(Value::String(text)) => text.value(),
            _ => return Err(self.mistyped("a number or a formula", "2.5 or \"2*pi\"")),
        };
        Formula::parse(text, scope).map_err(|error| {
            // With escapes in the string, the column cannot be traced back to the file.
            let inside = self.span().and_then(|span| {
                let start = span.start
                    + 1
                    + self.source.get(span.start + 1..span.end)?.find(text.as_str())?;
                Some(start + error.span.start..start + error.span.end)
            });
            let cause = format!(
                "{} at column {} of the formula `{}`",
                error.cause, error.column, self.path
            );
            Failure::refusal(cause, error.cure).at(inside).at(self.span())
        })
    }

    pub fn complex(&self, scope: &Scope) -> Result<Complex64> {
        let formula = self.formula(scope)?;
        let Some(value) = formula.constant() else {
            let used = scope.variables().iter().enumerate().find(|(index, _)| formula.uses(*index));
            let cause = format!(
                "`{}` must be a constant, and it depends on {}",
                self.path,
                used.map_or("", |used| used.1)
            );
            return Err(self.refuse(cause, "use only numbers and constant parameters here"));
        };
        match value.is_finite() {
            true => Ok(value),
            false => {
                Err(self.refuse(format!("`{}` is not finite", self.path), "give a finite number"))
            }
        }
    }

    pub fn real(&self, scope: &Scope) -> Result<f64> {
        match self.complex(scope)? {
            value if value.im.abs() <= 1e-15 * value.re.abs() => Ok(value.re),
            value => Err(self.refuse(
                format!("`{}` must be real, and it is {value}", self.path),
                "give a real number",
            )),
        }
    }

    pub fn reals(&self, scope: &Scope) -> Result<Vec<f64>> {
        self.one_or_more()?.iter().map(|item| item.real(scope)).collect()
    }

    /// A whole number that is not negative.
    pub fn count<T: TryFrom<u64>>(&self, scope: &Scope) -> Result<T> {
        let value = self.real(scope)?;
        let whole = (value >= 0.0 && (value - value.round()).abs() <= 1e-12 * value)
            .then(|| value.round() as u64);
        let cause = || format!("`{}` must be a whole number, and it is {value}", self.path);
        whole
            .and_then(|whole| whole.try_into().ok())
            .ok_or_else(|| self.refuse(cause(), "give a positive whole number"))
    }

    fn value(&self) -> Option<&'a Value> {
        match self.node {
            Node::Item(item) => item.as_value(),
            Node::Value(value) => Some(value),
            Node::Table(_) => None,
        }
    }

    fn mistyped(&self, wanted: &str, example: &str) -> Failure {
        let found = match self.node {
            Node::Item(item) => item.type_name(),
            Node::Value(value) => value.type_name(),
            Node::Table(_) => "table",
        };
        self.refuse(
            format!("`{}` has the wrong type: expected {wanted}, found {found}", self.path),
            format!("write it like {example}"),
        )
    }
}

impl<'a> Section<'a> {
    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        let (key, item) = self.table?.get_key_value(key)?;
        Some(Entry {
            source: self.entry.source,
            path: self.path_of(key),
            node: Node::Item(item),
            key: key.span(),
        })
    }

    pub fn require(&self, key: &str, example: &str) -> Result<Entry<'a>> {
        let missing = || {
            self.entry.refuse(
                format!("`{}` is missing", self.path_of(key)),
                format!("add it, like {key} = {example}"),
            )
        };
        self.get(key).ok_or_else(missing)
    }

    /// The table under `key`, whose keys the user chooses. One that is not there counts as empty.
    pub fn open_table(&self, key: &str) -> Result<Self> {
        let absent = || Self {
            entry: Entry {
                path: self.path_of(key),
                key: None,
                node: Node::Item(&Item::None),
                ..self.entry
            },
            table: None,
        };
        self.get(key).map_or_else(|| Ok(absent()), |entry| entry.open_table())
    }

    /// The table under `key`, which may have only the `known` keys. One that is not there counts as empty.
    pub fn table(&self, key: &str, known: &[&str]) -> Result<Self> {
        let section = self.open_table(key)?;
        section.only(known).map(|()| section)
    }

    /// Its keys and values, in the order of the file.
    pub fn entries(&self) -> impl Iterator<Item = (&'a str, Entry<'a>)> {
        self.table
            .into_iter()
            .flat_map(TableLike::iter)
            .filter_map(|(key, _)| Some((key, self.get(key)?)))
    }

    /// What `read` makes of the value under `key`, if there is one.
    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Entry<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// The flag under `key`, which is false unless given.
    pub fn flag(&self, key: &str) -> Result<bool> {
        self.optional(key, Entry::flag).map(Option::unwrap_or_default)
    }

    /// Refuses any key but the `known` ones, and offers the nearest.
    pub fn only(&self, known: &[&str]) -> Result<()> {
        let Some((key, entry)) = self.entries().find(|(key, _)| !known.contains(key)) else {
            return Ok(());
        };
        let guess =
            nearest(key, known.iter().copied()).map(|guess| format!("did you mean `{guess}`? "));
        let cure = format!("{}Valid here: {}", guess.unwrap_or_default(), known.join(", "));
        Err(entry.refuse_key(format!("unknown key `{}`", entry.path), cure))
    }

    /// Lays an error at the key that it names, or else at the first of `suspects` that is there.
    pub fn blame<T>(&self, suspects: &[&str], result: propagant::Result<T>) -> Result<T> {
        result.map_err(|error| {
            let entry = error.subject().iter().chain(suspects).find_map(|key| self.get(key));
            Failure::from(error).at(entry.as_ref().unwrap_or(&self.entry).span())
        })
    }

    fn path_of(&self, key: &str) -> String {
        if self.entry.path.is_empty() { key.into() } else { format!("{}.{key}", self.entry.path) }
    }
}
