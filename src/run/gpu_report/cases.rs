//! The cases of the report. Each excites all of its modes, changes by a good part of itself, and
//! stays stable while it is timed.

use crate::case::Case;
use crate::error::Result;
use crate::precision::Precision;

/// Which results of a case are compared with the CPU's.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compared {
    /// The fields at the end.
    Fields,
    /// The fields at the end, and the second run has another tiling. A member has the same bits in
    /// any ensemble only if the tiling changes none.
    FieldsUnderTwoTilings,
    /// All that a run writes, with its series and spectra.
    Output,
    /// The gradients that an adjoint gives.
    Gradients,
}

/// A case that reaches one family of kernels.
#[derive(Clone, Copy)]
pub(super) struct Family {
    pub name: &'static str,
    /// Its case file, in `families/`.
    text: &'static str,
    pub compared: Compared,
    /// The difference that passes, in units of the precision's epsilon.
    pub roundings: f64,
    /// Whether a quick report runs it in f64 too.
    pub is_quick_in_f64: bool,
}

macro_rules! family {
    ($name:literal, $file:literal) => {
        Family {
            name: $name,
            text: include_str!(concat!("families/", $file, ".toml")),
            compared: Compared::Fields,
            roundings: 100.0,
            is_quick_in_f64: false,
        }
    };
}

const FLOW_2D: Family = family!("2D flow", "flow-2d");
const FLOW_3D: Family = family!("3D flow", "flow-3d");
const ENSEMBLE: Family = family!("ensemble", "ensemble");
const WALLS: Family = family!("walls", "walls");

/// The difference that passes in a workload, in units of epsilon. On a fine grid the derivatives in
/// N magnify rounding, and flow at 2048² differs by some tens of roundings.
pub(super) const WORKLOAD_ROUNDINGS: f64 = 1000.0;

pub(super) const FAMILIES: [Family; 15] = [
    Family {
        is_quick_in_f64: true,
        ..family!("1D Burgers", "burgers")
    },
    Family {
        is_quick_in_f64: true,
        compared: Compared::FieldsUnderTwoTilings,
        ..FLOW_2D
    },
    FLOW_3D,
    family!("awkward sizes", "awkward-sizes"),
    family!("split lines", "split-lines"),
    family!("complex and coupled fields", "coupled"),
    Family {
        is_quick_in_f64: true,
        roundings: 32.0,
        ..family!("functions", "functions")
    },
    ENSEMBLE,
    family!("forcing and noise", "forcing"),
    family!("step control", "step-control"),
    family!("implicit iteration", "iteration"),
    Family {
        compared: Compared::Output,
        ..family!("reductions", "reductions")
    },
    Family {
        compared: Compared::Output,
        ..WALLS
    },
    family!("sparse matrices", "sparse"),
    Family {
        compared: Compared::Gradients,
        ..family!("adjoint", "adjoint")
    },
];

impl Family {
    pub fn case(&self) -> Result<Case> {
        Case::from_toml(self.text)
    }
}

/// A family's case at sizes that grow until they fill a large GPU.
pub(super) struct Workload {
    name: &'static str,
    family: Family,
    pub precision: Precision,
    /// Each size is a grid, with its number of members.
    sizes: &'static [(&'static [usize], usize)],
    /// A step that is stable at every size.
    step: f64,
    /// Whether a quick report has it too.
    pub is_quick: bool,
}

const FLOW_2D_SIZES: Workload = Workload {
    name: "2D flow",
    family: FLOW_2D,
    precision: Precision::F32,
    sizes: &[
        (&[128, 128], 1),
        (&[512, 512], 1),
        (&[1024, 1024], 1),
        (&[2048, 2048], 1),
    ],
    step: 2e-4,
    is_quick: true,
};

pub(super) const WORKLOADS: [Workload; 5] = [
    FLOW_2D_SIZES,
    Workload {
        name: "3D flow",
        family: FLOW_3D,
        precision: Precision::F32,
        sizes: &[
            (&[32, 32, 32], 1),
            (&[64, 64, 64], 1),
            (&[128, 128, 128], 1),
            (&[256, 256, 256], 1),
        ],
        step: 1e-3,
        is_quick: true,
    },
    Workload {
        name: "Kuramoto–Sivashinsky",
        family: ENSEMBLE,
        precision: Precision::F32,
        sizes: &[(&[256], 64), (&[256], 1024), (&[256], 16_384)],
        step: 0.05,
        is_quick: true,
    },
    Workload {
        name: "convection",
        family: WALLS,
        precision: Precision::F32,
        sizes: &[(&[192, 48], 1), (&[384, 96], 1), (&[768, 192], 1)],
        step: 1e-3,
        is_quick: false,
    },
    Workload {
        precision: Precision::F64,
        is_quick: false,
        ..FLOW_2D_SIZES
    },
];

impl Workload {
    /// The name of the size at this `rung`, which counts from the smallest.
    pub fn name_at(&self, rung: usize) -> String {
        let (grid, members) = self.sizes[rung];
        let sizes: Vec<String> = grid.iter().map(ToString::to_string).collect();
        let grid = sizes.join(" × ");
        if members > 1 {
            format!("{}, {members} of {grid}", self.name)
        } else {
            format!("{}, {grid}", self.name)
        }
    }

    /// The case of the size at this `rung`, which takes two steps of `etdrk4`.
    pub fn case_at(&self, rung: usize) -> Result<Case> {
        let (grid, members) = self.sizes[rung];
        let mut case = self.family.case()?.edit().size(grid).unset("output");
        if members > 1 {
            case = case.set("ensemble", &format!("{{ members = {members} }}"));
        }
        case.scheme("etdrk4")
            .step(self.step)
            .end(2.0 * self.step)
            .build()
    }

    /// How many times as many points the next size has, if there is one.
    pub fn growth_after(&self, rung: usize) -> Option<f64> {
        let points = |&(grid, members): &(&[usize], usize)| {
            (grid.iter().product::<usize>() * members) as f64
        };
        Some(points(self.sizes.get(rung + 1)?) / points(&self.sizes[rung]))
    }
}
