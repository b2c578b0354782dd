//! The names that a formula may use.

use std::collections::BTreeMap;

use crate::lexer::{KEYWORDS, Token, is_name, tokens};
use crate::{Formula, ParseError};

/// Variables, which get values when a formula is evaluated, and parameters, which are compiled in.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    variables: Vec<String>,
    parameters: BTreeMap<String, Formula>,
}

pub(crate) enum Meaning<'a> {
    Variable(usize),
    Defined(&'a Formula),
    Pi,
    I,
}

impl Scope {
    /// A scope with these variables. Evaluation takes their values in this order.
    pub fn new(variables: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, ParseError> {
        let mut scope = Self::default();
        for name in variables {
            scope.require_free(name.as_ref())?;
            scope.variables.push(name.as_ref().into());
        }
        Ok(scope)
    }

    /// Gives a name to a number, or to a formula that was parsed in this scope.
    pub fn define(&mut self, name: &str, value: impl Into<Formula>) -> Result<(), ParseError> {
        self.require_free(name)?;
        self.parameters.insert(name.into(), value.into());
        Ok(())
    }

    /// The names of the variables.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The names in `text` that are not called as functions, so that definitions can be ordered.
    pub fn names_in(text: &str) -> Vec<&str> {
        let tokens = tokens(text).unwrap_or_default();
        let name = |pair: &[(Token<'_>, std::ops::Range<usize>)]| match (pair[0].0, pair[1].0) {
            (Token::Name(_), next) if next != Token::Symbol("(") => Some(&text[pair[0].1.clone()]),
            _ => None,
        };
        tokens.windows(2).filter_map(name).collect()
    }

    pub(crate) fn meaning(&self, name: &str) -> Option<Meaning<'_>> {
        match name {
            "pi" | "π" => Some(Meaning::Pi),
            "i" => Some(Meaning::I),
            _ => (self.variables.iter().position(|known| known == name).map(Meaning::Variable))
                .or_else(|| self.parameters.get(name).map(Meaning::Defined)),
        }
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().chain(self.parameters.keys()).map(String::as_str).chain(["pi", "i"])
    }

    fn require_free(&self, name: &str) -> Result<(), ParseError> {
        let (cause, cure) = if !is_name(name) {
            (
                format!("`{name}` cannot be a name in formulas"),
                "use letters, digits and `_`, with a letter first",
            )
        } else if KEYWORDS.contains(&name) || self.meaning(name).is_some() {
            (format!("the name `{name}` is taken"), "choose another name")
        } else {
            return Ok(());
        };
        Err(ParseError::new(name, 0..name.len(), cause, cure))
    }
}
