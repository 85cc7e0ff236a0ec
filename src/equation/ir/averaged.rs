//! The record that a graph keeps of the formulas that stand for their means over cells.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use super::linear::NodeId;
use crate::basis::{Axis, MAX_AXES};

pub(crate) type Means = Arc<BTreeMap<[usize; MAX_AXES], f64>>;
/// A node, the axes of a grid, and the means of the one on the other.
type Known = (NodeId, Vec<Axis>, Means);
/// The formulas that stand for their cell means, wherever a graph is sampled.
#[derive(Clone, Debug, Default)]
pub(crate) struct Averaged {
    pub nodes: BTreeSet<NodeId>,
    /// The latest first.
    pub known: Arc<Mutex<Vec<Known>>>,
}
