//! The table [ensemble]: many members, which differ by seed and by the values of parameters.

use super::section::{Entry, Section};
use crate::backend::evolution::{Evolution, Interleaving};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::model::Feature;
use crate::text::{Place, names};

/// Datasets that the output file has beside the listed parameters.
pub(crate) const FAILED_AT: &str = "failed_at";
pub(crate) const SEED_OFFSET: &str = "seed_offset";

/// A parameter set is the case at one place in the lists. Each has a member for each seed.
#[derive(Clone)]
pub(crate) struct Ensemble {
    pub seeds: usize,
    /// The listed parameters, with their values in this parameter set.
    pub values: Vec<(String, f64)>,
}

/// The lists under [ensemble.parameters], which are all as long.
pub(super) struct Lists<'a>(pub Vec<(&'a str, Vec<Entry<'a>>)>);

impl<'a> Lists<'a> {
    pub fn read(root: &Section<'a>) -> Result<Self> {
        let mut lists: Vec<(&str, Vec<Entry<'a>>)> = Vec::new();
        for (name, entry) in root.section("ensemble")?.section("parameters")?.iter() {
            let values = entry.items();
            if !(1..=limits::PARAMETER_SETS).contains(&values.len()) {
                return Err(entry.error(format!(
                    "must list from 1 value to the limit of {}",
                    limits::PARAMETER_SETS
                )));
            }
            if let Some((first, other)) = lists
                .first()
                .filter(|(_, other)| other.len() != values.len())
            {
                let counts = format!(
                    "has {} values and `{first}` has {}",
                    values.len(),
                    other.len()
                );
                return Err(entry.error(format!(
                    "{counts}; the lists go side by side, so repeat values to get every pair"
                )));
            }
            if [FAILED_AT, SEED_OFFSET, "member"].contains(&name) {
                return Err(
                    entry.error("has a name that the output file uses; give the parameter another")
                );
            }
            values
                .iter()
                .try_for_each(|value| value.formula().map(drop))?;
            lists.push((name, values));
        }
        Ok(Self(lists))
    }

    /// A warning, if the parameter that is set at `place` is among them.
    pub fn overriding(&self, name: &str, place: &Place) -> Option<String> {
        let listed: Vec<&str> = self.0.iter().map(|(name, _)| *name).collect();
        names::position(&listed, name).map(|index| {
            format!(
                "{place}: this does nothing, as the ensemble lists the values; set \
                 `ensemble.parameters.{}`",
                listed[index]
            )
        })
    }

    pub fn parameter_sets(&self) -> usize {
        self.0.first().map_or(1, |(_, values)| values.len())
    }

    /// 1 if the case has no ensemble.
    pub fn members(&self, root: &Section<'_>, scope: &mut Scope) -> Result<usize> {
        let table = root.section("ensemble")?;
        if root.get("ensemble").is_none() || (table.get("members").is_none() && !self.0.is_empty())
        {
            return Ok(self.parameter_sets());
        }
        let entry = table.require("members", "16")?;
        match entry.whole(scope, 1..=limits::MEMBERS)? as usize {
            members if members.is_multiple_of(self.parameter_sets()) => Ok(members),
            _ => Err(entry.error(format!(
                "must be a multiple of the {} values in the lists",
                self.parameter_sets()
            ))),
        }
    }

    /// The ensemble as a parameter set with so many `seeds` sees it, if the case has the table.
    /// Call it last, when all that uses a parameter has been read.
    pub fn ensemble(
        &self,
        parameter_set: usize,
        root: &Section<'_>,
        scope: &mut Scope,
        seeds: usize,
    ) -> Result<Option<Ensemble>> {
        if root.get("ensemble").is_none() {
            return Ok(None);
        }
        let value = |(name, values): &(&str, Vec<Entry<'_>>)| match scope.is_used(name) {
            true => Ok(((*name).to_owned(), values[parameter_set].real(scope)?)),
            false => Err(values[parameter_set].error("lists a parameter that nothing uses")),
        };
        let values = self.0.iter().map(value).collect::<Result<_>>()?;
        Ok(Some(Ensemble { seeds, values }))
    }
}

/// With fewer seeds than this, most lanes would be empty.
const FEWEST_INTERLEAVED: usize = 4;
/// Interleaving is suggested from so many seeds on, up to so many points. Longer rows fill the
/// lanes by themselves.
const WORTH_INTERLEAVING: [usize; 2] = [16, 512];

/// Sets `problem.interleaving` for an ensemble with so many `seeds`. It warns if the case asks for
/// what cannot be had.
pub(super) fn interleave(
    root: &Section<'_>,
    evolution: &mut Evolution,
    seeds: usize,
) -> Result<Option<String>> {
    let obstacles = [
        (
            evolution.model.grid().axes.len() > 1,
            "in 2D and 3D, where one member fills the vectors",
        ),
        (
            !evolution
                .model
                .discretisation
                .supports(Feature::Interleaving),
            "with walls or sparse matrices",
        ),
        (
            evolution.model.grid().row_size() % 2 == 1,
            "on an odd number of points",
        ),
        (
            evolution.control.is_some() || evolution.scheme.iterates(),
            "under step control or an implicit scheme",
        ),
        (
            seeds < FEWEST_INTERLEAVED,
            "with fewer than 4 members that have the same parameters",
        ),
    ];
    let obstacle = obstacles
        .into_iter()
        .find_map(|(applies, what)| applies.then_some(what));
    let Some(entry) = root.section("ensemble")?.get("interleave") else {
        if obstacle.is_none()
            && seeds >= WORTH_INTERLEAVING[0]
            && evolution.model.grid().points() <= WORTH_INTERLEAVING[1]
        {
            evolution.interleaving = Interleaving::Suggested;
        }
        return Ok(None);
    };
    let is_wanted = entry.switch()?;
    if is_wanted && obstacle.is_none() {
        evolution.interleaving = Interleaving::On;
    }
    Ok(obstacle
        .filter(|_| is_wanted)
        .map(|what| format!("{}: `{}` does nothing {what}", entry.place(), entry.key)))
}
