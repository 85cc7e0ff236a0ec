//! Records passes as plain data: dispatches, and the terms and scalars that their kernels read.

use super::across::MatrixProduct;
use super::addresses::BAND_RECORD;
use super::dispatch::{Dispatch, ProductPlace, Scope};
use super::header::{
    COMPLEX_TABLE, CONJUGATE_ARRAY, ENDS_SUM, FROM_ARRAY, FROM_PRODUCT, HORIZONTAL_TABLE, Header,
    MEASURED, REAL_TABLE, SCALAR_SHIFT, TERM_FLAGS, TERM_SOURCE, TERM_TABLE, TERM_TARGET, TIMES_I,
    WATCHED,
};
use super::job::Job;
use super::kernel::UPDATE_KERNEL;
use super::plan::KernelPlan;
use crate::backend::device::{BandUpdate, Correlation, Pass, Source, Sum, TableKind, Term};
use crate::backend::gpu::runtime::queue::{MOST_DISPATCHES, SUBMIT_BYTES, SUBMIT_DISPATCHES};
use crate::backend::gpu::runtime::status::StatusLayout;
use crate::error::{Error, Result};
use crate::model::band_forcing::halves;

/// Work is submitted once it holds this many scalars. Twice as many fit its buffers, which leaves
/// room for the pass that crosses the mark, and for the headers of merged dispatches.
pub(crate) const SUBMIT_SCALARS: usize = 1 << 17;

/// Between walls, a submit loads and stores at most about so many numbers, most of them in a cache,
/// so that no driver takes it for a hang. The unit tests have a bound that their small cases cross.
pub(crate) const SUBMIT_WORK: usize = if cfg!(test) { 1 << 18 } else { 1 << 27 };

/// Mesa's software adapter silently ends a shader's loops after 65,535 turns in all. This many may
/// go to terms, which leaves ample room for the transforms, or to all the kernels that are merged.
pub(crate) const TERM_TURNS: usize = 40_000;

/// The kernels of the bands, or else the kernel across the walls, follow the update.
const AFTER_UPDATE: usize = UPDATE_KERNEL + 1;

/// The work that has not been submitted yet, with the scalars of one parameter set.
#[derive(Default)]
pub(crate) struct Commands {
    /// One entry for each term. Outside `merge`, there are never fewer scalars, so their count
    /// bounds both.
    pub words: Vec<[u32; 4]>,
    pub scalars: Vec<f64>,
    dispatches: Vec<Dispatch>,
    /// The totals of the dispatches.
    bytes: u64,
    work: usize,
    /// The real numbers of one member that the terms since the last dispatch move.
    moved_reals: usize,
}

impl KernelPlan {
    /// Gives the kernels straight code for the terms of these periodic `passes`.
    pub fn unroll<'a>(&mut self, passes: impl Iterator<Item = &'a Pass>) -> Result<()> {
        let mut commands = Commands::default();
        let scope = Scope::new(self, 0);
        for pass in passes {
            let sums = commands.record_transform(self, pass, scope)?;
            commands.record_updates(self, sums, scope);
        }
        commands.teach_patterns(self);
        Ok(())
    }
}

impl Commands {
    pub fn dispatches(&self) -> &[Dispatch] {
        &self.dispatches
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.scalars.clear();
        self.dispatches.clear();
        self.bytes = 0;
        self.work = 0;
        self.moved_reals = 0;
    }

    /// Whether it is time to submit, if so many `parameter_sets` have commands like these.
    pub fn is_full(&self, parameter_sets: usize) -> bool {
        self.dispatches.len() >= SUBMIT_DISPATCHES
            || self.scalars.len() * parameter_sets >= SUBMIT_SCALARS
            || self.bytes >= SUBMIT_BYTES
            || self.work >= SUBMIT_WORK
    }

    /// The dispatches, in as few runs as keep each submit within its bounds.
    pub fn submits(&self) -> impl Iterator<Item = &[Dispatch]> {
        let mut rest = &self.dispatches[..];
        std::iter::from_fn(move || {
            let mut work = 0;
            let fitting = rest.iter().take(MOST_DISPATCHES).take_while(|dispatch| {
                work += dispatch.work;
                work <= SUBMIT_WORK
            });
            let count = fitting.count().max(1);
            rest.split_off(..count)
        })
    }

    pub fn push(&mut self, dispatch: Dispatch) {
        self.bytes += dispatch.bytes;
        self.work += dispatch.work;
        self.dispatches.push(dispatch);
    }

