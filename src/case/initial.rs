//! The state at the start.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;

use num_complex::Complex64;

use super::data::{Array, Source};
use super::difference::checksum;
use super::fields::per_field;
use super::files::{complex_for_real, names_of, parts_of};
use super::formula::{Formula, kept_modes};
use super::random::Random;
use super::section::Section;
use super::tree::Value;
use crate::backend::problem::Problem;
use crate::equation::fields::Unknown;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::grid::Grid;
use crate::text::{Place, format::number};

/// A projection that removes less than this share of the rms has removed rounding.
const NOTABLE_DIVERGENCE: f64 = 1e-10;

#[derive(Clone, Debug)]
enum Given {
    Formula(Formula),
    Random(Random),
    File(Unknown, Source),
}

impl Given {
    fn subject(&self) -> (&Unknown, &Place) {
        let (Self::Formula(Formula { field, place, .. })
        | Self::Random(Random { field, place, .. })
        | Self::File(field, Source { place, .. })) = self;
        (field, place)
    }
}

/// It covers each part of the fields once, in order.
#[derive(Clone, Debug)]
pub(crate) struct Initial(Vec<Given>);

/// What the members of an ensemble share while they get their initial fields.
pub(crate) struct Starting {
    pub members: usize,
    pub seeds: usize,
    /// The files read so far, by the first part of their field.
    pub arrays: BTreeMap<usize, Array>,
}

impl Starting {
    pub fn checksum(&self, grid: &Grid) -> Option<String> {
        checksum(grid, self.arrays.values().flat_map(|array| &array.parts))
    }
}

impl Initial {
    pub(super) fn read(root: &Section<'_>, scope: &mut Scope, system_place: &Place, folder: &Path) -> Result<Self> {
        let entries = per_field(root, "initial", &scope.fields)?;
        let is_missing = |field: &&Unknown| {
            field.parts.clone().all(|part| entries.iter().all(|(given, _)| !given.parts.contains(&part)))
        };
        if let Some(Unknown { name, kind, .. }) =
            scope.fields.declared.iter().chain(&scope.fields.scalars).find(is_missing)
        {
            let needed_at = root.get("initial").or(root.get("equation")).map_or(system_place, |entry| entry.place());
            let example = if kind.is_vector { "[\"…\", …]" } else { "\"…\"" };
            return Err(needed_at
                .error(format!("the field `{name}` has no initial value; add `{name} = {example}` under [initial]")));
        }
        let mut given = Vec::new();
        for (field, entry) in entries {
            let (items, components) = (entry.items(), field.components());
            let has_tables = items.iter().any(|item| matches!(item.item.value, Value::Table(_)));
            let is_split = has_tables && matches!(entry.item.value, Value::List(_)) && items.len() == components.len();
            for (entry, field) in
                if is_split { items.into_iter().zip(components).collect() } else { vec![(entry, field)] }
            {
                given.push(match &entry.item.value {
                    Value::Table(table) if table.get(&["file"]).is_some() => {
                        Given::File(field, Source::read(&entry, &entry.section()?, folder, scope)?)
                    }
                    Value::Table(_) => Given::Random(Random::read(&entry, &field, scope)?),
                    _ => Given::Formula(Formula::read(&entry, &field, scope)?),
                });
            }
        }
        Ok(Self(given))
    }

    /// Whether members can start differently with the same parameters.
    pub fn may_vary(&self) -> bool {
        self.0.iter().any(|given| !matches!(given, Given::Formula(_)))
    }

    /// The kept modes of each part. A warning is added where that is not the field that was given.
    pub fn spectra(
        &self,
        problem: &Problem,
        member: usize,
        starting: &mut Starting,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<Complex64>>> {
        let (mut spectra, mut places) = (Vec::new(), Vec::new());
        for given in &self.0 {
            let (own, warning) = match given {
                Given::Random(random) => (random.spectra(problem, (member % starting.seeds) as u64)?, None),
                Given::Formula(formula) => formula.spectra(problem, problem.start)?,
                Given::File(field, source) => {
                    let array = match starting.arrays.entry(field.parts.start) {
                        Entry::Occupied(entry) => entry.into_mut(),
                        Entry::Vacant(entry) => {
                            entry.insert(source.load(problem.grid(), &names_of(field), starting.members)?)
                        }
                    };
                    let values = parts_of(array, field, member).ok_or_else(|| complex_for_real(source, field))?;
                    kept_modes(problem, &values, &format!("initial.{}", field.name), &source.place)
                }
            };
            let (field, place) = given.subject();
            problem.check_range(&field.name, &own, place)?;
            spectra.extend(own);
            places.resize(spectra.len(), place);
            warnings.extend(warning);
        }
        for field in problem.equation.fields.declared.iter().filter(|field| field.kind.is_solenoidal) {
            let own = &mut spectra[field.parts.clone()];
            let whole = problem.kept.mean_square(own);
            let removed = (problem.kept.project(own) / whole).sqrt();
            warnings.extend((removed > NOTABLE_DIVERGENCE).then(|| {
                let (place, name, share) = (places[field.parts.start], &field.name, number(100.0 * removed));
                format!("{place}: the initial `{name}` is not divergence-free, and is projected; that removes {share}% of it (rms)")
            }));
        }
        Ok(spectra)
    }
}
