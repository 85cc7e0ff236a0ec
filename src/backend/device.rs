//! What a back end does: sums of spectra times tables, with a stage of transforms between them.
//!
//! It knows no scheme, symbol or field. An array is one spectrum, and a table one factor a mode.
//! Each member of a batch has its own arrays. Tables and numbers belong to a parameter set, which
//! has a member for each seed.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use super::tiling::Tiling;
use crate::basis::{Grid, MAX_AXES, Mode, Modes};
use crate::equation::graph::Graph;
use crate::equation::plan::Stage;
use crate::equation::quadratic::Shells;
use crate::error::Result;
use crate::precision::Precision;
use crate::ranks::slab::Slab;
use crate::scheme::chains::Chain;
use crate::scheme::program::{Part, Register};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TableKind {
    Real,
    /// Stored as its imaginary part.
    Imaginary,
    Complex,
}

impl TableKind {
    pub fn reals_per_mode(self) -> usize {
        if self == Self::Complex { 2 } else { 1 }
    }

    pub fn push(self, table: &mut Vec<f64>, value: Complex64) {
        match self {
            Self::Real => table.push(value.re),
            Self::Imaginary => table.push(value.im),
            Self::Complex => table.extend([value.re, value.im]),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Array(usize),
    /// The DFT sums of one of this pass's pointwise results.
    Product(usize),
}

/// scale·table·source, mode by mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub scale: f64,
    pub table: Option<usize>,
    pub source: Source,
}

impl Term {
    pub fn copy_of(array: usize) -> Self {
        Self {
            scale: 1.0,
            table: None,
            source: Source::Array(array),
        }
    }
}

/// The mean over the grid of Σ a·b, for pairs of sums of arrays.
pub(crate) type Mean = Vec<[Vec<Term>; 2]>;

/// Array `target` = Σ terms, added in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sum {
    pub target: usize,
    pub terms: Vec<Term>,
    /// Whether the result is tested for a blow-up as it is stored.
    pub checks_blow_up: bool,
    /// The entry of `Report::changes` that tells how far it moves its target. In a pass these
    /// count up.
    pub measured: Option<usize>,
}

impl Sum {
    pub fn new(target: usize, terms: Vec<Term>) -> Self {
        Self {
            target,
            terms,
            checks_blow_up: false,
            measured: None,
        }
    }
}

/// The sums that may be measured between two reports, shared out among the members.
pub(crate) const MEASURES: usize = 2048;

/// The largest real or imaginary part among the modes: of what a sum changed, and of its result.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Change {
    pub moved: f64,
    pub size: f64,
}

/// What a member's work has shown.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// The first step since the last report in which a watched sum blew up.
    pub blow_up: Option<u64>,
    /// The largest CFL speed. Reports only raise it.
    pub speed: f64,
    /// From a GPU, the speed in each of the last `Layout::steps_ahead` steps. A step's place is
    /// its number modulo that.
    pub speeds: Vec<f64>,
    pub changes: Vec<Change>,
}

/// The larger magnitude. A NaN counts as larger than any number.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    std::cmp::max_by(a.abs(), b.abs(), f64::total_cmp)
}

impl Report {
    /// Takes in what the other ranks' parts of the grid have shown.
    pub fn merge_slabs(&mut self, slab: Slab) {
        let sizes = self
            .changes
            .iter()
            .flat_map(|change| [change.moved, change.size])
            .chain([self.speed]);
        let mut words: Vec<u64> = [self.blow_up.map_or(0, |step| !step)]
            .into_iter()
            .chain(sizes.map(|size| size.abs().to_bits()))
            .collect();
        slab.ranks.all_reduce_max(&mut words);
        let size = |index: usize| f64::from_bits(words[index]);
        (self.blow_up, self.speed) = ((words[0] != 0).then(|| !words[0]), size(words.len() - 1));
        (1..)
            .step_by(2)
            .zip(&mut self.changes)
            .for_each(|(index, change)| {
                *change = Change {
                    moved: size(index),
                    size: size(index + 1),
                }
            });
    }
}

