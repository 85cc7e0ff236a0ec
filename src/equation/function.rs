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
}

impl Unary {
    pub const ALL: [Unary; 12] = [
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
        }
    }

    /// f(−x)/f(x), if that is the same for all x.
    pub fn parity(self) -> Option<f64> {
        match self {
            Self::Cos | Self::Abs | Self::Cosh | Self::Sech => Some(1.0),
            Self::Sin | Self::Tan | Self::Sinh | Self::Tanh | Self::Sign => Some(-1.0),
            Self::Exp | Self::Log | Self::Sqrt => None,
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
    /// The angle of the point (right, left), and its distance. Only complex functions use these.
    Angle,
    Modulus,
}

impl Binary {
    pub const ALL: [Binary; 9] = [
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::Divide,
        Self::Power,
        Self::Min,
        Self::Max,
        Self::Angle,
        Self::Modulus,
    ];

    /// As typed: a sign, or the name of a function.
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
        }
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
        }
    }
}

// The sparse GPU kernel finds an operation by its place in `ALL`, which must therefore follow the order of the enum.
const _: () = {
    let mut place = 0;
    while place < Unary::ALL.len() {
        assert!(
            Unary::ALL[place] as usize == place && (place >= Binary::ALL.len() || Binary::ALL[place] as usize == place)
        );
        place += 1;
    }
};
