//! Turns a pass between spectral walls into the commands of its dispatches.

use super::plan::{
    Addresses, Command, Dispatch, Fixed, NONE, Operation, REDUCED_POINTS, THREADS, WallPlan,
};
use crate::backend::device::{Evaluation, Pass, PassKind, Source, TableKind, Transform};
use crate::backend::gpu::status::StatusLayout;
use crate::backend::walls::program::{Combination, Step};
use crate::equation::sampler::Functions;

/// The kind of a term that has no table.
const PLAIN: usize = 3;
/// A pass of a transform takes factors of the size together up to this radix.
const RADIX: usize = 8;

/// A submit loads and stores at most about so many numbers, most of them in a cache, so that no
/// driver takes it for a hang. The unit tests have a bound that their small cases cross.
pub(super) const SUBMIT_WORK: usize = if cfg!(test) { 1 << 18 } else { 1 << 27 };

/// Work that has not been sent yet.
#[derive(Default)]
pub(super) struct Recorded {
    pub dispatches: Vec<Dispatch>,
    /// The real numbers that they move to and from the device's memory.
    pub moved: usize,
    pub terms: Vec<[u32; 4]>,
    pub scalars: Vec<f64>,
}

pub(super) struct Recorder<'a> {
    pub sizes: &'a WallPlan,
    pub fixed: &'a Fixed,
    /// The place of each array among a member's, which exchanges change.
    pub places: &'a [usize],
    pub parameter_set: usize,
    pub step: usize,
    pub recorded: &'a mut Recorded,
}

fn radices(mut size: usize) -> Vec<usize> {
    let mut radices = Vec::new();
    while size > 1 {
        let small = (2..=RADIX).rev().find(|radix| size.is_multiple_of(*radix));
        radices.push(
            small
                .or_else(|| (RADIX..size).find(|radix| size.is_multiple_of(*radix)))
                .unwrap_or(size),
        );
        size /= radices[radices.len() - 1];
    }
    radices
}