    /// Takes back the dispatches from the `first` on. Their terms stay.
    pub fn take_dispatches(&mut self, first: usize) -> Vec<Dispatch> {
        let taken = self.dispatches.split_off(first);
        for dispatch in &taken {
            self.bytes -= dispatch.bytes;
            self.work -= dispatch.work;
        }
        taken
    }

    fn header(&self, scope: Scope) -> Header {
        Header {
            first_input: self.words.len() as u32,
            first_scalar: self.scalars.len() as u32,
            step: scope.step,
            first_member: scope.first_member as u32,
            array_len: scope.array_len as u32,
            ..Header::default()
        }
    }

    /// Adds a dispatch of a kernel that moves so many `reals` of each member.
    fn push_kernel(
        &mut self,
        kernel_plan: &KernelPlan,
        number: usize,
        header: Header,
        reals: usize,
    ) {
        let kernel = &kernel_plan.kernels[number];
        let groups = match kernel.job {
            Job::Update => (header.array_len as usize).div_ceil(kernel.threads),
            _ => kernel.groups,
        };
        let bytes =
            reals * kernel_plan.members_per_dispatch() * kernel_plan.layout.precision.bytes();
        self.push(Dispatch {
            kernel: number,
            header,
            groups,
            bytes: bytes as u64,
            work: 0,
        });
    }

    fn take_moved_reals(&mut self) -> usize {
        std::mem::take(&mut self.moved_reals)
    }