impl Change {
    pub fn max(self, other: Self) -> Self {
        Self {
            moved: larger(self.moved, other.moved),
            size: larger(self.size, other.size),
        }
    }
}

/// Takes `inputs` to the grid, runs a stage's pointwise program, and brings back its products.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transform {
    pub stage: usize,
    pub inputs: Vec<Vec<Term>>,
    /// The values of the stage's scalars at this evaluation.
    pub scalars: Vec<f64>,
    /// When this evaluation is, in steps from the start of the step.
    pub time: f64,
    /// Whether the stage's CFL speed, if it has one, goes into the report.
    pub measures_speed: bool,
}

/// White noise of `scale` times the band's factors, drawn for the step of this number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Kick {
    pub scale: f64,
    pub step: u64,
}

/// Forcing on the modes of one band.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BandUpdate {
    pub band: usize,
    /// With a kick: the injected work, which is what kicks have added to |u|², and then the parts
    /// of each state that gets it. Else the parts of a state, and then those of its force at
    /// constant power.
    pub arrays: Vec<usize>,
    pub kick: Option<Kick>,
}

/// What a device with sparse matrices or spectral walls does in place of a transform. Its result
/// has a product for each part.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    /// `within` is in steps from the start of the step. The `source` begins with the array `first`.
    Evaluate {
        part: Part,
        source: Register,
        first: usize,
        within: f64,
        time: f64,
        measures_speed: bool,
    },
    Combine(Chain),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pass {
    /// They come before the sums, and change nothing that the transform reads.
    pub band_updates: Vec<BandUpdate>,
    pub transform: Option<Transform>,
    pub action: Option<Action>,
    pub sums: Vec<Sum>,
}

impl Pass {
    /// The pass without the scales of its terms.
    pub fn shape(&self) -> Self {
        let mut pass = self.clone();
        let inputs = pass
            .transform
            .iter_mut()
            .flat_map(|transform| &mut transform.inputs);
        inputs
            .chain(pass.sums.iter_mut().map(|sum| &mut sum.terms))
            .flatten()
            .for_each(|term| term.scale = 0.0);
        pass
    }
}

/// The passes of each parameter set, by its number. All have the same shapes.
pub(crate) type Passes<'a, 'b> = &'a (dyn Fn(usize) -> &'b [Pass] + Sync);

/// A mode that is forced.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BandMode {
    pub mode: Mode,
    /// Its counter in the random generator, which is the same on every grid.
    pub code: [u32; 2],
    /// What a kick is projected across, or zero.
    pub direction: [f64; MAX_AXES],
    /// White: the rms of a part's kick over unit time. Else the force is u/Σ factor·|u|².
    pub factor: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BandLayout {
    pub modes: usize,
    /// The parts of the forced field, and of one of its components.
    pub parts: usize,
    pub width: usize,
    pub is_white: bool,
    pub slab: Slab,
}

/// A coefficient's points along each axis: the grid's, or 1 where it does not vary. A grid of fewer
/// than three axes has the last ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent(pub [usize; MAX_AXES]);

impl Extent {
    pub fn of(grid: &Grid) -> Self {
        let mut sizes = [1; MAX_AXES];
        sizes[MAX_AXES - grid.axes.len()..].copy_from_slice(&grid.shape());
        Self(sizes)
    }

    pub fn rows(self) -> usize {
        self.0[0] * self.0[1]
    }

