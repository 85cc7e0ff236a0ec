//! A stage's pointwise program as WGSL. Users' names and constants never enter it.

use super::kernel::ROW_AXIS;
use super::kernel_plan::{KernelPlan, row_pairs};
use crate::backend::device::{Extent, StageLayout};
use crate::equation::function::Binary;
use crate::equation::plan::Leaf;
use crate::equation::pointwise::{Instruction, Operand};

fn name(operand: Operand) -> String {
    match operand {
        Operand::Leaf(index) => format!("leaf{index}"),
        Operand::Temporary(index) => format!("value{index}"),
    }
}

impl KernelPlan {
    /// It works on the two grid values in one cell.
    pub(super) fn products(&self, stage: usize) -> String {
        let layout = &self.layout.stages[stage];
        products(layout, |leaf| match leaf {
            Leaf::Input(slot) => format!("input({slot}u, cell)"),
            Leaf::Scalar(number) => format!("Pair(scalar(header.first_scalar + {number}u))"),
            Leaf::Coefficient(number) => {
                let (extent @ Extent([outer, middle, _]), address) = (
                    layout.coefficients[number],
                    self.addresses.coefficients[stage][number],
                );
                let pairs = row_pairs(&self.decompositions[ROW_AXIS], extent);
                let row = format!(
                    "(parameter_set() * {outer}u + row / OUTER_COUNT % {outer}u) * {middle}u + row % {middle}u"
                );
                format!("load_fixed({address}u + ({row}) * {pairs}u + position % {pairs}u)")
            }
        })
    }
}

/// The function `products`, in which each leaf has the value that `load` writes.
pub(super) fn products(
    StageLayout {
        plan, statistics, ..
    }: &StageLayout,
    load: impl Fn(Leaf) -> String,
) -> String {
    let program = &plan.pointwise;
    let mut lines: Vec<String> = plan
        .leaves
        .iter()
        .enumerate()
        .map(|(index, &leaf)| format!("let leaf{index} = {};", load(leaf)))
        .collect();
    lines.extend((0..program.temporaries).map(|index| format!("var value{index}: Pair;")));
    // A function that leaves its domain raises a flag. In a branch that is not taken that is no
    // fault, so with branches each value has its own flag.
    let has_branches = program
        .instructions
        .iter()
        .any(|(_, own)| matches!(own, Instruction::Binary(operation, ..) if operation.is_branch()));
    let flag = |operand: Operand| match operand {
        Operand::Leaf(_) => "vec2(false)".to_owned(),
        Operand::Temporary(index) => format!("outside{index}"),
    };
    lines.extend(
        (0..program.temporaries)
            .filter(|_| has_branches)
            .map(|index| format!("var outside{index}: vec2<bool>;")),
    );
    for &(target, instruction) in &program.instructions {
        let (function, operands) = match instruction {
            Instruction::Unary(function, operand) => (Some(function.name()), vec![operand]),
            Instruction::Binary(operation, left, right) => {
                (operation.shader_name(), vec![left, right])
            }
        };
        let mut flags: Vec<String> = operands.iter().map(|&operand| flag(operand)).collect();
        if let Instruction::Binary(operation, left, right) = instruction {
            if function.is_none() {
                lines.push(format!(
                    "value{target} = {} {} {};",
                    name(left),
                    operation.name(),
                    name(right)
                ));
            }
            if operation.is_branch() {
                flags[1] = format!(
                    "({} & ({} {} Pair()))",
                    flags[1],
                    name(left),
                    if operation == Binary::When {
                        "!="
                    } else {
                        "=="
                    }
                );
            }
        }
        lines.extend(has_branches.then(|| format!("outside{target} = {};", flags.join(" | "))));
        for (function, part) in function
            .into_iter()
            .flat_map(|function| [(function, "x"), (function, "y")])
        {
            let arguments: Vec<String> = operands
                .iter()
                .map(|&operand| format!("{}.{part}", name(operand)))
                .collect();
            lines.push(format!(
                "value{target}.{part} = real_{function}({});",
                arguments.join(", ")
            ));
            lines.extend(has_branches.then(|| {
                format!("outside{target}.{part} |= has_left_domain; has_left_domain = false;")
            }));
        }
    }
    let results = program.results.iter().filter(|_| has_branches);
    lines.extend(results.map(|&result| format!("has_left_domain |= any({});", flag(result))));
    let output = |(slot, &result): (usize, &Operand)| {
        format!(
            "output({slot}u, cell, position < POINTS, {});",
            name(result)
        )
    };
    let (products, mut cfl_speed) = program.results.split_at(plan.products.len());
    lines.extend(products.iter().enumerate().map(output));
    if *statistics > 0 {
        let results = std::mem::take(&mut cfl_speed).iter().enumerate();
        lines.extend(
            results.map(|(number, &own)| {
                format!("accumulate({number}u, row, position, {});", name(own))
            }),
        );
        // That is no blow-up.
        lines.push("has_left_domain = false;".to_owned());
    }
    lines.push(format!(
        "return {};",
        cfl_speed
            .first()
            .map_or("Pair()".to_owned(), |&cfl_speed| name(cfl_speed))
    ));
    format!(
        "fn products(cell: u32, row: u32, position: u32) -> Pair {{\n    {}\n}}\n",
        lines.join("\n    ")
    )
}