    /// Records a pass's transform with the sums that can ride on it, and gives back the other sums.
    pub fn record_transform<'a>(
        &mut self,
        kernel_plan: &KernelPlan,
        pass: &'a Pass,
        scope: Scope,
    ) -> Result<&'a [Sum]> {
        let Some(transform) = pass.transform() else {
            return Ok(&pass.sums);
        };
        let mut header = self.header(scope);
        if transform.measures_speed {
            let status = StatusLayout::of(&kernel_plan.layout);
            header.switched = status.speed(scope.step as usize) as u32;
        }
        self.scalars.extend(&transform.scalars);
        for (slot, terms) in (0..).zip(&transform.inputs) {
            self.push_terms(kernel_plan, scope, terms, slot, 0);
        }
        let mut input_reals = self.take_moved_reals();

        let kernels = || kernel_plan.kernels_of(transform.stage);
        let turns_per_term = kernels().map(|(number, _)| kernel_plan.loop_turns(number).per_term);
        let most_terms = TERM_TURNS / turns_per_term.max().unwrap_or(1);
        let input_terms = self.words.len() - header.first_input as usize;
        let room = most_terms.saturating_sub(input_terms);
        let rest = self.push_sums(kernel_plan, scope, &pass.sums, room, &mut header);
        let sum_reals = self.take_moved_reals();
        let rest_needs_products = rest
            .iter()
            .flat_map(|sum| &sum.terms)
            .any(|term| matches!(term.source, Source::Product(_)));
        if input_terms > most_terms || rest_needs_products {
            return Err(Error::input(
                "this system has too many terms for one GPU kernel; use --backend cpu",
            ));
        }

        // The first kernel forms the inputs, and the last forms the sums.
        let mut kernels = kernels().peekable();
        while let Some((number, kernel)) = kernels.next() {
            let mut reals = 2 * kernel.work_traffic + std::mem::take(&mut input_reals);
            if kernels.peek().is_none() {
                reals += sum_reals;
            }
            self.push_kernel(kernel_plan, number, header, reals);
        }
        Ok(rest)
    }

    /// Records one dispatch of sums, and gives back the sums that did not fit it.
    pub fn record_update<'a>(
        &mut self,
        kernel_plan: &KernelPlan,
        sums: &'a [Sum],
        scope: Scope,
    ) -> &'a [Sum] {
        let mut header = self.header(scope);
        let most_terms = TERM_TURNS / kernel_plan.loop_turns(UPDATE_KERNEL).per_term;
        let room = most_terms.max(sums[0].terms.len());
        let rest = self.push_sums(kernel_plan, scope, sums, room, &mut header);
        let reals = self.take_moved_reals();
        self.push_kernel(kernel_plan, UPDATE_KERNEL, header, reals);
        rest
    }

    /// Records as many dispatches as the `sums` take.
    pub fn record_updates(&mut self, kernel_plan: &KernelPlan, mut sums: &[Sum], scope: Scope) {
        while !sums.is_empty() {
            sums = self.record_update(kernel_plan, sums, scope);
        }
    }

    /// Records as many dispatches as the `correlations` take. Each is a sum of two terms.
    pub fn record_correlations(
        &mut self,
        kernel_plan: &KernelPlan,
        correlations: &[Correlation],
        scope: Scope,
    ) {
        let as_sum = |correlation: &Correlation| {
            let product = Term {
                scale: correlation.scale,
                ..Term::copy_of(correlation.right)
            };
            Sum::new(
                correlation.target,
                vec![product, Term::copy_of(correlation.target)],
            )
        };
        let first = self.words.len();
        self.record_updates(
            kernel_plan,
            &correlations.iter().map(as_sum).collect::<Vec<_>>(),
            scope,
        );
        for (product, correlation) in self.words[first..].iter_mut().step_by(2).zip(correlations) {
            product[TERM_TABLE as usize] = kernel_plan.addresses.arrays[correlation.left];
            product[TERM_FLAGS as usize] |= CONJUGATE_ARRAY;
        }
    }

    pub fn record_band_update(&mut self, kernel_plan: &KernelPlan, band_update: &BandUpdate) {
        let mut header = self.header(Scope::new(kernel_plan, 0));
        for &array in &band_update.arrays {
            let mut word = [0; 4];
            word[TERM_SOURCE as usize] = kernel_plan.addresses.arrays[array];
            self.words.push(word);
            self.scalars
                .push(band_update.kick.map_or(0.0, |kick| kick.scale));
        }
        header.end = self.words.len() as u32;
        if let Some(kick) = band_update.kick {
            [header.draw_low, header.draw_high] = halves(kick.step);
            header.switched = kick.carries().into();
        }
        let modes = kernel_plan.layout.bands[band_update.band].modes;
        let pairs = modes * (BAND_RECORD + 2 * band_update.arrays.len());
        self.push_kernel(
            kernel_plan,
            AFTER_UPDATE + band_update.band,
            header,
            2 * pairs,
        );
    }

    /// Records the product of two sums of spectra, which are its `factors`.
    pub fn record_reduction(
        &mut self,
        kernel_plan: &KernelPlan,
        kernel: usize,
        factors: &[Vec<Term>; 2],
        place: ProductPlace,
    ) {
        let scope = Scope::new(kernel_plan, place.mean as u32);
        let mut header = self.header(scope);
        for (slot, terms) in (0..).zip(factors) {
            self.push_terms(kernel_plan, scope, terms, slot, 0);
        }
        header.first_sum = self.words.len() as u32;
        header.first_measure = place.product as u32;
        header.switched = place.means as u32;
        let reals = self.take_moved_reals();
        self.push_kernel(kernel_plan, kernel, header, reals);
    }

    /// Records products with matrices across walls, none of which reads another's result.
    pub fn record_matrix_products(
        &mut self,
        kernel_plan: &KernelPlan,
        products: &[MatrixProduct],
        scope: Scope,
    ) {
        let header = self.header(scope);
        let threads = kernel_plan.kernels[AFTER_UPDATE].threads;
        let mut groups = 0;
        let mut reals = 0;
        for product in products {
            let end = groups + product.groups(&kernel_plan.layout.modes.grid, threads);
            let words = product.words(&kernel_plan.addresses.arrays, [groups, end]);
            self.words.extend(words);
            self.scalars.extend(words.map(|_| 0.0));
            groups = end;
            let shape = product.matrix.shape;
            let of_member = 2 * product.lines * (shape.rows + shape.columns);
            // The members share the matrices.
            reals += of_member * kernel_plan.members_per_dispatch() + shape.stored_entries();
        }
        self.push(Dispatch {
            kernel: AFTER_UPDATE,
            header,
            groups,
            bytes: (reals * kernel_plan.layout.precision.bytes()) as u64,
            work: 0,
        });
    }

    /// Gives the kernels straight code for the terms of these dispatches.
    pub fn teach_patterns(&self, kernel_plan: &mut KernelPlan) {
        for dispatch in &self.dispatches {
            for list in kernel_plan.kernels[dispatch.kernel].term_lists() {
                if let Some(pattern) = dispatch.pattern(list, &self.words) {
                    kernel_plan.patterns.learn(pattern);
                }
            }
        }
    }

    /// Has each dispatch use the straight code for its terms, if its kernel has that.
    pub fn mark_patterns(&mut self, kernel_plan: &KernelPlan) {
        for dispatch in &mut self.dispatches {
            for list in kernel_plan.kernels[dispatch.kernel].term_lists() {
                dispatch.mark_pattern(kernel_plan, list, &self.words);
            }
        }
    }

    /// Makes one dispatch of each run of those that the persistent kernel can take. Their headers
    /// go into the words.
    pub fn merge(&mut self, kernel_plan: &KernelPlan) {
        let mut merged: Vec<Dispatch> = Vec::new();
        let mut merged_turns = 0;
        for dispatch in self.dispatches.drain(..) {
            if !kernel_plan.is_merged(dispatch.kernel) {
                merged.push(dispatch);
                continue;
            }
            let loops = kernel_plan.loop_turns(dispatch.kernel);
            let turns = loops.per_term * dispatch.terms() + loops.besides_terms;
            let first_input = self.words.len() as u32;
            self.words.extend(dispatch.record());
            let end = self.words.len() as u32;
            match merged.last_mut() {
                Some(last)
                    if last.kernel == UPDATE_KERNEL && merged_turns + turns <= TERM_TURNS =>
                {
                    last.header.end = end;
                    last.bytes += dispatch.bytes;
                    merged_turns += turns;
                }
                _ => {
                    let header = Header {
                        first_input,
                        end,
                        ..dispatch.header
                    };
                    merged.push(Dispatch {
                        kernel: UPDATE_KERNEL,
                        header,
                        groups: 1,
                        ..dispatch
                    });
                    merged_turns = turns;
                }
            }
        }
        self.dispatches = merged;
    }

    /// Records as many sums as have `room` terms between them, and gives back the rest.
    fn push_sums<'a>(
        &mut self,
        kernel_plan: &KernelPlan,
        scope: Scope,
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
            let mut flags = 0;
            if sum.checks_blow_up {
                flags |= WATCHED;
            }
            if sum.measured.is_some() {
                // A measured sum reads its target too.
                flags |= MEASURED;
                self.moved_reals += 2 * scope.array_len;
            }
            let target = kernel_plan.addresses.arrays[sum.target];
            self.push_terms(kernel_plan, scope, &sum.terms, target, flags);
            self.moved_reals += 2 * scope.array_len;
            sums = rest;
        }
        header.end = self.words.len() as u32;
        sums
    }

    /// Records the terms of one sum. Its `target` is an address, or the slot of an input.
    fn push_terms(
        &mut self,
        kernel_plan: &KernelPlan,
        scope: Scope,
        terms: &[Term],
        target: u32,
        sum_flags: u32,
    ) {
        // An empty sum still stores its zero, through a term with no source.
        for index in 0..terms.len().max(1) {
            let (mut word, scale) = match terms.get(index) {
                Some(term) => (self.encode_term(kernel_plan, scope, term), term.scale),
                None => ([0; 4], 0.0),
            };
            word[TERM_TARGET as usize] = target;
            word[TERM_FLAGS as usize] |= (self.scalars.len() as u32) << SCALAR_SHIFT;
            if index + 1 >= terms.len() {
                word[TERM_FLAGS as usize] |= ENDS_SUM | sum_flags;
            }
            self.words.push(word);
            self.scalars.push(scale);
        }
    }

    /// The source and the table of a term, with their flags. What they take to read is counted.
    fn encode_term(&mut self, kernel_plan: &KernelPlan, scope: Scope, term: &Term) -> [u32; 4] {
        let mut word = [0; 4];
        let (source, mut flags) = match term.source {
            Source::Array(array) => {
                self.moved_reals += 2 * scope.array_len;
                (kernel_plan.addresses.arrays[array], FROM_ARRAY)
            }
            Source::Product(slot) => (slot as u32, FROM_PRODUCT),
        };
        if let Some(number) = term.table {
            let table = kernel_plan.addresses.tables[number];
            word[TERM_TABLE as usize] = table.address;
            flags |= match table.kind {
                TableKind::Real => REAL_TABLE,
                TableKind::Imaginary => REAL_TABLE | TIMES_I,
                TableKind::Complex => COMPLEX_TABLE,
            };
            if table.is_horizontal {
                flags |= HORIZONTAL_TABLE;
            } else {
                self.moved_reals += table.kind.reals_per_mode() * scope.array_len;
            }
        }
        word[TERM_SOURCE as usize] = source;
        word[TERM_FLAGS as usize] = flags;
        word
    }
}
