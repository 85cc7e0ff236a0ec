//! The change in a run's snapshots, as its inputs change.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use num_complex::Complex64;

use super::{
    EVOLVED, FURTHER, Moment, go_on, moments, overflow_warning, require_fit, result_shape,
    warn_of_jumps,
};
use crate::backend::evolution::{Control, Evolution};
use crate::backend::select::{Choice, Options, Selection};
use crate::backend::stepper::Stepper;
use crate::backend::tape::{Entry, Event, Tape};
use crate::backend::tiling::Tiling;
use crate::basis::State;
use crate::basis::fourier;
use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::equation::derivative::tangent::Direction;
use crate::equation::graph::NodeId;
use crate::equation::sampler::Sampler;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::run::observer::Observer;
use crate::run::summary::Summary;
use crate::run::{Run, require_room_for_output};
use crate::simulation::Simulation;

/// The change in an input.
struct Change<'a> {
    input: &'a Input,
    array: &'a Field,
}

impl<'a> Change<'a> {
    fn new(case: &Case, input: &'a Input, array: &'a Field) -> Result<Self> {
        let subject = format!("the change in `{}`", input.name);
        let entries = if let InputKind::Field(_) = input.kind {
            case.is_ensemble().then(|| case.members())
        } else {
            input.entries
        };
        require_fit(&subject, array, &[input.shape(None), input.shape(entries)])?;
        if array
            .imaginary()
            .is_some_and(|own| !input.is_complex && own.iter().any(|&value| value != 0.0))
        {
            return Err(Error::input(format!(
                "{subject} is complex, and that is real"
            )));
        }
        Ok(Self { input, array })
    }

    /// One member's share: each part of each component, on the solver's grid.
    fn parts(&self, case: &Case, member: usize) -> Vec<Vec<f64>> {
        let Self { input, array } = self;
        let len: usize = input.shape(None).iter().product();
        let (first, points) = (
            member / (case.members() / (array.values().len() / len)) * len,
            len / input.components,
        );
        let part = |(component, part): (usize, usize)| {
            let values = array.parts.get(part).map_or_else(
                || vec![0.0; points],
                |own| own[first + component * points..][..points].to_vec(),
            );
            input.grid.iter().fold(values, |values, given| {
                fourier::resample(given, case.grid(), values)
            })
        };
        (0..input.components)
            .flat_map(|own| (0..=usize::from(input.is_complex)).map(move |part| (own, part)))
            .map(part)
            .collect()
    }
}

/// One parameter set with its tangents.
struct TangentSet {
    evolution: Arc<Evolution>,
    /// The tangents of the initial formulas, by part, and of each part of each further field.
    /// `None` is zero.
    initial: Vec<(usize, Option<NodeId>)>,
    derived: Vec<Vec<Option<NodeId>>>,
}

