//! Assembles each kernel from the files in `shaders/`, its constants and the equation's arithmetic.
//!
//! Only numbers made here enter a shader. Users' names and constants never do.

use std::ops::Range;

use super::commands::{CONSTANTS, HEADER_FIELDS};
use super::decomposition::{Live, radices};
use super::heap::OTHER_BINDINGS;
use super::kernel::{Action, Direction, Job, ROW_AXIS, Tile};
use super::kernel_plan::{BAND_RECORD, Kernel, KernelPlan, band_pairs};
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::precision::Precision;

macro_rules! shaders {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl")), "\n"),+)
    };
}

pub(super) fn in_precision(precision: Precision, source: String) -> String {
    match precision {
        Precision::F64 => format!("enable wgpu_f64;\n{source}"),
        // The files mark their literals as f64, because an unmarked one may be rounded to f32.
        Precision::F32 => {
            ('0'..='9').fold(source, |source, digit| source.replace(&format!("{digit}lf"), &format!("{digit}f")))
        }
    }
}

pub(super) use shaders;

impl KernelPlan {
    /// The name and the WGSL of each kernel.
    pub fn sources(&self) -> impl Iterator<Item = (String, String)> {
        self.kernels.iter().map(|kernel| (self.name(kernel), self.source(kernel)))
    }

    pub(super) fn name(&self, kernel: &Kernel) -> String {
        let way = |direction: Direction| if direction == Direction::ToGrid { "to the grid" } else { "to modes" };
        let job = match &kernel.job {
            Job::Update => return "update".to_owned(),
            Job::Reduce => return "reduce".to_owned(),
            Job::BandUpdate(band) => return format!("forcing {}", band + 1),
            Job::LongPacking(direction) => format!("packing {}", way(*direction)),
            Job::Lines(_, actions) if actions.iter().any(|(_, action)| matches!(action, Action::Products)) => {
                "products".to_owned()
            }
            Job::Lines(tile, actions) => match (tile.axis + self.layout.modes.highest.len()).checked_sub(MAX_AXES) {
                Some(axis) => format!("along {} {}", AXIS_NAMES[axis], way(actions[0].0)),
                None => format!("sums {}", way(actions[0].0)),
            },
        };
        format!("stage {}: {job}", kernel.stage.unwrap_or(0) + 1)
    }

    fn source(&self, kernel: &Kernel) -> String {
        let precision = self.layout.precision;
        let mut parts = vec![format!("alias Real = {precision};"), self.constants(kernel), self.heap_access()];
        parts.push(format!("struct Header {{ {} }}\n", HEADER_FIELDS.map(|field| format!("{field}: u32")).join(", ")));
        parts.push(shaders!("pairs", "common").to_owned());
        match &kernel.job {
            Job::Update => parts.push(shaders!("terms", "update").to_owned()),
            Job::Reduce => parts.push(shaders!("terms", "total", "reduce").to_owned()),
            Job::BandUpdate(band) if self.layout.bands[*band].is_white => {
                parts.push(shaders!("functions", "band", "kick").to_owned())
            }
            Job::BandUpdate(_) => parts.push(shaders!("total", "band", "power").to_owned()),
            Job::LongPacking(_) => parts.push(shaders!("packing", "long_packing").to_owned()),
            Job::Lines(tile, actions) => {
                let has = |is_it: fn(&Action) -> bool| actions.iter().any(|(_, action)| is_it(action));
                parts.push(shaders!("lines", "fft").to_owned());
                parts.extend(
                    has(|action| matches!(action, Action::ReadModes)).then(|| shaders!("terms", "modes").to_owned()),
                );
                parts.extend(self.decompositions[tile.axis].is_bluestein().then(|| shaders!("bluestein").to_owned()));
                if let Some(stage) = kernel.stage.filter(|_| has(|action| matches!(action, Action::Products))) {
                    let products = self.products(stage);
                    parts.push(shaders!("packing", "rows").to_owned());
                    parts.extend(products.contains("real_").then(|| shaders!("functions").to_owned()));
                    parts.push(products);
                }
                parts.push(self.main(tile, actions));
            }
        }
        in_precision(precision, parts.join("\n"))
    }

    fn main(&self, tile: &Tile, actions: &[(Direction, Action)]) -> String {
        let statements: Vec<String> =
            actions.iter().flat_map(|&(direction, action)| self.statements(tile, direction, action)).collect();
        format!(
            "@compute @workgroup_size(THREADS)\n\
             fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {{\n    \
             member = group.z;\n    \
             let first_line = group_number(group) * LINES;\n    {}\n}}\n",
            statements.join("\n    workgroupBarrier();\n    ")
        )
    }

