//! The fifth stage: the equation is compiled and discretised, and so becomes a `Model`.

use super::formulas::{Formulas, Setup};
use super::names::Basics;
use super::reader::Reader;
use crate::basis::{Grid, Modes};
use crate::case::tables::{dealiasing, split};
use crate::equation::lowering::diagnostic::{Diagnostic, Measure};
use crate::equation::{Equation, SpatialForm};
use crate::error::Result;
use crate::limits;
use crate::model::band_forcing::BandForcing;
use crate::model::galerkin::Galerkin;
use crate::model::{Discretisation, DiscretisationKind, Model};
use crate::ranks::slab::Slab;
use crate::scheme::Scheme;

pub(super) struct CheckedModel {
    pub model: Model,
    pub given_grid: Grid,
    pub setup: Setup,
}

impl CheckedModel {
    pub fn build(formulas: Formulas, reader: &mut Reader<'_>) -> Result<Self> {
        let Formulas {
            basics,
            pacing,
            setup,
            ..
        } = formulas;
        let mut equation = Equation::new(
            formulas.scope,
            [formulas.right_hand_sides, formulas.forcing_terms],
            pacing.step_settings,
            pacing.speed,
            formulas.operator,
            basics.system_place.clone(),
        )?;
        equation.degree = equation.degree.max(reader.specification.least_degree);
        let times = [pacing.step_settings.start, pacing.end];
        reader
            .warnings
            .extend(equation.check_discrete(&basics.grid)?);
        reader
            .warnings
            .extend(equation.examine_advection(&basics.grid, times));

        let discretisation = discretise(&equation, formulas.kind, &basics, reader)?;
        if let SpatialForm::SpectralWalls(walls) = &equation.form {
            reader.warnings.extend(walls.warnings.clone());
        }
        let kept = discretisation.kept_modes();
        let mut band_forcings = Vec::new();
        for band in formulas.bands {
            band_forcings.push(band.on(&kept, equation.fields.parts(), &mut reader.warnings)?);
        }
        refuse_splitting_of_forces(&equation, &band_forcings, pacing.step_settings.scheme)?;
        warn_of_equal_members(&equation, &band_forcings, &setup, reader)?;
        let noises = noise_forcings(&equation, &kept, formulas.noise_seed)?;
        reader
            .warnings
            .extend(injection_warning(&equation, &setup.diagnostics));

        let measures = setup
            .diagnostics
            .iter()
            .map(|diagnostic| diagnostic.measure.clone());
        let model = Model {
            equation,
            discretisation,
            precision: basics.precision,
            band_forcings,
            noises,
            first_seed: (reader.files.member % reader.seeds()) as u64,
            diagnostics: measures.collect(),
            shells: setup.output.shells,
            ranks: reader.specification.ranks,
        };
        Ok(Self {
            model,
            given_grid: basics.given_grid,
            setup,
        })
    }
}

/// Chooses the kept modes, and shares them among the ranks.
fn discretise(
    equation: &Equation,
    kind: DiscretisationKind,
    basics: &Basics,
    reader: &Reader<'_>,
) -> Result<Discretisation> {
    let root = &reader.root;
    let ranks = reader.specification.ranks;
    let unpadded = basics.given_grid.refined(reader.specification.refinement);
    let domain = root.section("domain")?;
    let kept = dealiasing::kept_modes(&domain, &unpadded, &basics.grid, equation, kind)?;
    let slab = if root.has("ensemble") {
        split::check_members(root, ranks, reader.files.members)?;
        Slab::WHOLE
    } else {
        split::stepping_slab(root, ranks, &kept, kind)?
    };
    Ok(match kind {
        DiscretisationKind::Fourier => Discretisation::Fourier(kept),
        DiscretisationKind::Galerkin => {
            Discretisation::Galerkin(Galerkin::new(kept, slab, reader.bases.clone()))
        }
        DiscretisationKind::PeriodicDifferences => Discretisation::PeriodicDifferences(kept),
        DiscretisationKind::WallDifferences => Discretisation::WallDifferences(basics.grid.clone()),
    })
}

/// A force at constant power is part of N, and has no known flow.
fn refuse_splitting_of_forces(
    equation: &Equation,
    band_forcings: &[BandForcing],
    scheme: Scheme,
) -> Result<()> {
    if scheme.follows_flow() && band_forcings.iter().any(|forcing| forcing.seed.is_none()) {
        return Err(equation.place.error(format!(
            "{} is not offered with a forcing at constant power; use a scheme such as etdrk4",
            scheme.name()
        )));
    }
    Ok(())
}

/// Warns of an ensemble with several seeds in which nothing is random.
fn warn_of_equal_members(
    equation: &Equation,
    band_forcings: &[BandForcing],
    setup: &Setup,
    reader: &mut Reader<'_>,
) -> Result<()> {
    let has_several_seeds = setup
        .ensemble
        .as_ref()
        .is_some_and(|ensemble| ensemble.seeds > 1);
    let members_may_differ = setup.initial.may_vary()
        || equation.has_noise()
        || band_forcings.iter().any(|forcing| forcing.seed.is_some());
    if has_several_seeds && !members_may_differ {
        let place = reader.root.section("ensemble")?.place;
        reader.warnings.push(format!(
            "{place}: nothing in this case is random, so members with the same parameters are the \
             same"
        ));
    }
    Ok(())
}

/// White noise on the `kept` modes, for each noise of the equation.
fn noise_forcings(equation: &Equation, kept: &Modes, seed: u64) -> Result<Vec<BandForcing>> {
    if equation.has_noise() && kept.whole().len() > limits::BAND_BOX {
        return Err(equation.place.error(format!(
            "`noise` is limited to {} kept modes",
            limits::BAND_BOX
        )));
    }
    let forcing = |&number| BandForcing::noise(number, kept, seed, &equation.place);
    Ok(equation.noises.iter().map(forcing).collect())
}

/// A warning if a diagnostic has the injection of an equation with `noise`.
fn injection_warning(equation: &Equation, diagnostics: &[Diagnostic]) -> Option<String> {
    if !equation.has_noise() {
        return None;
    }
    let injection = diagnostics
        .iter()
        .find(|diagnostic| diagnostic.has(|measure| matches!(measure, Measure::Injection(_))))?;
    Some(format!(
        "{}: `{}` leaves out the work of `noise`",
        injection.place, injection.name
    ))
}