impl TangentSet {
    /// For the set that this `member` is in. `varied` is the `case` with increments.
    fn new([case, varied]: [&Case; 2], member: usize, changes: &[Change<'_>]) -> Self {
        let [set, varied] = [case, varied].map(|own| own.parameter_set_of(member));
        let (mut equation, mut direction) = (varied.model().equation.clone(), Direction::default());
        direction.increments = vec![0.0; 2 * equation.variation.is_complex.len()];
        for change in changes {
            let parts = || change.parts(case, member).into_iter();
            match &change.input.kind {
                InputKind::Parameter(number) => direction.increments[2 * number..]
                    .iter_mut()
                    .zip(parts())
                    .for_each(|(own, part)| *own = part[0]),
                InputKind::Array(numbers) => direction
                    .data
                    .extend(numbers.iter().copied().zip(parts().map(Arc::new))),
                InputKind::Field(_) => {}
            }
        }
        let mut tangents = equation.add_tangents(direction);
        let mut of = |node: NodeId| tangents.of_node(&mut equation.graph, node);
        let initial = varied
            .initial()
            .formulas()
            .map(|(part, node)| (part, of(node)))
            .collect();
        let derived = varied
            .output()
            .derived
            .iter()
            .map(|field| field.nodes.iter().map(|&node| of(node)).collect())
            .collect();
        let given = set.evolution();
        // It takes the steps that the run took, so it needs no estimate of their error.
        let control = given.control.map(|control| Control {
            tolerance: None,
            ..control
        });
        let model = Arc::new(given.model.with_equation(equation));
        let evolution = Evolution {
            model,
            control,
            ..Evolution::clone(given)
        };
        Self {
            evolution: Arc::new(evolution),
            initial,
            derived,
        }
    }

    /// The tangents of a member's initial fields.
    fn initial(&self, case: &Case, member: usize, changes: &[Change<'_>]) -> State {
        let (evolution, given) = (&self.evolution, case.parameter_set_of(member).evolution());
        let mut values = vec![vec![0.0; case.grid().points()]; given.equation.fields.parts()];
        let mut add = |part: usize, own: Vec<f64>| {
            values[part]
                .iter_mut()
                .zip(own)
                .for_each(|(total, value)| *total += value)
        };
        let mut sampler = Sampler::new(
            &evolution.model.equation.graph,
            case.grid(),
            evolution.start,
            None,
        );
        sampler.seed = case.formula_seed(member);
        self.initial.iter().for_each(|&(part, node)| {
            node.into_iter()
                .for_each(|node| add(part, sampler.values(node)))
        });
        for change in changes {
            if let InputKind::Field(field) = &change.input.kind {
                field
                    .parts
                    .clone()
                    .zip(change.parts(case, member))
                    .for_each(|(part, own)| add(part, own));
            }
        }
        let mut state = evolution.model.discretisation.analyse(&values);
        given.model.project(&mut state);
        state
    }

    /// The tangent of each part of each field of this `kind`.
    fn results(&self, case: &Case, kind: usize, state: &State, time: f64) -> Vec<Vec<Vec<f64>>> {
        let evolution = &self.evolution;
        if kind == EVOLVED {
            let scalars = &evolution.model.equation.fields.scalars[case.fields().len()..];
            return scalars
                .iter()
                .map(|own| own.parts.clone().map(|part| state.values(part)).collect())
                .collect();
        }
        let mut sampler = Sampler::new(
            &evolution.model.equation.graph,
            case.grid(),
            time,
            Some(state),
        );
        let mut values = |node: &Option<NodeId>| {
            node.map_or_else(
                || vec![0.0; case.grid().points()],
                |node| sampler.values(node),
            )
        };
        self.derived
            .iter()
            .map(|nodes| nodes.iter().map(&mut values).collect())
            .collect()
    }
}

/// The tangents of the evolved fields and of the further ones, as they are filled in. What is not
/// filled is NaN.
struct Results<'a> {
    case: &'a Case,
    sets: &'a [TangentSet],
    fields: [Vec<Field>; 2],
}

impl<'a> Results<'a> {
    fn new(case: &'a Case, sets: &'a [TangentSet], moments: &[Moment]) -> Self {
        let widths: [Vec<usize>; 2] = [
            case.model()
                .equation
                .fields
                .scalars
                .iter()
                .map(|own| own.width())
                .collect(),
            sets[0].derived.iter().map(Vec::len).collect(),
        ];
        let fields = [EVOLVED, FURTHER].map(|kind| {
            let shape = result_shape(case, moments, kind);
            widths[kind]
                .iter()
                .map(|&width| {
                    Field::new(
                        shape.clone(),
                        vec![vec![f64::NAN; shape.iter().product()]; width],
                    )
                })
                .collect()
        });
        Self { case, sets, fields }
    }

    fn add(
        &mut self,
        member: usize,
        Moment { time, rows }: Moment,
        mut arrays: Vec<Vec<Complex64>>,
    ) {
        let (case, set) = (self.case, &self.sets[member / self.case.seeds()]);
        arrays.truncate(set.evolution.model.equation.fields.parts());
        let (state, grid) = (
            set.evolution.model.state_from_arrays(
                arrays,
                &set.evolution.model.stored_layout(),
                time,
            ),
            &case.output().grid,
        );
        for (kind, row) in rows
            .into_iter()
            .enumerate()
            .filter_map(|(kind, row)| Some((kind, row?)))
        {
            for (field, parts) in self.fields[kind]
                .iter_mut()
                .zip(set.results(case, kind, &state, time))
            {
                for (all, values) in field.parts.iter_mut().zip(parts) {
                    all[(row * case.members() + member) * grid.points()..][..grid.points()]
                        .copy_from_slice(&fourier::resample(case.grid(), grid, values));
                }
            }
        }
    }

