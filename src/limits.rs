//! Bounds on input, each far above real use. `docs/reference/limits.md` lists them.

/// Bytes in a case file.
pub(crate) const FILE_BYTES: usize = 1 << 20;
/// Brackets, calls, signs and powers inside one another, in one formula.
pub(crate) const NESTING: usize = 100;
/// The depth of nesting when it is followed through definitions that are used before they are made.
pub(crate) const EXPANDED_NESTING: usize = 400;
/// Distinct operations and terms in a case once its definitions are expanded.
pub(crate) const OPERATIONS: usize = 50_000;
/// Terms in one sum once its definitions and derivatives are expanded.
pub(crate) const TERMS: usize = 2_000;
pub(crate) const DERIVATIVE_ORDER: u32 = 64;
/// Keys in one table of a case.
pub(crate) const KEYS: usize = 2_000;
/// Real scalar parts of the fields.
pub(crate) const FIELDS: usize = 64;
/// Statements of a system that are no plain definitions.
pub(crate) const EQUATIONS: usize = 128;
/// Distinct numbers in `noise(…)`.
pub(crate) const NOISES: usize = 16;
/// Distinct symbols in `multiplier(…)`.
pub(crate) const MULTIPLIERS: usize = 64;
/// Transforms in one evaluation of N.
pub(crate) const TRANSFORMS: usize = 256;
/// Points on one axis, and rows of a user's sparse matrix.
pub(crate) const AXIS_POINTS: usize = 1 << 30;
/// Intervals between spectral walls. Their matrices grow as its square, and lose digits.
pub(crate) const WALL_INTERVALS: usize = 2048;
/// Points in a grid or an array. This is far past any memory, and small enough that no count of
/// points or bytes overflows.
pub(crate) const POINTS: f64 = (1u64 << 52) as f64;
/// Steps in a run.
pub(crate) const STEPS: f64 = 1e12;
/// Snapshots of a run, and rows of its series.
pub(crate) const SNAPSHOTS: f64 = 1e7;
/// Shells of a spectrum whose width the case gives.
pub(crate) const SHELLS: f64 = 1e6;
/// Iterations in one step of an implicit scheme.
pub(crate) const ITERATIONS: u64 = 10_000;
/// Members of an ensemble, and values in its lists. One dispatch can have no more members.
pub(crate) const MEMBERS: u64 = 65_535;
/// Sets of parameters in an ensemble, each of which is compiled by itself.
pub(crate) const PARAMETER_SETS: usize = 4_096;
/// Modes in the box around a forced band.
pub(crate) const BAND_BOX: usize = 4_000_000;
/// Modes in a band at constant power, which one workgroup sums.
pub(crate) const POWER_MODES: usize = 100_000;
/// Rows of a sparse L.
pub(crate) const UNKNOWNS: usize = 1 << 22;
/// The default limit on the entries of a sparse Q_j.
pub(crate) const ENTRIES: f64 = 2e7;
/// The default limit on the entries in a row of Q_j, for each field, in 1D wavelets.
pub(crate) const WAVELET_FILL: f64 = 500.0;
/// Wavenumbers in one dispersion relation or neutral curve.
pub(crate) const WAVEVECTORS: usize = 100_000;
/// Eigenvalues that are sought without a dense matrix.
pub(crate) const ITERATED_MODES: usize = 200;
/// Points on each side of the start of a branch.
pub(crate) const BRANCH_POINTS: usize = 3000;
/// Steps in one period of an orbit, or in the time of an optimal growth.
pub(crate) const SHOOTING_STEPS: f64 = 1e8;
/// Curves in one stability diagram.
pub(crate) const CURVES: usize = 128;
/// Halvings of the step in one study.
pub(crate) const HALVINGS: u32 = 20;
pub(crate) const THREADS: usize = 1024;
