//! `[parameters]`: names for numbers and formulas, which may use each other in any order.

use std::collections::HashMap;

use propagant::formula::Scope;

use super::Section;
use crate::failure::Result;

/// Adds the parameters of the scenario to `scope`.
pub fn define(top: &Section<'_>, scope: &mut Scope) -> Result<()> {
    define_without(
        top,
        scope,
        if top.get("kind").is_some_and(|kind| kind.text() == Ok("control")) {
            &crate::control::VARIABLES
        } else {
            &[]
        },
    )
}

/// The same, leaving out those that depend on one of the variables that are `later` in scope.
fn define_without(top: &Section<'_>, scope: &mut Scope, later: &[&str]) -> Result<()> {
    let entries: Vec<_> = top.open_table("parameters")?.entries().collect();
    let mut is_late = vec![false; entries.len()];
    let index: HashMap<_, _> =
        entries.iter().enumerate().map(|(index, (name, _))| (*name, index)).collect();
    let uses = |entry: &super::Entry<'_>| -> Vec<usize> {
        Scope::names_in(entry.text().unwrap_or_default())
            .into_iter()
            .filter_map(|name| index.get(name).copied())
            .collect()
    };
    let uses: Vec<_> = entries.iter().map(|(_, entry)| uses(entry)).collect();
    // Depth first, on a stack of our own, since a chain can be as long as the file.
    let (mut defined, mut begun) = (vec![false; entries.len()], vec![false; entries.len()]);
    let mut stack: Vec<usize> = (0..entries.len()).rev().collect();
    while let Some(&current) = stack.last() {
        let (name, entry) = &entries[current];
        begun[current] = true;
        match uses[current].iter().find(|&&used| !defined[used]) {
            Some(&used) if begun[used] => {
                let cause = format!(
                    "the parameter `{name}` is defined in a circle, by way of `{}`",
                    entries[used].0
                );
                return Err(entry.refuse(cause, "give one of them a value of its own"));
            }
            Some(&used) => stack.push(used),
            None => {
                let is_missing = |name: &str| {
                    later.contains(&name)
                        && !index.contains_key(name)
                        && scope.variables().iter().all(|own| own != name)
                };
                is_late[current] = uses[current].iter().any(|&used| is_late[used])
                    || Scope::names_in(entry.text().unwrap_or_default())
                        .into_iter()
                        .any(is_missing);
                if !std::mem::replace(&mut defined[current], true) && !is_late[current] {
                    let formula = entry.formula(scope)?;
                    scope
                        .define(name, formula)
                        .map_err(|error| entry.refuse_key(error.cause, error.cure))?;
                }
                stack.pop();
            }
        }
    }
    Ok(())
}
