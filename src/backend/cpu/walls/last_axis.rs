//! A matrix along the last axis with walls, packed for the lanes, and its products.
//!
//! A library's product would need extra passes, to pack each operand and to separate the even half
//! from the odd one.

use std::ops::Range;

use super::storage::tiles;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, Square, reals, reals_mut, zero};
use crate::model::galerkin::matrix::Matrix;
use crate::precision::Real;

/// The number of lines that are multiplied at once. With two tiles, their real and imaginary parts
/// fill twelve registers.
pub(super) const LINES: usize = 3;

pub(super) struct LastAxis<L: Lanes> {
    /// For each half of the result, the halves of the source that it comes from.
    source_halves: [Range<usize>; 2],
    /// The tiles in a line of the source.
    source_tiles: usize,
    /// The tiles in a line of the result.
    result_tiles: usize,
    /// The most tiles of the result that are made at once, as a group.
    max_width: usize,
    /// The entries, indexed [variant][half][group][source tile][source half][source lane][tile].
    values: Vec<L::Vector>,
}

/// Rows or columns of a matrix, each with its weight in one lane of a half.
type Weights = Vec<(usize, f64)>;

/// Which side of a matrix a line is on.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Source,
    Result,
}

/// The entries of a line of this `size` that make up the lane `index` of one `half`.
fn lane_weights(size: usize, is_on_grid: bool, side: Side, half: usize, index: usize) -> Weights {
    if !is_on_grid {
        let function = 2 * index + half;
        return if function < size {
            vec![(function, 1.0)]
        } else {
            Vec::new()
        };
    }
    let sign = if half == 0 { 1.0 } else { -1.0 };
    let middle = (size - 1) / 2;
    let point = index.min(middle);
    let mirror = size - 1 - point;
    if side == Side::Source && index > middle {
        // A spare lane repeats the middle point, which must count only once.
        Vec::new()
    } else if side == Side::Result || point == mirror {
        vec![(point, 0.5), (mirror, 0.5 * sign)]
    } else {
        vec![(point, 1.0), (mirror, sign)]
    }
}

/// The weights of every lane of both halves of a line.
fn line_weights<L: Lanes>(size: usize, is_on_grid: bool, side: Side) -> [Vec<Weights>; 2] {
    let lanes = tiles(size, L::COUNT) * L::COUNT;
    [0, 1].map(|half| {
        (0..lanes)
            .map(|index| lane_weights(size, is_on_grid, side, half, index))
            .collect()
    })
}

/// The matrix entries from one lane of the source to each lane of a tile of the result.
fn packed_vector<L: Lanes>(
    matrix: &Matrix,
    variant: usize,
    source: &Weights,
    results: &[Weights],
) -> L::Vector {
    let of_row = |row: usize| -> f64 {
        source
            .iter()
            .map(|&(column, weight)| weight * matrix.at(variant, row, column))
            .sum()
    };
    let mut vector = zero();
    for (entry, result) in reals_mut::<L>(&mut vector).iter_mut().zip(results) {
        *entry = L::Real::narrow(
            result
                .iter()
                .map(|&(row, weight)| weight * of_row(row))
                .sum(),
        );
    }
    vector
}

/// The width of the group that begins at the tile `first`, of so many `tiles`. It is 1, 2 or 4.
#[inline(always)]
fn group_width(tiles: usize, first: usize, max_width: usize) -> usize {
    let width = (tiles - first).min(max_width);
    width.next_power_of_two() >> usize::from(width == 3)
}

/// A vector whose lane i is the sum of all lanes in one `part` of the entry i.
#[inline(always)]
fn sums_of_lanes<L: Lanes>(lanes: L, entries: &[Pair<L>], part: usize) -> L::Vector {
    let mut square: Square<L> = zero();
    for index in 0..L::COUNT {
        square[index] = entries[index][part];
    }
    lanes.transpose(&mut square);
    let mut total = square[0];
    for &vector in &square[1..L::COUNT] {
        total = lanes.add(total, vector);
    }
    total
}

