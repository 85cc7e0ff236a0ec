//! Complex arithmetic, written out in real values. No later stage sees a complex one.

use super::arithmetic::LARGEST_EXPANDED_POWER;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};

#[derive(Clone, Debug, Default)]
pub(crate) struct Complex {
    pub re: Value,
    pub im: Value,
}

impl From<Value> for Complex {
    fn from(re: Value) -> Self {
        Self {
            re,
            im: Value::default(),
        }
    }
}

impl Complex {
    pub fn is_real(&self) -> bool {
        self.im.whole().is_zero()
    }

    pub fn as_real_constant(&self) -> Option<f64> {
        self.re.whole().as_constant().filter(|_| self.is_real())
    }

    pub fn map(&self, mut linear_map: impl FnMut(&Value) -> Value) -> Self {
        Self {
            re: linear_map(&self.re),
            im: linear_map(&self.im),
        }
    }

    /// Adds `scale`·`other`.
    pub fn add(&mut self, scale: f64, other: &Self) {
        self.re.add(&other.re.scaled(scale));
        self.im.add(&other.im.scaled(scale));
    }

    pub fn conjugate(&self) -> Self {
        Self {
            re: self.re.clone(),
            im: self.im.scaled(-1.0),
        }
    }

    /// Times `sign`·i.
    pub fn turned(&self, sign: f64) -> Self {
        Self {
            re: self.im.scaled(-sign),
            im: self.re.scaled(sign),
        }
    }
}

impl Graph {
    /// As `Complex::is_real`, but it also multiplies out, which takes longer.
    pub fn proves_real(&self, value: &Complex) -> bool {
        value.is_real() || self.cancels(&value.im.whole())
    }

    pub fn complex_operator(&mut self, operator: &Symbol, operand: &Complex) -> Complex {
        operand.map(|part| self.operator_value(operator, part))
    }

    /// Applies a + ib, for operators a and b that each keep a real field real.
    pub fn by_operators(&mut self, [a, b]: &[Symbol; 2], operand: &Complex) -> Complex {
        let mut result = self.complex_operator(a, operand);
        result.add(1.0, &self.complex_operator(b, operand).turned(1.0));
        result
    }

    pub fn times(&mut self, left: &Complex, right: &Complex) -> Complex {
        let mut product = self.by_real(Binary::Multiply, left, &right.re);
        if !right.is_real() {
            product.add(
                1.0,
                &self.by_real(Binary::Multiply, left, &right.im).turned(1.0),
            );
        }
        product
    }

    fn by_real(&mut self, operation: Binary, left: &Complex, right: &Value) -> Complex {
        let re = self.binary_value(operation, &left.re, right);
        if left.is_real() {
            re.into()
        } else {
            Complex {
                re,
                im: self.binary_value(operation, &left.im, right),
            }
        }
    }

    pub fn over(&mut self, left: &Complex, right: &Complex) -> Complex {
        if right.is_real() {
            return self.by_real(Binary::Divide, left, &right.re);
        }
        if right.re.whole().is_zero() {
            return self.by_real(Binary::Divide, &left.turned(-1.0), &right.im);
        }
        // The modulus is divided by twice, as its square could leave the range of f32.
        let size = self.function(Unary::Abs, right).re;
        let turn = self.by_real(Binary::Divide, &right.conjugate(), &size);
        let numerator = self.times(left, &turn);
        self.by_real(Binary::Divide, &numerator, &size)
    }

    pub fn abs2(&mut self, operand: &Complex) -> Value {
        let mut sum = self.binary_value(Binary::Multiply, &operand.re, &operand.re);
        sum.add(&self.binary_value(Binary::Multiply, &operand.im, &operand.im));
        sum
    }

    pub fn power(&mut self, base: &Complex, exponent: &Complex) -> Complex {
        if base.is_real() && exponent.is_real() {
            return self
                .binary_value(Binary::Power, &base.re, &exponent.re)
                .into();
        }
        let is_small_and_whole =
            |value: &f64| value.fract() == 0.0 && value.abs() <= LARGEST_EXPANDED_POWER;
        let Some(whole) = exponent.as_real_constant().filter(is_small_and_whole) else {
            let logarithm = self.function(Unary::Log, base);
            let product = self.times(&logarithm, exponent);
            return self.function(Unary::Exp, &product);
        };
        let (one, count) = (Complex::from(Value::constant(1.0)), whole.abs() as u32);
        let mut power = one.clone();
        for bit in (0..u32::BITS - count.leading_zeros()).rev() {
            power = self.times(&power, &power);
            if count >> bit & 1 == 1 {
                power = self.times(&power, base);
            }
        }
        if whole < 0.0 {
            self.over(&one, &power)
        } else {
            power
        }
    }

    /// A function of a real value is the real function. Of a complex one it is the principal
    /// branch.
    pub fn function(&mut self, function: Unary, z: &Complex) -> Complex {
        if z.is_real() {
            return self.unary_value(function, &z.re).into();
        }
        match function {
            Unary::Exp => {
                let size = self.unary_value(Unary::Exp, &z.re);
                self.on_ellipse([&size, &size], &z.im)
            }
            Unary::Sinh | Unary::Cosh => {
                let [sinh, cosh] =
                    [Unary::Sinh, Unary::Cosh].map(|real| self.unary_value(real, &z.re));
                self.on_ellipse(
                    if function == Unary::Sinh {
                        [&sinh, &cosh]
                    } else {
                        [&cosh, &sinh]
                    },
                    &z.im,
                )
            }
            // Above and below are divided by cosh(re z), which could overflow.
            Unary::Tanh | Unary::Sech => {
                let (tanh, one) = (self.unary_value(Unary::Tanh, &z.re), Value::constant(1.0));
                let above = match function {
                    Unary::Tanh => self.on_ellipse([&tanh, &one], &z.im),
                    _ => self.unary_value(Unary::Sech, &z.re).into(),
                };
                let below = self.on_ellipse([&one, &tanh], &z.im);
                self.over(&above, &below)
            }
            Unary::Sin => self.function(Unary::Sinh, &z.turned(1.0)).turned(-1.0),
            Unary::Cos => self.function(Unary::Cosh, &z.turned(1.0)),
            Unary::Tan => self.function(Unary::Tanh, &z.turned(1.0)).turned(-1.0),
            Unary::Abs => self.binary_value(Binary::Modulus, &z.re, &z.im).into(),
            Unary::Log | Unary::Sqrt | Unary::Sign => {
                let modulus = self.function(Unary::Abs, z).re;
                let (size, angle) = (
                    self.unary_value(function, &modulus),
                    self.binary_value(Binary::Angle, &z.im, &z.re),
                );
                match function {
                    Unary::Log => Complex {
                        re: size,
                        im: angle,
                    },
                    Unary::Sqrt => self.on_ellipse([&size, &size], &angle.scaled(0.5)),
                    _ => self.on_ellipse([&size, &size], &angle),
                }
            }
            _ => unreachable!("the other functions are given only real values"),
        }
    }

    /// a·cos(`angle`) + i·b·sin(`angle`).
    fn on_ellipse(&mut self, [a, b]: [&Value; 2], angle: &Value) -> Complex {
        let [re, im] = [(a, Unary::Cos), (b, Unary::Sin)].map(|(radius, function)| {
            let share = self.unary_value(function, angle);
            self.binary_value(Binary::Multiply, radius, &share)
        });
        Complex { re, im }
    }
}