impl<'a> Recorder<'a> {
    fn addresses(&self) -> &'a Addresses {
        &self.fixed.parameter_sets[self.parameter_set]
    }

    fn array(&self, array: usize) -> usize {
        self.places[array] * self.sizes.layout.modes.len()
    }

    /// A command that would exceed a submit is cut into several dispatches.
    fn push(&mut self, kernel: usize, command: Command) {
        let seeds = self.sizes.layout.seeds;
        let arrays = match command.operation {
            Operation::Sum | Operation::Join => 1 + command.count,
            _ => 2,
        };
        self.recorded.moved += 2 * arrays * command.len * seeds;
        let most = (SUBMIT_WORK / (seeds * command.work()) / THREADS).max(1) * THREADS;
        for start in (0..command.len).step_by(most) {
            let (range, parameter_set) = (start..command.len.min(start + most), self.parameter_set);
            self.recorded.dispatches.push(Dispatch {
                command,
                range,
                kernel,
                parameter_set,
                step: self.step,
            });
        }
    }

    /// Each term is its array, its table, the kind of that, and its scale. Gives a command that has
    /// them.
    fn with_terms(&mut self, terms: Vec<([usize; 3], f64)>) -> Command {
        let (first, count) = (self.recorded.terms.len(), terms.len());
        for ([array, table, kind], scale) in terms {
            self.recorded
                .terms
                .push([array, table, kind, self.recorded.scalars.len()].map(|own| own as u32));
            self.recorded.scalars.push(scale);
        }
        Command {
            first,
            count,
            detail: NONE,
            ..Command::default()
        }
    }

    /// Runs a stage of the diagnostics, whose programs are the last.
    pub fn statistics(&mut self, transform: &Transform) {
        let layout = &self.sizes.layout;
        let program = self.addresses().programs.len() + transform.stage - layout.stages.len();
        self.evaluate(
            program,
            layout.diagnostics.state,
            &mut |_| transform.scalars.clone(),
            false,
        );
    }

    /// It has `scalars` for each stage.
    pub fn pass(&mut self, pass: &Pass, scalars: &mut [Functions]) {
        let results = match pass.kind {
            PassKind::Evaluate(Evaluation {
                part,
                first,
                time,
                measures_speed,
                ..
            }) => {
                let mut scalars = |stage: usize| scalars[stage].at(time).to_vec();
                self.evaluate(part.place(), first, &mut scalars, measures_speed)
            }
            _ => Vec::new(),
        };
        let layout = &self.sizes.layout;
        for sum in &pass.sums {
            let terms = sum.terms.iter().filter_map(|term| {
                let array = match term.source {
                    Source::Array(array) => self.array(array),
                    Source::Product(slot) => results[slot]?,
                };
                let [table, kind] = term.table.map_or([0, PLAIN], |own| {
                    [self.addresses().tables[own], layout.tables[own] as usize]
                });
                Some(([array, table, kind], term.scale))
            });
            let (command, len) = (self.with_terms(terms.collect()), layout.modes.len());
            let word = |entry| {
                StatusLayout::of(layout).measure(entry) + 2 * self.parameter_set * layout.seeds
            };
            let detail = sum.measured.map_or(NONE, word);
            self.push(
                0,
                Command {
                    len,
                    size: len,
                    result: self.array(sum.target),
                    stride: sum.checks_blow_up.into(),
                    detail,
                    ..command
                },
            );
        }
    }

    /// Runs the program of a `chain` on the state that begins with the array `first`, and gives
    /// where its results are.
    fn evaluate(
        &mut self,
        chain: usize,
        first: usize,
        scalars: &mut dyn FnMut(usize) -> Vec<f64>,
        measures_speed: bool,
    ) -> Vec<Option<usize>> {
        let (
            Addresses {
                programs,
                registers,
                steps,
                ..
            },
            modes,
        ) = (self.addresses(), self.sizes.modes);
        let (program, state) = (&programs[chain], first..first + programs[chain].given);
        let registers: Vec<usize> = state
            .map(|array| self.array(array))
            .chain(registers[chain].iter().copied())
            .collect();
        let len = |register: usize| program.sizes(register).iter().product::<usize>() * modes;
        for (step, addresses) in program.steps.iter().zip(&steps[chain]) {
            let mut tables = addresses.iter();
            let mut combined = |terms: &Combination| -> Vec<_> {
                terms
                    .iter()
                    .zip(&mut tables)
                    .map(|(term, &table)| {
                        ([registers[term.1], table, TableKind::Complex as usize], 1.0)
                    })
                    .collect()
            };
            match *step {
                Step::Across {
                    target,
                    source,
                    wall,
                    ref matrix,
                } => {
                    let ([size, count], stride) = (
                        matrix.shape(),
                        program.sizes(source)[wall + 1..].iter().product::<usize>() * modes,
                    );
                    let (result, source, len) = (registers[target], registers[source], len(target));
                    let (first, detail) = (addresses[0], addresses[1]);
                    self.recorded.moved += matrix.variants() * size * count;
                    self.push(
                        0,
                        Command {
                            operation: Operation::Across,
                            len,
                            result,
                            source,
                            first,
                            count,
                            size,
                            stride,
                            detail,
                        },
                    );
                }
                Step::Sum { target, ref terms } => {
                    let command = self.with_terms(combined(terms));
                    self.push(
                        0,
                        Command {
                            len: len(target),
                            result: registers[target],
                            size: modes,
                            ..command
                        },
                    );
                }
                Step::Stage {
                    number,
                    ref inputs,
                    ref products,
                } => {
                    let cells = self.sizes.cells();
                    for (slot, terms) in inputs.iter().enumerate() {
                        let command = self.with_terms(combined(terms));
                        self.push(
                            0,
                            Command {
                                operation: Operation::Join,
                                len: cells,
                                result: slot * cells,
                                ..command
                            },
                        );
                    }
                    let on_grid = self.transform(Operation::ToGrid, inputs.len(), 0);
                    let made = self.multiply(number, on_grid, scalars(number), measures_speed);
                    let sums = self.transform(Operation::ToModes, products.len(), made);
                    for (slot, &product) in products.iter().enumerate() {
                        let (result, source) = (registers[product], sums + slot * cells);
                        self.push(
                            0,
                            Command {
                                operation: Operation::Part,
                                len: len(product),
                                result,
                                source,
                                ..Command::default()
                            },
                        );
                    }
                }
            }
        }
        program
            .results
            .iter()
            .map(|result| Some(registers[(*result)?]))
            .collect()
    }

    /// Runs a stage's pointwise program on the half of the planes at `source`, and gives the other.
    fn multiply(
        &mut self,
        stage: usize,
        source: usize,
        scalars: Vec<f64>,
        measures_speed: bool,
    ) -> usize {
        let (layout, first, result) = (
            &self.sizes.layout,
            self.recorded.scalars.len(),
            self.sizes.half_planes() - source,
        );
        self.recorded.scalars.extend(scalars);
        let speed_word =
            StatusLayout::of(layout).speed(self.step) + self.parameter_set * layout.seeds;
        let detail = if measures_speed { speed_word } else { NONE };
        let command = Command {
            operation: Operation::Products,
            len: self.sizes.cells(),
            result,
            source,
            first,
            size: self.addresses().coefficients[stage],
            detail,
            ..Command::default()
        };
        let reducing = Command {
            len: self.sizes.all_pieces(),
            result: self.sizes.first_share(),
            count: REDUCED_POINTS,
            ..command
        };
        self.push(
            stage,
            if layout.stages[stage].statistics > 0 {
                reducing
            } else {
                command
            },
        );
        result
    }

    /// Transforms so many `slots` in the half of the planes at `source`, and gives the half that
    /// they end in.
    fn transform(&mut self, operation: Operation, slots: usize, mut source: usize) -> usize {
        let (shape, len) = (
            self.sizes.layout.modes.horizontal().modes.grid.shape(),
            slots * self.sizes.cells(),
        );
        for (axis, &size) in shape.iter().enumerate().filter(|_| slots > 0) {
            let (stride, mut done) = (shape[axis + 1..].iter().product(), 1);
            for count in radices(size) {
                let (result, first) = (self.sizes.half_planes() - source, self.fixed.roots[axis]);
                self.push(
                    0,
                    Command {
                        operation,
                        len,
                        result,
                        source,
                        first,
                        count,
                        size,
                        stride,
                        detail: done,
                    },
                );
                (source, done) = (result, done * count);
            }
        }
        source
    }
}