impl<L: Lanes> LastAxis<L> {
    pub fn new(matrix: &Matrix) -> Self {
        let [rows, columns] = matrix.shape();
        let [to_grid, from_grid] = matrix.is_on_grid;
        let source_halves = [0, 1].map(|half| match matrix.parity {
            Some(parity) => half ^ parity..(half ^ parity) + 1,
            None => 0..2,
        });
        let source_tiles = tiles(columns, L::COUNT);
        let result_tiles = tiles(rows, L::COUNT);
        // A matrix with variants takes one line at a time, which leaves registers for more tiles.
        let max_width = if matrix.variants() > 1 { 4 } else { 2 };
        let results = line_weights::<L>(rows, to_grid, Side::Result);
        let sources = line_weights::<L>(columns, from_grid, Side::Source);

        let per_half = source_halves[0].len() * source_tiles * result_tiles * L::COUNT;
        let mut values = Vec::with_capacity(matrix.variants() * 2 * per_half);
        for variant in 0..matrix.variants() {
            for half in 0..2 {
                let source_lanes = (0..source_tiles)
                    .flat_map(|tile| source_halves[half].clone().map(move |half| (tile, half)))
                    .flat_map(|(tile, half)| &sources[half][tile * L::COUNT..][..L::COUNT]);
                let mut first = 0;
                while first < result_tiles {
                    let group = first..first + group_width(result_tiles, first, max_width);
                    for source in source_lanes.clone() {
                        for tile in group.clone() {
                            let results = &results[half][tile * L::COUNT..];
                            values.push(packed_vector::<L>(matrix, variant, source, results));
                        }
                    }
                    first = group.end;
                }
            }
        }
        Self {
            source_halves,
            source_tiles,
            result_tiles,
            max_width,
            values,
        }
    }

    /// Multiplies each line of `source` by the matrix of its variant. If `is_real`, imaginary
    /// parts are left alone.
    pub fn apply(
        &self,
        lanes: L,
        variants: Option<&[usize]>,
        is_real: bool,
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let source_len = 2 * self.source_tiles;
        let target_len = 2 * self.result_tiles;

        lanes.run(
            #[inline(always)]
            move || {
                let lines = source.len() / source_len;
                let mut line = 0;
                while line < lines {
                    let variant = variants.map_or(0, |variants| variants[line]);
                    let values = self.variant(variant);
                    let source = &source[line * source_len..];
                    let target = &mut target[line * target_len..];
                    line += match lines - line {
                        _ if variants.is_some() => {
                            self.multiply_lines::<1, 2>(lanes, values, source, target)
                        }
                        6.. if is_real => {
                            self.multiply_lines::<{ 2 * LINES }, 1>(lanes, values, source, target)
                        }
                        LINES.. => self.multiply_lines::<LINES, 2>(lanes, values, source, target),
                        _ => self.multiply_lines::<1, 2>(lanes, values, source, target),
                    };
                }
            },
        )
    }

    /// Multiplies each line of `source` by the transpose of the matrix of its variant. The matrix
    /// must be between functions. One copy of a family then serves both ways, and may stay in cache.
    pub fn apply_transpose(
        &self,
        lanes: L,
        variants: &[usize],
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let source_len = 2 * self.result_tiles;
        let target_len = 2 * self.source_tiles;
        // Each entry of the result is the sum of the lanes of one pair here.
        let mut by_lane = vec![zero::<Pair<L>>(); target_len * L::COUNT];
        lanes.run(
            #[inline(always)]
            move || {
                let lines = source.chunks(source_len).zip(target.chunks_mut(target_len));
                for ((source, target), &variant) in lines.zip(variants) {
                    let mut values = self.variant(variant);
                    for half in 0..2 {
                        let mut first = 0;
                        while first < self.result_tiles {
                            let width = group_width(self.result_tiles, first, self.max_width);
                            let source = &source[2 * first + half..];
                            values = match width {
                                1 => self.add_products::<1>(
                                    lanes,
                                    half,
                                    values,
                                    source,
                                    &mut by_lane,
                                ),
                                2 => self.add_products::<2>(
                                    lanes,
                                    half,
                                    values,
                                    source,
                                    &mut by_lane,
                                ),
                                _ => self.add_products::<4>(
                                    lanes,
                                    half,
                                    values,
                                    source,
                                    &mut by_lane,
                                ),
                            };
                            first += width;
                        }
                    }
                    for (pair, entries) in target.iter_mut().zip(by_lane.chunks_exact_mut(L::COUNT))
                    {
                        *pair = [
                            sums_of_lanes(lanes, entries, 0),
                            sums_of_lanes(lanes, entries, 1),
                        ];
                        entries.fill(zero());
                    }
                }
            },
        )
    }

