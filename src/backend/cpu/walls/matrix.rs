//! Matrices across the walls, packed for the lanes, and their products.
//!
//! A library's product would need each operand packed, and the even and the odd half parted, in
//! passes of their own.

use std::ops::Range;

use super::storage::{Shape, tiles};
use crate::backend::cpu::lanes::{Lanes, Pair, reals, reals_mut, zero};
use crate::backend::walls::matrix::Matrix;
use crate::precision::Real;

/// The lines that are multiplied at once. With two tiles, their real and imaginary parts fill
/// twelve registers.
pub(super) const LINES: usize = 3;
/// The same of the rows of a matrix along another axis.
pub(super) const ROWS: usize = 6;

/// A matrix along the last axis with walls.
pub(super) struct LastAxis<L: Lanes> {
    /// For each half of the result, the halves of the source that it comes from.
    sources: [Range<usize>; 2],
    /// The tiles of a line of the source and of the result.
    tiles: [usize; 2],
    /// The tiles of the result that are made at once.
    width: usize,
    /// [variant][half][group of tiles][source tile][source half][source lane][tile].
    values: Vec<L::Vector>,
}

/// The entries that make up one in a `half` of a line of this `size`, each with its share.
fn folded(
    size: usize,
    is_on_grid: bool,
    half: usize,
    index: usize,
    is_result: bool,
) -> Vec<(usize, f64)> {
    let (middle, sign) = ((size - 1) / 2, [1.0, -1.0][half]);
    let (own, mirror) = (index.min(middle), size - 1 - index.min(middle));
    match (is_on_grid, is_result) {
        (false, _) => Vec::from_iter((2 * index + half < size).then_some((2 * index + half, 1.0))),
        (true, true) => vec![(own, 0.5), (mirror, 0.5 * sign)],
        (true, false) if index > middle => Vec::new(),
        (true, false) if own == mirror => vec![(own, 0.5), (own, 0.5 * sign)],
        (true, false) => vec![(own, 1.0), (mirror, sign)],
    }
}

/// The groups of at most `width` that so many `tiles` are cut into, with the first of each.
#[inline(always)]
fn next_group(tiles: usize, first: usize, width: usize) -> usize {
    (tiles - first).min(width).next_power_of_two() >> usize::from((tiles - first).min(width) == 3)
}

impl<L: Lanes> LastAxis<L> {
    pub fn new(matrix: &Matrix) -> Self {
        let ([rows, columns], [to_grid, from_grid]) = (matrix.shape(), matrix.is_on_grid);
        let sources = [0, 1].map(|half| {
            matrix
                .parity
                .map_or(0..2, |parity| half ^ parity..(half ^ parity) + 1)
        });
        let (tiles, width) = (
            [columns, rows].map(|size| tiles(size, L::COUNT)),
            if matrix.variants() > 1 { 4 } else { 2 },
        );
        let entries = |size, is_on_grid, is_result, tiles: usize| {
            [0, 1].map(|half| {
                (0..tiles * L::COUNT)
                    .map(|at| folded(size, is_on_grid, half, at, is_result))
                    .collect::<Vec<_>>()
            })
        };
        let (results, operands) = (
            entries(rows, to_grid, true, tiles[1]),
            entries(columns, from_grid, false, tiles[0]),
        );
        let mut values = Vec::with_capacity(
            matrix.variants() * 2 * sources[0].len() * tiles[0] * tiles[1] * L::COUNT,
        );
        for (variant, half) in
            (0..matrix.variants()).flat_map(|variant| [(variant, 0), (variant, 1)])
        {
            let mut first = 0;
            while first < tiles[1] {
                let group = first..first + next_group(tiles[1], first, width);
                let own = (0..tiles[0])
                    .flat_map(|tile| sources[half].clone().map(move |half| (tile, half)));
                for operand in
                    own.flat_map(|(tile, half)| &operands[half][tile * L::COUNT..][..L::COUNT])
                {
                    values.extend(group.clone().map(|tile| {
                        let mut vector = zero();
                        for (value, result) in reals_mut::<L>(&mut vector)
                            .iter_mut()
                            .zip(&results[half][tile * L::COUNT..])
                        {
                            let of_row = |row: usize| {
                                operand
                                    .iter()
                                    .map(|&(at, share)| share * matrix.at(variant, row, at))
                                    .sum::<f64>()
                            };
                            *value = L::Real::narrow(
                                result.iter().map(|&(row, share)| share * of_row(row)).sum(),
                            );
                        }
                        vector
                    }));
                }
                first = group.end;
            }
        }
        Self {
            sources,
            tiles,
            width,
            values,
        }
    }

    /// Multiplies each line of `source` by the matrix of its variant. If it `is_real`, imaginary
    /// parts are left alone.
    pub fn apply(
        &self,
        lanes: L,
        variants: Option<&[usize]>,
        is_real: bool,
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let [from, to] = self.tiles.map(|tiles| 2 * tiles);
        let size = self.sources[0].len() * self.tiles[0] * to * L::COUNT;
        lanes.run(
            #[inline(always)]
            move || {
                let (mut line, lines) = (0, source.len() / from);
                while line < lines {
                    let values = &self.values[variants.map_or(0, |own| own[line]) * size..][..size];
                    let (source, target) = (&source[line * from..], &mut target[line * to..]);
                    line += match lines - line {
                        _ if variants.is_some() => {
                            self.lines::<1, 2>(lanes, values, source, target)
                        }
                        6.. if is_real => {
                            self.lines::<{ 2 * LINES }, 1>(lanes, values, source, target)
                        }
                        LINES.. => self.lines::<LINES, 2>(lanes, values, source, target),
                        _ => self.lines::<1, 2>(lanes, values, source, target),
                    };
                }
            },
        )
    }

