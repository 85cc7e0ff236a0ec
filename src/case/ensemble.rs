//! The table [ensemble]: many members, which differ by seed and by the values of parameters.

use super::section::{Entry, Section};
use super::{Case, Checked};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::text::format::number;
use crate::text::{Place, names};

/// Datasets that the output file has beside the listed parameters.
pub(crate) const FAILED_AT: &str = "failed_at";
pub(crate) const SEED_OFFSET: &str = "seed_offset";

/// A form is the case at one place in the lists. Each has a member for each seed.
pub(crate) struct Ensemble {
    pub seeds: usize,
    /// The listed parameters, with their values in this form.
    pub values: Vec<(String, f64)>,
    /// In the first form, all the others.
    pub(super) others: Vec<Case>,
}

/// The lists under [ensemble.parameters], which are all as long.
pub(super) struct Lists<'a>(pub Vec<(&'a str, Vec<Entry<'a>>)>);

impl<'a> Lists<'a> {
    pub fn read(root: &Section<'a>) -> Result<Self> {
        let mut lists: Vec<(&str, Vec<Entry<'a>>)> = Vec::new();
        for (name, entry) in root.section("ensemble")?.section("parameters")?.iter() {
            let values = entry.items();
            if !(1..=limits::FORMS).contains(&values.len()) {
                return Err(entry.error(format!("must list from 1 value to the limit of {}", limits::FORMS)));
            }
            if let Some((first, other)) = lists.first().filter(|(_, other)| other.len() != values.len()) {
                let counts = format!("has {} values and `{first}` has {}", values.len(), other.len());
                return Err(
                    entry.error(format!("{counts}; the lists go side by side, so repeat values to get every pair"))
                );
            }
            if [FAILED_AT, SEED_OFFSET, "member"].contains(&name) {
                return Err(entry.error("has a name that the output file uses; give the parameter another"));
            }
            values.iter().try_for_each(|value| value.formula().map(drop))?;
            lists.push((name, values));
        }
        Ok(Self(lists))
    }

    /// A warning, if the parameter that is set at `place` is among them.
    pub fn overriding(&self, name: &str, place: &Place) -> Option<String> {
        let listed: Vec<&str> = self.0.iter().map(|(name, _)| *name).collect();
        names::position(&listed, name).map(|index| {
            format!(
                "{place}: this does nothing, as the ensemble lists the values; set `ensemble.parameters.{}`",
                listed[index]
            )
        })
    }

    pub fn forms(&self) -> usize {
        self.0.first().map_or(1, |(_, values)| values.len())
    }

    /// That of one form, if the case has the table. Call it last, when all that uses a parameter has been read.
    pub fn ensemble(&self, form: usize, root: &Section<'_>, scope: &mut Scope) -> Result<Option<Ensemble>> {
        let Some(table) = root.get("ensemble").map(|entry| entry.section()).transpose()? else { return Ok(None) };
        let members = match table.get("members") {
            None if !self.0.is_empty() => self.forms(),
            _ => {
                let entry = table.require("members", "16")?;
                let members = entry.whole(scope, 1..=limits::MEMBERS)? as usize;
                if !members.is_multiple_of(self.forms()) {
                    return Err(entry.error(format!("must be a multiple of the {} values in the lists", self.forms())));
                }
                members
            }
        };
        let value = |(name, values): &(&str, Vec<Entry<'_>>)| match scope.is_used(name) {
            true => Ok(((*name).to_owned(), values[form].real(scope)?)),
            false => Err(values[form].error("lists a parameter that nothing uses")),
        };
        let values = self.0.iter().map(value).collect::<Result<_>>()?;
        Ok(Some(Ensemble { seeds: members / self.forms(), values, others: Vec::new() }))
    }
}

/// What two forms differ in that all members must share.
pub(super) fn difference(first: &Checked, other: &Checked) -> Option<&'static str> {
    let stepping = |own: &Checked| {
        let problem = &own.problem;
        (own.schedule, problem.control, problem.convergence, problem.average_every, problem.scheme.title())
    };
    let output = |own: &Checked| {
        let derived: Vec<_> = own.output.derived.iter().map(|field| (field.name.clone(), field.nodes.len())).collect();
        (
            own.output.grid.clone(),
            own.output.shells,
            own.output.compression,
            own.ensemble.as_ref().map(|ensemble| ensemble.seeds),
            derived,
        )
    };
    let kinds = [
        (first.problem.grid() == other.problem.grid(), "the grid"),
        (stepping(first) == stepping(other), "the times or the scheme"),
        (output(first) == output(other), "the layout of the output"),
    ];
    kinds.into_iter().find(|(is_same, _)| !is_same).map(|(_, what)| what)
}

impl Case {
    /// The members of the ensemble, or 1 if the case has none.
    pub fn members(&self) -> usize {
        self.forms().count() * self.seeds()
    }

    pub(crate) fn seeds(&self) -> usize {
        self.ensemble().map_or(1, |ensemble| ensemble.seeds)
    }

    pub(crate) fn forms(&self) -> impl Iterator<Item = &Case> {
        [self].into_iter().chain(self.ensemble().map_or(&[][..], |ensemble| &ensemble.others))
    }

    pub(crate) fn form_of(&self, member: usize) -> &Case {
        self.forms().nth(member / self.seeds()).unwrap_or(self)
    }

    /// Such as "member 3 (nu = 0.1)".
    pub(crate) fn describe_member(&self, member: usize) -> String {
        let values = self.form_of(member).ensemble().into_iter().flat_map(|ensemble| &ensemble.values);
        let values: Vec<String> = values.map(|(name, value)| format!("{name} = {}", number(*value))).collect();
        if values.is_empty() { format!("member {member}") } else { format!("member {member} ({})", values.join(", ")) }
    }
}
