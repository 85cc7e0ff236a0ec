//! One member between spectral walls: its columns, and the sweeps of an evaluation.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::columns::{Column, ColumnScratch, Columns};
use super::exchange::Shares;
use super::planes::{Piece, PlaneScratch, Planes};
use crate::backend::cpu::block::{Block, ModeRange, Products};
use crate::backend::cpu::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::rows::RowStage;
use crate::backend::device::{Evaluation, Layout, Pass, PassKind, Sum, larger};
use crate::backend::walls::program::{Combination, Step};
use crate::equation::sampler::Functions;
use crate::ranks::slab::Slab;

/// What the members of a parameter set have in common.
pub(super) struct Shared<L: Lanes> {
    pub planes: Arc<Planes<L>>,
    /// One for each chain.
    pub programs: Vec<Columns<L>>,
    pub stages: Vec<RowStage<L>>,
}

pub(super) struct Member<L: Lanes> {
    lanes: L,
    shares: Shares,
    pub columns: Vec<Column<L>>,
    /// For each stage.
    scalars: Vec<Functions>,
    /// Those of the last stage, for each of this rank's units.
    products: Vec<Vec<Pair<L>>>,
    /// One of each for every thread.
    column_scratch: Vec<ColumnScratch<L>>,
    plane_scratch: Vec<PlaneScratch<L>>,
    /// What has been sent to other ranks, and received from them.
    messages: [Vec<Pair<L>>; 2],
    pub first_blow_up: Option<u64>,
    pub speed: f64,
}

/// Shares `items` out evenly among the threads, each of which has its own `scratch`. `work` also
/// gets an item's number.
fn in_threads<T: Send, S: Send>(
    items: &mut [T],
    scratch: &mut [S],
    work: &(dyn Fn(usize, &mut T, &mut S) + Sync),
) {
    let len = items.len().div_ceil(scratch.len()).max(1);
    let run = |(thread, (items, scratch)): (usize, (&mut [T], &mut S))| {
        items
            .iter_mut()
            .enumerate()
            .for_each(|(index, item)| work(thread * len + index, item, scratch))
    };
    match len < items.len() {
        true => items
            .par_chunks_mut(len)
            .zip(scratch)
            .enumerate()
            .for_each(run),
        false => run((0, (items, &mut scratch[0]))),
    }
}

impl<L: Lanes> Member<L> {
    /// Each mode takes so many `pairs` in an array of the state.
    pub fn new(
        lanes: L,
        layout: &Layout,
        (shares, pairs): (Shares, usize),
        scalars: Vec<Functions>,
        threads: usize,
    ) -> Self {
        let own = shares.modes_of(shares.slab);
        let column = |first: usize| {
            let modes = first..own.end.min(first + shares.modes_a_column);
            let share = ModeRange {
                modes: 0..modes.len() * pairs * L::COUNT,
                vectors: modes.len() * pairs,
                strides: [L::COUNT, 1],
            };
            Column {
                modes,
                block: Block::new(lanes, layout, share),
                kept: Vec::new(),
            }
        };
        Self {
            lanes,
            shares,
            columns: own
                .clone()
                .step_by(shares.modes_a_column)
                .map(column)
                .collect(),
            scalars,
            products: vec![Vec::new(); shares.own_units().len()],
            column_scratch: (0..threads).map(|_| ColumnScratch::new()).collect(),
            plane_scratch: (0..threads).map(|_| PlaneScratch::new()).collect(),
            messages: Default::default(),
            first_blow_up: None,
            speed: 0.0,
        }
    }

    pub fn run(&mut self, shared: &Shared<L>, passes: &[Pass], step: u64) {
        for pass in passes {
            for Column { block, .. } in &mut self.columns {
                pass.sums.iter().for_each(|sum| block.make_room(sum.target));
            }
            match pass.kind {
                PassKind::Evaluate(Evaluation {
                    part,
                    first,
                    time,
                    measures_speed,
                    ..
                }) => self.evaluate(
                    shared,
                    &shared.programs[part.place()],
                    (first, time, measures_speed),
                    &pass.sums,
                ),
                _ => in_threads(
                    &mut self.columns,
                    &mut self.column_scratch,
                    &|_, Column { block, .. }, _| {
                        block.store_sums(
                            &pass.sums,
                            0..block.share.vectors,
                            Products {
                                values: &[],
                                pitch: 0,
                            },
                        )
                    },
                ),
            }
        }
        if self.columns.iter_mut().fold(false, |any, column| {
            any | (std::mem::take(&mut column.block.blown_lanes) != 0)
        }) {
            self.first_blow_up.get_or_insert(step);
        }
    }

    /// N of the state that begins with the array `first`, and then the `sums`.
    fn evaluate(
        &mut self,
        shared: &Shared<L>,
        program: &Columns<L>,
        (first, time, measures_speed): (usize, f64, bool),
        sums: &[Sum],
    ) {
        let (steps, mut start, mut products) = (&program.program.steps, 0, &[][..]);
        for (index, step) in steps.iter().enumerate() {
            let Step::Stage {
                number,
                inputs,
                products: made,
            } = step
            else {
                continue;
            };
            self.sweep_columns(shared, program, (first, start..index), products, None);
            self.sweep_planes(shared, program, (*number, inputs), time, measures_speed);
            (start, products) = (index + 1, made);
        }
        self.sweep_columns(
            shared,
            program,
            (first, start..steps.len()),
            products,
            Some(sums),
        );
    }

