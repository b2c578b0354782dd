//! Strang's step, and the two recursions up to order 10.

use propagant_core::Method;

use super::Table;
use crate::Recursion;

pub(super) const SETS: &[(Method, Table)] = &[
    (
        Method::new("strang", "the plain symmetric step").order(2).source("Strang (1968)"),
        Table::Weights(&[1.0]),
    ),
    (
        Method::new("triple-jump-4", "composition of 3 stages")
            .aliases(&["triple-jump"])
            .order(4)
            .source("Yoshida (1990)"),
        Table::Weights(&[
            1.351207191959657634047687808971461,
            -1.702414383919315268095375617942922,
            1.351207191959657634047687808971461,
        ]),
    ),
    (
        Method::new("suzuki-4", "composition of 5 stages")
            .aliases(&["suzuki4", "suzuki-fractal"])
            .order(4)
            .source("Suzuki (1990)"),
        Table::Weights(&[
            0.4144907717943757371423540628607615,
            0.4144907717943757371423540628607615,
            -0.657963087177502948569416251443046,
            0.4144907717943757371423540628607615,
            0.4144907717943757371423540628607615,
        ]),
    ),
    (
        Method::new("triple-jump-6", "recursive composition of 9 stages")
            .order(6)
            .source("Yoshida (1990)"),
        Table::Recursive(Recursion::TripleJump),
    ),
    (
        Method::new("triple-jump-8", "recursive composition of 27 stages")
            .order(8)
            .source("Yoshida (1990)"),
        Table::Recursive(Recursion::TripleJump),
    ),
    (
        Method::new("triple-jump-10", "recursive composition of 81 stages")
            .order(10)
            .source("Yoshida (1990)"),
        Table::Recursive(Recursion::TripleJump),
    ),
    (
        Method::new("suzuki-6", "recursive composition of 25 stages")
            .order(6)
            .source("Suzuki (1990)"),
        Table::Recursive(Recursion::Suzuki),
    ),
    (
        Method::new("suzuki-8", "recursive composition of 125 stages")
            .order(8)
            .source("Suzuki (1990)"),
        Table::Recursive(Recursion::Suzuki),
    ),
    (
        Method::new("suzuki-10", "recursive composition of 625 stages")
            .order(10)
            .source("Suzuki (1990)"),
        Table::Recursive(Recursion::Suzuki),
    ),
];
