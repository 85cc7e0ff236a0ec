//! The kinds of discretisation, and what each of them supports.

use crate::basis::Grid;
use crate::equation::ir::boundaries::Boundaries;

/// Which `Discretisation` a case will have. It is known before the equation has been planned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DiscretisationKind {
    Fourier,
    Galerkin,
    PeriodicDifferences,
    WallDifferences,
}

/// Something that only some discretisations can do. Whoever needs it refuses it by name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Feature {
    /// The injection, dissipation and flux of a quadratic.
    Budgets,
    /// Leaving out the modes that products would alias, or padding the grid for them.
    Dealiasing,
    /// The tangent and the adjoint of N.
    Derivatives,
    /// Diagnostics that a device reduces without a copy of the state.
    DeviceDiagnostics,
    /// A member of an ensemble in each lane of the CPU's vectors.
    Interleaving,
    /// Measuring the aliasing in N on a shifted grid.
    ShiftedGrid,
    /// Keeping a sphere of modes, and not a box.
    SphericalTruncation,
    /// Trying several sizes of workgroup for a GPU's transforms.
    Tilings,
}

impl DiscretisationKind {
    /// `has_sparse_operator` says whether the case needs L as a sparse matrix.
    pub fn of(grid: &Grid, has_sparse_operator: bool) -> Self {
        match Boundaries::of(grid) {
            Boundaries::Periodic if has_sparse_operator => Self::PeriodicDifferences,
            Boundaries::Periodic => Self::Fourier,
            Boundaries::Spectral(_) => Self::Galerkin,
            Boundaries::Differences => Self::WallDifferences,
        }
    }

    /// The kind that a `grid` has if L needs no sparse matrix. That need is known only when the
    /// equation has been read, and changes the kind only on a periodic grid.
    pub fn of_grid(grid: &Grid) -> Self {
        Self::of(grid, false)
    }

    pub fn supports(self, feature: Feature) -> bool {
        match self {
            Self::Fourier => true,
            Self::Galerkin => matches!(
                feature,
                Feature::Dealiasing | Feature::Derivatives | Feature::DeviceDiagnostics
            ),
            Self::PeriodicDifferences | Self::WallDifferences => false,
        }
    }

    /// Whether L is one sparse matrix on grid values, and not a small block for each mode.
    pub fn is_sparse(self) -> bool {
        match self {
            Self::Fourier | Self::Galerkin => false,
            Self::PeriodicDifferences | Self::WallDifferences => true,
        }
    }
}
