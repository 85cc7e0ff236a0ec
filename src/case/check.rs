//! Turns a tree of keys into a checked case. Nothing here is the size of the grid, but coefficients
//! from files and the velocity that `local-implicit` examines.

use std::collections::HashMap;
use std::sync::Arc;

use super::builder::CaseBuilder;
use super::data::{self, Source};
use super::ensemble::Lists;
use super::fields::{Kinds, per_field};
use super::files::Files;
use super::forcing::{self, Forcing};
use super::formula::Formula;
use super::initial::Initial;
use super::output::{self, Output, PRECISIONS};
use super::schedule::Schedule;
use super::section::Section;
use super::stepping::Stepping;
use super::tree::{Item, Table, Value};
use super::{Case, Checked, domain, ensemble, members, operator, presets, seeds, split};
use crate::backend::evolution::{Control, Evolution, Interleaving};
use crate::basis::{Grid, Modes};
use crate::equation::diagnostic::{Diagnostic, Measure};
use crate::equation::scope::Scope;
use crate::equation::statement::GivenNames;
use crate::equation::walls::Pace;
use crate::equation::{Equation, Speed};
use crate::error::Result;
use crate::limits;
use crate::model::band_forcing::BandForcing;
use crate::model::galerkin::{Galerkin, SharedBases};
use crate::model::{Discretisation, DiscretisationKind, Feature, Model};
use crate::scheme::Scheme;
use crate::text::{Place, names};

const MEMBERS: [&str; 2] = ["ensemble", "members"];
const DEFAULTS: [(&[&str], &str); 2] = [(&["precision"], "f64"), (&["time", "scheme"], "etdrk4")];

/// What the parameter sets of a case have in common.
struct Common<'a> {
    source: Arc<CaseBuilder>,
    tree: &'a Arc<Table>,
    lists: Lists<'a>,
    /// The parameters that kept a preset's value.
    defaulted: Vec<String>,
    files: Files,
    bases: SharedBases,
}

impl CaseBuilder {
    /// Checks the case.
    ///
    /// # Errors
    /// If a key is missing, unknown or out of range, or a formula is at fault.
    pub fn build(mut self) -> Result<Case> {
        self.fault.take().map_or(Ok(()), Err)?;
        self.drop_replaced_arrays();
        let (edited, source) = (self.edited.take(), Arc::new(self));
        if let Some(case) = edited.and_then(|edited| edited.with_initial_arrays_of(&source)) {
            return case
                .initial()
                .check_arrays(case.grid(), case.initial_data())
                .map(|()| case);
        }
        // A table [ensemble] need not count the members that the initial arrays have.
        let counts_arrays = || {
            check(&source, Some(1))
                .ok()
                .filter(|case| case.initial().members().is_some())
        };
        let mut case = check(&source, None).or_else(|error| {
            source
                .tree
                .get(&MEMBERS)
                .map_or_else(counts_arrays, |_| None)
                .ok_or(error)
        })?;
        let is_listed = |members: &usize| *members == 1 && case.ensemble().is_some();
        let implied = case
            .initial()
            .members()
            .filter(|members| !is_listed(members));
        if implied.is_some() && source.tree.get(&MEMBERS).is_none() {
            case = check(&source, implied)?;
        }
        case.initial()
            .check_arrays(case.grid(), case.initial_data())
            .map(|()| case)
    }
}

/// `members` are those that the initial arrays imply.
fn check(source: &Arc<CaseBuilder>, members: Option<usize>) -> Result<Case> {
    let (mut tree, place) = (source.tree.clone(), source.place.clone());
    if let Some(members) = members {
        tree.set(
            &MEMBERS,
            Item {
                place: Place::new("the initial arrays"),
                value: Value::Integer(members as i64),
            },
        )?;
    }
    let mut warnings = Vec::new();
    let defaulted = presets::expand(&mut tree, &place, &mut warnings)?;
    Section::root(&tree.0, &place)?.section("time")?;
    data::spell_out_files(&mut tree);
    for (path, value) in DEFAULTS {
        if tree.get(path).is_none() {
            tree.set(path, Item::text(value, place.clone()))?;
        }
    }
    let tree = &Arc::new(tree);
    let (lists, files) = (
        Lists::read(&Section::root(&tree.0, &place)?)?,
        Files::new(source.inputs.clone()),
    );
    warnings.extend(
        source
            .set_parameters
            .iter()
            .filter_map(|(name, place)| lists.overriding(name, place)),
    );
    let mut common = Common {
        source: source.clone(),
        tree,
        lists,
        defaulted,
        files,
        bases: SharedBases::default(),
    };
    let mut first = common.parameter_set(0, 0)?;
    first.warnings.extend(warnings);
    // A member with its own coefficient or forcing is a parameter set of its own.
    let (members, seeds) = (
        common.files.members,
        common.files.members / common.lists.parameter_sets(),
    );
    if common.files.varies && members > limits::PARAMETER_SETS {
        return Err(place.error(format!(
            "members that have their own coefficient or forcing are limited to {}",
            limits::PARAMETER_SETS
        )));
    }
    for member in (0..members)
        .step_by(if common.files.varies { 1 } else { seeds })
        .skip(1)
    {
        let (number, other) = (
            member / seeds,
            common.parameter_set(member / seeds, member)?,
        );
        if let Some(what) = members::difference(&first, &other) {
            let cause = format!("changes {what}, which members share");
            return Err(common.lists.0.first().map_or_else(
                || place.error(format!("a member's own file {cause}")),
                |list| list.1[number].error(format!("or a list beside it {cause}")),
            ));
        }
        first.others.push(Case(Arc::new(other)));
    }
    Ok(Case(Arc::new(first)))
}