    /// The entries of one variant of the matrix.
    #[inline(always)]
    fn variant(&self, number: usize) -> &[L::Vector] {
        let per_half =
            self.source_halves[0].len() * self.source_tiles * self.result_tiles * L::COUNT;
        &self.values[number * 2 * per_half..][..2 * per_half]
    }

    /// For a product with the transpose, adds to each entry what a group of `WIDTH` tiles in one
    /// `half` of the `source` gives it. It returns the `values` after those of the group.
    #[inline(always)]
    fn add_products<'a, const WIDTH: usize>(
        &self,
        lanes: L,
        half: usize,
        mut values: &'a [L::Vector],
        source: &[Pair<L>],
        by_lane: &mut [Pair<L>],
    ) -> &'a [L::Vector] {
        let mut tiles = [lanes.complex(zero()); WIDTH];
        for (number, tile) in tiles.iter_mut().enumerate() {
            *tile = lanes.complex(source[2 * number]);
        }
        let halves = &self.source_halves[half];
        for (pair, totals) in by_lane.chunks_exact_mut(L::COUNT).enumerate() {
            if !halves.contains(&(pair % 2)) {
                continue;
            }
            let entries;
            (entries, values) = values.split_at(L::COUNT * WIDTH);
            for (total, factors) in totals.iter_mut().zip(entries.as_chunks::<WIDTH>().0) {
                let mut sum = lanes.complex(*total);
                for tile in 0..WIDTH {
                    sum = sum.plus_each(factors[tile], tiles[tile]);
                }
                *total = sum.pair();
            }
        }
        values
    }

    /// Multiplies the first `COUNT` lines, and gives that count. `PARTS` is 1 for the real parts
    /// alone, and 2 for the imaginary parts too.
    #[inline(always)]
    fn multiply_lines<const COUNT: usize, const PARTS: usize>(
        &self,
        lanes: L,
        mut values: &[L::Vector],
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) -> usize {
        for half in 0..2 {
            let mut first = 0;
            while first < self.result_tiles {
                let width = group_width(self.result_tiles, first, self.max_width);
                let target = &mut target[2 * first + half..];
                let len = self.source_halves[half].len() * self.source_tiles * L::COUNT * width;
                let entries;
                (entries, values) = values.split_at(len);
                match width {
                    1 => {
                        self.multiply_group::<COUNT, PARTS, 1>(lanes, half, entries, source, target)
                    }
                    4 if COUNT == 1 => {
                        self.multiply_group::<COUNT, PARTS, 4>(lanes, half, entries, source, target)
                    }
                    _ => {
                        self.multiply_group::<COUNT, PARTS, 2>(lanes, half, entries, source, target)
                    }
                }
                first += width;
            }
        }
        COUNT
    }

    /// Makes a group of `WIDTH` tiles in one `half` of `COUNT` lines, with the sums in registers.
    #[inline(always)]
    fn multiply_group<const COUNT: usize, const PARTS: usize, const WIDTH: usize>(
        &self,
        lanes: L,
        half: usize,
        values: &[L::Vector],
        source: &[Pair<L>],
        target: &mut [Pair<L>],
    ) {
        let source_len = 2 * self.source_tiles;
        let target_len = 2 * self.result_tiles;
        let halves = &self.source_halves[half];
        let mut sums = [[[zero::<L::Vector>(); WIDTH]; PARTS]; COUNT];
        let mut lines = [&source[..source_len]; COUNT];
        for (number, line) in lines.iter_mut().enumerate() {
            *line = &source[number * source_len..][..source_len];
        }
        let mut values = values.as_chunks::<WIDTH>().0;
        let mut pair = halves.start;
        // The loop takes every pair if it needs both halves, and otherwise every second pair.
        let stride = 3 - halves.len();
        while pair < source_len {
            let by_lane;
            (by_lane, values) = values.split_at(L::COUNT);
            for (lane, factors) in by_lane.iter().enumerate() {
                for line in 0..COUNT {
                    for part in 0..PARTS {
                        let value = lanes.splat(reals::<L>(&lines[line][pair][part])[lane]);
                        for tile in 0..WIDTH {
                            sums[line][part][tile] =
                                lanes.mul_add(value, factors[tile], sums[line][part][tile]);
                        }
                    }
                }
            }
            pair += stride;
        }
        for line in 0..COUNT {
            for tile in 0..WIDTH {
                for part in 0..PARTS {
                    target[line * target_len + 2 * tile][part] = sums[line][part][tile];
                }
            }
        }
    }
}
