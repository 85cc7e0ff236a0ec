//! Where everything of a batch with spectral walls lies on a GPU, and its kernels.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use crate::backend::device::{Extent, Layout, Statistics};
use crate::backend::gpu::products::products;
use crate::backend::gpu::reductions::{OUT_OF_RANGE, checked_statistics};
use crate::backend::gpu::shader::shaders;
use crate::backend::gpu::wgsl::in_precision;
use crate::backend::walls::matrix::Matrix;
use crate::backend::walls::program::{Step, WallProgram};
use crate::basis::MAX_AXES;
use crate::basis::fourier::root_of_unity;
use crate::equation::plan::Leaf;
use crate::error::Result;
use crate::precision::Precision;

pub(super) const THREADS: usize = 64;
/// What WebGPU promises.
pub(super) const GROUPS_PER_AXIS: usize = 65_535;
pub(super) const NONE: usize = u32::MAX as usize;
/// The points along the walls that one invocation takes statistics of, and the pairs that it leaves
/// for a result.
pub(super) const REDUCED_POINTS: usize = 128;
pub(super) const SHARE_PAIRS: usize = 4;
const MIRRORED: usize = 1 << 31;

/// The kernel's names for what a dispatch does, and for the kinds of table.
const OPERATIONS: [&str; 7] = [
    "SUM", "ACROSS", "JOIN", "PART", "TO_GRID", "TO_MODES", "PRODUCTS",
];
const TABLES: [&str; 3] = ["REAL", "IMAGINARY", "COMPLEX"];

#[derive(Clone, Copy, Default)]
pub(super) enum Operation {
    #[default]
    Sum,
    Across,
    Join,
    Part,
    ToGrid,
    ToModes,
    Products,
}

/// What one dispatch does. `shaders/walls.wgsl` tells what each operation makes of the numbers.
#[derive(Clone, Copy, Default)]
pub(super) struct Command {
    pub operation: Operation,
    pub len: usize,
    pub result: usize,
    pub source: usize,
    pub first: usize,
    pub count: usize,
    pub size: usize,
    pub stride: usize,
    pub detail: usize,
}

pub(super) const FIELDS: [&str; 14] = [
    "operation",
    "len",
    "result",
    "source",
    "first",
    "count",
    "size",
    "stride",
    "detail",
    "start",
    "end",
    "array_pitch",
    "member",
    "step",
];

impl Command {
    /// About how many numbers one invocation loads and stores. A row of a matrix counts in full.
    pub fn work(self) -> usize {
        1 + self.count
    }
}

/// The part of a command that one dispatch does, for each member of a parameter set.
pub(super) struct Dispatch {
    pub command: Command,
    /// Its invocations, among the command's.
    pub range: Range<usize>,
    pub kernel: usize,
    pub parameter_set: usize,
    pub step: usize,
}

impl Dispatch {
    /// The values of the `FIELDS`.
    pub fn words(&self, array_pitch: usize, seeds: usize) -> [u32; FIELDS.len()] {
        let Command {
            operation,
            len,
            result,
            source,
            first,
            count,
            size,
            stride,
            detail,
        } = self.command;
        let (operation, member) = (operation as usize, self.parameter_set * seeds);
        let Range { start, end } = self.range;
        [
            operation,
            len,
            result,
            source,
            first,
            count,
            size,
            stride,
            detail,
            start,
            end,
            array_pitch,
            member,
            self.step,
        ]
        .map(|word| word as u32)
    }

    /// Its work for one member.
    pub fn work(&self) -> usize {
        self.range.len() * self.command.work()
    }
}

/// The sizes that follow from a layout alone.
#[derive(Clone)]
pub(crate) struct WallPlan {
    pub(super) layout: Layout,
    /// The horizontal modes, the points along the walls, and those across them.
    pub(super) modes: usize,
    pub(super) points: usize,
    pub(super) wall_points: usize,
}

