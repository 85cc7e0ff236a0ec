//! A stage's pointwise program as WGSL. Users' names and constants never enter it.

use super::kernel::ROW_AXIS;
use super::kernel_plan::{KernelPlan, row_pairs};
use crate::backend::device::Extent;
use crate::equation::function::Binary;
use crate::equation::plan::Leaf;
use crate::equation::pointwise::{Instruction, Operand};

fn name(operand: Operand) -> String {
    match operand {
        Operand::Leaf(index) => format!("leaf{index}"),
        Operand::Temporary(index) => format!("value{index}"),
    }
}

fn call(function: &str, operands: &[Operand]) -> String {
    let arguments =
        |part: &str| operands.iter().map(|&operand| format!("{}.{part}", name(operand))).collect::<Vec<_>>().join(", ");
    format!("Pair(real_{function}({}), real_{function}({}))", arguments("x"), arguments("y"))
}

impl KernelPlan {
    /// It works on the two grid values in one cell.
    pub(super) fn products(&self, stage: usize) -> String {
        let layout = &self.layout.stages[stage];
        let program = &layout.plan.pointwise;
        let mut lines = Vec::new();
        for (index, leaf) in layout.plan.leaves.iter().enumerate() {
            let value = match *leaf {
                Leaf::Input(slot) => format!("input({slot}u, cell)"),
                Leaf::Scalar(number) => format!("Pair(scalar(header.first_scalar + {number}u))"),
                Leaf::Coefficient(number) => {
                    let (extent @ Extent([outer, middle, _]), address) =
                        (layout.coefficients[number], self.addresses.coefficients[stage][number]);
                    let pairs = row_pairs(&self.decompositions[ROW_AXIS], extent);
                    let row = format!(
                        "(parameter_set() * {outer}u + row / OUTER_COUNT % {outer}u) * {middle}u + row % {middle}u"
                    );
                    format!("load_fixed({address}u + ({row}) * {pairs}u + position % {pairs}u)")
                }
            };
            lines.push(format!("let leaf{index} = {value};"));
        }
        lines.extend((0..program.temporaries).map(|index| format!("var value{index}: Pair;")));
        for &(target, instruction) in &program.instructions {
            let value = match instruction {
                Instruction::Unary(function, operand) => call(function.name(), &[operand]),
                Instruction::Binary(Binary::Power, left, right) => call("power", &[left, right]),
                Instruction::Binary(
                    function @ (Binary::Min | Binary::Max | Binary::Angle | Binary::Modulus),
                    left,
                    right,
                ) => call(function.name(), &[left, right]),
                Instruction::Binary(operation, left, right) => {
                    format!("{} {} {}", name(left), operation.name(), name(right))
                }
            };
            lines.push(format!("value{target} = {value};"));
        }
        let output =
            |(slot, &result): (usize, &Operand)| format!("output({slot}u, cell, position < POINTS, {});", name(result));
        let (products, cfl_speed) = program.results.split_at(layout.plan.products.len());
        lines.extend(products.iter().enumerate().map(output));
        lines.push(format!("return {};", cfl_speed.first().map_or("Pair()".to_owned(), |&cfl_speed| name(cfl_speed))));
        format!("fn products(cell: u32, row: u32, position: u32) -> Pair {{\n    {}\n}}\n", lines.join("\n    "))
    }
}
