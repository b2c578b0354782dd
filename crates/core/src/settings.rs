//! Rules by name, with settings that were read from a file. Rust programs use each rule's own
//! typed builder in their place.

use num_complex::Complex64;

use crate::{Error, Method, Result, Rule};

/// The value of one setting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Setting {
    /// A number.
    Number(f64),
    /// A list of numbers.
    Numbers(Vec<f64>),
    /// A word.
    Text(String),
    /// True or false.
    Flag(bool),
}

/// Settings by name. Each getter gives `None` for one that is not there.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings(Vec<(String, Setting)>);

impl Settings {
    /// Adds one.
    pub fn insert(&mut self, name: &str, value: Setting) {
        self.0.push((name.into(), value));
    }

    /// A number.
    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.get(name, "give a number", |value| {
            if let Setting::Number(number) = value { Some(*number) } else { None }
        })
    }

    /// A list of numbers.
    pub fn numbers(&self, name: &str) -> Result<Option<Vec<f64>>> {
        self.get(name, "give a list of numbers", |value| match value {
            Setting::Number(number) => Some(vec![*number]),
            Setting::Numbers(numbers) => Some(numbers.clone()),
            _ => None,
        })
    }

    /// A whole number that is not negative.
    pub fn count(&self, name: &str) -> Result<Option<usize>> {
        self.get(name, "give a positive whole number", |value| match value {
            Setting::Number(number) if *number >= 0.0 && number.fract() == 0.0 => {
                Some(*number as usize)
            }
            _ => None,
        })
    }

    /// True or false.
    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.get(name, "give true or false", |value| {
            if let Setting::Flag(flag) = value { Some(*flag) } else { None }
        })
    }

    /// What a word stands for among the `choices`.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let word = self.get(name, "give a word in quotes", |value| {
            if let Setting::Text(word) = value { Some(word) } else { None }
        })?;
        let find =
            |word: &String| choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1);
        word.map(|word| {
            find(word)
                .ok_or_else(|| Error::unknown(name, word, choices.iter().map(|choice| choice.0)))
        })
        .transpose()
    }

    fn get<'a, T>(
        &'a self,
        name: &str,
        cure: &str,
        read: impl Fn(&'a Setting) -> Option<T>,
    ) -> Result<Option<T>> {
        let refuse = |value: &Setting| match value {
            Setting::Number(number) => Error::invalid(name, number, cure),
            Setting::Numbers(_) => Error::invalid(name, "a list", cure),
            Setting::Text(word) => Error::invalid(name, format!("`{word}`"), cure),
            Setting::Flag(flag) => Error::invalid(name, flag, cure),
        };
        self.0
            .iter()
            .find(|setting| setting.0 == name)
            .map(|(_, value)| read(value).ok_or_else(|| refuse(value)))
            .transpose()
    }
}

type Build = fn(&Settings) -> Result<Box<dyn Rule<Complex64>>>;

/// A [`Rule`]'s entry in a registry.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Integrator {
    /// What it is.
    pub method: Method,
    /// The names of its settings.
    pub settings: &'static [&'static str],
    /// About how many vectors of the state's size it keeps with its default settings.
    pub vectors: usize,
    /// Makes the rule.
    pub build: Build,
}

impl Integrator {
    /// The entry for `method`.
    pub const fn new(method: Method, settings: &'static [&'static str], build: Build) -> Self {
        Self { method, settings, vectors: 50, build }
    }

    /// Sets the number of vectors that it keeps, which is 50 unless set.
    #[must_use]
    pub const fn vectors(self, vectors: usize) -> Self {
        Self { vectors, ..self }
    }
}
