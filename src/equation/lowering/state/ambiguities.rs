//! Warns of formulas that are valid, and yet may not mean what they seem to.

use std::sync::Arc;

use super::bindings::{Bindings, Meaning};
use crate::text::{Place, Text};

/// The names and calls read so far that have a second meaning.
#[derive(Default)]
pub(crate) struct Ambiguities {
    /// Each name that has been read as a wavenumber, with the place of its first use.
    wavenumbers: Vec<(String, Place)>,
    /// The first two calls of `noise()` without a number, each as its formula and its offset
    /// there.
    plain_noises: Vec<(Text, usize)>,
}

impl Ambiguities {
    pub fn note_wavenumber(&mut self, name: &str, text: &Text, offset: usize) {
        if self.wavenumbers.iter().all(|(known, _)| known != name) {
            self.wavenumbers
                .push((name.to_owned(), text.place_of(offset)));
        }
    }

    /// A formula may be read more than once, and its calls then count once.
    pub fn note_plain_noise(&mut self, text: &Text, offset: usize) {
        let is_same = |(known, known_offset): &(Text, usize)| {
            Arc::ptr_eq(&known.content, &text.content) && *known_offset == offset
        };
        if self.plain_noises.len() < 2 && !self.plain_noises.iter().any(is_same) {
            self.plain_noises.push((text.clone(), offset));
        }
    }

    pub fn warnings(&self, bindings: &Bindings) -> Vec<String> {
        let mut warnings = Vec::new();
        for (name, place) in &self.wavenumbers {
            if bindings.meaning_of(name).is_some_and(could_stand_in_symbol) {
                warnings.push(format!(
                    "{place}: `{name}` is the wavenumber here, and not the `{name}` that this \
                     case defines. Give the case's another name, such as `{name}0`, wherever that \
                     is meant"
                ));
            }
        }
        if let [_, (text, offset)] = &self.plain_noises[..] {
            warnings.push(format!(
                "{}: `noise()` stands more than once, and is the same noise each time. For \
                 independent ones, write `noise(1)`, `noise(2)` and so on. If one noise is meant, \
                 write `noise(1)` each time",
                text.place_of(*offset)
            ));
        }
        warnings
    }
}

/// Whether a name has a value that a formula in the wavenumbers could use.
fn could_stand_in_symbol(meaning: &Meaning) -> bool {
    match meaning {
        Meaning::Known(value) => value.is_constant(),
        Meaning::Spectral(..) => true,
        Meaning::Pending(_) | Meaning::Implicit(_) | Meaning::Open => false,
    }
}