impl WallPlan {
    pub fn new(layout: &Layout, _limits: &wgpu::Limits) -> Result<Self> {
        let (horizontal, wall_points) = (
            layout.modes.horizontal(),
            layout.modes.grid.wall_shape().iter().product(),
        );
        Ok(Self {
            layout: layout.with_diagnostic_stages(),
            modes: horizontal.len(),
            points: horizontal.modes.grid.points(),
            wall_points,
        })
    }

    /// The pairs of one input or product on the grid.
    pub(super) fn cells(&self) -> usize {
        self.wall_points.div_ceil(2) * self.points
    }

    /// The invocations that take statistics of one pair of points across the walls.
    pub(super) fn pieces(&self) -> usize {
        self.points.div_ceil(REDUCED_POINTS)
    }

    /// Those of all the pairs.
    pub(super) fn all_pieces(&self) -> usize {
        self.wall_points.div_ceil(2) * self.pieces()
    }

    /// Where they leave their shares among a member's arrays. The registers there are done with by
    /// then.
    pub(super) fn first_share(&self) -> usize {
        self.layout.arrays * self.layout.modes.len()
    }

    /// The planes of a member are two halves, and each pass of a transform goes from one to the
    /// other.
    pub(super) fn half_planes(&self) -> usize {
        self.layout.slots().max(1) * self.cells()
    }

    /// About the bytes on the device, if so many numbers are in matrices.
    pub fn bytes(&self, matrix_entries: f64) -> f64 {
        let (layout, [inputs, products]) = (&self.layout, self.layout.transforms());
        let registers = (2 * inputs + 4 * products + 4) * self.wall_points * self.modes;
        let pairs = (layout.arrays + layout.tables.len()) * layout.modes.len()
            + registers
            + 2 * self.half_planes();
        (2.0 * (pairs * layout.members()) as f64 + 4.0 * matrix_entries)
            * layout.precision.bytes() as f64
    }

    /// The name and the WGSL of each kernel: one for each stage, or one in all.
    pub fn sources(&self) -> Vec<(String, String)> {
        (0..self.layout.stages.len().max(1))
            .map(|number| self.source(number))
            .collect()
    }

    pub(super) fn source(&self, number: usize) -> (String, String) {
        let (layout, precision) = (&self.layout, self.layout.precision);
        let numbers = [
            ("THREADS", THREADS),
            ("GROUPS_PER_AXIS", GROUPS_PER_AXIS),
            ("MODES", self.modes),
            ("POINTS", self.points),
            ("WALL_POINTS", self.wall_points),
            ("CELLS", self.cells()),
            ("PIECES", self.pieces()),
            ("SHARE_PAIRS", SHARE_PAIRS),
            ("PLANE_PITCH", 2 * self.half_planes()),
        ];
        let numbers = OPERATIONS
            .into_iter()
            .zip(0..)
            .chain(TABLES.into_iter().zip(0..))
            .chain(numbers);
        let common = [
            format!(
                "alias Real = {precision};\nconst DOUBLE = {};",
                precision == Precision::F64
            ),
            format!(
                "const INVERSE_BOUND = {:e}lf;",
                precision.blow_up_bound().recip()
            ),
            format!("const OUT_OF_RANGE = {OUT_OF_RANGE:e}lf;"),
            numbers
                .map(|(name, value)| format!("const {name} = {value}u;\n"))
                .collect(),
            format!(
                "struct Command {{ {} }}\n",
                FIELDS.map(|field| format!("{field}: u32")).join(", ")
            ),
            shaders!("pairs", "walls").to_owned(),
        ]
        .join("\n");
        let load = |leaf: Leaf| match leaf {
            Leaf::Input(slot) => format!("input({slot}u, cell)"),
            Leaf::Scalar(number) => format!("Pair(scalars[command.first + {number}u])"),
            Leaf::Coefficient(number) => {
                format!("fixed_pair(command.size, {number}u * CELLS + cell)")
            }
        };
        let none = || {
            "fn products(cell: u32, row: u32, position: u32) -> Pair {\n    return Pair();\n}\n"
                .to_owned()
        };
        let own = layout
            .stages
            .get(number)
            .map_or_else(none, |stage| products(stage, load));
        let functions = if own.contains("real_") {
            shaders!("functions")
        } else {
            ""
        };
        let on_grid = match layout
            .stages
            .get(number)
            .map_or(0, |stage| stage.statistics)
        {
            0 => shaders!("wall_products").to_owned(),
            count => format!(
                "const STATISTICS = {count}u;\n{}",
                shaders!("wall_statistics")
            ),
        };
        (
            format!("walls, stage {}", number + 1),
            in_precision(precision, [&common, functions, &own, &on_grid].join("\n")),
        )
    }

