//! Compiles a stage's pointwise program into instructions on a row's buffer.
//!
//! Results go straight to their lines. A product that only one sum reads is fused with that sum, if
//! nothing can overwrite its factors before then.

use super::program::{RowInstruction, RowProgram, Slot};
use crate::equation::planning::plan::{Leaf, Stage};
use crate::equation::sampling::pointwise::{Instruction, Operand};
use crate::equation::syntax::function::Binary;

/// How the value of an instruction is used.
#[derive(Clone, Copy, Default)]
struct Uses {
    /// How many operands of later instructions read the value.
    reads: usize,
    /// The result of the program that the value is, if any.
    result: Option<usize>,
    /// Whether the very next instruction adds or subtracts the value.
    is_summed_next: bool,
}

impl Uses {
    /// Whether a product of these `factors` can wait for the one instruction that reads it.
    fn may_defer(self, factors: [Operand; 2]) -> bool {
        let are_leaves = matches!(factors, [Operand::Leaf(_), Operand::Leaf(_)]);
        self.reads == 1 && self.result.is_none() && (are_leaves || self.is_summed_next)
    }
}

/// The uses of each of the stage's instructions.
fn uses(stage: &Stage) -> Vec<Uses> {
    let program = &stage.pointwise;
    let mut uses = vec![Uses::default(); program.instructions.len()];
    let mut last_writer = vec![0; program.temporaries];
    for (index, &(target, instruction)) in program.instructions.iter().enumerate() {
        let operands = match instruction {
            Instruction::Unary(_, operand) => vec![operand],
            Instruction::Binary(_, left, right) => vec![left, right],
        };
        let is_sum = matches!(
            instruction,
            Instruction::Binary(Binary::Add | Binary::Subtract, ..)
        );
        for operand in operands {
            if let Operand::Temporary(temporary) = operand {
                let writer = last_writer[temporary];
                uses[writer].reads += 1;
                uses[writer].is_summed_next = is_sum && writer + 1 == index;
            }
        }
        last_writer[target] = index;
    }
    for (index, &result) in program.results.iter().enumerate() {
        if let Operand::Temporary(temporary) = result {
            uses[last_writer[temporary]].result = Some(index);
        }
    }
    uses
}

/// An operand, while the program is compiled.
#[derive(Clone, Copy)]
struct Value {
    slot: Slot,
    /// The factors of a product that has been put off, in the hope of fusing it with a sum.
    deferred_factors: Option<[Slot; 2]>,
}

impl Value {
    fn stored_in(slot: Slot) -> Self {
        Self {
            slot,
            deferred_factors: None,
        }
    }
}

struct Compiler<'a> {
    stage: &'a Stage,
    /// The current value of each temporary.
    temporaries: Vec<Value>,
    steps: Vec<(Slot, RowInstruction)>,
}

pub(super) fn compile(stage: &Stage) -> RowProgram {
    let pointwise = &stage.pointwise;
    let mut compiler = Compiler {
        stage,
        temporaries: vec![Value::stored_in(Slot::Chunk(0)); pointwise.temporaries],
        steps: Vec::new(),
    };
    compiler.load_coefficients();
    for (&(temporary, instruction), uses) in pointwise.instructions.iter().zip(uses(stage)) {
        compiler.temporaries[temporary] = compiler.translate(temporary, instruction, uses);
    }
    compiler.copy_results();
    RowProgram {
        inputs: stage.inputs.len(),
        products: stage.products.len(),
        lines: stage.inputs.len() + pointwise.results.len(),
        chunks: stage.scalars.len() + stage.coefficients.len() + pointwise.temporaries,
        steps: compiler.steps,
    }
}

impl Compiler<'_> {
    fn coefficient_slot(&self, index: usize) -> Slot {
        Slot::Chunk(self.stage.scalars.len() + index)
    }

    fn temporary_slot(&self, index: usize) -> Slot {
        Slot::Chunk(self.stage.scalars.len() + self.stage.coefficients.len() + index)
    }

    fn result_slot(&self, index: usize) -> Slot {
        Slot::Line(self.stage.inputs.len() + index)
    }

    fn value_of(&self, operand: Operand) -> Value {
        match operand {
            Operand::Temporary(index) => self.temporaries[index],
            Operand::Leaf(leaf) => Value::stored_in(match self.stage.leaves[leaf] {
                Leaf::Input(index) => Slot::Line(index),
                Leaf::Scalar(index) => Slot::Chunk(index),
                Leaf::Coefficient(index) => self.coefficient_slot(index),
            }),
        }
    }

    /// Emits the value's multiplication if that was put off, and gives the value's slot.
    fn materialise(&mut self, value: Value) -> Slot {
        if let Some(factors) = value.deferred_factors {
            self.steps.push((
                value.slot,
                RowInstruction::Binary(Binary::Multiply, factors),
            ));
        }
        value.slot
    }

    fn load_coefficients(&mut self) {
        for index in 0..self.stage.coefficients.len() {
            self.steps.push((
                self.coefficient_slot(index),
                RowInstruction::Coefficient(index),
            ));
        }
    }

    /// Emits the steps of one instruction, or puts it off. Gives the new value of its `temporary`.
    fn translate(&mut self, temporary: usize, instruction: Instruction, uses: Uses) -> Value {
        let target = match uses.result {
            Some(result) => self.result_slot(result),
            None => self.temporary_slot(temporary),
        };
        let step = match instruction {
            Instruction::Unary(function, operand) => {
                RowInstruction::Unary(function, self.materialise(self.value_of(operand)))
            }
            Instruction::Binary(Binary::Multiply, left, right) if uses.may_defer([left, right]) => {
                let factors = [left, right].map(|factor| self.materialise(self.value_of(factor)));
                return Value {
                    slot: target,
                    deferred_factors: Some(factors),
                };
            }
            Instruction::Binary(operation, left, right) => {
                self.binary(operation, self.value_of(left), self.value_of(right))
            }
        };
        self.steps.push((target, step));
        Value::stored_in(target)
    }

    fn binary(&mut self, operation: Binary, left: Value, right: Value) -> RowInstruction {
        match (operation, left.deferred_factors, right.deferred_factors) {
            (Binary::Add | Binary::Subtract, _, Some([a, b])) => RowInstruction::MultiplyAdd {
                subtracts: operation == Binary::Subtract,
                operands: [a, b, self.materialise(left)],
            },
            (Binary::Add, Some([a, b]), None) => RowInstruction::MultiplyAdd {
                subtracts: false,
                operands: [a, b, right.slot],
            },
            _ => {
                RowInstruction::Binary(operation, [self.materialise(left), self.materialise(right)])
            }
        }
    }

    /// Copies each result that is not yet in its line, such as a leaf.
    fn copy_results(&mut self) {
        for (index, &result) in self.stage.pointwise.results.iter().enumerate() {
            let line = self.result_slot(index);
            let source = self.value_of(result).slot;
            if source != line {
                self.steps.push((line, RowInstruction::Copy(source)));
            }
        }
    }
}