    /// A barrier goes between each and the next.
    fn statements(&self, tile: &Tile, direction: Direction, action: Action) -> Vec<String> {
        let (to_grid, tables) = (direction == Direction::ToGrid, self.addresses.axes[tile.axis]);
        let slots = if to_grid { "INPUTS" } else { "PRODUCTS" };
        let positions = |live: Live| format!("vec2({}u, {}u)", live.first, live.last);
        let multiply = |table: u32| format!("multiply_lines({table}u, {}, {slots}, thread, first_line);", !to_grid);
        vec![match action {
            Action::Load(live) => format!("load_lines({}, {slots}, thread, first_line);", positions(live)),
            Action::Store(live) => format!("store_lines({}, {slots}, thread, first_line);", positions(live)),
            Action::ReadModes => {
                let verb = if to_grid { "read" } else { "write" };
                format!("{verb}_modes({}, thread, first_line);", positions(self.decompositions[tile.axis].kept))
            }
            Action::Pack => format!("mix_rows({to_grid}, {slots}, thread);"),
            Action::Chirp => multiply(tables.chirp),
            Action::Filter => multiply(tables.filter),
            Action::Products => "multiply_rows(thread, first_line);".to_owned(),
            Action::Spread => return butterflies(tile.length, slots, to_grid),
            Action::Gather => return butterflies(tile.length, slots, !to_grid),
        }]
    }

    fn constants(&self, kernel: &Kernel) -> String {
        let (modes, precision, middle) = (&self.layout.modes, self.layout.precision, &self.decompositions[1]);
        let stage = kernel.stage.map(|number| &self.layout.stages[number]);
        let without_tile = if matches!(kernel.job, Job::Reduce | Job::BandUpdate(_)) { kernel.threads } else { 1 };
        let (slot_cells, axis) =
            kernel.tile().map_or((without_tile, ROW_AXIS), |tile| (tile.lines * tile.length, tile.axis));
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
            ("OUTER_COUNT", if axis == ROW_AXIS { middle.points } else { 1 }),
            ("INPUTS", stage.map_or(0, |stage| stage.plan.inputs.len())),
            ("PRODUCTS", stage.map_or(0, |stage| stage.plan.products.len())),
            ("SLOT_CELLS", slot_cells),
            ("TILE_CELLS", (slot_cells * stage.map_or(2, |stage| stage.slots().max(1))).next_multiple_of(16)),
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
                ("ACROSS", tile.across),
                ("PITCH", self.pitches[axis]),
                ("MIDDLE_HIGHEST", middle.kept.last),
                ("MIDDLE_GAP", middle.size - middle.kept.count()),
                ("LINES", tile.lines),
                ("TOTAL_LINES", tile.total_lines),
                ("TWIDDLES", self.addresses.axes[axis].twiddles as usize),
            ]);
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
            ("TO_GRID", matches!(kernel.job, Job::LongPacking(Direction::ToGrid))),
            ("ROWS_FIT", self.decompositions[ROW_AXIS].levels.len() == 1),
            ("PACKED", self.decompositions[ROW_AXIS].is_packed),
            ("HAS_CFL_SPEED", stage.is_some_and(|stage| stage.plan.cfl_speed.is_some())),
            ("HAS_MEAN", self.has_mean),
            ("DOUBLE", precision == Precision::F64),
        ];
        let mut text: String = numbers.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect();
        text.extend(switches.map(|(name, value)| format!("const {name} = {value};\n")));
        text + &format!("const INVERSE_BOUND = {:e}lf;\n", precision.blow_up_bound().recip())
    }

    fn heap_access(&self) -> String {
        let declare = |(bank, _)| {
            format!(
                "@group(0) @binding({}) var<storage, read_write> bank{bank}: array<Pair>;\n",
                OTHER_BINDINGS as usize + bank
            )
        };
        let mut text: String = self.heap.pieces(0..self.heap.used).map(declare).collect();
        for (name, region) in ["fixed", "work", "spectrum"].into_iter().zip(&self.addresses.regions) {
            let load = self.in_its_bank(region, |entry| format!("return {entry};"));
            text += &format!("\nfn load_{name}(address: u32) -> Pair {{\n    {load}\n}}\n");
            if region.start > 0 {
                let store = self.in_its_bank(region, |entry| format!("{entry} = value;"));
                text += &format!("\nfn store_{name}(address: u32, value: Pair) {{\n    {store}\n}}\n");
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
        let cases: String =
            (first + 1..end).map(|bank| format!("        case {bank}u: {{ {} }}\n", in_bank(bank))).collect();
        format!("switch address / {room}u {{\n        default: {{ {} }}\n{cases}    }}", in_bank(first))
    }
}

/// One loop for each radix of a line. They gather in the opposite order to that in which they spread.
fn butterflies(length: usize, slots: &str, spreads: bool) -> Vec<String> {
    let mut block = length;
    let each = |radix: usize| {
        let own = format!("butterfly(first_line, number, {radix}u, {block}u, {spreads})");
        block /= radix;
        format!(
            "for (var number = thread; number < {slots} * SLOT_CELLS / {radix}u; number += THREADS) {{\n        \
             radix{radix}({own});\n    }}"
        )
    };
    let mut loops: Vec<String> = radices(length).into_iter().map(each).collect();
    if !spreads {
        loops.reverse();
    }
    loops
}