impl Common<'_> {
    /// The case with the values at this place in the ensemble's lists, and the files of this
    /// `member`.
    fn parameter_set(&mut self, number: usize, member: usize) -> Result<Checked> {
        let Self {
            source,
            tree,
            lists,
            defaulted,
            files,
            bases,
        } = self;
        let (root, ranks) = (Section::root(&tree.0, &source.place)?, source.ranks);
        let (domain, time) = (root.section("domain")?, root.section("time")?);
        let precision = root
            .require("precision", "")?
            .choice("precision", &PRECISIONS)?;
        files.member = member;
        let (mut scope, system_place) = scope(&root, source, lists, number, files)?;
        let (grid, given_grid) = (files.grid.clone(), files.inputs.grid.clone());
        let lags = Scheme::named(&time.require("scheme", "")?.text()?.content)
            .is_ok_and(|scheme| scheme.lags_velocity());
        scope.advections = lags.then(HashMap::new);
        let system = scope.right_hand_sides()?;
        let schedule = Schedule::read(&time, &root.section("output")?, &mut scope)?;
        let Stepping {
            scheme,
            convergence,
            average_every,
            control,
            mut warnings,
        } = Stepping::read(&time, precision, &mut scope)?;
        let reaction = control.and_then(|control| reaction_speed(control, scheme, schedule.step));
        // A case with increments is never run by itself, so it needs no speed and no diagnostics.
        let speed = if scope.is_varied() {
            None
        } else {
            speed(&root, &grid, &mut scope, reaction)?
        };
        let listed = root.section("diagnostics")?;
        let others = |name: &str| listed.get(name)?.text().ok().cloned();
        let mut diagnostics = output::diagnostics(&root, &mut scope, control.is_some())?;
        let Forcing {
            terms,
            formulas,
            bands,
        } = Forcing::read(&root, &mut scope, files, &others)?;
        let filter = forcing::filter(&root, &mut scope)?;
        scope.graph.given_grid = Some(given_grid.clone());
        let initial = Initial::read(&root, &mut scope, &system_place, &files.inputs)?;
        let exact = per_field(&root, "exact", &scope.fields)?.into_iter();
        let exact = exact
            .map(|(field, entry)| Formula::read(&entry, &field, &mut scope))
            .collect::<Result<Vec<_>>>()?;
        let is_advected = scope.keep_implicit_advection(&[&system, &terms]);
        let operator = operator::read(
            &root,
            ranks,
            &grid,
            &mut scope,
            [lags, is_advected],
            &mut warnings,
        )?;
        let kind = DiscretisationKind::of(&grid, operator.is_some());
        if !kind.supports(Feature::Budgets) {
            warnings.extend(output::drop_budgets(&mut diagnostics, &grid));
        }
        let output = Output::read(
            &root,
            &mut scope,
            (&given_grid, precision),
            &diagnostics,
            &system_place,
        )?;
        let (seeds, noise_seed) = (
            files.members / lists.parameter_sets(),
            seeds::of_formulas(&root, &mut scope)?,
        );
        let ensemble = lists.ensemble(
            number,
            &root,
            &mut scope,
            if files.varies { 1 } else { seeds },
        )?;
        warnings.extend(seeds::warning(&root, &mut scope, seeds)?);
        warnings.extend(output::shell_warning(&root, &grid, &diagnostics)?);
        warnings.extend(unused_parameters(
            &root.section("parameters")?,
            &scope,
            defaulted,
            &source.added_parameters,
        )?);
        warnings.extend(scope.mean_warnings(&[&system, &terms]));
        warnings.extend(scope.ambiguity_warnings());
        warnings.extend(initial.time_warning(&scope.graph, &exact));
        warnings.append(&mut scope.warnings);
        warnings.append(&mut files.warnings);

        let pace = Pace {
            scheme,
            start: schedule.start,
            step: schedule.step,
            is_controlled: control.is_some(),
        };
        let mut equation =
            Equation::new(scope, [system, terms], pace, speed, operator, system_place)?;
        warnings.extend(equation.check_discrete(&grid)?);
        warnings.extend(equation.examine_advection(&grid, [schedule.start, schedule.end]));
        let kept = domain::kept_modes(
            &domain,
            [&given_grid.refined(source.refinement), &grid],
            &equation,
            kind,
        )?;
        let slab = split::check(
            &root,
            ranks,
            &kept,
            ensemble.as_ref().map(|_| files.members),
        )?;
        let discretisation = match kind {
            DiscretisationKind::Fourier => Discretisation::Fourier(kept),
            DiscretisationKind::Galerkin => {
                Discretisation::Galerkin(Galerkin::new(kept, slab, bases.clone()))
            }
            DiscretisationKind::PeriodicDifferences => Discretisation::PeriodicDifferences(kept),
            DiscretisationKind::WallDifferences => Discretisation::WallDifferences(grid.clone()),
        };
        let kept = discretisation.kept_modes();
        warnings.extend(
            equation
                .walls
                .iter()
                .flat_map(|walls| walls.warnings.clone()),
        );
        let band_forcings = bands
            .into_iter()
            .map(|band| band.on(&kept, equation.fields.parts(), &mut warnings));
        let band_forcings = band_forcings.collect::<Result<Vec<_>>>()?;
        if ensemble.as_ref().is_some_and(|ensemble| ensemble.seeds > 1)
            && !initial.may_vary()
            && !equation.has_noise()
            && band_forcings
                .iter()
                .all(|band_forcing| band_forcing.seed.is_none())
        {
            let place = root.section("ensemble")?.place;
            warnings.push(format!(
                "{place}: nothing in this case is random, so members with the same parameters are \
                 the same"
            ));
        }
        let noises = noises(&equation, &kept, noise_seed, &diagnostics, &mut warnings)?;
        let (scheme, Schedule { start, step, .. }) = (scheme.split(equation.is_split()), schedule);
        let model = Model {
            equation,
            discretisation,
            precision,
            band_forcings,
            noises,
            first_seed: (member % seeds) as u64,
            diagnostics: diagnostics
                .iter()
                .map(|diagnostic| diagnostic.measure.clone())
                .collect(),
            shells: output.shells,
            ranks,
        };
        let mut evolution = Evolution {
            model: Arc::new(model),
            scheme,
            convergence,
            average_every,
            control,
            interleaving: Interleaving::Off,
            filter,
            adjoint: None,
            start,
            step,
        };
        warnings.extend(ensemble::interleave(&root, &mut evolution, seeds)?);
        Ok(Checked {
            evolution: Arc::new(evolution),
            given_grid,
            schedule,
            initial,
            forcing: formulas,
            arrays: files.arrays.clone(),
            exact,
            diagnostics,
            output,
            ensemble,
            others: Vec::new(),
            warnings,
            size_place: domain.require("size", "")?.place().clone(),
            source: source.clone(),
            as_run: tree.clone(),
        })
    }
}

