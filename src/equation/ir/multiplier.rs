//! Fourier symbols that are given by their values: formulas in the wavenumbers, inverses, means and
//! convolutions.
//!
//! The real and the imaginary part of a symbol each have a piece that is even in k and one that is
//! odd. An even piece, and i times an odd one, turn real fields into real fields.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use num_complex::Complex64;

use super::linear::NodeId;
use super::multiplier_piece::{Multiplier, Piece, PieceKey};
use super::symbol::Symbol;
use crate::basis::{AXIS_NAMES, Grid, MAX_AXES, Mode, Modes};
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::{Error, Result};
use crate::text::format::number;
use crate::text::{Place, Text};

/// A piece this far below its symbol is rounding.
const NEGLIGIBLE: f64 = 1e-13;
/// The operations that may go into finding a symbol's pieces, whatever the size of the grid.
const SCAN_OPERATIONS: usize = 1 << 20;
/// Values this close to each other have reached their limit.
const SETTLED: f64 = 1e-3;
/// A limit at k = 0 is sought at so many distances, each a tenth of the last.
const DISTANCES: i32 = 8;
/// A limit at k = 0 is approached from these directions. The first two are opposite.
const DIRECTIONS: [[f64; MAX_AXES]; 4] = [
    [1.0, 0.1, 0.2],
    [-1.0, -0.1, -0.2],
    [0.1, -1.0, 0.2],
    [-0.1, 0.2, 1.0],
];

/// A real value for each mode of a grid, in the order of a plain DFT.
#[derive(Clone, Debug)]
pub(crate) struct ModeTable {
    pub name: String,
    pub shape: Vec<usize>,
    pub values: Arc<Vec<f64>>,
}

/// What a symbol was made from. Two symbols with the same origin are the same.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Origin {
    /// The real and the imaginary part of a typed formula.
    Typed([NodeId; 2]),
    /// The inverse of the operator a + ib.
    Inverse([Symbol; 2]),
    /// The mean along the axes whose bits are set.
    Mean(u8),
    /// The real and the imaginary part of a convolution's kernel.
    Convolution([NodeId; 2]),
}

/// A symbol's value as a function of the wavevector.
pub(crate) type Values = Box<dyn Fn([f64; MAX_AXES]) -> Complex64 + Send + Sync + RefUnwindSafe>;

