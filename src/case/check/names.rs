//! The first stage: the precision, the grid, and every name that a formula may use.

use super::reader::Reader;
use crate::basis::{Grid, MAX_AXES};
use crate::case::domain;
use crate::case::fields::kinds::Kinds;
use crate::case::tables::output::PRECISIONS;
use crate::case::tables::{dealiasing, parameters, split};
use crate::equation::lowering::scope::Scope;
use crate::equation::syntax::name_uses::GivenNames;
use crate::error::Result;
use crate::precision::Precision;
use crate::text::Place;

/// A scope that knows the parameters, the fields and the grid, and has read no right-hand side.
pub(super) struct Names {
    pub scope: Scope,
    pub basics: Basics,
}

/// What the first stage settles for all the later ones.
pub(super) struct Basics {
    pub precision: Precision,
    /// The solver's grid.
    pub grid: Grid,
    /// The grid of `domain.size`, which input and output are on.
    pub given_grid: Grid,
    /// Where the case has `equation.system`.
    pub system_place: Place,
}

impl Names {
    pub fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let root = &reader.root;
        let domain = root.section("domain")?;
        let precision = root
            .require("precision", "")?
            .choice("precision", &PRECISIONS)?;
        let equation = root.section("equation")?;
        let parameters = root.section("parameters")?;
        let mut scope = Scope::new(domain::dimensions(&domain)?);
        if let Some(entry) = equation.get("components") {
            let allowed = scope.graph.dimensions() as u64..=MAX_AXES as u64;
            scope.graph.components = entry.whole(&mut scope, allowed)? as usize;
        }
        let Some(system) = equation.get("system") else {
            return Err(equation.place.error(
                "the case has no equation; under [equation], name a `preset` or type a `system`",
            ));
        };

        parameters::add_constants(&parameters, &reader.lists, reader.parameter_set, &mut scope)?;
        for parameter in &reader.specification.varied {
            scope.vary(&parameter.name, parameter.is_complex);
        }
        let kinds = Kinds::read(&equation)?;
        let given = GivenNames {
            parameters: parameters.names().chain(reader.lists.names()).collect(),
            initial: root.section("initial")?.names().collect(),
        };
        scope.add_system(system.text()?, &given, |fields| kinds.of(fields))?;

        let mut given_grid = domain::grid(&domain, &root.section("operator")?, &mut scope)?;
        let refined = given_grid.refined(reader.specification.refinement);
        let mut grid = dealiasing::padded(&domain, &refined)?;
        // The scope gets the whole grid, and not this rank's slab of it.
        scope.set_grid(&grid);
        grid.slab = split::host_slab(root, reader.specification.ranks, &given_grid)?;
        given_grid.slab = grid.slab;

        let files = &mut reader.files;
        files.members = reader.lists.members(root, &mut scope)?;
        files.grid = grid.clone();
        files.inputs.grid = given_grid.clone();
        parameters::add_coefficients(&parameters, &reader.lists, files, &mut scope)?;

        let basics = Basics {
            precision,
            grid,
            given_grid,
            system_place: system.place().clone(),
        };
        Ok(Self { scope, basics })
    }
}
