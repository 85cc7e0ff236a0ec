//! A stage's pointwise program as WGSL. Users' names and constants never enter it.
//!
//! A stage is one round trip to the grid and back. A cell is one complex number, or `Pair`. It
//! holds two neighbouring grid values of a row, or only one if the row's size is odd.

use super::addresses::row_pairs;
use super::plan::KernelPlan;
use super::shape::ROW_AXIS;
use crate::backend::device::{Extent, StageLayout};
use crate::equation::planning::plan::Leaf;
use crate::equation::sampling::pointwise::{Instruction, Operand};
use crate::equation::syntax::function::Binary;

fn name(operand: Operand) -> String {
    match operand {
        Operand::Leaf(index) => format!("leaf{index}"),
        Operand::Temporary(index) => format!("value{index}"),
    }
}

/// The flags that tell whether a function left its domain on the way to an `operand`.
fn is_outside(operand: Operand) -> String {
    match operand {
        Operand::Leaf(_) => "vec2(false)".to_owned(),
        Operand::Temporary(index) => format!("outside{index}"),
    }
}

impl KernelPlan {
    /// The function that runs a stage's program on the two grid values in one cell, and gives their
    /// CFL speed.
    pub(super) fn products_wgsl(&self, stage_index: usize) -> String {
        let stage = &self.layout.stages[stage_index];
        let program = &stage.plan.pointwise;
        // A function that leaves its domain raises a flag. In a branch that is not taken that is no
        // fault, so with branches each value has its own flag.
        let has_branches = program.instructions.iter().any(|(_, instruction)| {
            matches!(instruction, Instruction::Binary(operation, ..) if operation.is_branch())
        });
        let mut body = Body {
            lines: Vec::new(),
            has_branches,
        };
        for (index, &leaf) in stage.plan.leaves.iter().enumerate() {
            let value = self.load_leaf(stage_index, leaf);
            body.lines.push(format!("let leaf{index} = {value};"));
        }
        body.declare_temporaries(program.temporaries);
        for &(target, instruction) in &program.instructions {
            body.add_instruction(target, instruction);
        }
        body.add_results(stage, self.addresses.grid_sums[stage_index]);
        format!(
            "fn products{stage_index}(cell: u32, row: u32, position: u32) -> Pair {{\n    {}\n}}\n",
            body.lines.join("\n    ")
        )
    }

    /// The expression for a `leaf`, which is a value that the program reads but does not work out.
    fn load_leaf(&self, stage: usize, leaf: Leaf) -> String {
        match leaf {
            Leaf::Input(slot) => format!("input({slot}u, cell)"),
            Leaf::Scalar(number) => format!("Pair(scalar(header.first_scalar + {number}u))"),
            Leaf::Coefficient(number) => {
                let extent = self.layout.stages[stage].coefficients[number];
                let Extent([outer, middle, _]) = extent;
                let address = self.addresses.coefficients[stage][number];
                let pairs = row_pairs(&self.decompositions[ROW_AXIS], extent);
                // `OUTER_COUNT` is the number of rows in a plane. A coefficient has an extent of 1
                // along an axis where it does not vary, so the remainders broadcast it.
                let plane = format!("parameter_set() * {outer}u + row / OUTER_COUNT % {outer}u");
                let row = format!("({plane}) * {middle}u + row % {middle}u");
                format!("load_fixed({address}u + ({row}) * {pairs}u + position % {pairs}u)")
            }
        }
    }
}

/// The statements of the function for a stage.
struct Body {
    lines: Vec<String>,
    has_branches: bool,
}

impl Body {
    fn declare_temporaries(&mut self, count: usize) {
        for index in 0..count {
            self.lines.push(format!("var value{index}: Pair;"));
        }
        if self.has_branches {
            for index in 0..count {
                self.lines.push(format!("var outside{index}: vec2<bool>;"));
            }
        }
    }

    fn add_instruction(&mut self, target: usize, instruction: Instruction) {
        match instruction {
            Instruction::Unary(function, operand) => {
                self.set_flags(target, &is_outside(operand));
                self.call(target, function.name(), &[operand]);
            }
            Instruction::Binary(operation, left, right) => {
                let mut of_right = is_outside(right);
                // A branch gives its right operand only where the condition on its left selects it.
                if operation.is_branch() {
                    let is_taken = if operation == Binary::When {
                        "!="
                    } else {
                        "=="
                    };
                    of_right = format!("({of_right} & ({} {is_taken} Pair()))", name(left));
                }
                let flags = format!("{} | {of_right}", is_outside(left));
                if let Some(function) = operation.shader_name() {
                    self.set_flags(target, &flags);
                    self.call(target, function, &[left, right]);
                } else {
                    let value = format!("{} {} {}", name(left), operation.name(), name(right));
                    self.lines.push(format!("value{target} = {value};"));
                    self.set_flags(target, &flags);
                }
            }
        }
    }

    fn set_flags(&mut self, target: usize, flags: &str) {
        if self.has_branches {
            self.lines.push(format!("outside{target} = {flags};"));
        }
    }

    /// Calls a `function` of `shaders/functions.wgsl` for each of the two values in a cell.
    fn call(&mut self, target: usize, function: &str, operands: &[Operand]) {
        for part in ["x", "y"] {
            let argument = |&operand: &Operand| format!("{}.{part}", name(operand));
            let arguments = operands.iter().map(argument).collect::<Vec<_>>().join(", ");
            self.lines.push(format!(
                "value{target}.{part} = real_{function}({arguments});"
            ));
            if self.has_branches {
                self.lines.push(format!(
                    "outside{target}.{part} |= has_left_domain; has_left_domain = false;"
                ));
            }
        }
    }

    /// The program's results are the products, and then the statistics, the terms of the grid sums
    /// or a CFL speed.
    fn add_results(&mut self, stage: &StageLayout, first_grid_sum: u32) {
        let results = &stage.plan.pointwise.results;
        if self.has_branches {
            for &result in results {
                self.lines
                    .push(format!("has_left_domain |= any({});", is_outside(result)));
            }
        }
        let (products, others) = results.split_at(stage.plan.products.len());
        for (slot, &product) in products.iter().enumerate() {
            let value = name(product);
            self.lines.push(format!(
                "output({slot}u, cell, position < POINTS, {value});"
            ));
        }
        let mut cfl_speed = "Pair()".to_owned();
        if stage.statistics > 0 {
            for (number, &result) in others.iter().enumerate() {
                let value = name(result);
                self.lines
                    .push(format!("accumulate({number}u, row, position, {value});"));
            }
            // A diagnostic that leaves its domain is no blow-up.
            self.lines.push("has_left_domain = false;".to_owned());
        } else if !stage.plan.grid_sums.is_empty() {
            for (number, &result) in others.iter().enumerate() {
                let place = format!("{first_grid_sum}u, {}u, {number}u", others.len());
                self.lines.push(format!(
                    "add_to_grid_sum({place}, row, position, {});",
                    name(result)
                ));
            }
        } else if let Some(&speed) = others.first() {
            cfl_speed = name(speed);
        }
        self.lines.push(format!("return {cfl_speed};"));
    }
}