    pub fn row_size(self) -> usize {
        self.0[2]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct StageLayout {
    pub plan: Stage,
    pub coefficients: Vec<Extent>,
    /// The pointwise results that are reduced on the grid. A stage that has any has no others.
    pub statistics: usize,
}

impl StageLayout {
    pub fn new(plan: Stage, graph: &Graph, grid: &Grid) -> Self {
        let coefficients = plan
            .coefficients
            .iter()
            .map(|&node| Extent::of(&graph.grid_of(node, grid)))
            .collect();
        Self {
            plan,
            coefficients,
            statistics: 0,
        }
    }

    /// The fields in flight at once. Products take the places of inputs.
    pub fn slots(&self) -> usize {
        self.plan.inputs.len().max(self.plan.products.len())
    }

    fn are_like(first: &[Self], second: &[Self]) -> bool {
        let is_like =
            |(a, b): (&Self, &Self)| a.plan.is_like(&b.plan) && a.coefficients == b.coefficients;
        first.len() == second.len() && first.iter().zip(second).all(is_like)
    }
}

/// What diagnostics need, beside arrays and tables.
#[derive(Clone, Debug, Default)]
pub(crate) struct DiagnosticRoom {
    /// The most means of products that are asked for at once.
    pub means: usize,
    /// Those of the spectra and their number, if there are far fewer than modes.
    pub shells: Option<(Shells, usize)>,
    /// Those that give statistics. Their numbers follow those of the other stages.
    pub stages: Vec<StageLayout>,
    /// The first array of the state.
    pub state: usize,
}

/// What a device can reduce its arrays to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reductions {
    pub means: bool,
    /// The same, split by shell.
    pub shells: bool,
    pub statistics: bool,
}

/// Of a pointwise result over the grid. The mean of its size is not finite if any value is not.
#[derive(Clone)]
pub(crate) struct Statistics {
    pub mean: f64,
    pub mean_size: f64,
    pub least: f64,
    pub most: f64,
    /// At each point across any spectral walls, the two means along them.
    pub profile: Vec<[f64; 2]>,
}

/// All that a back end must make room for.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub modes: Modes,
    pub precision: Precision,
    pub arrays: usize,
    pub tables: Vec<TableKind>,
    pub stages: Vec<StageLayout>,
    pub diagnostics: DiagnosticRoom,
    pub bands: Vec<BandLayout>,
    pub parameter_sets: usize,
    pub seeds: usize,
    /// Whether the CPU gives each member of a parameter set a lane. No sum is then measured.
    pub interleaves: bool,
    /// The most sums of a member that may be measured between two reports.
    pub measures: usize,
    /// Whether step control asks for the CFL speed.
    pub measures_speed: bool,
    /// The most steps whose speeds one report keeps apart.
    pub steps_ahead: usize,
}

impl Layout {
    pub fn members(&self) -> usize {
        self.parameter_sets * self.seeds
    }

    pub fn members_of(&self, parameter_set: usize) -> Range<usize> {
        parameter_set * self.seeds..(parameter_set + 1) * self.seeds
    }

    /// Whether a member of either would fit the other.
    pub fn is_like(&self, other: &Self) -> bool {
        let (own, others) = (&self.diagnostics, &other.diagnostics);
        (
            &self.modes,
            self.arrays,
            &self.tables,
            &self.bands,
            own.means,
            own.shells,
        ) == (
            &other.modes,
            other.arrays,
            &other.tables,
            &other.bands,
            others.means,
            others.shells,
        ) && StageLayout::are_like(&self.stages, &other.stages)
            && StageLayout::are_like(&own.stages, &others.stages)
    }

    /// Whether both transform the same modes, and do the same on the grid.
    pub fn has_stages_of(&self, other: &Self) -> bool {
        (&self.modes, self.precision) == (&other.modes, other.precision)
            && StageLayout::are_like(&self.stages, &other.stages)
    }

    /// With the stages of the diagnostics after the others.
    pub fn with_diagnostic_stages(&self) -> Self {
        Self {
            stages: [&self.stages[..], &self.diagnostics.stages].concat(),
            ..self.clone()
        }
    }

    pub fn slots(&self) -> usize {
        self.stages
            .iter()
            .map(StageLayout::slots)
            .max()
            .unwrap_or(0)
    }

