//! Records passes as plain data: dispatches, and the terms and scalars that their kernels read.

use super::kernel_plan::{BAND_RECORD, KernelPlan};
use super::status::StatusLayout;
use crate::backend::band_forcing::halves;
use crate::backend::device::{BandUpdate, Pass, Source, Sum, TableKind, Term};
use crate::error::{Error, Result};

/// A submit is sent once it holds this many dispatches or scalars. Twice as many fit its buffers,
/// which leaves room for the pass that takes it over the mark, and for the headers of merged
/// dispatches.
pub(super) const SUBMIT_DISPATCHES: usize = 512;

pub(super) const SUBMIT_SCALARS: usize = 1 << 17;

/// A submit that moves this much takes tens of milliseconds on a slow GPU, far from a desktop's
/// watchdog.
pub(super) const SUBMIT_BYTES: u64 = 1 << 29;

/// Declares constants here and, through `CONSTANTS`, in every shader.
macro_rules! shared_constants {
    ($($name:ident = $value:expr;)+) => {
        $(const $name: u32 = $value;)+
        pub(super) const CONSTANTS: [(&str, u32); [$($value),+].len()] = [$((stringify!($name), $name)),+];
    };
}

shared_constants! {
    TERM_SOURCE = 0;
    TERM_TABLE = 1;
    TERM_TARGET = 2;
    TERM_FLAGS = 3;
    FROM_ARRAY = 1;
    FROM_PRODUCT = 2;
    REAL_TABLE = 4;
    COMPLEX_TABLE = 8;
    TIMES_I = 16;
    ENDS_SUM = 32;
    WATCHED = 64;
    MEASURED = 128;
    SCALAR_SHIFT = 8;
}

/// Declares `Header` here and, through `HEADER_FIELDS`, in every shader.
macro_rules! shared_header {
    ($($field:ident),+) => {
        #[repr(C)]
        #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
        pub(super) struct Header { $(pub $field: u32),+ }
        pub(super) const HEADER_FIELDS: [&str; size_of::<Header>() / 4] = [$(stringify!($field)),+];
    };
}

// `first_measure` is the word of the status for the first measured sum. `switched` is that for a
// transform's CFL speed, or 0 if none is asked for, and it makes a kick add to the injected work.
// For a reduction, `step` and `first_measure` number the mean and its product, and `switched`
// counts the means.
shared_header!(
    first_input,
    first_sum,
    end,
    first_scalar,
    first_measure,
    step,
    switched,
    draw_low,
    draw_high
);

/// Mesa's software adapter silently ends a shader's loops after 65,535 turns in all. This many may
/// go to terms, which leaves ample room for the transforms, or to all the kernels that are merged.
pub(super) const TERM_TURNS: usize = 40_000;

/// The entries of the commands that hold a header, and after it the number of its kernel.
pub(super) const RECORD_WORDS: usize = (HEADER_FIELDS.len() + 1).div_ceil(4);

pub(super) struct Dispatch {
    pub kernel: usize,
    pub header: Header,
    /// What it reads and writes.
    pub bytes: u64,
}

/// What will go in the next submit, for one member of one parameter set.
#[derive(Default)]
pub(super) struct Commands {
    /// One for each term.
    pub words: Vec<[u32; 4]>,
    pub scalars: Vec<f64>,
    pub dispatches: Vec<Dispatch>,
    pub bytes: u64,
}

impl Commands {
    pub fn clear(&mut self) {
        self.words.clear();
        self.scalars.clear();
        self.dispatches.clear();
        self.bytes = 0;
    }

    fn header(&self, step: u32) -> Header {
        let (first_input, first_scalar) = (self.words.len() as u32, self.scalars.len() as u32);
        Header {
            first_input,
            first_scalar,
            step,
            ..bytemuck::Zeroable::zeroed()
        }
    }

