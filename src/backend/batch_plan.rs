//! The programs of a batch of members and the room they need, before anything the size of the grid
//! exists.

use std::ops::Range;
use std::sync::Arc;

use super::arrays::ArrayMap;
use super::compile::{Compiled, Compiler};
use super::device::{Layout, MEASURES, Pass, Sum, TableKind, Term};
use super::diagnostics::DiagnosticPlan;
use super::evolution::Evolution;
use crate::model::galerkin::SpectralWalls;
use crate::model::galerkin::program::WallProgram;
use crate::ranks::Ranks;
use crate::scheme::Variant;
use crate::scheme::adjoint::{Cotangents, Needs};
use crate::scheme::program::{Program, Register, STATE};

/// A problem, compiled. Members that differ only by seed share one.
pub(super) struct ParameterSet {
    /// The number in the ensemble of its first member here, and what that adds to the seeds.
    pub first_member: usize,
    pub first_seed: u64,
    pub evolution: Arc<Evolution>,
    pub compiler: Compiler,
    pub main: Compiled,
    /// The same without its first evaluation, once it is loaded. It has the same tables.
    pub lean: Option<Compiled>,
    /// Evaluates N, and no more.
    pub rate: Compiled,
    pub diagnostics: DiagnosticPlan,
}

/// Problems whose passes differ only in their numbers, so that one dispatch can run them all.
pub(crate) struct BatchPlan {
    pub layout: Layout,
    pub(super) parameter_sets: Vec<ParameterSet>,
    /// The scheme's own, and that of a whole step.
    pub(super) plain: Program,
    pub(super) program: Program,
    pub(super) filter_table: usize,
    /// Where `ParameterSet::rate` leaves N.
    pub(super) rate: Register,
    /// Holds the last whole step while the state shows a partial step.
    pub(super) saved: Register,
    /// The passes that add the noise, and those of any adjoint, without their numbers.
    other_shapes: Vec<Pass>,
    pub(super) adjoint: Option<AdjointRoom>,
    /// Where the copy of the state begins, if it has room to run ahead of step control.
    pub(super) first_origin_array: usize,
}

/// What an adjoint takes, beside the room of the steps.
#[derive(Clone, Debug)]
pub(super) struct AdjointRoom {
    pub cotangents: Cotangents,
    /// The first table of the adjoint of the usual step, and of any other.
    pub first_tables: [usize; 2],
    /// The registers that a usual step leaves on the tape, and the most that any event does.
    pub taped: [usize; 2],
    /// Those for the tape and the checkpoints, which are the last.
    pub store: Range<usize>,
}

/// What has been given out so far.
struct Room {
    registers: usize,
    tables: usize,
}

impl AdjointRoom {
    /// It takes its share of `room`. The `sides` are the steps that are not the `usual` one, and
    /// `compile` counts a program's tables.
    fn new(
        [plain, usual]: [&Program; 2],
        sides: &[(Variant, Program)],
        needs: Needs,
        room: &mut Room,
        compile: &mut dyn FnMut(&Program) -> usize,
    ) -> Self {
        let (cotangents, mut tables) = (Cotangents::new(plain, room.registers), [0; 2]);
        for (kind, own) in [(0, usual)]
            .into_iter()
            .chain(sides.iter().map(|(_, side)| (1, side)))
        {
            let adjoint = own.adjoint(cotangents, needs).program;
            room.registers = room.registers.max(adjoint.registers);
            tables[kind] = tables[kind].max(compile(&adjoint));
        }
        let first_tables = [room.tables, room.tables + tables[0]];
        room.tables += tables[0] + tables[1];
        let noise = sides
            .iter()
            .find(|(variant, _)| matches!(variant, Variant::Noise(_)));
        let of_noise = noise.map_or(0, |(_, side)| side.tape.len());
        let most = sides
            .iter()
            .map(|(_, side)| side.tape.len())
            .fold(usual.tape.len(), usize::max);
        let taped = [
            usual.tape.len() + of_noise,
            most + usize::from(needs.states) + of_noise,
        ];
        Self {
            cotangents,
            first_tables,
            taped,
            store: room.registers..room.registers,
        }
    }
}