    /// The first `COUNT` lines, with so many of their `PARTS`.
    #[inline(always)]
    fn lines<const COUNT: usize, const PARTS: usize>(
        &self,
        lanes: L,
        mut values: &[L::Vector],
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) -> usize {
        for half in 0..2 {
            let mut first = 0;
            while first < self.tiles[1] {
                let (width, target) = (
                    next_group(self.tiles[1], first, self.width),
                    &mut target[2 * first + half..],
                );
                let own;
                (own, values) =
                    values.split_at(self.sources[half].len() * self.tiles[0] * L::COUNT * width);
                match width {
                    1 => self.group::<COUNT, PARTS, 1>(lanes, half, own, source, target),
                    4 if COUNT == 1 => {
                        self.group::<COUNT, PARTS, 4>(lanes, half, own, source, target)
                    }
                    _ => self.group::<COUNT, PARTS, 2>(lanes, half, own, source, target),
                }
                first += width;
            }
        }
        COUNT
    }

    #[inline(always)]
    fn group<const COUNT: usize, const PARTS: usize, const WIDTH: usize>(
        &self,
        lanes: L,
        half: usize,
        values: &[L::Vector],
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let ([from, to], halves) = (self.tiles.map(|tiles| 2 * tiles), &self.sources[half]);
        let mut sums = [[[zero::<L::Vector>(); WIDTH]; PARTS]; COUNT];
        let mut lines = [&source[..from]; COUNT];
        for (number, line) in lines.iter_mut().enumerate() {
            *line = &source[number * from..][..from];
        }
        let (mut values, mut at, stride) = (
            values.as_chunks::<WIDTH>().0,
            halves.start,
            3 - halves.len(),
        );
        while at < from {
            let own;
            (own, values) = values.split_at(L::COUNT);
            for (lane, factors) in own.iter().enumerate() {
                for line in 0..COUNT {
                    for part in 0..PARTS {
                        let value = lanes.splat(reals::<L>(&lines[line][at][part])[lane]);
                        for tile in 0..WIDTH {
                            sums[line][part][tile] =
                                lanes.mul_add(value, factors[tile], sums[line][part][tile]);
                        }
                    }
                }
            }
            at += stride;
        }
        for line in 0..COUNT {
            for tile in 0..WIDTH {
                for part in 0..PARTS {
                    target[line * to + 2 * tile][part] = sums[line][part][tile];
                }
            }
        }
    }
}

/// A matrix along any other axis with walls, which is held in its plain order.
pub(super) struct OuterAxis<L: Lanes> {
    shape: [usize; 2],
    /// [group of rows][column].
    values: Vec<[L::Real; ROWS]>,
}

impl<L: Lanes> OuterAxis<L> {
    pub fn new(matrix: &Matrix) -> Self {
        let shape @ [rows, columns] = matrix.shape();
        let entry = |row: usize, column: usize| {
            L::Real::narrow(if row < rows {
                matrix.at(0, row, column)
            } else {
                0.0
            })
        };
        let group = |first: usize| {
            (0..columns).map(move |column| std::array::from_fn(|row| entry(first + row, column)))
        };
        Self {
            shape,
            values: (0..rows).step_by(ROWS).flat_map(group).collect(),
        }
    }

    /// The pairs from one entry of its axis to the next, in a register of this `shape`.
    pub fn stride(shape: &Shape, wall: usize) -> usize {
        shape.pairs() / shape.sizes[..=wall].iter().product::<usize>()
    }

    pub fn shape(&self) -> [usize; 2] {
        self.shape
    }

    /// Makes the rows of this `group`. Each entry has `stride` pairs.
    pub fn apply(
        &self,
        lanes: L,
        group: usize,
        stride: usize,
        is_real: bool,
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let values = &self.values[group * self.shape[1]..][..self.shape[1]];
        lanes.run(
            #[inline(always)]
            move || {
                for first in (0..stride).step_by(2) {
                    for part in 0..2 - usize::from(is_real) {
                        let mut sums = [[zero::<L::Vector>(); 2]; ROWS];
                        for (factors, entry) in values.iter().zip(source.chunks_exact(stride)) {
                            let halves = [entry[first][part], entry[first + 1][part]];
                            for row in 0..ROWS {
                                let factor = lanes.splat(factors[row]);
                                sums[row] = [
                                    lanes.mul_add(factor, halves[0], sums[row][0]),
                                    lanes.mul_add(factor, halves[1], sums[row][1]),
                                ];
                            }
                        }
                        for (entry, sums) in target.chunks_exact_mut(stride).zip(sums) {
                            [entry[first][part], entry[first + 1][part]] = sums;
                        }
                    }
                }
            },
        )
    }
}
