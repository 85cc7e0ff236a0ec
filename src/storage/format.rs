//! The version of a run's file, and the names in it that its writer and its reader share.

/// The layout that `docs/reference/file-formats.md` describes. Every version released must stay
/// readable.
pub(crate) const FORMAT_VERSION: i64 = 3;
/// A file with no profile, late first snapshot or spectral wall has this version, so that earlier
/// releases can read it.
pub(crate) const VERSION_WITHOUT_PROFILES: i64 = 2;
/// The attribute of a profile that names its axes, as in `y` or `y, z`.
pub(crate) const PROFILE_AXES: &str = "axes";
/// The attribute of an axis that has walls, which says of what kind they are.
pub(crate) const WALLS: &str = "walls";
/// The value of `WALLS` between spectral walls, on Gauss–Lobatto points.
pub(crate) const LOBATTO: &str = "gauss-lobatto";
/// The quadrature weights of each axis that has spectral walls.
pub(crate) const WEIGHTS: [&str; 3] = ["x_weights", "y_weights", "z_weights"];
/// The attribute of a run that has had a checkpoint.
pub(crate) const CHECKPOINTED: &str = "checkpointed";
/// The names of the output file's groups and of its axis over members.
pub(crate) const DIAGNOSTICS: &str = "diagnostics";
pub(crate) const SPECTRA: &str = "spectra";
pub(crate) const FLUX: &str = "flux";
pub(crate) const FIELDS: &str = "fields";
pub(crate) const ENSEMBLE: &str = "ensemble";
pub(crate) const MEMBER: &str = "member";
/// The attribute of a run that descends from one with white noise.
pub(crate) const NOISE_GENERATION: &str = "noise_generation";
/// The group of the arrays that a program gave the case, each under its key.
pub(crate) const INPUTS: &str = "inputs";