impl BatchPlan {
    /// As few batches as can hold these `members` of an ensemble that has `seeds` of each of
    /// `problems`.
    pub fn batches(
        evolutions: impl IntoIterator<Item = Arc<Evolution>>,
        seeds: usize,
        members: Range<usize>,
    ) -> Vec<Self> {
        let mut batches: Vec<Self> = Vec::new();
        for (number, evolution) in evolutions.into_iter().enumerate() {
            let own = members.start.max(number * seeds)..members.end.min((number + 1) * seeds);
            if own.is_empty() {
                continue;
            }
            let program = evolution.scheme.program();
            let own = Self::new(
                evolution,
                program,
                own.len(),
                [own.start, own.start % seeds],
            );
            match batches.iter_mut().find(|batch| batch.is_like(&own)) {
                Some(batch) => batch.parameter_sets.extend(own.parameter_sets),
                None => batches.push(own),
            }
        }
        for Self {
            layout,
            parameter_sets,
            ..
        } in &mut batches
        {
            layout.parameter_sets = parameter_sets.len();
            layout.measures = (MEASURES / layout.members())
                .max(8 * parameter_sets[0].evolution.model.equation.fields.parts());
        }
        batches
    }

    /// One member, whose step is this `program` in place of its scheme's.
    pub(super) fn of_program(evolution: Arc<Evolution>, program: Program) -> Self {
        Self::new(evolution, program, 1, [0, 0])
    }

    /// `plain` is the program of a step, without what step control and a tape add to it.
    fn new(
        evolution: Arc<Evolution>,
        plain: Program,
        seeds: usize,
        [first_member, first_seed]: [usize; 2],
    ) -> Self {
        let mut compiler = Compiler::new(&evolution);

        let (program, rate) = (evolution.whole_step(plain.clone()), evolution.scheme.rate());
        let main = compiler.compile(&evolution, &program, evolution.step, compiler.symbols.len());
        let (mut registers, mut side_tables) = (program.registers.max(rate.registers), 0);
        // No two weights coincide at an irrational fraction, so no partial step needs more tables.
        let fractional = [Variant::Starting, Variant::Partial]
            .map(|variant| variant(std::f64::consts::FRAC_1_PI));
        let controlled = evolution
            .control
            .into_iter()
            .flat_map(|_| [Variant::Starting(1.0), Variant::Respacing(0.5)]);
        let (noise, mut other_shapes) = (
            evolution.model.noises.first().map(|_| Variant::Noise(1.0)),
            Vec::new(),
        );
        let variants = fractional
            .into_iter()
            .chain(evolution.average_every.map(|_| Variant::Averaging))
            .chain(controlled)
            .chain(noise);
        let sides: Vec<_> = variants
            .map(|variant| (variant, evolution.stride(&plain, variant).program))
            .collect();
        for &(variant, ref side) in &sides {
            registers = registers.max(side.registers);
            let compiled = compiler.compile(&evolution, side, evolution.step, 0);
            side_tables = side_tables.max(compiled.tables());
            other_shapes.extend(
                compiled
                    .passes
                    .iter()
                    .filter(|_| Some(variant) == noise)
                    .map(Pass::shape),
            );
        }
        let mut room = Room {
            registers: registers + 1,
            tables: main.first_table + main.tables() + side_tables,
        };
        let adjoint = evolution.adjoint.map(|needs| {
            let mut compile = |program: &Program| {
                let compiled = compiler.compile(&evolution, program, evolution.step, 0);
                other_shapes.extend(compiled.passes.iter().map(Pass::shape));
                compiled.tables()
            };
            AdjointRoom::new([&plain, &program], &sides, needs, &mut room, &mut compile)
        });
        let filter_table = room.tables;
        let mut layout = Layout {
            seeds,
            ..compiler.layout(&evolution, room.registers, filter_table)
        };
        layout
            .tables
            .extend(evolution.filter.map(|_| TableKind::Real));
        let (of_rate, saved) = (Register(rate.registers - 1), Register(registers));
        let diagnostics = DiagnosticPlan::new(&evolution, &compiler.map, of_rate, &layout);
        diagnostics.make_room(&evolution, compiler.map.array(STATE, 0), &mut layout);
        let parameter_set = ParameterSet {
            first_member,
            first_seed: evolution.model.first_seed + first_seed as u64,
            rate: compiler.compile(&evolution, &rate, evolution.step, 0),
            evolution,
            compiler,
            main,
            lean: None,
            diagnostics,
        };
        Self {
            layout,
            parameter_sets: vec![parameter_set],
            plain,
            program,
            filter_table,
            rate: of_rate,
            saved,
            other_shapes,
            adjoint,
            first_origin_array: 0,
        }
    }

    /// Whether a device that was made for one can run the other, once it has been loaded again.
    pub(crate) fn fits_device_of(&self, other: &Self) -> bool {
        let has_more = !self.layout.bands.is_empty() || self.layout.modes.grid.has_walls();
        let counts = |own: &Layout| {
            (
                own.parameter_sets,
                own.seeds,
                own.interleaves,
                own.precision,
            )
        };
        !has_more
            && self.layout.is_like(&other.layout)
            && counts(&self.layout) == counts(&other.layout)
    }

