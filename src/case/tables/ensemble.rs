//! The table [ensemble]: many members, which differ by seed and by the values of parameters.

use crate::case::tree::{Entry, Section};
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::text::{Place, names};

/// The output file has these two datasets beside the listed parameters.
pub(crate) const FAILED_AT: &str = "failed_at";
pub(crate) const SEED_OFFSET: &str = "seed_offset";

/// The ensemble as one parameter set sees it. A parameter set is the case at one place in the
/// lists, and has a member for each seed.
#[derive(Clone)]
pub(crate) struct Ensemble {
    pub seeds: usize,
    /// The listed parameters, with their values in this parameter set.
    pub values: Vec<(String, f64)>,
}

/// A parameter under [ensemble.parameters], with one value for each parameter set.
pub(crate) struct List<'a> {
    pub name: &'a str,
    pub values: Vec<Entry<'a>>,
}

/// The lists under [ensemble.parameters], which are all as long.
pub(crate) struct Lists<'a>(Vec<List<'a>>);

impl<'a> Lists<'a> {
    pub fn read(root: &Section<'a>) -> Result<Self> {
        let mut lists: Vec<List<'a>> = Vec::new();
        for (name, entry) in root.section("ensemble")?.section("parameters")?.iter() {
            let values = entry.items();
            if !(1..=limits::PARAMETER_SETS).contains(&values.len()) {
                return Err(entry.error(format!(
                    "must list from 1 value to the limit of {}",
                    limits::PARAMETER_SETS
                )));
            }
            if let Some(first) = lists.first()
                && first.values.len() != values.len()
            {
                return Err(entry.error(format!(
                    "has {} values and `{}` has {}; the lists go side by side, so repeat values to \
                     get every pair",
                    values.len(),
                    first.name,
                    first.values.len()
                )));
            }
            if [FAILED_AT, SEED_OFFSET, "member"].contains(&name) {
                let cause = "has a name that the output file uses; give the parameter another";
                return Err(entry.error(cause));
            }
            for value in &values {
                value.formula()?;
            }
            lists.push(List { name, values });
        }
        Ok(Self(lists))
    }

    pub fn iter(&self) -> impl Iterator<Item = &List<'a>> {
        self.0.iter()
    }

    pub fn names(&self) -> Vec<&'a str> {
        self.iter().map(|list| list.name).collect()
    }

    /// A warning if the lists override the parameter of this `name`, which is set at `place`.
    pub fn override_warning(&self, name: &str, place: &Place) -> Option<String> {
        let listed = self.names();
        let index = names::position(&listed, name)?;
        Some(format!(
            "{place}: this does nothing, as the ensemble lists the values; set \
             `ensemble.parameters.{}`",
            listed[index]
        ))
    }

    pub fn parameter_sets(&self) -> usize {
        self.0.first().map_or(1, |list| list.values.len())
    }

    /// The members of the ensemble, or 1 if the case has none.
    pub fn members(&self, root: &Section<'_>, scope: &mut Scope) -> Result<usize> {
        let table = root.section("ensemble")?;
        let parameter_sets = self.parameter_sets();
        let is_counted_by_lists = !table.has("members") && !self.0.is_empty();
        if !root.has("ensemble") || is_counted_by_lists {
            return Ok(parameter_sets);
        }
        let entry = table.require("members", "16")?;
        let members = entry.whole(scope, 1..=limits::MEMBERS)? as usize;
        if !members.is_multiple_of(parameter_sets) {
            return Err(entry.error(format!(
                "must be a multiple of the {parameter_sets} values in the lists"
            )));
        }
        Ok(members)
    }

    /// The ensemble as a parameter set with so many `seeds` sees it. It refuses a parameter that is
    /// not used, so call it when every formula has been read.
    pub fn ensemble(
        &self,
        parameter_set: usize,
        seeds: usize,
        scope: &mut Scope,
    ) -> Result<Ensemble> {
        let mut values = Vec::new();
        for list in self.iter() {
            let entry = &list.values[parameter_set];
            if !scope.is_used(list.name) {
                return Err(entry.error("lists a parameter that nothing uses"));
            }
            values.push((list.name.to_owned(), entry.real(scope)?));
        }
        Ok(Ensemble { seeds, values })
    }
}
