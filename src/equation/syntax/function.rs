//! The pointwise operations.

use num_traits::Float;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Sin,
    Cos,
    Tan,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Sign,
    Asin,
    Acos,
    Atan,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Log10,
    Floor,
    Sinc,
}

impl Unary {
    pub const ALL: [Unary; 23] = [
        Self::Sin,
        Self::Cos,
        Self::Tan,
        Self::Exp,
        Self::Log,
        Self::Sqrt,
        Self::Abs,
        Self::Sinh,
        Self::Cosh,
        Self::Tanh,
        Self::Sech,
        Self::Sign,
        Self::Asin,
        Self::Acos,
        Self::Atan,
        Self::Asinh,
        Self::Acosh,
        Self::Atanh,
        Self::Erf,
        Self::Erfc,
        Self::Log10,
        Self::Floor,
        Self::Sinc,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Sqrt => "sqrt",
            Self::Abs => "abs",
            Self::Sinh => "sinh",
            Self::Cosh => "cosh",
            Self::Tanh => "tanh",
            Self::Sech => "sech",
            Self::Sign => "sign",
            Self::Asin => "asin",
            Self::Acos => "acos",
            Self::Atan => "atan",
            Self::Asinh => "asinh",
            Self::Acosh => "acosh",
            Self::Atanh => "atanh",
            Self::Erf => "erf",
            Self::Erfc => "erfc",
            Self::Log10 => "log10",
            Self::Floor => "floor",
            Self::Sinc => "sinc",
        }
    }

    /// Whether `Graph::function` has a form of this function for complex values. Those come first
    /// in the enum.
    pub fn takes_complex(self) -> bool {
        self as usize <= Self::Sign as usize
    }

    /// The lowest and the highest value that the function is defined for.
    pub fn domain(self) -> [f64; 2] {
        match self {
            Self::Log | Self::Log10 | Self::Sqrt => [0.0, f64::INFINITY],
            Self::Asin | Self::Acos | Self::Atanh => [-1.0, 1.0],
            Self::Acosh => [1.0, f64::INFINITY],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// f(−x)/f(x), if that is the same for all x.
    pub fn parity(self) -> Option<f64> {
        match self {
            Self::Cos | Self::Abs | Self::Cosh | Self::Sech | Self::Sinc => Some(1.0),
            Self::Sin | Self::Tan | Self::Sinh | Self::Tanh | Self::Sign => Some(-1.0),
            Self::Asin | Self::Atan | Self::Asinh | Self::Atanh | Self::Erf => Some(-1.0),
            Self::Exp
            | Self::Log
            | Self::Sqrt
            | Self::Acos
            | Self::Acosh
            | Self::Erfc
            | Self::Log10
            | Self::Floor => None,
        }
    }

    #[inline(always)]
    pub fn apply<T: Float>(self, value: T) -> T {
        match self {
            Self::Sin => value.sin(),
            Self::Cos => value.cos(),
            Self::Tan => value.tan(),
            Self::Exp => value.exp(),
            Self::Log => value.ln(),
            Self::Sqrt => value.sqrt(),
            Self::Abs => value.abs(),
            Self::Sinh => value.sinh(),
            Self::Cosh => value.cosh(),
            Self::Tanh => value.tanh(),
            Self::Sech => value.cosh().recip(),
            Self::Sign if value.is_zero() => T::zero(),
            Self::Sign => value.signum(),
            _ => T::from(self.apply_in_f64(value.to_f64().unwrap_or(f64::NAN)))
                .unwrap_or_else(T::nan),
        }
    }

    /// The rarer functions stay out of the kernels' code. Those of `libm` keep their digits near 0
    /// and 1, where the standard ones do not.
    #[inline(never)]
    fn apply_in_f64(self, value: f64) -> f64 {
        match self {
            Self::Asin => value.asin(),
            Self::Acos => value.acos(),
            Self::Atan => value.atan(),
            Self::Asinh => libm::asinh(value),
            Self::Acosh if value < 1.0 => f64::NAN,
            Self::Acosh => libm::acosh(value),
            Self::Atanh => libm::atanh(value),
            Self::Erf => libm::erf(value),
            Self::Erfc => libm::erfc(value),
            Self::Log10 => value.log10(),
            Self::Floor => value.floor(),
            Self::Sinc if value == 0.0 => 1.0,
            Self::Sinc => value.sin() / value,
            _ => self.apply(value),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    /// The angle of the point (right, left).
    Angle,
    /// The distance of that point from the origin.
    Modulus,
    /// The remainder has the sign of the right operand.
    Remainder,
    /// A comparison gives 1 or 0.
    Less,
    AtMost,
    /// The right operand where the left is not 0. It is 0 elsewhere, even if the right is NaN.
    When,
    /// The right operand where the left is 0. It is 0 elsewhere, even if the right is NaN.
    Unless,
}

impl Binary {
    pub const ALL: [Binary; 14] = [
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::Divide,
        Self::Power,
        Self::Min,
        Self::Max,
        Self::Angle,
        Self::Modulus,
        Self::Remainder,
        Self::Less,
        Self::AtMost,
        Self::When,
        Self::Unless,
    ];

    /// The operation as it is typed: a sign, or the name of a function.
    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Power => "^",
            Self::Min => "min",
            Self::Max => "max",
            Self::Angle => "atan2",
            Self::Modulus => "hypot",
            Self::Remainder => "mod",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::When => "when",
            Self::Unless => "unless",
        }
    }

    /// The name of its function in `shaders/functions.wgsl`, after `real_`. An operator that WGSL
    /// has itself has none.
    pub fn shader_name(self) -> Option<&'static str> {
        match self {
            Self::Add | Self::Subtract | Self::Multiply | Self::Divide => None,
            Self::Power => Some("power"),
            Self::Less => Some("less"),
            Self::AtMost => Some("at_most"),
            _ => Some(self.name()),
        }
    }

    /// Whether it is one branch of `where`.
    pub fn is_branch(self) -> bool {
        matches!(self, Self::When | Self::Unless)
    }

    #[inline(always)]
    pub fn apply<T: Float>(self, left: T, right: T) -> T {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Power => left.powf(right),
            Self::Modulus => left.hypot(right),
            // A zero with a sign would pick the other side of the cut.
            Self::Angle => (left + T::zero()).atan2(right + T::zero()),
            // `Float::min` would drop a NaN, and with it the sign of a fault.
            Self::Min | Self::Max if left.is_nan() || right.is_nan() => T::nan(),
            Self::Min => left.min(right),
            Self::Max => left.max(right),
            Self::Remainder => match left % right {
                rest if !rest.is_zero() && (rest < T::zero()) != (right < T::zero()) => {
                    rest + right
                }
                rest => rest,
            },
            // A NaN goes through, so that a fault is not hidden in a condition.
            Self::Less | Self::AtMost if left.is_nan() || right.is_nan() => T::nan(),
            Self::Less | Self::AtMost
                if left < right || (self == Self::AtMost && left == right) =>
            {
                T::one()
            }
            Self::When | Self::Unless if left.is_nan() => left,
            Self::When | Self::Unless if left.is_zero() == (self == Self::Unless) => right,
            Self::Less | Self::AtMost | Self::When | Self::Unless => T::zero(),
        }
    }
}

// The sparse GPU kernel finds an operation by its place in `ALL`, which must therefore follow the
// order of the enum.
const _: () = {
    let mut place = 0;
    while place < Unary::ALL.len() {
        assert!(Unary::ALL[place] as usize == place);
        place += 1;
    }
    let mut place = 0;
    while place < Binary::ALL.len() {
        assert!(Binary::ALL[place] as usize == place);
        place += 1;
    }
};