    /// Takes the last stage's `products` into their registers, runs some `steps`, and at the end
    /// stores the `sums`.
    fn sweep_columns(
        &mut self,
        shared: &Shared<L>,
        program: &Columns<L>,
        (first, steps): (usize, Range<usize>),
        products: &[usize],
        sums: Option<&[Sum]>,
    ) {
        let Self {
            lanes,
            shares,
            columns,
            column_scratch,
            messages,
            ..
        } = self;
        let (width, own) = (shared.planes.width(), shares.modes_of(shares.slab));
        let mut units: Vec<&[Pair<L>]> = self.products.iter().map(Vec::as_slice).collect();
        if !shares.slab.is_whole() && !products.is_empty() {
            let pack = |other: Slab, sent: &mut Vec<Pair<L>>| {
                let (each, modes) = (
                    self.products
                        .iter()
                        .flat_map(|own| own.chunks(shares.modes * width).take(products.len())),
                    shares.modes_of(other),
                );
                each.for_each(|product| {
                    sent.extend_from_slice(&product[modes.start * width..modes.end * width])
                });
            };
            let len = products.len() * own.len() * width;
            shares.exchange(
                &pack,
                &|other| other.share(shares.units).len() * len,
                messages,
            );
            units = messages[1].chunks(len.max(1)).collect();
        }
        let (lanes, is_parallel) = (*lanes, columns.len() == 1 && column_scratch.len() > 1);
        in_threads(columns, column_scratch, &|_, column, scratch| {
            for (number, &register) in products.iter().enumerate() {
                let from = (number * own.len() + column.modes.start - own.start) * width;
                program.write(register, column, scratch, &mut |target, _, _| {
                    transpose(lanes, &units, from, width, target)
                });
            }
            program.run(lanes, steps.clone(), first, is_parallel, column, scratch);
            if let Some(sums) = sums {
                program.collect(first, column, scratch);
                let pitch = column.block.share.vectors;
                column.block.store_sums(
                    sums,
                    0..pitch,
                    Products {
                        values: &scratch.results,
                        pitch,
                    },
                );
            }
        });
    }

    fn sweep_planes(
        &mut self,
        shared: &Shared<L>,
        program: &Columns<L>,
        (number, inputs): (usize, &[Combination]),
        time: f64,
        measures_speed: bool,
    ) {
        let Self {
            shares,
            columns,
            scalars,
            products,
            plane_scratch,
            messages,
            ..
        } = self;
        let (planes, stage, units) = (&shared.planes, &shared.stages[number], shares.own_units());
        let (width, terms) = (planes.width(), || {
            inputs.iter().flatten().map(|term| term.1)
        });
        let pieces: Vec<Piece<'_, L>> = if shares.slab.is_whole() {
            let piece = |column| Piece {
                terms: terms().map(|own| program.kept(own, column)).collect(),
                modes: column.modes.clone(),
                units: units.clone(),
            };
            columns.iter().map(piece).collect()
        } else {
            let mut registers: Vec<usize> = terms().collect();
            registers.sort_unstable();
            registers.dedup();
            let pack = |other: Slab, sent: &mut Vec<Pair<L>>| {
                let wanted = other.share(shares.units);
                let each = registers
                    .iter()
                    .flat_map(|&own| columns.iter().map(move |column| program.kept(own, column)));
                each.flat_map(|own| own.chunks(shares.units * width))
                    .for_each(|mode| {
                        sent.extend_from_slice(&mode[wanted.start * width..wanted.end * width])
                    });
            };
            let len = |other: Slab| shares.modes_of(other).len() * units.len() * width;
            shares.exchange(&pack, &|other| registers.len() * len(other), messages);
            let piece = |other: Slab| {
                let (modes, all) = (shares.modes_of(other), &messages[1]);
                let first = |own: usize| {
                    registers.len() * modes.start * units.len() * width
                        + registers.partition_point(|&at| at < own) * len(other)
                };
                Piece {
                    terms: terms()
                        .map(|own| &all[first(own)..][..len(other)])
                        .collect(),
                    modes,
                    units: units.clone(),
                }
            };
            shares.slab.all().map(piece).collect()
        };
        let (scalars, len) = (
            scalars[number].at(time),
            stage.program.products * planes.horizontal_modes() * width,
        );
        in_threads(products, plane_scratch, &|index, products, scratch| {
            products.resize(products.len().max(len), zero());
            planes.sweep(
                (stage, scalars, inputs),
                &pieces,
                (units.start + index, measures_speed),
                &mut products[..len],
                scratch,
            );
        });
        self.speed = plane_scratch.iter_mut().fold(self.speed, |speed, own| {
            larger(speed, std::mem::take(&mut own.speed))
        });
    }
}

/// Fills `target`, which is [mode][unit], from each of the `units`. There its modes begin at
/// `from`, each of this `width`.
fn transpose<L: Lanes>(
    lanes: L,
    units: &[&[Pair<L>]],
    from: usize,
    width: usize,
    target: &mut [Pair<L>],
) {
    let (pitch, tiles) = (units.len() * width / 2, width / 2);
    let target = target.as_chunks_mut::<2>().0;
    lanes.run(
        #[inline(always)]
        move || {
            for (unit, source) in units.iter().enumerate() {
                let source = source[from..].as_chunks::<2>().0;
                for mode in 0..target.len() / pitch {
                    for tile in 0..tiles {
                        target[mode * pitch + unit * tiles + tile] = source[mode * tiles + tile];
                    }
                }
            }
        },
    )
}