/// A symbol that is given by its values, and the place in the text that it comes from.
pub(crate) struct Formula {
    number: usize,
    pub origin: Origin,
    values: Values,
    /// Whether each `Piece` is other than zero.
    has_piece: [bool; 4],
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
            has_piece: [false; 4],
            text: text.clone(),
            offset,
        };
        let sampled = modes.sample(SCAN_OPERATIONS / (1 + operations));
        formula.has_piece = formula.find_pieces(modes, sampled)?;
        Ok(formula)
    }

    /// Checks every mode of the grid.
    pub fn verify(&self, modes: &Modes) -> Result<()> {
        let found = self.find_pieces(modes, modes.iter())?;
        let has_missed_piece = found
            .iter()
            .zip(self.has_piece)
            .any(|(&is_found, is_known)| is_found && !is_known);
        if has_missed_piece {
            let cause = "this symbol breaks s(−k) = conj(s(k)) in a band too narrow to plan for; \
                         that makes a real field complex";
            return Err(self.text.error(self.offset, cause));
        }
        Ok(())
    }

    /// Whether each `Piece` is other than zero at any of the `sampled` modes.
    fn find_pieces(&self, modes: &Modes, sampled: impl Iterator<Item = Mode>) -> Result<[bool; 4]> {
        let finite_value_at = |wavevector: [f64; MAX_AXES]| {
            let value = self.at(wavevector);
            if value.is_finite() {
                Ok(value)
            } else {
                Err(self.not_finite_error(value, &wavevector[..modes.highest.len()]))
            }
        };
        let mut has_piece = [false; 4];
        for wavevector in sampled.map(|mode| modes.wavevector(mode)) {
            let here = finite_value_at(wavevector)?;
            let mirrored = finite_value_at(opposite(wavevector))?;
            let even = here / 2.0 + mirrored / 2.0;
            let odd = here / 2.0 - mirrored / 2.0;
            let floor = NEGLIGIBLE * even.l1_norm().max(odd.l1_norm());
            let pieces = [even.re, odd.re, even.im, odd.im];
            for (is_found, piece) in has_piece.iter_mut().zip(pieces) {
                *is_found |= piece.abs() > floor;
            }
        }
        Ok(has_piece)
    }

    fn not_finite_error(&self, value: Complex64, wavevector: &[f64]) -> Error {
        let components: Vec<String> = WAVENUMBERS[1..]
            .iter()
            .zip(wavevector)
            .map(|(name, &k)| format!("{name} = {}", number(k)))
            .collect();
        let place = components.join(", ");
        let cause = if matches!(self.origin, Origin::Inverse(_)) {
            let axis = AXIS_NAMES[wavevector.iter().position(|&k| k == 0.0).unwrap_or(0)];
            format!(
                "the operator on the unknown is 0 at {place}, so it has no inverse. Solve for it \
                 with `multiplier`: `multiplier(where(abs(k{axis}) > 0, -i/k{axis}, 0), f)` \
                 inverts d{axis}, and sets the modes with k{axis} = 0 to zero"
            )
        } else {
            let shown = if value.re.is_finite() {
                value.im
            } else {
                value.re
            };
            format!("a symbol must be finite away from k = 0, and this is {shown} at {place}")
        };
        self.text.error(self.offset, cause)
    }

    fn as_typed(&self, wavevector: [f64; MAX_AXES]) -> Complex64 {
        (self.values)(wavevector)
    }

    /// The value at a wavevector. One that is not finite at k = 0 counts as zero, as for `invlap`.
    fn at(&self, wavevector: [f64; MAX_AXES]) -> Complex64 {
        let value = self.as_typed(wavevector);
        if wavevector == [0.0; MAX_AXES] && !value.is_finite() {
            Complex64::ZERO
        } else {
            value
        }
    }

    /// The limit at k = 0, if the formula is not defined there, and tends to one value other than 0
    /// from every side.
    pub fn limit_at_zero(&self, grid: &Grid) -> Option<Complex64> {
        if !matches!(self.origin, Origin::Typed(_)) || self.as_typed([0.0; MAX_AXES]).is_finite() {
            return None;
        }
        let lowest_wavenumber = grid
            .axes
            .iter()
            .map(|axis| axis.fundamental())
            .fold(f64::INFINITY, f64::min);
        let values_around = |decade: i32| {
            let distance = lowest_wavenumber * 0.1f64.powi(decade);
            DIRECTIONS.map(|direction| {
                let mut wavevector = direction.map(|component| distance * component);
                wavevector[grid.axes.len()..].fill(0.0);
                self.as_typed(wavevector)
            })
        };
        let spread_and_limit = |decade: i32| {
            let far = values_around(decade);
            let near = values_around(decade + 1);
            let limit = (near[0] + near[1]) / 2.0;
            let deviations = far
                .iter()
                .chain(&near)
                .map(|value| (value / limit - 1.0).norm());
            (deviations.sum::<f64>(), limit)
        };
        // Nearer 0 the formula may lose its digits, so the distance at which it has settled best is
        // taken.
        let (_, limit) = (0..DISTANCES)
            .map(spread_and_limit)
            .filter(|&(spread, _)| spread < SETTLED)
            .min_by(|(left, _), (right, _)| left.total_cmp(right))?;
        let unless_negligible = |part: f64| {
            if part.abs() < SETTLED * limit.norm() {
                0.0
            } else {
                part
            }
        };
        Some(Complex64::new(
            unless_negligible(limit.re),
            unless_negligible(limit.im),
        ))
    }

    pub fn place(&self) -> Place {
        self.text.place_of(self.offset)
    }

    pub fn name(&self) -> String {
        format!("m{}", self.number + 1)
    }

    fn has(&self, piece: Piece) -> bool {
        self.has_piece[piece as usize]
    }

    fn piece_name(&self, piece: Piece) -> String {
        let name = self.name();
        let is_whole_symbol = matches!(
            self.has_piece,
            [true, false, false, false] | [false, false, false, true]
        );
        match piece {
            _ if is_whole_symbol => name,
            Piece::EvenReal => format!("even(re {name})"),
            Piece::OddReal => format!("i odd(re {name})"),
            Piece::EvenImaginary => format!("even(im {name})"),
            Piece::OddImaginary => format!("i odd(im {name})"),
        }
    }

    fn multiplier(self: &Arc<Self>, piece: Piece) -> Multiplier {
        let key = PieceKey {
            formula: self.number,
            piece,
        };
        let averaged_axes = match self.origin {
            Origin::Mean(axes) => axes,
            _ => 0,
        };
        let formula = self.clone();
        let values = move |wavevector| formula.piece_at(piece, wavevector);
        Multiplier::new(key, &self.piece_name(piece), averaged_axes, values)
    }

    fn piece_at(&self, piece: Piece, wavevector: [f64; MAX_AXES]) -> f64 {
        let part = |wavevector: [f64; MAX_AXES]| {
            let value = self.at(wavevector);
            if piece.is_of_real_part() {
                value.re
            } else {
                value.im
            }
        };
        if !self.has(piece.complement()) {
            return part(wavevector);
        }
        let sign = if piece.is_odd() { -1.0 } else { 1.0 };
        part(wavevector) / 2.0 + sign * part(opposite(wavevector)) / 2.0
    }

    /// The operators a and b for which this symbol is a + ib. Each keeps a real field real.
    pub fn operators(self: &Arc<Self>) -> [Symbol; 2] {
        let sum_of = |signed_pieces: [(Piece, f64); 2]| {
            let mut operator = Symbol::default();
            for (piece, sign) in signed_pieces {
                if self.has(piece) {
                    operator.add(&Symbol::multiplier(self.multiplier(piece)).divided_by(sign));
                }
            }
            operator
        };
        [
            sum_of([(Piece::EvenReal, 1.0), (Piece::OddImaginary, 1.0)]),
            sum_of([(Piece::EvenImaginary, 1.0), (Piece::OddReal, -1.0)]),
        ]
    }
}

/// −k, in which a component of 0 does not become −0.
fn opposite(wavevector: [f64; MAX_AXES]) -> [f64; MAX_AXES] {
    wavevector.map(|k| 0.0 - k)
}
