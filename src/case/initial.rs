//! The state at the start.

use num_complex::Complex64;

use super::fields::per_field;
use super::formula::Formula;
use super::random::Random;
use super::section::Section;
use super::tree::Value;
use crate::backend::problem::Problem;
use crate::equation::fields::Unknown;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::text::{Place, format::number};

/// A projection that removes less than this share of the rms has removed rounding.
const NOTABLE_DIVERGENCE: f64 = 1e-10;

#[derive(Clone, Debug)]
enum Given {
    Formula(Formula),
    Random(Random),
}

impl Given {
    fn subject(&self) -> (&Unknown, &Place) {
        let (Self::Formula(Formula { field, place, .. }) | Self::Random(Random { field, place, .. })) = self;
        (field, place)
    }
}

/// It covers each part of the fields once, in order.
#[derive(Clone, Debug)]
pub(crate) struct Initial(Vec<Given>);

impl Initial {
    pub(super) fn read(root: &Section<'_>, scope: &mut Scope, system_place: &Place) -> Result<Self> {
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
        let given = entries.iter().map(|(field, entry)| match entry.item.value {
            Value::Table(_) => Random::read(entry, field, scope).map(Given::Random),
            _ => Formula::read(entry, field, scope).map(Given::Formula),
        });
        Ok(Self(given.collect::<Result<_>>()?))
    }

    /// The kept modes of each part. A warning is added where that is not the field that was given.
    pub fn spectra(&self, problem: &Problem, warnings: &mut Vec<String>) -> Result<Vec<Vec<Complex64>>> {
        let (mut spectra, mut places) = (Vec::new(), Vec::new());
        for given in &self.0 {
            let (own, warning) = match given {
                Given::Random(random) => (random.spectra(problem)?, None),
                Given::Formula(formula) => formula.spectra(problem, problem.start)?,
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
