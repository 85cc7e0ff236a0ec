//! The partial derivatives of each pointwise operation.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use crate::equation::ir::graph::{Graph, NodeId, Operation};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::syntax::function::Binary::{Divide, Multiply, Power, Subtract};
use crate::equation::syntax::function::{Binary, Unary};

/// A pointwise operation, with its operands and its result.
pub(super) struct Application {
    pub operation: Operation,
    pub operands: Vec<Linear>,
    pub result: Linear,
}

/// The slope `sign`·(`constant` + `square`·a²)^`power` that an inverse function has at a.
struct InverseSlope {
    sign: f64,
    constant: f64,
    square: f64,
    power: f64,
}

impl InverseSlope {
    const ASIN: Self = Self {
        sign: 1.0,
        constant: 1.0,
        square: -1.0,
        power: -0.5,
    };
    const ACOS: Self = Self {
        sign: -1.0,
        ..Self::ASIN
    };
    const ASINH: Self = Self {
        square: 1.0,
        ..Self::ASIN
    };
    const ACOSH: Self = Self {
        constant: -1.0,
        ..Self::ASINH
    };
    const ATAN: Self = Self {
        power: -1.0,
        ..Self::ASINH
    };
    const ATANH: Self = Self {
        power: -1.0,
        ..Self::ASIN
    };
}

fn constant(value: f64) -> Linear {
    Linear::of(Atom::One, value)
}

impl Graph {
    /// The application that a node holds, if it is pointwise arithmetic.
    pub(super) fn application(&self, id: NodeId) -> Option<Application> {
        let node = self.node(id);
        Some(Application {
            operation: node.operation()?,
            operands: node
                .operands()
                .into_iter()
                .map(|operand| self.as_sum(operand))
                .collect(),
            result: self.as_sum(id),
        })
    }

    /// The derivative of a pointwise node by its operand number `which`. That of a step is 0.
    /// With a `floor`, a root's argument stays above it, so that its slope is finite.
    pub fn partial_derivative(&mut self, id: NodeId, which: usize, floor: Option<f64>) -> Linear {
        match self.application(id) {
            Some(application) => self.partial_of(&application, which, floor),
            None => Linear::default(),
        }
    }

    /// As `partial_derivative`, for an `application` that need not be a node.
    pub(super) fn partial_of(
        &mut self,
        application: &Application,
        which: usize,
        floor: Option<f64>,
    ) -> Linear {
        let Application {
            operation,
            operands,
            result,
        } = application;
        match *operation {
            Operation::Unary(function) => self.unary_slope(function, &operands[0], result, floor),
            Operation::Binary(operation) => {
                self.binary_partial(operation, operands, result, which, floor)
            }
        }
    }

    fn floored(&mut self, sum: &Linear, floor: Option<f64>) -> Linear {
        match floor {
            Some(floor) => self.binary_sum(Binary::Max, sum, &constant(floor)),
            None => sum.clone(),
        }
    }

    fn reciprocal(&mut self, sum: &Linear) -> Linear {
        self.binary_sum(Divide, &constant(1.0), sum)
    }

    /// The slope of a `function` that makes `result` of `operand`.
    fn unary_slope(
        &mut self,
        function: Unary,
        operand: &Linear,
        result: &Linear,
        floor: Option<f64>,
    ) -> Linear {
        match function {
            Unary::Sin => self.unary_sum(Unary::Cos, operand),
            Unary::Cos => self.unary_sum(Unary::Sin, operand).scaled(-1.0),
            Unary::Exp => result.clone(),
            Unary::Log => self.reciprocal(operand),
            Unary::Log10 => self.reciprocal(operand).scaled(LOG10_E),
            Unary::Abs => self.unary_sum(Unary::Sign, operand),
            Unary::Sinh => self.unary_sum(Unary::Cosh, operand),
            Unary::Cosh => self.unary_sum(Unary::Sinh, operand),
            Unary::Sign | Unary::Floor => Linear::default(),
            Unary::Asin => self.inverse_slope(InverseSlope::ASIN, operand, floor),
            Unary::Acos => self.inverse_slope(InverseSlope::ACOS, operand, floor),
            Unary::Atan => self.inverse_slope(InverseSlope::ATAN, operand, floor),
            Unary::Asinh => self.inverse_slope(InverseSlope::ASINH, operand, floor),
            Unary::Acosh => self.inverse_slope(InverseSlope::ACOSH, operand, floor),
            Unary::Atanh => self.inverse_slope(InverseSlope::ATANH, operand, floor),
            Unary::Erf => self.gaussian(operand).scaled(FRAC_2_SQRT_PI),
            Unary::Erfc => self.gaussian(operand).scaled(-FRAC_2_SQRT_PI),
            Unary::Sinc => {
                let cos = self.unary_sum(Unary::Cos, operand);
                let numerator = self.binary_sum(Subtract, &cos, result);
                let quotient = self.binary_sum(Divide, &numerator, operand);
                self.binary_sum(Binary::When, operand, &quotient)
            }
            Unary::Sqrt => {
                let root = self.floored(result, floor);
                self.reciprocal(&root).scaled(0.5)
            }
            Unary::Tan => {
                let cos = self.unary_sum(Unary::Cos, operand);
                self.binary_sum(Power, &cos, &constant(-2.0))
            }
            Unary::Tanh => {
                let sech = self.unary_sum(Unary::Sech, operand);
                self.binary_sum(Multiply, &sech, &sech)
            }
            Unary::Sech => {
                let tanh = self.unary_sum(Unary::Tanh, operand);
                self.binary_sum(Multiply, result, &tanh).scaled(-1.0)
            }
        }
    }