    /// Those of one result, from the `shares` that `shaders/wall_statistics.wgsl` leaves.
    pub(super) fn statistics(&self, shares: &[Complex64]) -> Statistics {
        let entries = |point: usize, kind: usize| {
            let pieces = shares[point / 2 * self.pieces() * SHARE_PAIRS..]
                .chunks(SHARE_PAIRS)
                .take(self.pieces());
            pieces.map(move |piece| [piece[kind].re, piece[kind].im][point % 2])
        };
        let along = |point: usize| {
            [0, 1].map(|kind| entries(point, kind).sum::<f64>() / self.points as f64)
        };
        let profile: Vec<[f64; 2]> = (0..self.wall_points).map(along).collect();
        let weights = self.layout.modes.grid.wall_weights();
        let means = [0, 1].map(|kind| {
            profile
                .iter()
                .zip(&weights)
                .map(|(own, weight)| own[kind] * weight)
                .sum()
        });
        let most = |kind: usize| {
            (0..self.wall_points)
                .flat_map(|point| entries(point, kind))
                .fold(f64::NEG_INFINITY, f64::max)
        };
        Statistics {
            profile,
            ..checked_statistics(means, [-most(3), most(2)])
        }
    }

    /// A coefficient at every cell.
    pub(super) fn coefficient(&self, Extent(sizes): Extent, values: &[f64]) -> Vec<f64> {
        let (grid, sizes) = (
            &self.layout.modes.grid,
            &sizes[MAX_AXES - self.layout.modes.highest.len()..],
        );
        let [walls, periodic] =
            [grid.wall_axes(), grid.periodic_axes()].map(|axes| grid.offsets(&axes));
        let at = |point: usize| {
            values[(0..sizes.len()).fold(0, |index, axis| {
                index * sizes[axis] + grid.index_along(axis, point) % sizes[axis]
            })]
        };
        let cells = walls.chunks(2).flat_map(|pair| {
            periodic
                .iter()
                .map(move |offset| [pair[0] + offset, pair[pair.len() - 1] + offset])
        });
        cells.flatten().map(at).collect()
    }
}

/// Where a parameter set's own numbers are among the fixed ones, and its registers in a member's
/// arrays.
pub(super) struct Addresses {
    pub programs: Vec<WallProgram>,
    /// For each program: of each register after those of the state, and of each step's matrix and
    /// its variants, or factors.
    pub registers: Vec<Vec<usize>>,
    pub steps: Vec<Vec<Vec<usize>>>,
    pub tables: Vec<usize>,
    /// Of the first of each stage.
    pub coefficients: Vec<usize>,
}

/// All that the kernels only read, but for tables and coefficients, which have their room and are
/// written later.
pub(super) struct Fixed {
    pub reals: Vec<f64>,
    pub indices: Vec<usize>,
    /// Where the roots of unity of each periodic axis are.
    pub roots: Vec<usize>,
    pub parameter_sets: Vec<Addresses>,
    /// The pairs in a member's arrays and registers.
    pub array_pitch: usize,
    matrices: HashMap<usize, Vec<usize>>,
}

