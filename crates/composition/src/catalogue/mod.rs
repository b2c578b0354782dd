//! The named coefficient sets. To add some, write a file like these and name it in `FILES`.
//!
//! Every list is complete and in the order of application. Central coefficients are recomputed so
//! that the sums are 1.
#![allow(clippy::excessive_precision, reason = "the sets keep all their known digits")]

mod blanes_moan;
mod classic;
mod kahan_li;
mod mclachlan;
mod morales;
mod omelyan;
mod sofroniou_spaletta;
mod yoshida;

use std::sync::LazyLock;

use propagant_core::{Invariant, Method, Need, Registry};

use crate::scheme::{Form, Nystrom};
use crate::{Recursion, Scheme};

const FILES: &[&[(Method, Table)]] = &[
    classic::SETS,
    yoshida::SETS,
    kahan_li::SETS,
    sofroniou_spaletta::SETS,
    morales::SETS,
    mclachlan::SETS,
    omelyan::SETS,
    blanes_moan::SETS,
];

type Numbers = &'static [f64];

enum Table {
    /// The sizes of symmetric second-order steps.
    Weights(Numbers),
    /// Weights that a recursion generates for the method's order.
    Recursive(Recursion),
    /// Flows of `A` and `B` in turn, with `A` at both ends.
    Splitting { a: Numbers, b: Numbers },
    /// The same, where `potential` is 0 if `A` must be the potential, and 1 if `B` must.
    Nystrom { a: Numbers, b: Numbers, potential: usize, general_order: u32 },
    /// Weights for before the run, for each step, and for each output.
    Processed { pre: Numbers, kernel: Numbers, post: Numbers },
}

/// Every named scheme. What each keeps is what it passes on from its flows or its base step.
pub fn catalogue() -> &'static Registry<Scheme> {
    static ALL: LazyLock<Registry<Scheme>> =
        LazyLock::new(|| FILES.iter().copied().flatten().map(entry).collect());
    &ALL
}

fn entry((method, table): &(Method, Table)) -> (Method, Scheme) {
    use Invariant::{InnerProduct, Norm, Reversibility};
    let order = method.order.expect("every set declares its order");
    let splitting =
        |a: Numbers, b: Numbers, nystrom| Form::Splitting { a: a.into(), b: b.into(), nystrom };
    let form = match *table {
        Table::Weights(weights) => Form::Weights(weights.into()),
        Table::Recursive(recursion) => Form::Weights(recursion.weights(2, order)),
        Table::Splitting { a, b } => splitting(a, b, None),
        Table::Nystrom { a, b, potential, general_order } => {
            splitting(a, b, Some(Nystrom { potential, general_order }))
        }
        Table::Processed { pre, kernel, post } => {
            Form::Processed { pre: pre.into(), kernel: kernel.into(), post: post.into() }
        }
    };
    let scheme = Scheme { name: method.id.into(), order, form };
    let needs: &[Need] = match (table, scheme.steps_backwards()) {
        (Table::Nystrom { .. }, _) => &[Need::ExactFlows, Need::BackwardFlows, Need::Nystrom],
        (Table::Splitting { .. }, true) => &[Need::ExactFlows, Need::BackwardFlows],
        (Table::Splitting { .. }, false) => &[Need::ExactFlows],
        (_, true) => &[Need::SymmetricStep, Need::BackwardFlows],
        (_, false) => &[Need::SymmetricStep],
    };
    let keeps: &[Invariant] = if scheme.is_symmetric() {
        &[Norm, InnerProduct, Reversibility]
    } else {
        &[Norm, InnerProduct]
    };
    (method.needs(needs).keeps(keeps), scheme)
}
