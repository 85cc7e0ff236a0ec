//! The key `ensemble.interleave`: whether the CPU gives each member a lane of its vectors.

use crate::backend::evolution::{Evolution, Interleaving};
use crate::case::tree::Section;
use crate::error::Result;
use crate::model::Feature;

/// With fewer seeds than this, most lanes would be empty.
const FEWEST_SEEDS: usize = 4;
/// Interleaving is suggested from so many seeds on.
const FEWEST_SEEDS_TO_SUGGEST: usize = 16;
/// Interleaving is suggested up to so many points. Longer rows fill the lanes by themselves.
const MOST_POINTS_TO_SUGGEST: usize = 512;

/// The interleaving of an `evolution` with so many `seeds`. It warns if the case asks for what
/// cannot be had.
pub(crate) fn read(
    root: &Section<'_>,
    evolution: &Evolution,
    seeds: usize,
    warnings: &mut Vec<String>,
) -> Result<Interleaving> {
    let obstacle = obstacle(evolution, seeds);
    let Some(entry) = root.section("ensemble")?.get("interleave") else {
        let would_be_faster = seeds >= FEWEST_SEEDS_TO_SUGGEST
            && evolution.model.grid().points() <= MOST_POINTS_TO_SUGGEST;
        if would_be_faster && obstacle.is_none() {
            return Ok(Interleaving::Suggested);
        }
        return Ok(Interleaving::Off);
    };
    if !entry.switch()? {
        return Ok(Interleaving::Off);
    }
    if let Some(circumstance) = obstacle {
        warnings.push(entry.does_nothing(circumstance));
        return Ok(Interleaving::Off);
    }
    Ok(Interleaving::On)
}

/// The circumstance that rules interleaving out, if there is one.
fn obstacle(evolution: &Evolution, seeds: usize) -> Option<&'static str> {
    let model = &evolution.model;
    if model.grid().axes.len() > 1 {
        Some("in 2D and 3D, where one member fills the vectors")
    } else if !model.discretisation.supports(Feature::Interleaving) {
        Some("with walls or sparse matrices")
    } else if model.grid().row_size() % 2 == 1 {
        Some("on an odd number of points")
    } else if evolution.control.is_some() || evolution.scheme.iterates() {
        Some("under step control or an implicit scheme")
    } else if seeds < FEWEST_SEEDS {
        Some("with fewer than 4 members that have the same parameters")
    } else {
        None
    }
}
