//! Tests of the stages by themselves.

use std::sync::Arc;

use super::expansion::Expansion;
use super::formulas::Formulas;
use super::model::CheckedModel;
use super::names::Names;
use super::reader::Reader;
use super::system::System;
use crate::case::specification::Specification;
use crate::case::tree::Table;
use crate::error::Result;
use crate::model::{DiscretisationKind, Model};
use crate::text::Place;

fn model_without_time(text: &str) -> Result<Model> {
    let place = Place::new("case");
    let specification = Arc::new(Specification::new(Table::parse(text, &place)?, place));
    let expansion = Expansion::of(&specification, None)?;
    let reader = &mut Reader::new(&specification, &expansion)?;
    let system = System::read(Names::read(reader)?, reader)?;
    let formulas = Formulas::read(system.into(), reader)?;
    Ok(CheckedModel::build(formulas, reader)?.model)
}

#[test]
fn a_case_without_times_gives_a_model() -> Result<()> {
    let periodic = "
        domain.size = 16
        equation.system = 'dt(u) = lap(u) - u^3'
        initial.u = 'sin(x)'
    ";
    let model = model_without_time(periodic)?;
    assert_eq!(model.discretisation.kind(), DiscretisationKind::Fourier);

    let between_walls = format!("{periodic}\ndomain.boundary = 'walls'\nboundary.x = 'u = 0'");
    let model = model_without_time(&between_walls)?;
    assert_eq!(model.discretisation.kind(), DiscretisationKind::Galerkin);
    Ok(())
}
