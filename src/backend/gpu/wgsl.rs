//! Assembles each kernel from the files in `shaders/`, its constants and the equation's arithmetic.
//!
//! Only numbers made here enter a shader. Users' names and constants never do.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::commands::{CONSTANTS, HEADER_FIELDS, RECORD_WORDS};
use super::heap::OTHER_BINDINGS;
use super::kernel::{Action, Direction, Job, ROW_AXIS};
use super::kernel_plan::{BAND_RECORD, Kernel, KernelPlan, band_pairs};
use super::phase::Phase;
use super::reductions::{OUT_OF_RANGE, TAIL_SCALE};
use super::shader::shaders;
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::precision::Precision;

pub(super) fn in_precision(precision: Precision, source: String) -> String {
    match precision {
        Precision::F64 => format!("enable wgpu_f64;\n{source}"),
        // The files mark their literals as f64, because an unmarked one may be rounded to f32.
        Precision::F32 => ('0'..='9').fold(source, |source, digit| {
            source.replace(&format!("{digit}lf"), &format!("{digit}f"))
        }),
    }
}

impl KernelPlan {
    /// The numbers of the kernels that have a shader of their own.
    pub(super) fn dispatched(&self) -> impl Iterator<Item = usize> {
        (0..self.kernels.len()).filter(|&number| number == 0 || !self.is_merged(number))
    }

    /// The name and the WGSL of each of those.
    pub fn sources(&self) -> impl Iterator<Item = (String, String)> {
        self.dispatched()
            .map(|number| (self.name(&self.kernels[number]), self.source(number)))
    }

    pub(super) fn name(&self, kernel: &Kernel) -> String {
        let way = |direction: Direction| {
            if direction == Direction::ToGrid {
                "to the grid"
            } else {
                "to modes"
            }
        };
        let job = match &kernel.job {
            Job::Update => {
                return if self.is_persistent {
                    "steps"
                } else {
                    "update"
                }
                .to_owned();
            }
            Job::Reduce(pieces) => {
                return if pieces.by_shell {
                    "reduce by shell"
                } else {
                    "reduce"
                }
                .to_owned();
            }
            Job::BandUpdate(band) => return format!("forcing {}", band + 1),
            Job::LongPacking(direction) => format!("packing {}", way(*direction)),
            Job::Lines(_, actions)
                if actions
                    .iter()
                    .any(|(_, action)| matches!(action, Action::Products)) =>
            {
                if kernel.statistics > 0 {
                    "statistics"
                } else {
                    "products"
                }
                .to_owned()
            }
            Job::Lines(tile, actions) => {
                match (tile.axis + self.layout.modes.highest.len()).checked_sub(MAX_AXES) {
                    Some(axis) => format!("along {} {}", AXIS_NAMES[axis], way(actions[0].0)),
                    None => format!("sums {}", way(actions[0].0)),
                }
            }
        };
        format!("stage {}: {job}", kernel.stage.unwrap_or(0) + 1)
    }

    pub(super) fn source(&self, number: usize) -> String {
        let (precision, is_merged) = (self.layout.precision, self.is_merged(number));
        let within = |&other: &usize| other == number || (is_merged && self.is_merged(other));
        let kernels: Vec<(usize, &Kernel)> = (0..self.kernels.len())
            .filter(within)
            .map(|own| (own, &self.kernels[own]))
            .collect();
        let (constants, varying) = self.declarations(&kernels);
        let mut parts = vec![
            format!("alias Real = {precision};"),
            constants,
            self.heap_access(is_merged),
        ];
        parts.push(format!(
            "struct Header {{ {} }}\n",
            HEADER_FIELDS
                .map(|field| format!("{field}: u32"))
                .join(", ")
        ));
        parts.push(match is_merged {
            true => "@group(0) @binding(0) var<uniform> records: Header;\nvar<private> header: Header;\n".to_owned(),
            false => "@group(0) @binding(0) var<uniform> header: Header;\n".to_owned(),
        });
        parts.push(shaders!("pairs", "common").to_owned());
        match &self.kernels[number].job {
            Job::Reduce(_) => parts.push(shaders!("terms", "total", "reduce").to_owned()),
            Job::BandUpdate(band) if self.layout.bands[*band].is_white => {
                parts.push(shaders!("functions", "band", "kick").to_owned())
            }
            Job::BandUpdate(_) => parts.push(shaders!("total", "band", "power").to_owned()),
            Job::LongPacking(_) => parts.push(shaders!("packing", "long_packing").to_owned()),
            Job::Update | Job::Lines(..) => {
                let mut written: String = kernels
                    .iter()
                    .map(|&(own, kernel)| self.job(own, kernel, &varying))
                    .collect();
                written += &if is_merged {
                    persistent_main(&kernels)
                } else {
                    main(&format!("job{number}(group_number(group), thread);"))
                };
                let files = [
                    (&["form_sums(", "_mode("][..], shaders!("terms")),
                    (&["first_line"], shaders!("lines", "fft")),
                    (&["_mode("], shaders!("modes")),
                    (&["multiply_cell("], shaders!("bluestein")),
                    (&["report_products("], shaders!("packing", "rows")),
                    (&["accumulate("], shaders!("total", "statistics")),
                    (&["real_"], shaders!("functions")),
                ];
                let needed = files
                    .into_iter()
                    .filter(|(calls, _)| calls.iter().any(|call| written.contains(call)));
                parts.extend(
                    needed
                        .map(|(_, file)| file.to_owned())
                        .chain([written.clone()]),
                );
            }
        }
        in_precision(precision, parts.join("\n"))
    }

