//! Fourier symbols that are given by their values: formulas in the wavenumbers, inverses, means and
//! convolutions.
//!
//! The real and the imaginary part of a symbol each have a piece that is even in k and one that is
//! odd. An even piece, and i times an odd one, turn real fields into real fields.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use num_complex::Complex64;

use super::graph::NodeId;
use super::multiplier_piece::Multiplier;
use super::symbol::Symbol;
use crate::basis::{AXIS_NAMES, Grid, MAX_AXES, Mode, Modes};
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::text::format::number;
use crate::text::{Place, Text};

/// A piece this far below its symbol is rounding.
const NEGLIGIBLE: f64 = 1e-13;
/// The operations that may go into finding a symbol's pieces, whatever the size of the grid.
const SCAN_OPERATIONS: usize = 1 << 20;
/// Values this close to each other have reached their limit.
const SETTLED: f64 = 1e-3;
const PIECE_NAMES: [&str; 4] = ["even(re", "i odd(re", "even(im", "i odd(im"];

/// A real value for each mode of a grid, in the order of a plain DFT.
#[derive(Clone, Debug)]
pub(crate) struct ModeTable {
    pub name: String,
    pub shape: Vec<usize>,
    pub values: Arc<Vec<f64>>,
}

/// What a symbol was made from. Two with the same one are the same.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Origin {
    /// Its real and its imaginary part.
    Typed([NodeId; 2]),
    Inverse([Symbol; 2]),
    /// With one bit for each axis.
    Mean(u8),
    /// The real and the imaginary part of the kernel.
    Convolution([NodeId; 2]),
}

pub(crate) type Values = Box<dyn Fn([f64; MAX_AXES]) -> Complex64 + Send + Sync + RefUnwindSafe>;

pub(crate) struct Formula {
    number: usize,
    pub origin: Origin,
    values: Values,
    /// Which pieces are not zero.
    has: [bool; 4],
    text: Text,
    offset: usize,
}

impl fmt::Debug for Formula {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.origin.fmt(formatter)
    }
}

impl Formula {
    /// `text` has the symbol at `offset`, and a value takes so many `operations`. A large grid is
    /// sampled, and left for `verify` to cover.
    pub fn new(
        origin: Origin,
        (values, operations): (Values, usize),
        number: usize,
        modes: &Modes,
        (text, offset): (&Text, usize),
    ) -> Result<Self> {
        let mut formula = Self {
            number,
            origin,
            values,
            has: [false; 4],
            text: text.clone(),
            offset,
        };
        formula.has =
            formula.find_pieces(modes, modes.sample(SCAN_OPERATIONS / (1 + operations)))?;
        Ok(formula)
    }

    /// Checks every mode of the grid.
    pub fn verify(&self, modes: &Modes) -> Result<()> {
        let found = self.find_pieces(modes, modes.iter())?;
        if found
            .iter()
            .zip(self.has)
            .all(|(&is_found, is_known)| is_known || !is_found)
        {
            return Ok(());
        }
        let cause = "this symbol breaks s(−k) = conj(s(k)) in a band too narrow to plan for; that \
                     makes a real field complex";
        Err(self.text.error(self.offset, cause))
    }

    fn find_pieces(&self, modes: &Modes, sampled: impl Iterator<Item = Mode>) -> Result<[bool; 4]> {
        let mut has = [false; 4];
        for wavevector in sampled.map(|mode| modes.wavevector(mode)) {
            let [here, opposite] =
                [wavevector, wavevector.map(|k| 0.0 - k)].map(|at| (self.at(at), at));
            if let Some((value, at)) = [here, opposite]
                .into_iter()
                .find(|(value, _)| !value.is_finite())
            {
                let axis = AXIS_NAMES[at[..modes.highest.len()]
                    .iter()
                    .position(|&k| k == 0.0)
                    .unwrap_or(0)];
                let at = WAVENUMBERS[1..=modes.highest.len()].iter().zip(at);
                let at: Vec<String> = at
                    .map(|(name, k)| format!("{name} = {}", number(k)))
                    .collect();
                let shown = if value.re.is_finite() {
                    value.im
                } else {
                    value.re
                };
                let cause = match self.origin {
                    Origin::Inverse(_) => format!(
                        "the operator on the unknown is 0 at {}, so it has no inverse. Solve for \
                         it with `multiplier`: `multiplier(where(abs(k{axis}) > 0, -i/k{axis}, \
                         0), f)` inverts d{axis}, and sets the modes with k{axis} = 0 to zero",
                        at.join(", ")
                    ),
                    _ => format!(
                        "a symbol must be finite away from k = 0, and this is {shown} at {}",
                        at.join(", ")
                    ),
                };
                return Err(self.text.error(self.offset, cause));
            }
            let (even, odd) = (
                here.0 / 2.0 + opposite.0 / 2.0,
                here.0 / 2.0 - opposite.0 / 2.0,
            );
            let floor = NEGLIGIBLE * even.l1_norm().max(odd.l1_norm());
            has.iter_mut()
                .zip([even.re, odd.re, even.im, odd.im])
                .for_each(|(has, piece)| *has |= piece.abs() > floor);
        }
        Ok(has)
    }

