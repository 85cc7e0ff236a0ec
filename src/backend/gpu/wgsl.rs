//! Assembles each kernel from the files in `shaders/`, its constants and the equation's arithmetic.
//!
//! Only numbers made here enter a shader. Users' names and constants never do.

use super::commands::{CONSTANTS, HEADER_FIELDS};
use super::design::{Design, Direction, Job, Kernel};
use super::heap::{OFFSET_BITS, OTHER_BINDINGS};
use crate::equation::function::Binary;
use crate::equation::plan::Leaf;
use crate::equation::pointwise::{Instruction, Operand};
use crate::precision::Precision;

macro_rules! shaders {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl")), "\n"),+)
    };
}

impl Kernel {
    pub(super) fn name(&self) -> String {
        let (job, direction) = match self.job {
            Job::Update => return "update".to_owned(),
            Job::Rows { .. } => ("rows", None),
            Job::Columns(direction, _) => ("columns", Some(direction)),
            Job::Partial(direction, _) => ("partial transform", Some(direction)),
            Job::LongPacking(direction) => ("packing", Some(direction)),
        };
        let direction = match direction {
            Some(Direction::ToGrid) => " to the grid",
            Some(Direction::ToModes) => " to modes",
            None => "",
        };
        format!("stage {}: {job}{direction}", self.stage.unwrap_or(0) + 1)
    }
}

impl Design {
    /// The name and the WGSL of each kernel.
    pub fn sources(&self) -> impl Iterator<Item = (String, String)> {
        self.kernels.iter().map(|kernel| (kernel.name(), self.source(kernel)))
    }

    fn source(&self, kernel: &Kernel) -> String {
        let precision = self.layout.precision;
        let mut parts = vec![format!("alias Real = {precision};"), self.constants(kernel), self.heap_access()];
        parts.push(format!("struct Header {{ {} }}\n", HEADER_FIELDS.map(|field| format!("{field}: u32")).join(", ")));
        parts.push(shaders!("common").to_owned());
        parts.push(String::from(match kernel.job {
            Job::Update => shaders!("terms", "update"),
            Job::Columns(..) => shaders!("terms", "lines", "fft", "columns"),
            Job::Partial(..) => shaders!("lines", "fft", "partial"),
            Job::LongPacking(_) => shaders!("packing", "long_packing"),
            Job::Rows { .. } => shaders!("terms", "lines", "fft", "packing", "rows"),
        }));
        if let (Job::Rows { .. }, Some(stage)) = (kernel.job, kernel.stage) {
            let products = self.products(stage);
            parts.extend(products.contains("real_").then(|| shaders!("functions").to_owned()));
            parts.push(products);
        }
        let source = parts.join("\n");
        match precision {
            Precision::F64 => format!("enable wgpu_f64;\n{source}"),
            // The files mark their literals as f64, because an unmarked one may be rounded to f32.
            Precision::F32 => {
                ('0'..='9').fold(source, |source, digit| source.replace(&format!("{digit}lf"), &format!("{digit}f")))
            }
        }
    }

    fn constants(&self, kernel: &Kernel) -> String {
        let (modes, precision) = (&self.layout.modes, self.layout.precision);
        let stage = kernel.stage.map(|number| &self.layout.stages[number]);
        let slot_cells = kernel.tile().map_or(1, |tile| tile.lines * tile.length);
        let mut numbers = vec![
            ("THREADS", kernel.threads),
            ("GROUPS_PER_AXIS", self.groups_per_axis),
            ("MODES", modes.len()),
            ("COLUMNS", modes.columns()),
            ("COLUMN_LEN", modes.column_len()),
            ("ROWS", modes.grid.rows()),
            ("INPUTS", stage.map_or(0, |stage| stage.plan.inputs.len())),
            ("PRODUCTS", stage.map_or(0, |stage| stage.plan.products.len())),
            ("SLOT_CELLS", slot_cells),
            ("TILE_CELLS", (slot_cells * stage.map_or(1, |stage| stage.slots())).next_multiple_of(16)),
            ("PACKING", self.addresses.packing as usize),
            ("SIZE", kernel.tile().map_or(modes.grid.row_size() / 2, |tile| tile.size)),
        ];
        if let Some(tile) = kernel.tile() {
            numbers.extend([
                ("LENGTH", tile.length),
                ("LENGTH_BITS", tile.length.ilog2() as usize),
                ("SPAN", tile.span),
                ("ACROSS", tile.across),
                ("PITCH", tile.pitch),
                ("STRETCH", tile.stretch),
                ("HELD", tile.held),
                ("LINES", tile.lines),
                ("TOTAL_LINES", tile.total_lines),
                ("TWIDDLES", tile.twiddles as usize),
            ]);
        }
        numbers.extend(CONSTANTS.map(|(name, value)| (name, value as usize)));
        let to_grid = matches!(
            kernel.job,
            Job::Columns(Direction::ToGrid, _)
                | Job::Partial(Direction::ToGrid, _)
                | Job::LongPacking(Direction::ToGrid)
        );
        let switches = [
            ("TO_GRID", to_grid),
            ("ALONE", matches!(kernel.job, Job::Rows { alone: true, .. })),
            ("DOUBLE", precision == Precision::F64),
        ];
        let mut text: String = numbers.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect();
        text.extend(switches.map(|(name, value)| format!("const {name} = {value};\n")));
        text + &format!("const INVERSE_BOUND = {:e}lf;\n", precision.blow_up_bound().recip())
    }

