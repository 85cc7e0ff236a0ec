//! What a back end does: sums of spectra times tables, with a stage of transforms between them.
//!
//! It knows no scheme, symbol or field. An array is one spectrum, and a table one factor a mode.

use num_complex::Complex64;

use crate::equation::plan::Stage;
use crate::error::Result;
use crate::grid::{Grid, MAX_AXES, Modes};
use crate::precision::Precision;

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
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub scale: f64,
    pub table: Option<usize>,
    pub source: Source,
}

impl Term {
    pub fn copy_of(array: usize) -> Self {
        Self { scale: 1.0, table: None, source: Source::Array(array) }
    }
}

/// Array `target` = Σ terms, added in order.
#[derive(Clone, Debug)]
pub(crate) struct Sum {
    pub target: usize,
    pub terms: Vec<Term>,
    /// Whether the result is tested for a blow-up as it is stored.
    pub watched: bool,
    /// The entry of `Device::changes` that tells how far it moves its target. In a pass these count up.
    pub measured: Option<usize>,
}

impl Sum {
    pub fn new(target: usize, terms: Vec<Term>) -> Self {
        Self { target, terms, watched: false, measured: None }
    }
}

/// The most sums that may be measured between two calls of `Device::changes`.
pub(crate) const MEASURES: usize = 2048;

/// The largest real or imaginary part among the modes: of what a sum changed, and of its result.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Change {
    pub moved: f64,
    pub size: f64,
}

impl Change {
    /// A NaN counts as larger than any number.
    pub fn max(self, other: Self) -> Self {
        let larger = |a: f64, b: f64| std::cmp::max_by(a.abs(), b.abs(), f64::total_cmp);
        Self { moved: larger(self.moved, other.moved), size: larger(self.size, other.size) }
    }
}

/// Takes `inputs` to the grid, runs a stage's pointwise program, and brings back its products.
#[derive(Clone, Debug)]
pub(crate) struct Transform {
    pub stage: usize,
    pub inputs: Vec<Vec<Term>>,
    /// The values of the stage's scalars at this evaluation.
    pub scalars: Vec<f64>,
    /// When this evaluation is, in steps from the start of the step.
    pub time: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pass {
    pub transform: Option<Transform>,
    pub sums: Vec<Sum>,
}

/// A coefficient's points along each axis: the grid's, or 1 where it does not vary. A grid of fewer
/// than three axes has the last ones.
#[derive(Clone, Copy, Debug)]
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
}

impl StageLayout {
    /// The fields in flight at once. Products take the places of inputs.
    pub fn slots(&self) -> usize {
        self.plan.inputs.len().max(self.plan.products.len())
    }
}

/// All that a back end must make room for.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub modes: Modes,
    pub precision: Precision,
    pub arrays: usize,
    pub tables: Vec<TableKind>,
    pub stages: Vec<StageLayout>,
    /// Whether `mean_of_products` may be called.
    pub reduces: bool,
}

impl Layout {
    pub fn slots(&self) -> usize {
        self.stages.iter().map(StageLayout::slots).max().unwrap_or(0)
    }

    /// The most inputs and the most products of any stage.
    pub fn transforms(&self) -> [usize; 2] {
        let most = |count: fn(&Stage) -> usize| self.stages.iter().map(|stage| count(&stage.plan)).max().unwrap_or(0);
        [most(|stage| stage.inputs.len()), most(|stage| stage.products.len())]
    }
}

/// Work given to a GPU so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub dispatches: u64,
    /// Reads and writes of arrays, tables, coefficients and work space.
    pub bytes: u64,
    /// Times that an iteration made the host wait for the device.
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

/// Waits for some spectra, on any thread. There are none if a step before them blew up.
pub(crate) type Parcel = Box<dyn FnOnce() -> Result<Option<Vec<Vec<Complex64>>>> + Send>;

/// Arrays start as zero. Work may be queued until `finish`.
pub(crate) trait Device: Send {
    fn write(&mut self, array: usize, spectrum: &[Complex64]) -> Result<()>;
    /// The arrays as they are after the work so far. Later work need not wait for the copy.
    fn copy_out(&mut self, arrays: &[usize]) -> Result<Parcel>;
    /// Exchanges two arrays without moving their data.
    fn swap(&mut self, first: usize, second: usize);
    fn set_table(&mut self, table: usize, values: &[f64]) -> Result<()>;
    fn set_coefficient(&mut self, stage: usize, index: usize, values: &[f64]) -> Result<()>;
    /// Runs the passes of step number `step`.
    fn run(&mut self, passes: &[Pass], step: u64) -> Result<()>;
    /// Waits for queued work, and gives the first step since the last call in which a watched sum blew up.
    fn finish(&mut self) -> Result<Option<u64>>;
    /// Waits for queued work, and gives the first `count` measures, which then start afresh.
    fn changes(&mut self, count: usize) -> Result<Vec<Change>>;

    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Starts timing each kernel, which slows the steps, and gives the times since the last call.
    fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        Ok(Vec::new())
    }

    /// Whether its arrays are far enough from the host for `mean_of_products` to be worth having.
    fn is_remote(&self) -> bool {
        false
    }

    /// The mean over the grid of Σ a·b, for pairs of sums of arrays.
    fn mean_of_products(&mut self, _pairs: &[[Vec<Term>; 2]]) -> Result<Option<f64>> {
        Ok(None)
    }

    /// Takes the device away, as a driver's reset would.
    #[cfg(test)]
    fn lose(&self) {}
}
