//! The table [operator], and whether a case needs L as a sparse matrix.

use super::{conditions, wall_values};
use crate::basis::Grid;
use crate::case::domain::size_error;
use crate::case::fields::{forcing, kinds};
use crate::case::tree::{Entry, Section};
use crate::equation::analysis::operator::Operator;
use crate::equation::analysis::split::LinearCoefficients;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::model::DiscretisationKind;
use crate::ranks::Ranks;
use crate::sparse::exponential::Accuracy;

/// How the scheme treats the terms in `advect`.
#[derive(Clone, Copy)]
pub(crate) struct Advection {
    /// Whether the scheme lags the velocity, so as to take such terms implicitly.
    pub lags_velocity: bool,
    /// Whether it does, and the equation has such a term.
    pub is_implicit: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum OperatorBasis {
    Fourier,
    Wavelet,
}

/// Why a case needs L as a sparse matrix.
struct SparseNeed<'a> {
    /// The words that follow "with" in a message.
    cause: &'static str,
    /// The key that brings the need.
    entry: Entry<'a>,
}

/// Reads [operator] and [boundary]. It gives `None` unless L must be a sparse matrix.
pub(crate) fn read(
    root: &Section<'_>,
    ranks: Ranks,
    grid: &Grid,
    scope: &mut Scope,
    advection: Advection,
    warnings: &mut Vec<String>,
) -> Result<Option<Operator>> {
    let table = root.section("operator")?;
    let has_wall_differences = match DiscretisationKind::of_grid(grid) {
        DiscretisationKind::Galerkin => {
            conditions::refuse_unsupported(root, grid, advection.is_implicit)?;
            warnings.extend(
                table
                    .entries()
                    .map(|entry| entry.does_nothing("with spectral walls")),
            );
            conditions::read(root, grid, scope)?;
            return Ok(None);
        }
        DiscretisationKind::WallDifferences => true,
        DiscretisationKind::Fourier | DiscretisationKind::PeriodicDifferences => false,
    };
    let walls = wall_values::read(root, grid, scope)?;
    let bases = [
        ("fourier", OperatorBasis::Fourier),
        ("wavelet", OperatorBasis::Wavelet),
    ];
    let basis = table.optional("basis", |entry| entry.choice("basis", &bases))?;
    let has_wavelets = basis == Some(OperatorBasis::Wavelet);
    let accuracy = read_accuracy(&table, grid, has_wavelets, scope)?;
    if !has_wall_differences && let Some(entry) = table.get("order") {
        warnings.push(entry.does_nothing("without walls"));
    }

    let need = if has_wall_differences {
        SparseNeed {
            cause: "walls",
            entry: root.section("domain")?.require("boundary", "")?,
        }
    } else if has_wavelets {
        SparseNeed {
            cause: "the wavelet basis",
            entry: table.require("basis", "")?,
        }
    } else if advection.is_implicit {
        SparseNeed {
            cause: "`advect` under local-implicit",
            entry: root.section("time")?.require("scheme", "")?,
        }
    } else {
        for key in ["tolerance", "max_fill"] {
            if let Some(entry) = table.get(key) {
                warnings
                    .push(entry.does_nothing("without walls or `operator.basis = \"wavelet\"`"));
            }
        }
        return Ok(None);
    };
    need.refuse_unsupported(root, ranks, grid, scope.fields.parts())?;
    warnings.extend(need.dealiasing_warning(&root.section("domain")?));

    let linear_coefficients = if advection.lags_velocity {
        LinearCoefficients::Lagged
    } else if basis == Some(OperatorBasis::Fourier) {
        LinearCoefficients::Constant
    } else {
        LinearCoefficients::Fixed
    };
    Ok(Some(Operator {
        has_wavelets,
        linear_coefficients,
        accuracy,
        walls,
    }))
}

fn read_accuracy(
    table: &Section<'_>,
    grid: &Grid,
    has_wavelets: bool,
    scope: &mut Scope,
) -> Result<Accuracy> {
    let parts = scope.fields.parts();
    let unknowns = parts * grid.points();
    let is_periodic_line = grid.axes.len() == 1 && grid.axes[0].is_periodic();
    let mut accuracy = Accuracy::default_for(unknowns, parts, has_wavelets, is_periodic_line);
    if let Some(entry) = table.get("tolerance") {
        accuracy.tolerance = entry.positive(scope)?;
        if let Some(fault) = accuracy.fault() {
            return Err(entry.error(fault));
        }
    }
    if let Some(entry) = table.get("max_fill") {
        accuracy.most_fill = entry.whole(scope, 1..=limits::UNKNOWNS as u64)? as f64;
    }
    Ok(accuracy)
}

impl SparseNeed<'_> {
    /// Refuses what sparse matrices do not offer, for a state of so many `parts`.
    fn refuse_unsupported(
        &self,
        root: &Section<'_>,
        ranks: Ranks,
        grid: &Grid,
        parts: usize,
    ) -> Result<()> {
        let cause = self.cause;
        let refuse = |entry: &Entry<'_>, what: &str| {
            let message = format!("{what} is not offered with {cause}, where L is a sparse matrix");
            Err(entry.place().error(message))
        };
        if ranks.count() > 1 {
            return refuse(&self.entry, "a run on several ranks");
        }
        if grid.axes.len() > 2 {
            return refuse(&self.entry, "3D");
        }
        let unknowns = parts * grid.points();
        if unknowns > limits::UNKNOWNS {
            let excess = format!(
                "makes {unknowns} unknowns, past the limit of {} with {cause}",
                limits::UNKNOWNS
            );
            return Err(size_error(&root.section("domain")?, excess));
        }
        if let Some(entry) = kinds::solenoidal_entry(root)? {
            let what =
                "a solenoidal field, which needs `project` or \"walls\" in `domain.boundary`,";
            return refuse(&entry, what);
        }
        if let Some(entry) = root.get("filter") {
            return refuse(&entry, "a [filter]");
        }
        if let Some(entry) = forcing::first_band(root)? {
            return refuse(&entry, "forcing in a band of wavenumbers");
        }
        Ok(())
    }

    fn dealiasing_warning(&self, domain: &Section<'_>) -> Option<String> {
        let entry = domain.get("dealias")?;
        if !entry.is_word("2/3") && !entry.is_word("1/2") {
            return None;
        }
        Some(format!(
            "{}: with {} N is evaluated on the grid, and is not dealiased",
            entry.place(),
            self.cause
        ))
    }
}