    /// A number on which the `kernels` differ is a variable that each job sets first, and that a
    /// compiler folds as it would a constant. The names of those come second.
    fn declarations(&self, kernels: &[(usize, &Kernel)]) -> (String, Vec<&'static str>) {
        let mut values: BTreeMap<&str, BTreeSet<String>> = BTreeMap::new();
        for (name, value) in kernels
            .iter()
            .flat_map(|(_, kernel)| self.constants(kernel))
        {
            values.entry(name).or_default().insert(value);
        }
        let most = |size: &dyn Fn(&Kernel) -> usize| {
            kernels
                .iter()
                .map(|(_, kernel)| size(kernel))
                .max()
                .unwrap_or(0)
                .max(1)
        };
        let cells = most(&|kernel| {
            if kernel.has_phases() {
                kernel.cells
            } else {
                2 * kernel.threads
            }
        });
        let held = most(&|kernel| {
            kernel.phases.iter().map(Phase::held).max().unwrap_or(0) * self.layout.slots()
        });
        values.insert(
            "TILE_CELLS",
            [format!("{}u", cells.next_multiple_of(16))].into(),
        );
        values.insert("HELD", [format!("{held}u")].into());
        let declare = |(name, values): (&&str, &BTreeSet<String>)| {
            let kind = if values.len() == 1 {
                "const"
            } else {
                "var<private>"
            };
            format!(
                "{kind} {name} = {};\n",
                values.first().map_or("", String::as_str)
            )
        };
        let text = values.iter().map(declare).collect();
        (
            text,
            values
                .into_iter()
                .filter(|(_, values)| values.len() > 1)
                .map(|(name, _)| name)
                .collect(),
        )
    }

    /// The function that does one workgroup's share of a kernel, with its products if it has any.
    fn job(&self, number: usize, kernel: &Kernel, varying: &[&str]) -> String {
        let own = self
            .constants(kernel)
            .into_iter()
            .filter(|(name, _)| varying.contains(name));
        let settings: String = own
            .map(|(name, value)| format!("    {name} = {value};\n"))
            .collect();
        let stage = kernel
            .stage
            .filter(|_| kernel.phases.iter().any(|phase| phase.held() > 0));
        let products = stage.map(|stage| {
            self.products(stage)
                .replacen("products", &format!("products{stage}"), 1)
        });
        let body = match kernel.tile() {
            Some(tile) => {
                let mut loops: Vec<String> =
                    kernel.phases.iter().map(|phase| self.phase(kernel, &tile, phase)).collect();
                if kernel.statistics > 0 {
                    loops[0].insert_str(0, "start_statistics();\n    ");
                    let last = loops.len() - 1;
                    loops[last].push_str("\n    store_statistics(group, thread);");
                }
                format!("let first_line = group * LINES;\n    {}", loops.join("\n    workgroupBarrier();\n    "))
            }
            None => "if group * THREADS + thread < MODES {\n        form_sums(group * THREADS + thread, 0u);\n    }"
                .to_owned(),
        };
        format!(
            "{}\nfn job{number}(group: u32, thread: u32) {{\n{settings}    {body}\n}}\n\n",
            products.unwrap_or_default()
        )
    }