/// The names defined in one parameter set, and where its system stands. `files` learns the grid.
fn scope(
    root: &Section<'_>,
    source: &CaseBuilder,
    lists: &Lists<'_>,
    parameter_set: usize,
    files: &mut Files,
) -> Result<(Scope, Place)> {
    let (domain, equation, parameters) = (
        root.section("domain")?,
        root.section("equation")?,
        root.section("parameters")?,
    );
    let mut scope = Scope::new(domain::dimensions(&domain)?);
    let missing = || {
        equation
            .place
            .error("the case has no equation; under [equation], name a `preset` or type a `system`")
    };
    let system = equation.get("system").ok_or_else(missing)?;
    let listed: Vec<&str> = lists.0.iter().map(|(name, _)| *name).collect();
    let own = parameters
        .iter()
        .filter(|(name, _)| names::position(&listed, name).is_none());
    let (coefficients, constants): (Vec<_>, Vec<_>) =
        own.partition(|(_, entry)| matches!(entry.item.value, Value::Table(_)));
    for (name, entry) in constants.into_iter().chain(
        lists
            .0
            .iter()
            .map(|(name, values)| (*name, values[parameter_set].clone())),
    ) {
        if matches!(entry.item.value, Value::List(_)) {
            return Err(entry.error(
                "must be a number or a formula, not a list; to run each value, put it under \
                 [ensemble.parameters]",
            ));
        }
        scope.add_parameter(name, &entry.formula()?)?;
    }
    source
        .varied
        .iter()
        .for_each(|(name, is_complex)| scope.vary(name, *is_complex));
    let kinds = Kinds::read(&equation)?;
    let given = GivenNames {
        parameters: parameters
            .iter()
            .map(|(name, _)| name)
            .chain(listed)
            .collect(),
        initial: root
            .section("initial")?
            .iter()
            .map(|(name, _)| name)
            .collect(),
    };
    scope.add_system(system.text()?, &given, |fields| kinds.of(fields))?;
    files.inputs.grid = domain::grid(&domain, &root.section("operator")?, &mut scope)?;
    files.grid = domain::padded(&domain, &files.inputs.grid.refined(source.refinement))?;
    scope.set_grid(&files.grid);
    files.grid.slab = split::slab(root, source.ranks, &files.inputs.grid)?;
    (files.inputs.grid.slab, files.members) = (files.grid.slab, lists.members(root, &mut scope)?);
    for (name, entry) in coefficients {
        let source = Source::read(&entry, &entry.section()?, &files.inputs, &mut scope)?;
        let parts = files.coefficient(name, &source)?;
        match source.is_by_mode {
            true => {
                scope.add_mode_table(name, entry.place(), &files.inputs.grid.shape(), &parts)?
            }
            false => scope.add_coefficient(name, entry.place(), &parts)?,
        }
    }
    Ok((scope, system.place().clone()))
}