impl Fixed {
    pub fn new(sizes: &WallPlan, programs: impl Iterator<Item = Vec<WallProgram>>) -> Self {
        let (layout, horizontal) = (&sizes.layout, sizes.layout.modes.horizontal().modes);
        let place = |mode: [i64; MAX_AXES]| {
            horizontal
                .grid
                .axes
                .iter()
                .zip(mode)
                .fold(0, |place, (axis, m)| {
                    place * axis.size + m.rem_euclid(axis.size as i64) as usize
                })
        };
        let mut indices = vec![NONE; 2 * sizes.modes + sizes.points];
        for (number, mode) in horizontal
            .iter()
            .enumerate()
            .filter(|(_, mode)| horizontal.holds(*mode))
        {
            let [own, mirror] = [mode, mode.map(|m| -m)].map(place);
            (indices[2 * number], indices[2 * number + 1]) = (own, mirror);
            indices[2 * sizes.modes + mirror] = number | MIRRORED;
            indices[2 * sizes.modes + own] = number;
        }
        let statistics = layout
            .stages
            .iter()
            .map(|stage| stage.statistics)
            .max()
            .unwrap_or(0);
        let array_pitch = sizes.first_share() + SHARE_PAIRS * statistics * sizes.all_pieces();
        let mut fixed = Self {
            reals: Vec::new(),
            indices,
            roots: Vec::new(),
            parameter_sets: Vec::new(),
            array_pitch,
            matrices: HashMap::new(),
        };
        for size in horizontal.grid.shape() {
            let roots = fixed.push(
                (0..size)
                    .map(|turn| root_of_unity(turn, size))
                    .flat_map(|root| [root.re, root.im]),
            );
            fixed.roots.push(roots);
        }
        programs.for_each(|programs| fixed.add(sizes, programs));
        fixed
    }

    fn push(&mut self, values: impl Iterator<Item = f64>) -> usize {
        let address = self.reals.len();
        self.reals.extend(values);
        address
    }

    fn add(&mut self, sizes: &WallPlan, programs: Vec<WallProgram>) {
        let (layout, mut registers) = (&sizes.layout, Vec::new());
        for program in &programs {
            let mut end = layout.arrays * layout.modes.len();
            let lens = (program.given..program.registers.len())
                .map(|own| program.sizes(own).iter().product::<usize>() * sizes.modes);
            let place = |len: usize| {
                end += len;
                end - len
            };
            registers.push(lens.map(place).collect());
            self.array_pitch = self.array_pitch.max(end);
        }
        let steps = programs
            .iter()
            .map(|program| {
                program
                    .steps
                    .iter()
                    .map(|step| self.add_step(step, sizes.modes))
                    .collect()
            })
            .collect();
        let mut room = |len: usize| self.push(std::iter::repeat_n(0.0, len));
        let tables = layout
            .tables
            .iter()
            .map(|kind| room(kind.reals_per_mode() * layout.modes.len()))
            .collect();
        let coefficients = layout
            .stages
            .iter()
            .map(|stage| room(2 * stage.coefficients.len() * sizes.cells()))
            .collect();
        self.parameter_sets.push(Addresses {
            programs,
            registers,
            steps,
            tables,
            coefficients,
        });
    }

    fn add_step(&mut self, step: &Step, modes: usize) -> Vec<usize> {
        let terms = match step {
            Step::Across { matrix, .. } => return self.add_matrix(matrix, modes),
            Step::Sum { terms, .. } => std::slice::from_ref(terms),
            Step::Stage { inputs, .. } => inputs,
        };
        terms
            .iter()
            .flatten()
            .map(|(factors, _)| self.push(bytemuck::cast_slice(factors).iter().copied()))
            .collect()
    }

    fn add_matrix(&mut self, matrix: &Arc<Matrix>, modes: usize) -> Vec<usize> {
        let key = Arc::as_ptr(matrix).addr();
        if !self.matrices.contains_key(&key) {
            let ([rows, columns], variants) = (
                matrix.shape(),
                if matrix.variants() > 1 {
                    self.indices.len()
                } else {
                    NONE
                },
            );
            self.indices.extend(
                (0..modes)
                    .filter(|_| variants != NONE)
                    .map(|mode| matrix.variant_of(mode)),
            );
            let entries = (0..matrix.variants() * rows * columns)
                .map(|at| matrix.at(at / columns / rows, at / columns % rows, at % columns));
            let address = self.push(entries);
            self.matrices.insert(key, vec![address, variants]);
        }
        self.matrices[&key].clone()
    }
}