    /// The most inputs and the most products of any stage.
    pub fn transforms(&self) -> [usize; 2] {
        let most = |count: fn(&Stage) -> usize| {
            self.stages
                .iter()
                .map(|stage| count(&stage.plan))
                .max()
                .unwrap_or(0)
        };
        [
            most(|stage| stage.inputs.len()),
            most(|stage| stage.products.len()),
        ]
    }
}

/// What takes the memory, for a message.
pub(crate) fn subject(grid: &Grid, members: usize) -> String {
    if members == 1 {
        format!("a {grid} grid")
    } else {
        format!("an ensemble of {members} on a {grid} grid")
    }
}

/// Work given to a GPU so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub dispatches: u64,
    /// Reads and writes of arrays, tables, coefficients and work space.
    pub bytes: u64,
    /// Times that an iteration or step control made the host wait for the device.
    pub read_backs: u64,
}

/// One kernel's work, by the device's own clock.
#[derive(Clone, Debug, Default)]
pub(crate) struct KernelTime {
    pub name: String,
    pub dispatches: u64,
    pub bytes: u64,
    pub seconds: f64,
}

/// Waits for some spectra of each member, on any thread. One that has blown up since the last
/// report has none.
pub(crate) type PendingArrays =
    Box<dyn FnOnce() -> Result<Vec<Option<Vec<Vec<Complex64>>>>> + Send>;

/// What a device whose arrays are spectra holds beside them. One with sparse matrices has none of
/// these.
pub(crate) trait SpectralDevice {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()>;
    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()>;
    /// Bands are set in order. The parameter set's members have the seeds from `seed` on.
    fn set_band(
        &mut self,
        parameter_set: usize,
        number: usize,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) -> Result<()>;
}

/// The device of a case, on whichever back end.
pub(crate) type AnyDevice = dyn Device + Send;

/// Arrays start as zero. Work may be queued until `report`.
pub(crate) trait Device {
    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()>;
    /// The arrays as they are after the work so far. Later work need not wait for the copy.
    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays>;
    /// Exchanges two arrays without moving their data.
    fn swap(&mut self, first: usize, second: usize);
    /// Runs the passes of step number `step`.
    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()>;
    /// Waits for queued work, and fills in each member's report, with its first `measures` changes.
    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()>;

    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        None
    }

    /// Makes the matrices that a parameter set's usual passes need.
    fn prepare(&mut self, _parameter_set: usize, _passes: &[&Pass]) -> Result<()> {
        Ok(())
    }

    /// What its matrices show to be worth a warning.
    fn warnings(&mut self) -> Vec<String> {
        Vec::new()
    }

    /// The first parameter set's matrices, line by line.
    fn matrices(&mut self) -> Option<Vec<String>> {
        None
    }

    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Starts timing each kernel, which slows the steps, and gives the times since the last call.
    fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        Ok(Vec::new())
    }

    /// Takes another tiling from here on, and gives the workgroups and the threads that each kernel
    /// then has.
    fn retile(&mut self, _tiling: Tiling) -> Result<Vec<[usize; 2]>> {
        Ok(Vec::new())
    }

    /// The next two are asked only for what this offers.
    fn reductions(&self) -> Reductions {
        Reductions::default()
    }

    /// For each member, the means of its parameter set, which all have the same shapes. Each is one
    /// number, or `by_shell` one for each shell. One that the device cannot take is NaN.
    fn means_of_products(
        &mut self,
        _means: &[Vec<&Mean>],
        _by_shell: bool,
    ) -> Result<Vec<Vec<f64>>> {
        Ok(Vec::new())
    }

    /// Runs the one pass of a stage that gives statistics, and has each member's.
    fn statistics(&mut self, _passes: Passes<'_, '_>) -> Result<Vec<Vec<Statistics>>> {
        Ok(Vec::new())
    }

    /// Takes the device away, as a driver's reset would. If it `is_silent`, one submit is lost and
    /// nothing is reported.
    #[cfg(test)]
    fn lose(&self, _is_silent: bool) {}
}