    /// Records a pass's transform with the sums that can ride on it, and gives back the rest.
    pub fn record_transform<'a>(
        &mut self,
        kernel_plan: &KernelPlan,
        pass: &'a Pass,
        step: u32,
    ) -> Result<&'a [Sum]> {
        let Some(transform) = pass.transform() else {
            return Ok(&pass.sums);
        };
        let (mut header, before) = (self.header(step), self.bytes);
        let kernels = || {
            kernel_plan
                .kernels
                .iter()
                .enumerate()
                .filter(|(_, kernel)| kernel.stage == Some(transform.stage))
        };
        if transform.measures_speed {
            header.switched = StatusLayout::of(&kernel_plan.layout).speed(step as usize) as u32;
        }
        self.scalars.extend(&transform.scalars);
        for (slot, terms) in transform.inputs.iter().enumerate() {
            self.push_terms(kernel_plan, terms, slot as u32, 0);
        }
        let mut of_inputs = self.bytes - before;
        let turns_per_term = kernels().map(|(index, _)| kernel_plan.turns(index)[0]);
        let room = (TERM_TURNS / turns_per_term.max().unwrap_or(1))
            .checked_sub(self.words.len() - header.first_input as usize);
        let rest = self.push_sums(kernel_plan, &pass.sums, room.unwrap_or(0), &mut header);
        if room.is_none()
            || rest
                .iter()
                .flat_map(|sum| &sum.terms)
                .any(|term| matches!(term.source, Source::Product(_)))
        {
            return Err(Error::input(
                "this system has too many terms for one GPU kernel; use --backend cpu",
            ));
        }
        // The first kernel forms the inputs, and the last the sums.
        let of_sums = self.bytes - before - of_inputs;
        for (index, kernel) in kernels() {
            let work = (kernel.work_traffic * kernel_plan.heap.pair_bytes) as u64;
            self.dispatches.push(Dispatch {
                kernel: index,
                header,
                bytes: work + std::mem::take(&mut of_inputs),
            });
            self.bytes += work;
        }
        self.dispatches
            .last_mut()
            .into_iter()
            .for_each(|last| last.bytes += of_sums);
        Ok(rest)
    }

    /// Records one dispatch of sums, and gives back those that did not fit it.
    pub fn record_update<'a>(
        &mut self,
        kernel_plan: &KernelPlan,
        sums: &'a [Sum],
        step: u32,
    ) -> &'a [Sum] {
        let (mut header, before) = (self.header(step), self.bytes);
        let room = TERM_TURNS / kernel_plan.turns(0)[0];
        let rest = self.push_sums(
            kernel_plan,
            sums,
            room.max(sums[0].terms.len()),
            &mut header,
        );
        self.dispatches.push(Dispatch {
            kernel: 0,
            header,
            bytes: self.bytes - before,
        });
        rest
    }

    pub fn record_band_update(&mut self, kernel_plan: &KernelPlan, band_update: &BandUpdate) {
        let mut header = self.header(0);
        for &array in &band_update.arrays {
            let mut word = [0; 4];
            word[TERM_SOURCE as usize] = kernel_plan.addresses.arrays[array];
            self.words.push(word);
            // There are never fewer scalars than words, so the one count bounds both.
            self.scalars
                .push(band_update.kick.map_or(0.0, |kick| kick.scale));
        }
        header.end = self.words.len() as u32;
        if let Some(kick) = band_update.kick {
            ([header.draw_low, header.draw_high], header.switched) =
                (halves(kick.step), kick.carries().into());
        }
        let pairs = kernel_plan.layout.bands[band_update.band].modes
            * (BAND_RECORD + 2 * band_update.arrays.len());
        let bytes = (pairs * kernel_plan.heap.pair_bytes) as u64;
        self.dispatches.push(Dispatch {
            kernel: 1 + band_update.band,
            header,
            bytes,
        });
        self.bytes += bytes;
    }

    /// Records one `product` of the mean of this `number`, among so many `means`.
    pub fn record_reduction(
        &mut self,
        kernel_plan: &KernelPlan,
        kernel: usize,
        pair: &[Vec<Term>; 2],
        [number, product, means]: [usize; 3],
    ) {
        let (header, before) = (self.header(number as u32), self.bytes);
        (0..)
            .zip(pair)
            .for_each(|(slot, terms)| self.push_terms(kernel_plan, terms, slot, 0));
        let header = Header {
            first_sum: self.words.len() as u32,
            first_measure: product as u32,
            switched: means as u32,
            ..header
        };
        self.dispatches.push(Dispatch {
            kernel,
            header,
            bytes: self.bytes - before,
        });
    }

    /// Makes one dispatch of each run of those that the persistent kernel can take. Their headers
    /// go into the words.
    pub fn merge(&mut self, kernel_plan: &KernelPlan) {
        let (mut merged, mut turns): (Vec<Dispatch>, _) = (Vec::new(), 0);
        for dispatch in self.dispatches.drain(..) {
            if !kernel_plan.is_merged(dispatch.kernel) {
                merged.push(dispatch);
                continue;
            }
            let (
                [per_term, besides],
                Header {
                    first_input, end, ..
                },
            ) = (kernel_plan.turns(dispatch.kernel), dispatch.header);
            let (own, first) = (
                per_term * (end - first_input) as usize + besides,
                self.words.len() as u32,
            );
            let mut record = [[0; 4]; RECORD_WORDS];
            let (header, kernel) = record.as_flattened_mut().split_at_mut(HEADER_FIELDS.len());
            header.copy_from_slice(bytemuck::cast_slice(&[dispatch.header]));
            kernel[0] = dispatch.kernel as u32;
            self.words.extend(record);
            let end = self.words.len() as u32;
            match merged.last_mut() {
                Some(last) if last.kernel == 0 && turns + own <= TERM_TURNS => {
                    (last.header.end, last.bytes, turns) =
                        (end, last.bytes + dispatch.bytes, turns + own);
                }
                _ => {
                    merged.push(Dispatch {
                        kernel: 0,
                        header: Header {
                            first_input: first,
                            end,
                            ..dispatch.header
                        },
                        ..dispatch
                    });
                    turns = own;
                }
            }
        }
        self.dispatches = merged;
    }

    /// Records as many sums as have `room` terms between them, and gives back the rest.
    fn push_sums<'a>(
        &mut self,
        kernel_plan: &KernelPlan,
        mut sums: &'a [Sum],
        room: usize,
        header: &mut Header,
    ) -> &'a [Sum] {
        header.first_sum = self.words.len() as u32;
        let first_entry = sums.iter().find_map(|sum| sum.measured).unwrap_or(0);
        header.first_measure = StatusLayout::of(&kernel_plan.layout).measure(first_entry) as u32;
        while let [sum, rest @ ..] = sums
            && self.words.len() + sum.terms.len() <= header.first_sum as usize + room
        {
            self.push_terms(
                kernel_plan,
                &sum.terms,
                kernel_plan.addresses.arrays[sum.target],
                if sum.checks_blow_up { WATCHED } else { 0 } | sum.measured.map_or(0, |_| MEASURED),
            );
            self.count_reals(kernel_plan, if sum.measured.is_some() { 4 } else { 2 });
            sums = rest;
        }
        header.end = self.words.len() as u32;
        sums
    }

    fn push_terms(
        &mut self,
        kernel_plan: &KernelPlan,
        terms: &[Term],
        target: u32,
        last_flags: u32,
    ) {
        // An empty sum still stores its zero, through a term with no source.
        for index in 0..terms.len().max(1) {
            let mut word = [0; 4];
            let mut flags = (self.scalars.len() as u32) << SCALAR_SHIFT;
            let term = terms.get(index);
            match term.map(|term| term.source) {
                Some(Source::Array(array)) => {
                    word[TERM_SOURCE as usize] = kernel_plan.addresses.arrays[array];
                    flags |= FROM_ARRAY;
                    self.count_reals(kernel_plan, 2);
                }
                Some(Source::Product(slot)) => {
                    word[TERM_SOURCE as usize] = slot as u32;
                    flags |= FROM_PRODUCT;
                }
                None => {}
            }
            if let Some(table) = term.and_then(|term| term.table) {
                let kind = kernel_plan.layout.tables[table];
                word[TERM_TABLE as usize] = kernel_plan.addresses.tables[table];
                flags |= match kind {
                    TableKind::Real => REAL_TABLE,
                    TableKind::Imaginary => REAL_TABLE | TIMES_I,
                    TableKind::Complex => COMPLEX_TABLE,
                };
                self.count_reals(kernel_plan, kind.reals_per_mode());
            }
            if index + 1 >= terms.len() {
                flags |= ENDS_SUM | last_flags;
            }
            word[TERM_TARGET as usize] = target;
            word[TERM_FLAGS as usize] = flags;
            self.words.push(word);
            self.scalars.push(term.map_or(0.0, |term| term.scale));
        }
    }

    fn count_reals(&mut self, kernel_plan: &KernelPlan, per_mode: usize) {
        self.bytes += (per_mode
            * kernel_plan.layout.modes.len()
            * kernel_plan.layout.precision.bytes()) as u64;
    }
}