    fn constants(&self, kernel: &Kernel) -> Vec<(&'static str, String)> {
        let (modes, precision, middle) = (
            &self.layout.modes,
            self.layout.precision,
            &self.decompositions[1],
        );
        let stage = kernel.stage.map(|number| &self.layout.stages[number]);
        let without_tile = if matches!(kernel.job, Job::Reduce(_) | Job::BandUpdate(_)) {
            kernel.threads
        } else {
            1
        };
        let (slot_cells, axis) = kernel.tile().map_or((without_tile, ROW_AXIS), |tile| {
            (tile.lines * tile.length, tile.axis)
        });
        let mut numbers = vec![
            ("THREADS", kernel.threads),
            ("GROUPS_PER_AXIS", self.groups_per_axis),
            ("MEMBERS", self.layout.members()),
            ("PARAMETER_SETS", self.layout.parameter_sets),
            ("SEEDS", self.layout.seeds),
            ("ARRAY_PITCH", self.addresses.array_pitch),
            ("WORK_PITCH", self.addresses.work_pitch),
            ("MODES", modes.len()),
            ("COLUMNS", modes.columns()),
            ("COLUMN_LEN", modes.column_len()),
            ("ROWS", modes.grid.rows()),
            ("ROW_PITCH", self.pitches[1]),
            ("PLANE_PITCH", self.pitches[0]),
            (
                "OUTER_COUNT",
                if axis == ROW_AXIS { middle.points } else { 1 },
            ),
            ("INPUTS", stage.map_or(0, |stage| stage.plan.inputs.len())),
            (
                "PRODUCTS",
                stage.map_or(0, |stage| stage.plan.products.len()),
            ),
            ("SLOT_CELLS", slot_cells),
            ("NEAR_SHIFT", kernel.swizzle.0[0]),
            ("FAR_SHIFT", kernel.swizzle.0[1]),
            ("WORK", self.addresses.work as usize),
            ("SLOTS", self.layout.slots()),
            ("SHARES", self.addresses.shares as usize),
            ("PACKING", self.addresses.packing as usize),
            ("POINTS", self.decompositions[axis].points),
        ];
        if let Some(tile) = kernel.tile() {
            numbers.extend([
                ("SIZE", self.decompositions[axis].size),
                ("LENGTH", tile.length),
                ("SPAN", tile.span),
                (
                    "BLOCKS",
                    self.decompositions[axis].size / (tile.length * tile.span),
                ),
                ("ACROSS", tile.across),
                ("PITCH", self.pitches[axis]),
                ("MIDDLE_HIGHEST", middle.kept.last),
                ("MIDDLE_GAP", middle.size - middle.kept.count()),
                ("LINES", tile.lines),
                ("TOTAL_LINES", tile.total_lines),
                ("TWIDDLES", self.addresses.axes[axis].twiddles as usize),
            ]);
        }
        if let Job::Reduce(pieces) = kernel.job {
            numbers.extend([
                ("PIECES", pieces.count),
                ("PIECE_THREADS", pieces.threads),
                ("PIECE_TURNS", pieces.turns),
                ("SHELL_MODES", self.addresses.shell_modes as usize),
            ]);
        }
        if kernel.statistics > 0 {
            numbers.extend([("STATISTICS", kernel.statistics), ("GROUPS", kernel.groups)]);
        }
        if let Job::BandUpdate(number) = kernel.job {
            let band = self.layout.bands[number];
            numbers.extend([
                ("BAND", self.addresses.bands[number] as usize),
                ("BAND_PITCH", band_pairs(band, self.layout.seeds)),
                ("BAND_RECORD", BAND_RECORD),
                ("BAND_MODES", band.modes),
                ("PARTS", band.parts),
                ("WIDTH", band.width),
            ]);
        }
        numbers.extend(CONSTANTS.map(|(name, value)| (name, value as usize)));
        let switches = [
            (
                "TO_GRID",
                matches!(kernel.job, Job::LongPacking(Direction::ToGrid)),
            ),
            ("ROWS_FIT", self.decompositions[ROW_AXIS].levels.len() == 1),
            ("PACKED", self.decompositions[ROW_AXIS].is_packed),
            (
                "HAS_CFL_SPEED",
                stage.is_some_and(|stage| stage.plan.cfl_speed.is_some()),
            ),
            (
                "BY_SHELL",
                matches!(kernel.job, Job::Reduce(pieces) if pieces.by_shell),
            ),
            ("HAS_MEAN", self.has_mean),
            ("DOUBLE", precision == Precision::F64),
        ];
        let numbers = numbers
            .into_iter()
            .map(|(name, value)| (name, format!("{value}u")));
        let reals = [
            ("INVERSE_BOUND", precision.blow_up_bound().recip()),
            ("TAIL_SCALE", TAIL_SCALE),
            ("OUT_OF_RANGE", OUT_OF_RANGE),
        ];
        let reals = reals.map(|(name, value)| (name, format!("{value:e}lf")));
        numbers
            .chain(switches.map(|(name, value)| (name, value.to_string())))
            .chain(reals)
            .collect()
    }

