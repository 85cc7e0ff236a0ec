//! One member between spectral walls: its columns, and the sweeps of an evaluation.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::columns::{Column, ColumnScratch, Columns};
use super::partition::{Messages, Partition};
use super::planes::{Piece, PlaneScratch, Planes, StageWork};
use crate::backend::cpu::block::Block;
use crate::backend::cpu::mode_range::ModeRange;
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::RowStage;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::sums::Products;
use crate::backend::device::{Evaluation, Layout, Pass, PassKind, Sum, larger};
use crate::equation::sampling::functions::Functions;
use crate::model::galerkin::program::{Combination, Step};
use crate::ranks::slab::Slab;

/// What the members of a parameter set have in common.
pub(super) struct ParameterSet<L: Lanes> {
    pub planes: Arc<Planes<L>>,
    /// One program for each chain and any adjoint, indexed by `Part::place`.
    pub programs: Vec<Columns<L>>,
    pub stages: Vec<RowStage<L>>,
}

pub(super) struct Member<L: Lanes> {
    lanes: L,
    partition: Partition,
    pub columns: Vec<Column<L>>,
    /// The scalars of each stage, as functions of time.
    scalars: Vec<Functions>,
    /// Each stage has its own.
    pub grid_sums: Vec<RowSums<L>>,
    /// The products of the latest stage, for each of this rank's units.
    products: Vec<Vec<Pair<L>>>,
    /// Each thread's buffers for the sweep over columns.
    column_scratch: Vec<ColumnScratch<L>>,
    /// Each thread's buffers for the sweep over planes.
    plane_scratch: Vec<PlaneScratch<L>>,
    messages: Messages<Pair<L>>,
    /// The first step since the last report in which this member blew up.
    pub first_blow_up: Option<u64>,
    /// The largest CFL speed since the last report.
    pub speed: f64,
}

/// The order in which a thread takes its items.
#[derive(Clone, Copy)]
enum Order {
    Forwards,
    Backwards,
}

/// Shares `items` out evenly among the threads, each of which has its own `scratch`. `work` also
/// gets an item's index.
fn in_threads<T: Send, S: Send>(
    items: &mut [T],
    scratch: &mut [S],
    order: Order,
    work: &(dyn Fn(usize, &mut T, &mut S) + Sync),
) {
    let per_thread = items.len().div_ceil(scratch.len()).max(1);
    let run = |(thread, (items, scratch)): (usize, (&mut [T], &mut S))| {
        for turn in 0..items.len() {
            let index = match order {
                Order::Forwards => turn,
                Order::Backwards => items.len() - 1 - turn,
            };
            work(thread * per_thread + index, &mut items[index], scratch);
        }
    };
    if per_thread < items.len() {
        items
            .par_chunks_mut(per_thread)
            .zip(scratch)
            .enumerate()
            .for_each(run);
    } else {
        run((0, (items, &mut scratch[0])));
    }
}

impl<L: Lanes> Member<L> {
    /// Each horizontal mode takes `pairs_per_mode` in an array of the state.
    pub fn new(
        lanes: L,
        layout: &Layout,
        partition: Partition,
        pairs_per_mode: usize,
        scalars: Vec<Functions>,
        grid_sums: Vec<RowSums<L>>,
        threads: usize,
    ) -> Self {
        let own_modes = partition.own_modes();
        let new_column = |first: usize| {
            let modes = first..own_modes.end.min(first + partition.modes_per_column);
            let vectors = modes.len() * pairs_per_mode;
            let range = ModeRange {
                modes: 0..vectors * L::COUNT,
                vectors,
                vector_stride: L::COUNT,
                lane_stride: 1,
            };
            Column {
                modes,
                block: Block::new(lanes, layout, range),
                kept: Vec::new(),
            }
        };
        let first_modes = own_modes.clone().step_by(partition.modes_per_column);
        Self {
            lanes,
            partition,
            columns: first_modes.map(new_column).collect(),
            scalars,
            grid_sums,
            products: vec![Vec::new(); partition.own_units().len()],
            column_scratch: (0..threads).map(|_| ColumnScratch::new()).collect(),
            plane_scratch: (0..threads).map(|_| PlaneScratch::new()).collect(),
            messages: Messages::new(),
            first_blow_up: None,
            speed: 0.0,
        }
    }

