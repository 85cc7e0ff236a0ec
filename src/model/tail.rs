//! Measures how much of a field lies in the highest modes that the grid keeps.

use std::ops::Range;

use num_complex::Complex64;

use crate::basis::{Axis, Coefficients, Grid, Mode, Modes, State, fourier};
use crate::equation::Equation;
use crate::magnitude::largest;

/// The tail is the modes past this share of the highest, along any axis.
const START_OF_TAIL: f64 = 0.9;
/// An axis with fewer modes has no tail to speak of.
const FEWEST_MODES: usize = 4;

/// The tail of one field's spectrum.
pub(crate) struct Tail<'a> {
    /// The rms of the tail, over that of the field about its mean.
    pub rms_share: f64,
    /// Finds the peaks. That may take transforms, in which every rank must join.
    pub peaks: Box<dyn Fn() -> Peaks + 'a>,
}

/// The largest values on the grid.
#[derive(Clone, Copy)]
pub(crate) struct Peaks {
    pub of_tail: f64,
    /// The peak of the whole field, less its mean.
    pub of_variation: f64,
}

/// Where a mode lies in a spectrum.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Region {
    Mean,
    Body,
    Tail,
}

/// Sorts Fourier modes into regions.
#[derive(Clone)]
struct Regions {
    /// The mode number on each axis at which the tail begins.
    edges: Vec<f64>,
    is_spherical: bool,
}

impl Regions {
    fn new(kept: &Modes) -> Self {
        let edge = |&highest: &usize| {
            if highest < FEWEST_MODES {
                f64::INFINITY
            } else {
                START_OF_TAIL * highest as f64
            }
        };
        Self {
            edges: kept.highest.iter().map(edge).collect(),
            is_spherical: kept.is_spherical,
        }
    }

    fn of(&self, mode: Mode) -> Region {
        let numbers = mode.iter().map(|number| number.abs() as f64);
        let mut along = numbers.zip(&self.edges);
        let is_in_tail = if self.is_spherical {
            let squares = along.map(|(number, edge)| (number / edge).powi(2));
            squares.sum::<f64>() > 1.0
        } else {
            along.any(|(number, &edge)| number > edge)
        };
        if is_in_tail {
            Region::Tail
        } else if mode == Mode::default() {
            Region::Mean
        } else {
            Region::Body
        }
    }

    /// The largest value that these `parts` have in the regions from the `first` on.
    fn peak(&self, state: &Coefficients, parts: Range<usize>, first: Region) -> f64 {
        let peak_of_part = |part: &Vec<Complex64>| {
            let mut spectrum = part.clone();
            for (mode, coefficient) in state.modes.iter().zip(&mut spectrum) {
                if self.of(mode) < first {
                    *coefficient = Complex64::ZERO;
                }
            }
            largest(fourier::synthesise(&state.modes, &spectrum))
        };
        let on_this_rank = largest(state.parts[parts].iter().map(peak_of_part));
        state.modes.grid.slab.largest(on_this_rank)
    }
}

pub(super) fn of_fourier_series<'a>(
    equation: &Equation,
    state: &'a Coefficients,
    negligible: f64,
) -> Vec<Option<Tail<'a>>> {
    // Without products no mode feeds another, and each is right by itself.
    if equation.degree < 2 {
        return Vec::new();
    }
    let fields = &equation.fields.declared;
    let regions = Regions::new(&state.modes);
    let mut powers = vec![[0.0; 3]; fields.len()];
    for (index, mode) in state.modes.iter().enumerate() {
        let region = regions.of(mode);
        for (powers, field) in powers.iter_mut().zip(fields) {
            let parts = state.parts[field.parts.clone()].iter();
            powers[region as usize] += parts.map(|part| part[index].norm_sqr()).sum::<f64>();
        }
    }
    let slab = state.modes.grid.slab;
    slab.all_reduce_sum(powers.as_flattened_mut());
    let rounding = negligible.powi(2) * largest(powers.iter().map(|powers| powers.iter().sum()));

    let mut tails = Vec::new();
    for (field, [_, body, tail]) in fields.iter().zip(powers) {
        let regions = regions.clone();
        let parts = field.parts.clone();
        let peaks = move || Peaks {
            of_tail: regions.peak(state, parts.clone(), Region::Tail),
            of_variation: regions.peak(state, parts.clone(), Region::Body),
        };
        tails.push((body + tail > rounding).then(|| Tail {
            rms_share: (tail / (body + tail)).sqrt(),
            peaks: Box::new(peaks),
        }));
    }
    tails
}

/// A wall couples the polynomials, so across it a linear equation has a tail too.
pub(super) fn between_walls<'a>(
    equation: &Equation,
    kept: &Modes,
    state: &State,
    negligible: f64,
) -> Vec<Option<Tail<'a>>> {
    let grid = &kept.grid;
    let last_of_body = |(axis, &highest): (&Axis, &usize)| {
        let edge = (START_OF_TAIL * highest as f64) as usize;
        if !axis.is_periodic() {
            // An even and an odd polynomial are in the tail, unless there are hardly more.
            edge.min(highest - 2).max(FEWEST_MODES.min(highest))
        } else if highest < FEWEST_MODES || equation.degree < 2 {
            (axis.size - 1) / 2
        } else {
            edge
        }
    };
    let along = grid.axes.iter().zip(&kept.highest);
    let body = grid.modes_up_to(along.map(last_of_body).collect());
    let peak = |parts: &[Vec<f64>]| largest(parts.iter().flatten().copied());
    let rounding = negligible * state.largest_entry();

    let tail_of = |parts: Range<usize>| {
        let variation: Vec<_> = parts
            .map(|part| less_mean(grid, state.values(part)))
            .collect();
        let of_variation = peak(&variation);
        (of_variation > rounding).then(|| {
            let tail: Vec<_> = variation.iter().map(|part| body.beyond(part)).collect();
            let peaks = Peaks {
                of_tail: peak(&tail),
                of_variation,
            };
            Tail {
                rms_share: (grid.mean_square(&tail) / grid.mean_square(&variation)).sqrt(),
                peaks: Box::new(move || peaks),
            }
        })
    };
    let fields = equation.fields.declared.iter();
    fields.map(|field| tail_of(field.parts.clone())).collect()
}

fn less_mean(grid: &Grid, mut values: Vec<f64>) -> Vec<f64> {
    let weighted = values.iter().zip(grid.quadrature_weights());
    let mean: f64 = weighted.map(|(value, weight)| value * weight).sum();
    for value in &mut values {
        *value -= mean;
    }
    values
}