    /// The persistent kernel `shares_stores` between its threads. In SPIR-V a barrier orders those
    /// only in a coherent buffer.
    fn heap_access(&self, shares_stores: bool) -> String {
        let coherent = if shares_stores { "@coherent " } else { "" };
        let declare = |(bank, _)| {
            format!(
                "@group(0) @binding({}) {coherent}var<storage, read_write> bank{bank}: array<Pair>;\n",
                OTHER_BINDINGS as usize + bank
            )
        };
        let mut text: String = self.heap.pieces(0..self.heap.used).map(declare).collect();
        for (name, region) in ["fixed", "work", "spectrum"]
            .into_iter()
            .zip(&self.addresses.regions)
        {
            let load = self.in_its_bank(region, |entry| format!("return {entry};"));
            text += &format!("\nfn load_{name}(address: u32) -> Pair {{\n    {load}\n}}\n");
            if region.start > 0 {
                let store = self.in_its_bank(region, |entry| format!("{entry} = value;"));
                text +=
                    &format!("\nfn store_{name}(address: u32, value: Pair) {{\n    {store}\n}}\n");
            }
        }
        text
    }

    /// The statement that `access` makes of the entry at `address`, which lies in `region`.
    fn in_its_bank(&self, region: &Range<usize>, access: fn(String) -> String) -> String {
        let room = self.heap.bank_room;
        let in_bank = |bank: usize| access(format!("bank{bank}[address - {}u]", bank * room));
        let (first, end) = (region.start / room, region.end.div_ceil(room));
        if end <= first + 1 {
            return in_bank(first);
        }
        let cases: String = (first + 1..end)
            .map(|bank| format!("        case {bank}u: {{ {} }}\n", in_bank(bank)))
            .collect();
        format!(
            "switch address / {room}u {{\n        default: {{ {} }}\n{cases}    }}",
            in_bank(first)
        )
    }
}

fn main(body: &str) -> String {
    format!(
        "@compute @workgroup_size(THREADS)\n\
         fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {{\n    \
         member = group.z;\n    {body}\n}}\n"
    )
}

/// Runs the kernels that a list of records names, each group after group.
fn persistent_main(kernels: &[(usize, &Kernel)]) -> String {
    let word = |index: usize| format!("commands[record + {}u][{}]", index / 4, index % 4);
    let case = |&(number, Kernel { groups, .. }): &(usize, &Kernel)| {
        let label = if number == 0 {
            "default".to_owned()
        } else {
            format!("case {number}u")
        };
        let job = match groups {
            1 => format!("job{number}(0u, thread);"),
            _ => format!(
                "for (var own = 0u; own < {groups}u; own++) {{ job{number}(own, thread); workgroupBarrier(); }}"
            ),
        };
        format!("            {label}: {{ {job} }}\n")
    };
    main(&format!(
        "for (var record = records.first_input; record < records.end; record += {RECORD_WORDS}u) {{\n        \
         header = Header({});\n        switch {} {{\n{}        }}\n        storageBarrier();\n        workgroupBarrier();\n    }}",
        (0..HEADER_FIELDS.len())
            .map(word)
            .collect::<Vec<_>>()
            .join(", "),
        word(HEADER_FIELDS.len()),
        kernels.iter().map(case).collect::<String>(),
    ))
}
