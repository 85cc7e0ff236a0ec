//! Bounds on input, each far above real use. `docs/limits.md` lists them.

pub(crate) const FILE_BYTES: usize = 1 << 20;
/// Brackets, calls, signs and powers inside one another, in one formula.
pub(crate) const NESTING: usize = 100;
/// The same, followed through definitions that are used before they are made.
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
pub(crate) const AXIS_POINTS: usize = 1 << 30;
/// Intervals between spectral walls. Their matrices grow as its square, and lose digits.
pub(crate) const WALL_INTERVALS: usize = 2048;
/// Far past any memory, and small enough that no count of points or bytes overflows.
pub(crate) const POINTS: f64 = (1u64 << 52) as f64;
pub(crate) const STEPS: f64 = 1e12;
pub(crate) const SNAPSHOTS: f64 = 1e7;
/// Shells of a spectrum whose width the case gives.
pub(crate) const SHELLS: f64 = 1e6;
pub(crate) const ITERATIONS: u64 = 10_000;
/// Members of an ensemble, which is as many as one dispatch can have, and values in its lists.
pub(crate) const MEMBERS: u64 = 65_535;
pub(crate) const PARAMETER_SETS: usize = 4_096;
/// Modes in the box around a forced band, and in a band at constant power, which one workgroup
/// sums.
pub(crate) const BAND_BOX: usize = 4_000_000;
pub(crate) const POWER_MODES: usize = 100_000;
/// Rows of a sparse L. By default a Q_j may have so many entries in all, or in a row of each field
/// in 1D wavelets.
pub(crate) const UNKNOWNS: usize = 1 << 22;
pub(crate) const ENTRIES: f64 = 2e7;
pub(crate) const WAVELET_FILL: f64 = 500.0;
/// Curves in one stability diagram, and halvings of the step in one study.
pub(crate) const CURVES: usize = 128;
pub(crate) const HALVINGS: u32 = 20;
pub(crate) const THREADS: usize = 1024;