    pub fn run(&mut self, set: &ParameterSet<L>, passes: &[Pass], step: u64) {
        for pass in passes {
            for column in &mut self.columns {
                for sum in &pass.sums {
                    column.block.make_room(sum.target);
                }
            }
            match &pass.kind {
                PassKind::Evaluate(evaluation) => self.evaluate(set, evaluation, &pass.sums),
                _ => self.store_sums(&pass.sums),
            }
        }
        let mut blown_lanes = 0;
        for column in &mut self.columns {
            blown_lanes |= std::mem::take(&mut column.block.blown_lanes);
        }
        if blown_lanes != 0 {
            self.first_blow_up.get_or_insert(step);
        }
    }

    /// Stores `sums` that read only arrays.
    fn store_sums(&mut self, sums: &[Sum]) {
        let store = |_, column: &mut Column<L>, _: &mut ColumnScratch<L>| {
            let no_products = Products {
                values: &mut [],
                pitch: 0,
            };
            let block = &mut column.block;
            block.store_sums(sums, 0..block.range.vectors, no_products)
        };
        in_threads(
            &mut self.columns,
            &mut self.column_scratch,
            Order::Forwards,
            &store,
        );
    }

    /// Evaluates one part of the equation, and then stores the `sums`. Each stage is a sweep over
    /// planes, and the steps between stages are sweeps over columns.
    fn evaluate(&mut self, set: &ParameterSet<L>, evaluation: &Evaluation, sums: &[Sum]) {
        let program = &set.programs[evaluation.part.place()];
        let steps = &program.program.steps;
        let state = evaluation.first;
        let mut start = 0;
        let mut last_products = &[][..];
        for (index, step) in steps.iter().enumerate() {
            let Step::Stage {
                number,
                inputs,
                products,
            } = step
            else {
                continue;
            };
            self.sweep_columns(set, program, state, start..index, last_products, None);
            self.sweep_planes(set, program, *number, inputs, evaluation);
            start = index + 1;
            last_products = products;
        }
        self.sweep_columns(
            set,
            program,
            state,
            start..steps.len(),
            last_products,
            Some(sums),
        );
    }

    /// Takes the latest stage's `products` into their registers, runs some `steps`, and stores any
    /// `sums`. The state begins with the array `state`.
    fn sweep_columns(
        &mut self,
        set: &ParameterSet<L>,
        program: &Columns<L>,
        state: usize,
        steps: Range<usize>,
        products: &[usize],
        sums: Option<&[Sum]>,
    ) {
        let Self {
            lanes,
            partition,
            columns,
            column_scratch,
            messages,
            ..
        } = self;
        let lanes = *lanes;
        let width = set.planes.width();
        let own_modes = partition.own_modes();
        let mut units: Vec<&[Pair<L>]> = self.products.iter().map(Vec::as_slice).collect();
        if !partition.slab.is_whole() && !products.is_empty() {
            // Each rank gets its own modes of every unit's products.
            let pack = |other: Slab, sent: &mut Vec<Pair<L>>| {
                let modes = partition.modes_of(other);
                for unit in &self.products {
                    for product in unit.chunks(partition.modes * width).take(products.len()) {
                        sent.extend_from_slice(&product[modes.start * width..modes.end * width]);
                    }
                }
            };
            let unit_len = products.len() * own_modes.len() * width;
            let len_from = |other: Slab| other.share(partition.units).len() * unit_len;
            partition.exchange(&pack, &len_from, messages);
            units = messages.received.chunks(unit_len.max(1)).collect();
        }
        // If there is only one column, the threads share each product with a matrix instead.
        let is_parallel = columns.len() == 1 && column_scratch.len() > 1;
        // Each sweep begins where the one before it has ended, with the matrices that are still in cache.
        let order = if products.is_empty() {
            Order::Backwards
        } else {
            Order::Forwards
        };
        in_threads(columns, column_scratch, order, &|_, column, scratch| {
            for (number, &register) in products.iter().enumerate() {
                let from =
                    (number * own_modes.len() + column.modes.start - own_modes.start) * width;
                program.write(register, column, scratch, &mut |target, _, _| {
                    transpose(lanes, &units, from, width, target)
                });
            }
            program.run(lanes, steps.clone(), state, is_parallel, column, scratch);
            if let Some(sums) = sums {
                program.collect_results(state, column, scratch);
                let pitch = column.block.range.vectors;
                let results = Products {
                    values: &mut scratch.results,
                    pitch,
                };
                column.block.store_sums(sums, 0..pitch, results);
            }
        });
    }