    fn inverse_slope(
        &mut self,
        slope: InverseSlope,
        operand: &Linear,
        floor: Option<f64>,
    ) -> Linear {
        let mut base = self
            .binary_sum(Multiply, operand, operand)
            .scaled(slope.square);
        base.add(&constant(slope.constant));
        let base = self.floored(&base, floor);
        self.binary_sum(Power, &base, &constant(slope.power))
            .scaled(slope.sign)
    }

    /// exp(−`operand`²).
    fn gaussian(&mut self, operand: &Linear) -> Linear {
        let square = self.binary_sum(Multiply, operand, operand);
        self.unary_sum(Unary::Exp, &square.scaled(-1.0))
    }

    /// The derivative, by its operand number `which`, of an `operation` that makes this `result`.
    fn binary_partial(
        &mut self,
        operation: Binary,
        operands: &[Linear],
        result: &Linear,
        which: usize,
        floor: Option<f64>,
    ) -> Linear {
        let left = &operands[0];
        let right = &operands[1];
        let varied = &operands[which];
        let other = &operands[1 - which];
        let is_by_left = which == 0;
        let sign = if is_by_left { 1.0 } else { -1.0 };
        match operation {
            Binary::Add => constant(1.0),
            Subtract => constant(sign),
            Multiply => other.clone(),
            Divide if is_by_left => self.reciprocal(right),
            Divide => self.binary_sum(Divide, result, right).scaled(-1.0),
            Power if is_by_left => {
                let base = self.floored(left, floor);
                let lowered_exponent = self.binary_sum(Subtract, right, &constant(1.0));
                let power = self.binary_sum(Power, &base, &lowered_exponent);
                self.binary_sum(Multiply, right, &power)
            }
            Power => {
                let base = self.floored(left, floor);
                let logarithm = self.unary_sum(Unary::Log, &base);
                self.binary_sum(Multiply, result, &logarithm)
            }
            // The slope is 1 where the varied operand is chosen, and 1/2 at a tie.
            Binary::Min | Binary::Max => {
                let lead = self.binary_sum(Subtract, varied, other);
                let half = if operation == Binary::Max { 0.5 } else { -0.5 };
                let mut share = self.unary_sum(Unary::Sign, &lead).scaled(half);
                share.add(&constant(0.5));
                share
            }
            Binary::Less | Binary::AtMost => Linear::default(),
            Binary::When | Binary::Unless if is_by_left => Linear::default(),
            Binary::When | Binary::Unless => self.binary_sum(operation, left, &constant(1.0)),
            Binary::Remainder if is_by_left => constant(1.0),
            Binary::Remainder => {
                let quotient = self.binary_sum(Divide, left, right);
                self.unary_sum(Unary::Floor, &quotient).scaled(-1.0)
            }
            Binary::Modulus => {
                let modulus = self.floored(result, floor);
                self.binary_sum(Divide, varied, &modulus)
            }
            Binary::Angle => {
                let modulus = self.binary_sum(Binary::Modulus, left, right);
                let modulus = self.floored(&modulus, floor);
                let divided_once = self.binary_sum(Divide, other, &modulus);
                self.binary_sum(Divide, &divided_once, &modulus)
                    .scaled(sign)
            }
        }
    }
}
