//! The method for a wave function, where the scenario leaves it open.

use propagant::composition::Scheme;
use propagant::schrodinger::{Hamiltonian, Splitting};

use crate::Recipe;
use crate::evolution::Choice;
use crate::read::method::Request;

pub fn choose(hamiltonian: &Hamiltonian, request: &Request) -> Choice {
    if let Some((method, recipe)) = request.named {
        return Choice {
            method: *method,
            recipe: recipe.clone(),
            scheme: request.scheme.clone(),
            reason: None,
        };
    }
    let (scheme, reason) = match &request.scheme {
        Some(scheme) => (scheme.clone(), "the composition needs a split step"),
        None => {
            let (name, reason) = composition(hamiltonian, request.tolerance());
            (Scheme::named(name).expect("the name is in the catalogue"), reason)
        }
    };
    let splitting = Splitting::for_scheme(&scheme);
    Choice {
        method: splitting.method(),
        recipe: Recipe::Splitting(splitting),
        scheme: Some(scheme),
        reason: Some(reason.into()),
    }
}

fn composition(hamiltonian: &Hamiltonian, tolerance: f64) -> (&'static str, &'static str) {
    if !hamiltonian.is_hermitian() {
        (
            "mclachlan-2",
            "with loss every stage must run forwards, which caps a splitting at order 2",
        )
    } else if tolerance > 1e-6 {
        (
            "blanes-moan-rkn-4",
            "the Hamiltonian splits into two exact flows, and order 4 suits a loose tolerance",
        )
    } else if hamiltonian.is_coupled() {
        (
            "blanes-moan-6",
            "the Hamiltonian splits into two exact flows, and coupled surfaces need a general set",
        )
    } else {
        (
            "blanes-moan-rkn-6b",
            "the Hamiltonian splits into two exact flows, and a scalar potential admits a Nyström set",
        )
    }
}