    fn as_typed(&self, wavevector: [f64; MAX_AXES]) -> Complex64 {
        (self.values)(wavevector)
    }

    /// Where it is infinite or NaN at k = 0 it counts as zero, as `invlap` does.
    fn at(&self, wavevector: [f64; MAX_AXES]) -> Complex64 {
        let value = self.as_typed(wavevector);
        if wavevector == [0.0; MAX_AXES] && !value.is_finite() {
            Complex64::ZERO
        } else {
            value
        }
    }

    /// Its limit at k = 0, if it is not defined there, and tends to one value other than 0 from
    /// every side.
    pub fn limit_at_zero(&self, grid: &Grid) -> Option<Complex64> {
        (matches!(self.origin, Origin::Typed(_)) && !self.as_typed([0.0; MAX_AXES]).is_finite())
            .then_some(())?;
        let lowest = grid
            .axes
            .iter()
            .map(|axis| axis.fundamental())
            .fold(f64::INFINITY, f64::min);
        let at = |k: f64| {
            let along = |direction: [f64; MAX_AXES]| {
                self.as_typed(std::array::from_fn(|axis| {
                    if axis < grid.axes.len() {
                        k * direction[axis]
                    } else {
                        0.0
                    }
                }))
            };
            [
                [1.0, 0.1, 0.2],
                [-1.0, -0.1, -0.2],
                [0.1, -1.0, 0.2],
                [-0.1, 0.2, 1.0],
            ]
            .map(along)
        };
        // Nearer 0 the formula may lose its digits, so the distance at which it has settled best is
        // taken.
        let spread = |power: i32| {
            let [far, near] = [power, power + 1].map(|power| at(lowest * 0.1f64.powi(power)));
            let limit = (near[0] + near[1]) / 2.0;
            (
                far.iter()
                    .chain(&near)
                    .map(|value| (value / limit - 1.0).norm())
                    .sum::<f64>(),
                limit,
            )
        };
        let (_, limit) = (0..8)
            .map(spread)
            .filter(|own| own.0 < SETTLED)
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        let [re, im] = [limit.re, limit.im].map(|part| {
            if part.abs() < SETTLED * limit.norm() {
                0.0
            } else {
                part
            }
        });
        Some(Complex64::new(re, im))
    }

    pub fn place(&self) -> Place {
        self.text.place_of(self.offset)
    }

    pub fn name(&self) -> String {
        format!("m{}", self.number + 1)
    }

    fn piece(self: &Arc<Self>, piece: usize) -> Multiplier {
        let name = match self.has {
            [true, false, false, false] | [false, false, false, true] => self.name(),
            _ => format!("{} {})", PIECE_NAMES[piece], self.name()),
        };
        let (formula, averaged) = (
            self.clone(),
            if let Origin::Mean(axes) = self.origin {
                axes
            } else {
                0
            },
        );
        Multiplier::new([self.number, piece], &name, averaged, move |wavevector| {
            formula.piece_at(piece, wavevector)
        })
    }

    fn piece_at(&self, piece: usize, wavevector: [f64; MAX_AXES]) -> f64 {
        let part = |wavevector: [f64; MAX_AXES]| {
            let value = self.at(wavevector);
            if piece < 2 { value.re } else { value.im }
        };
        if !self.has[piece ^ 1] {
            return part(wavevector);
        }
        let sign = if piece % 2 == 1 { -1.0 } else { 1.0 };
        part(wavevector) / 2.0 + sign * part(wavevector.map(|k| 0.0 - k)) / 2.0
    }

    /// The operators a and b, each of which keeps a real field real, for which this symbol is a +
    /// ib.
    pub fn operators(self: &Arc<Self>) -> [Symbol; 2] {
        [[(0, 1.0), (3, 1.0)], [(2, 1.0), (1, -1.0)]].map(|pieces| {
            let mut operator = Symbol::default();
            for (piece, sign) in pieces.into_iter().filter(|&(piece, _)| self.has[piece]) {
                operator.add(&Symbol::multiplier(self.piece(piece)).divided_by(sign));
            }
            operator
        })
    }
}
