//! Writes a case's keys out in full: its preset, its short forms and its defaults.

use std::sync::Arc;

use crate::case::specification::Specification;
use crate::case::tables::stepping::DEFAULT_SCHEME;
use crate::case::tree::{Item, Section, Table, Value};
use crate::case::{data, presets};
use crate::error::Result;
use crate::text::Place;

pub(super) const MEMBERS_KEY: [&str; 2] = ["ensemble", "members"];
const DEFAULTS: [(&[&str], &str); 2] = [
    (&["precision"], "f64"),
    (&["time", "scheme"], DEFAULT_SCHEME),
];

/// A tree of keys that stands alone.
pub(super) struct Expansion {
    pub tree: Arc<Table>,
    /// The parameters that kept a preset's value.
    pub defaulted: Vec<String>,
    pub warnings: Vec<String>,
}

impl Expansion {
    /// `implied_members` is the size of the ensemble that the initial arrays imply.
    pub fn of(specification: &Specification, implied_members: Option<usize>) -> Result<Self> {
        let place = &specification.place;
        let mut tree = specification.tree.clone();
        if let Some(members) = implied_members {
            let item = Item {
                place: Place::new("the initial arrays"),
                value: Value::Integer(members as i64),
            };
            tree.set(&MEMBERS_KEY, item)?;
        }
        let mut warnings = Vec::new();
        let defaulted = presets::expand(&mut tree, place, &mut warnings)?;
        // A default goes into [time], so that must be a table.
        Section::root(&tree, place)?.section("time")?;
        data::spell_out_files(&mut tree);
        for (path, value) in DEFAULTS {
            if !tree.has(path) {
                tree.set(path, Item::text(value, place.clone()))?;
            }
        }
        Ok(Self {
            tree: Arc::new(tree),
            defaulted,
            warnings,
        })
    }
}