/// White noise on the `kept` modes, for each noise of the equation.
fn noises(
    equation: &Equation,
    kept: &Modes,
    seed: u64,
    diagnostics: &[Diagnostic],
    warnings: &mut Vec<String>,
) -> Result<Vec<BandForcing>> {
    if equation.has_noise() && kept.whole().len() > limits::BAND_BOX {
        return Err(equation.place.error(format!(
            "`noise` is limited to {} kept modes",
            limits::BAND_BOX
        )));
    }
    let budget = diagnostics.iter().find(|own| {
        equation.has_noise() && own.has(|measure| matches!(measure, Measure::Injection(_)))
    });
    warnings.extend(budget.map(|own| {
        format!(
            "{}: `{}` leaves out the work of `noise`",
            own.place, own.name
        )
    }));
    Ok(equation
        .noises
        .iter()
        .map(|&number| BandForcing::noise(number, kept, seed, &equation.place))
        .collect())
}

/// As `Speed::reaction`. A rate may be infinite, as that of a root is at 0, so it can cut the first
/// step only so far.
fn reaction_speed(control: Control, scheme: Scheme, first_step: f64) -> Option<[f64; 2]> {
    const DEEPEST_CUT: f64 = 64.0;
    Some([
        control.cfl? / control.angle(scheme)?,
        control.cfl? * DEEPEST_CUT / first_step,
    ])
}

fn speed(
    root: &Section<'_>,
    grid: &Grid,
    scope: &mut Scope,
    reaction: Option<[f64; 2]>,
) -> Result<Option<Speed>> {
    let Some(cfl) = root.section("time")?.get("cfl") else {
        return Ok(None);
    };
    let example = if grid.axes.len() == 1 { "u" } else { "[u, v]" };
    let missing = || {
        cfl.error(format!(
            "needs a velocity; name it under [equation], as in `velocity = \"{example}\"`"
        ))
    };
    let velocity = root
        .section("equation")?
        .get("velocity")
        .ok_or_else(missing)?;
    let formulas = velocity
        .items()
        .iter()
        .map(|item| item.formula())
        .collect::<Result<Vec<_>>>()?;
    scope
        .speed(&formulas, grid, velocity.place())
        .map(|advection| {
            Some(Speed {
                advection,
                reaction,
            })
        })
}

/// A parameter that nothing uses is most often a slip for another. Where that is all but sure it is
/// refused, as the run would else go ahead with the wrong value.
fn unused_parameters(
    parameters: &Section<'_>,
    scope: &Scope,
    defaulted: &[String],
    added: &[String],
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (name, entry) in parameters.iter().filter(|(name, _)| !scope.is_used(name)) {
        if added.iter().any(|added| added == name) {
            let used = parameters
                .iter()
                .map(|(name, _)| name)
                .filter(|name| scope.is_used(name));
            return Err(entry.place().error(names::unknown("parameter", name, used)));
        }
        if let Some(meant) = names::nearest(name, defaulted.iter().map(String::as_str)) {
            return Err(entry
                .place()
                .error(names::unknown("parameter", name, [meant])));
        }
        let kept: Vec<String> = defaulted
            .iter()
            .map(|name| format!(", and `{name}` keeps the preset's value"))
            .collect();
        warnings.push(format!(
            "{}: nothing uses the parameter `{name}`{}",
            entry.place(),
            kept.concat()
        ));
    }
    Ok(warnings)
}
