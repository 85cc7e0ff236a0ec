//! The second stage: the right-hand sides of the system.

use std::collections::HashMap;

use super::names::{Basics, Names};
use super::reader::Reader;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::scheme::Scheme;

pub(super) struct System {
    pub scope: Scope,
    pub basics: Basics,
    /// The right-hand side of each part, without its forcing.
    pub right_hand_sides: Vec<Value>,
    /// Whether the scheme lags the velocity in `advect`, so as to take that term implicitly.
    pub lags_velocity: bool,
}

impl System {
    pub fn read(names: Names, reader: &Reader<'_>) -> Result<Self> {
        let Names { mut scope, basics } = names;
        // Every case has a scheme, if only by default. An unknown one is refused with the timing.
        let scheme = reader.root.section("time")?.require("scheme", "")?.text()?;
        let lags_velocity =
            Scheme::named(&scheme.content).is_ok_and(|scheme| scheme.lags_velocity());
        if lags_velocity {
            scope.advections = Some(HashMap::new());
        }
        scope.reverse_equations(&reader.specification.reversed_equations);
        let right_hand_sides = scope.right_hand_sides()?;
        Ok(Self {
            scope,
            basics,
            right_hand_sides,
            lags_velocity,
        })
    }
}
