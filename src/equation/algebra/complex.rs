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
        if self.is_real() {
            self.re.whole().as_constant()
        } else {
            None
        }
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

    /// The product with `sign`·i.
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
            let by_imaginary = self.by_real(Binary::Multiply, left, &right.im);
            product.add(1.0, &by_imaginary.turned(1.0));
        }
        product
    }

    /// Multiplies or divides by a real value.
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

    /// `left` divided by `right`.
    pub fn over(&mut self, left: &Complex, right: &Complex) -> Complex {
        if right.is_real() {
            return self.by_real(Binary::Divide, left, &right.re);
        }
        if right.re.whole().is_zero() {
            return self.by_real(Binary::Divide, &left.turned(-1.0), &right.im);
        }
        // The modulus is divided by twice, as its square could leave the range of f32.
        let modulus = self.modulus(right);
        let phase = self.by_real(Binary::Divide, &right.conjugate(), &modulus);
        let numerator = self.times(left, &phase);
        self.by_real(Binary::Divide, &numerator, &modulus)
    }

    /// The square of the modulus.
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
        let one = Complex::from(Value::constant(1.0));
        let count = whole.abs() as u32;
        // The power is built by squaring, from the highest bit of the exponent down.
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
                let modulus = self.unary_value(Unary::Exp, &z.re);
                self.on_ellipse([&modulus, &modulus], &z.im)
            }
            Unary::Sinh | Unary::Cosh => {
                let sinh = self.unary_value(Unary::Sinh, &z.re);
                let cosh = self.unary_value(Unary::Cosh, &z.re);
                let radii = if function == Unary::Sinh {
                    [&sinh, &cosh]
                } else {
                    [&cosh, &sinh]
                };
                self.on_ellipse(radii, &z.im)
            }
            // The numerator and the denominator are divided by cosh(re z), which could overflow.
            Unary::Tanh | Unary::Sech => {
                let tanh = self.unary_value(Unary::Tanh, &z.re);
                let one = Value::constant(1.0);
                let numerator = match function {
                    Unary::Tanh => self.on_ellipse([&tanh, &one], &z.im),
                    _ => self.unary_value(Unary::Sech, &z.re).into(),
                };
                let denominator = self.on_ellipse([&one, &tanh], &z.im);
                self.over(&numerator, &denominator)
            }
            Unary::Sin => self.function(Unary::Sinh, &z.turned(1.0)).turned(-1.0),
            Unary::Cos => self.function(Unary::Cosh, &z.turned(1.0)),
            Unary::Tan => self.function(Unary::Tanh, &z.turned(1.0)).turned(-1.0),
            Unary::Abs => self.modulus(z).into(),
            Unary::Log | Unary::Sqrt | Unary::Sign => {
                let modulus = self.modulus(z);
                let of_modulus = self.unary_value(function, &modulus);
                let angle = self.binary_value(Binary::Angle, &z.im, &z.re);
                match function {
                    Unary::Log => Complex {
                        re: of_modulus,
                        im: angle,
                    },
                    Unary::Sqrt => self.on_ellipse([&of_modulus, &of_modulus], &angle.scaled(0.5)),
                    _ => self.on_ellipse([&of_modulus, &of_modulus], &angle),
                }
            }
            _ => unreachable!("the other functions are given only real values"),
        }
    }

    fn modulus(&mut self, z: &Complex) -> Value {
        self.binary_value(Binary::Modulus, &z.re, &z.im)
    }

    /// a·cos(`angle`) + i·b·sin(`angle`).
    fn on_ellipse(&mut self, [a, b]: [&Value; 2], angle: &Value) -> Complex {
        let cos = self.unary_value(Unary::Cos, angle);
        let re = self.binary_value(Binary::Multiply, a, &cos);
        let sin = self.unary_value(Unary::Sin, angle);
        let im = self.binary_value(Binary::Multiply, b, &sin);
        Complex { re, im }
    }
}