    /// Takes a `stepper` through the `entries` of the run, and gives the members that blew up.
    fn follow(
        &mut self,
        stepper: &mut Stepper,
        entries: &[Entry],
        moments: &[Moment],
        observer: &dyn Observer,
    ) -> Result<Vec<usize>> {
        let (members, mut moments): (Vec<usize>, _) =
            (stepper.batch_plan.members().collect(), moments.iter());
        for entry in entries {
            go_on(observer).and_then(|()| stepper.replay(entry.event))?;
            let Some(&moment) = matches!(entry.event, Event::Snapshot(_))
                .then(|| moments.next())
                .flatten()
            else {
                continue;
            };
            stepper.synchronise(0)?;
            for ((&member, arrays), fault) in members
                .iter()
                .zip(stepper.copy_out(None)?()?)
                .zip(&stepper.faults)
            {
                arrays
                    .filter(|_| fault.is_none())
                    .into_iter()
                    .for_each(|arrays| self.add(member, moment, arrays));
            }
        }
        Ok(members
            .into_iter()
            .zip(&stepper.faults)
            .filter_map(|(member, fault)| fault.as_ref().map(|_| member))
            .collect())
    }
}

impl Case {
    /// Runs the case as [`Run::execute`] does, with its output in memory. It also gives the
    /// derivative of each field's snapshots, on `(t, [member,] x, …)`, along these `changes` in
    /// the inputs. Those are named as for [`Adjoint::new`](crate::Adjoint::new).
    ///
    /// # Errors
    /// If an input is unknown, a change has another shape, the case has no such derivative, or the
    /// run fails or is cancelled.
    pub fn tangent(
        &self,
        changes: &BTreeMap<String, Field>,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<(Summary, BTreeMap<String, Field>)> {
        let is_complex = |array: &Field| {
            array
                .imaginary()
                .is_some_and(|own| own.iter().any(|&value| value != 0.0))
        };
        let (began, names): (_, Vec<_>) = (
            Instant::now(),
            changes
                .iter()
                .map(|(name, array)| (name.clone(), is_complex(array)))
                .collect(),
        );
        let (inputs, varied) = self.inputs(&names)?;
        let changes: Vec<_> = inputs
            .iter()
            .zip(changes.values())
            .map(|(input, array)| Change::new(self, input, array))
            .collect::<Result<_>>()?;
        let sets: Vec<_> = (0..self.members())
            .step_by(self.seeds())
            .map(|member| TangentSet::new([self, &varied], member, &changes))
            .collect();
        let doubled = varied.with_evolutions(
            &sets
                .iter()
                .map(|set| set.evolution.clone())
                .collect::<Vec<_>>(),
        );
        let first = self.select(options)?;
        // The tiling was found for other kernels than the tangent's.
        let choice = Choice {
            tiling: Tiling::USUAL,
            ..first.choice.clone()
        };
        let mut selection = Selection::new(doubled.batch_plans(), choice, self.size_place())?;
        require_room_for_output(self, &selection)?;

        let mut simulation = Simulation::open(self, first)?;
        let mut summary = Run::record(&mut simulation, observer, began)?;
        go_on(observer)?;
        warn_of_jumps(&inputs, &varied, observer, &mut summary);
        let (failed_at, first_draw) = (simulation.failed_at(), simulation.steppers[0].first_draw);
        let entries = simulation.steppers[0]
            .tape
            .take()
            .unwrap_or_default()
            .entries;
        drop(simulation);

        let (moments, mut initial_data, mut blown) =
            (moments(self), self.initial_data(), Vec::new());
        let mut results = Results::new(self, &sets, &moments);
        for mut stepper in selection.open(
            entries[0].count.step,
            doubled.host_grids(),
            self.size_place(),
        )? {
            (stepper.first_draw, stepper.tape) = (first_draw, Some(Tape::for_replay()));
            for (own, member) in stepper.batch_plan.members().enumerate().collect::<Vec<_>>() {
                let set = self.parameter_set_of(member);
                let mut state = set.initial().state(
                    set.evolution(),
                    member,
                    &mut initial_data,
                    &mut Vec::new(),
                )?;
                state.append(sets[member / self.seeds()].initial(self, member, &changes));
                stepper.write(own, 0, state, set.evolution().start)?;
            }
            blown.extend(results.follow(&mut stepper, &entries, &moments, observer)?);
        }
        if let Some(member) = blown
            .into_iter()
            .find(|&member| failed_at[member].is_none())
        {
            observer.warning(&overflow_warning(self, member));
            summary.warnings.push(overflow_warning(self, member));
        }
        let names = self
            .fields()
            .iter()
            .chain(self.output().derived.iter().map(|field| &field.name))
            .cloned();
        Ok((
            summary,
            names.zip(results.fields.into_iter().flatten()).collect(),
        ))
    }
}
