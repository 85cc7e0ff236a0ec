//! A case as it was given, before anything is checked.

use super::data::{Inputs, label};
use super::fields::found_state::FoundState;
use super::tree::Table;
use crate::model::galerkin::SharedBases;
use crate::ranks::Ranks;
use crate::text::Place;

/// A parameter that a run is differentiated by, and so gets increments.
#[derive(Clone, Debug)]
pub(super) struct VariedParameter {
    pub name: String,
    /// Whether it counts as complex, even if its value is real.
    pub is_complex: bool,
}

/// All that a `Case` is built from.
#[derive(Clone, Debug)]
pub(super) struct Specification {
    pub tree: Table,
    /// Where the case came from, such as the path of its file.
    pub place: Place,
    /// Each parameter that `CaseBuilder::set` gave a value, and where.
    pub set_parameters: Vec<(String, Place)>,
    /// The parameters that `CaseBuilder::set` made, and did not replace.
    pub added_parameters: Vec<String>,
    pub inputs: Inputs,
    /// Where the initial arrays are from, if a search has found them.
    pub found_state: Option<FoundState>,
    pub ranks: Ranks,
    pub varied: Vec<VariedParameter>,
    /// The solver's grid is this many times as fine as the case asks. Input and output stay on the
    /// case's own grid.
    pub refinement: usize,
    /// Dealiasing allows for products of at least this degree, even where a parameter of 0 has
    /// removed them.
    pub least_degree: u32,
    /// The fields of a boundary-value problem whose equations get the other sign than L suggests.
    pub reversed_equations: Vec<usize>,
    /// The eigenfunctions between walls, if they are shared with other cases.
    pub bases: Option<SharedBases>,
}

impl Specification {
    pub fn new(tree: Table, place: Place) -> Self {
        Self {
            tree,
            place,
            set_parameters: Vec::new(),
            added_parameters: Vec::new(),
            inputs: Inputs::default(),
            found_state: None,
            ranks: Ranks::ALONE,
            varied: Vec::new(),
            refinement: 1,
            least_degree: 1,
            reversed_equations: Vec::new(),
            bases: None,
        }
    }

    /// Notes that the parameter of this `name` is about to be set at `place`.
    pub fn note_set_parameter(&mut self, name: &str, place: &Place) {
        self.set_parameters.push((name.to_owned(), place.clone()));
        if !self.tree.has(&["parameters", name]) {
            self.added_parameters.push(name.to_owned());
        }
    }

    /// Drops each array whose key has since been given another value.
    pub fn drop_replaced_arrays(&mut self) {
        self.inputs.arrays.retain(|key, _| {
            let path: Vec<&str> = key.split('.').chain(["file"]).collect();
            self.tree.text(&path) == Some(&label(key))
        });
        let mut keys = self.inputs.arrays.keys();
        if !keys.any(|key| key.starts_with("initial.")) {
            self.found_state = None;
        }
    }
}