    fn is_like(&self, other: &Self) -> bool {
        let shapes = |parameter_set: &ParameterSet| -> Vec<Pass> {
            let Compiled {
                passes,
                repeated,
                estimate,
                ..
            } = &parameter_set.main;
            [passes, repeated, estimate, &parameter_set.rate.passes]
                .into_iter()
                .flatten()
                .map(Pass::shape)
                .collect()
        };
        self.layout.is_like(&other.layout)
            && self.layout.seeds == other.layout.seeds
            && self.other_shapes == other.other_shapes
            && self.filter_table == other.filter_table
            && self.parameter_sets[0]
                .diagnostics
                .is_like(&other.parameter_sets[0].diagnostics)
            && shapes(&self.parameter_sets[0]) == shapes(&other.parameter_sets[0])
    }

    /// Every parameter set has the same.
    pub(super) fn map(&self) -> &ArrayMap {
        &self.parameter_sets[0].compiler.map
    }

    /// The sums that the error estimate of one step measures.
    pub(super) fn measures_of_estimate(&self) -> usize {
        if self.program.error.is_some() {
            3 * self.map().parts
        } else {
            0
        }
    }

    /// What applies the filter to a `register`, if there is one.
    pub(super) fn filtering(&self, register: Register) -> Vec<Sum> {
        let filtered = |array: usize| {
            Sum::new(
                array,
                vec![Term {
                    table: Some(self.filter_table),
                    ..Term::copy_of(array)
                }],
            )
        };
        self.map()
            .arrays(register)
            .filter(|_| self.parameter_sets[0].evolution.filter.is_some())
            .map(filtered)
            .collect()
    }

    /// Its parameter sets, if they have spectral walls.
    pub(super) fn spectral_walls(&self) -> Vec<SpectralWalls<'_>> {
        self.parameter_sets
            .iter()
            .filter_map(|own| own.evolution.model.spectral_walls())
            .collect()
    }

    /// For each parameter set, the steps across the walls of each evaluation, and then of each
    /// stage of the diagnostics.
    pub(super) fn wall_programs(&self) -> impl Iterator<Item = Vec<WallProgram>> {
        self.parameter_sets
            .iter()
            .zip(self.spectral_walls())
            .map(|(own, between)| {
                let stages = (self.layout.stages.len()..).zip(&own.diagnostics.stages);
                between
                    .programs()
                    .into_iter()
                    .chain(stages.map(|(number, stage)| between.to_grid(number, &stage.plan)))
                    .collect()
            })
    }

    /// Whether ranks share the steps of a grid with spectral walls.
    pub(super) fn shares_walls(&self) -> bool {
        self.spectral_walls()
            .first()
            .is_some_and(|own| !own.slab().is_whole())
    }

    /// The numbers in the largest matrices across spectral walls.
    pub(super) fn matrix_entries(&self) -> f64 {
        self.spectral_walls()
            .first()
            .map_or(0.0, |own| own.matrix_entries())
    }

    pub fn ranks(&self) -> Ranks {
        self.parameter_sets[0].evolution.model.ranks
    }

    /// The place of each of its members in the ensemble.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        let seeds = self.layout.seeds;
        self.parameter_sets.iter().flat_map(move |parameter_set| {
            parameter_set.first_member..parameter_set.first_member + seeds
        })
    }

    /// The most bytes that the host holds for the weights, if no two modes have the same L.
    pub fn host_table_bytes(&self) -> f64 {
        let ParameterSet {
            main, evolution, ..
        } = &self.parameter_sets[0];
        let (own, side) =
            self.layout.tables[main.first_table..self.filter_table].split_at(main.tables());
        let reals = [own, side].map(|kinds| {
            kinds
                .iter()
                .map(|kind| kind.reals_per_mode())
                .sum::<usize>()
        });
        let of_l: usize = evolution
            .model
            .equation
            .linear
            .iter()
            .map(|group| 2 * group.matrix.len() + 1)
            .sum();
        8.0 * self.layout.modes.len() as f64
            * (reals[0].max(reals[1]) + of_l * self.parameter_sets.len()) as f64
    }
}

// SHIM begin
impl BatchPlan {
    #[deprecated(note = "rename: spectral_walls")]
    pub(super) fn between_walls(&self) -> Vec<SpectralWalls<'_>> {
        self.spectral_walls()
    }
}
// SHIM end