    /// Runs the stage of this `number` on each of this rank's units, and keeps its products.
    fn sweep_planes(
        &mut self,
        set: &ParameterSet<L>,
        program: &Columns<L>,
        number: usize,
        inputs: &[Combination],
        evaluation: &Evaluation,
    ) {
        let Self {
            partition,
            columns,
            scalars,
            grid_sums,
            products,
            plane_scratch,
            messages,
            ..
        } = self;
        let planes = &set.planes;
        let stage = &set.stages[number];
        let units = partition.own_units();
        let width = planes.width();
        let pieces: Vec<Piece<'_, L>> = if partition.slab.is_whole() {
            let piece_of = |column| Piece {
                terms: registers_of(inputs)
                    .map(|register| program.kept(register, column))
                    .collect(),
                modes: column.modes.clone(),
                units: units.clone(),
            };
            columns.iter().map(piece_of).collect()
        } else {
            exchange_inputs(*partition, program, columns, inputs, width, messages)
        };
        let task = StageWork {
            stage,
            grid_sums: &grid_sums[number],
            scalars: scalars[number].at(evaluation.time),
            inputs,
            pieces: &pieces,
            measures_speed: evaluation.measures_speed,
        };
        let len = stage.program.products * planes.horizontal_modes() * width;
        in_threads(
            products,
            plane_scratch,
            Order::Forwards,
            &|index, products, scratch| {
                products.resize(products.len().max(len), zero());
                planes.sweep(&task, units.start + index, &mut products[..len], scratch);
            },
        );
        for scratch in plane_scratch {
            self.speed = larger(self.speed, std::mem::take(&mut scratch.speed));
        }
    }
}

/// The register of each term of each input, in order.
fn registers_of(inputs: &[Combination]) -> impl Iterator<Item = usize> {
    inputs.iter().flatten().map(|&(_, register)| register)
}

/// Gives every rank its own units of the registers that `inputs` read. The result has one piece
/// from each rank. One unit of one mode has `width` pairs.
fn exchange_inputs<'a, L: Lanes>(
    partition: Partition,
    program: &Columns<L>,
    columns: &[Column<L>],
    inputs: &[Combination],
    width: usize,
    messages: &'a mut Messages<Pair<L>>,
) -> Vec<Piece<'a, L>> {
    let units = partition.own_units();
    let mut registers: Vec<usize> = registers_of(inputs).collect();
    registers.sort_unstable();
    registers.dedup();
    // A message is indexed [register][mode][unit].
    let pack = |other: Slab, sent: &mut Vec<Pair<L>>| {
        let wanted = other.share(partition.units);
        for &register in &registers {
            for column in columns {
                for mode in program
                    .kept(register, column)
                    .chunks(partition.units * width)
                {
                    sent.extend_from_slice(&mode[wanted.start * width..wanted.end * width]);
                }
            }
        }
    };
    let register_len = |other: Slab| partition.modes_of(other).len() * units.len() * width;
    partition.exchange(
        &pack,
        &|other| registers.len() * register_len(other),
        messages,
    );

    let received = &messages.received;
    let piece_from = |other: Slab| {
        let modes = partition.modes_of(other);
        let message_start = registers.len() * modes.start * units.len() * width;
        let len = register_len(other);
        let values_of = |register: usize| {
            let index = registers.partition_point(|&earlier| earlier < register);
            &received[message_start + index * len..][..len]
        };
        Piece {
            terms: registers_of(inputs).map(values_of).collect(),
            modes,
            units: units.clone(),
        }
    };
    partition.slab.all().map(piece_from).collect()
}

/// Fills `target`, which is indexed [mode][unit], from each of the `units`. In a unit the target's
/// modes begin at `from`, and each has `width` pairs.
fn transpose<L: Lanes>(
    lanes: L,
    units: &[&[Pair<L>]],
    from: usize,
    width: usize,
    target: &mut [Pair<L>],
) {
    let pitch = units.len() * width / 2;
    let tiles = width / 2;
    let target = target.as_chunks_mut::<2>().0;
    lanes.run(
        #[inline(always)]
        move || {
            for (unit, source) in units.iter().enumerate() {
                let source = source[from..].as_chunks::<2>().0;
                let modes = target.len() / pitch;
                // The next column has the modes after these.
                lanes.prefetch_after(source[..modes * tiles].as_flattened());
                for mode in 0..modes {
                    for tile in 0..tiles {
                        target[mode * pitch + unit * tiles + tile] = source[mode * tiles + tile];
                    }
                }
            }
        },
    )
}