    fn heap_access(&self) -> String {
        let banks = self.heap.banks.len() as u32;
        let declare = |bank: u32| {
            format!("@group(0) @binding({}) var<storage, read_write> bank{bank}: array<Pair>;\n", OTHER_BINDINGS + bank)
        };
        let body = |access: fn(String) -> String| {
            if banks == 1 {
                return access("bank0[address]".to_owned());
            }
            let case = |bank: u32| {
                let label = if bank == 0 { "default".to_owned() } else { format!("case {bank}u") };
                format!(
                    "        {label}: {{ {} }}\n",
                    access(format!("bank{bank}[address - {}u]", bank << OFFSET_BITS))
                )
            };
            format!("switch address >> {OFFSET_BITS}u {{\n{}    }}", (0..banks).map(case).collect::<String>())
        };
        format!(
            "{}\nfn load(address: u32) -> Pair {{\n    {}\n}}\n\nfn store(address: u32, value: Pair) {{\n    {}\n}}\n",
            (0..banks).map(declare).collect::<String>(),
            body(|entry| format!("return {entry};")),
            body(|entry| format!("{entry} = value;")),
        )
    }

    /// The pointwise program of a stage, on the two grid values in one cell.
    fn products(&self, stage: usize) -> String {
        let layout = &self.layout.stages[stage];
        let program = &layout.plan.pointwise;
        let mut lines = Vec::new();
        for (index, leaf) in layout.plan.leaves.iter().enumerate() {
            let value = match *leaf {
                Leaf::Input(slot) => format!("peek({slot}u * SLOT_CELLS + cell)"),
                Leaf::Scalar(number) => format!("Pair(scalars[header.first_scalar + {number}u])"),
                Leaf::Coefficient(number) => {
                    let extent = layout.coefficients[number];
                    let (address, pairs) = (self.addresses.coefficients[stage][number], extent.row_size.div_ceil(2));
                    format!("load({address}u + row % {}u * {pairs}u + pair % {pairs}u)", extent.rows)
                }
            };
            lines.push(format!("let leaf{index} = {value};"));
        }
        lines.extend((0..program.temporaries).map(|index| format!("var value{index}: Pair;")));
        let name = |operand: Operand| match operand {
            Operand::Leaf(index) => format!("leaf{index}"),
            Operand::Temporary(index) => format!("value{index}"),
        };
        let call = |function: &str, operands: &[Operand]| {
            let arguments = |part: &str| {
                operands.iter().map(|&operand| format!("{}.{part}", name(operand))).collect::<Vec<_>>().join(", ")
            };
            format!("Pair(real_{function}({}), real_{function}({}))", arguments("x"), arguments("y"))
        };
        for &(target, instruction) in &program.instructions {
            let value = match instruction {
                Instruction::Unary(function, operand) => call(function.name(), &[operand]),
                Instruction::Binary(Binary::Power, left, right) => call("power", &[left, right]),
                Instruction::Binary(function @ (Binary::Min | Binary::Max), left, right) => {
                    call(function.name(), &[left, right])
                }
                Instruction::Binary(operation, left, right) => {
                    format!("{} {} {}", name(left), operation.name(), name(right))
                }
            };
            lines.push(format!("value{target} = {value};"));
        }
        lines.extend(
            program
                .results
                .iter()
                .enumerate()
                .map(|(slot, &result)| format!("put({slot}u * SLOT_CELLS + cell, {});", name(result))),
        );
        format!("fn products(cell: u32, row: u32, pair: u32) {{\n    {}\n}}\n", lines.join("\n    "))
    }
}
