//! How one axis is transformed: its radices, their split over kernels, and Bluestein's detour.

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::basis::fourier::{PRIMES, digit_reversed, root_of_unity, small_factors};

/// Strided lines side by side in a tile, so that each access to work space fills a memory
/// transaction.
pub(crate) const COALESCED_LINES: usize = 8;

/// The positions of a transform that hold anything: so many at its start, and so many at its end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Live {
    pub first: usize,
    pub last: usize,
}

impl Live {
    pub fn first(count: usize) -> Self {
        Self {
            first: count,
            last: 0,
        }
    }

    pub fn count(self) -> usize {
        self.first + self.last
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Decomposition {
    /// The complex values along the axis. A packed row has two grid points in each.
    pub points: usize,
    pub is_packed: bool,
    pub kept: Live,
    /// The length that the butterflies work on. This is more than `points` under Bluestein.
    pub size: usize,
    /// The line length of each kernel that the transform is split over, widest butterflies first.
    /// An axis that is not transformed has none.
    pub levels: Vec<usize>,
}

/// The least size from `least` on that has `small_factors`.
fn next_smooth(least: usize, longest: usize) -> usize {
    let mut candidates = vec![1];
    for prime in PRIMES.into_iter().filter(|&prime| prime <= longest) {
        let multiples = |base: usize| {
            std::iter::successors(Some(base), |&size| (size < least).then_some(size * prime))
        };
        candidates = candidates.into_iter().flat_map(multiples).collect();
    }
    candidates
        .into_iter()
        .filter(|&size| size >= least)
        .min()
        .unwrap_or(least)
}

/// The radices of a line, in the order in which they spread it. Sixteens need many registers, so
/// they serve only to keep the powers of two to three rounds.
pub(crate) fn radices(length: usize) -> Vec<usize> {
    let twos = length.trailing_zeros() as usize;
    let odd = small_factors(length >> twos, usize::MAX).unwrap_or_default();
    let rounds = twos.div_ceil(3).min(3).max(twos.div_ceil(4));
    odd.into_iter()
        .chain((0..rounds).map(|round| 1 << (twos - round).div_ceil(rounds)))
        .collect()
}

/// Splits `size` into as few lengths as let several lines share a tile.
fn levels(size: usize, longest: usize) -> Vec<usize> {
    if size <= longest {
        return vec![size];
    }
    let primes = small_factors(size, longest).unwrap_or_default();
    let most = (longest / COALESCED_LINES).max(primes[0]);
    let split = |count: usize| {
        let mut lengths = vec![1; count];
        for prime in &primes {
            lengths.sort_unstable();
            lengths[0] *= prime;
        }
        lengths
    };
    (2..primes.len())
        .map(split)
        .find(|lengths| lengths.iter().all(|&length| length <= most))
        .unwrap_or(primes.clone())
}

impl Decomposition {
    /// Decomposes an axis of `grid_points`, with lines of at most `longest` in a tile.
    pub fn new(grid_points: usize, highest: usize, is_row: bool, longest: usize) -> Self {
        let is_packed = is_row && grid_points.is_multiple_of(2);
        let points = if is_packed {
            grid_points / 2
        } else {
            grid_points
        };
        let kept = Live {
            first: highest + 1,
            last: if is_row { 0 } else { highest },
        };
        let mut decomposition = Self {
            points,
            is_packed,
            kept,
            size: points,
            levels: Vec::new(),
        };
        if small_factors(points, longest).is_none() {
            decomposition.size = next_smooth(points + decomposition.given().count() - 1, longest);
        }
        Self {
            levels: levels(decomposition.size, longest),
            ..decomposition
        }
    }

    /// An axis whose points only number the transforms along the later axes.
    pub fn untransformed(points: usize) -> Self {
        Self {
            points,
            is_packed: false,
            kept: Live::first(points),
            size: points,
            levels: Vec::new(),
        }
    }

    pub fn is_transformed(&self) -> bool {
        !self.levels.is_empty()
    }

    /// Whether one kernel takes a whole line.
    pub fn fits_tile(&self) -> bool {
        self.levels.len() == 1
    }

    pub fn is_bluestein(&self) -> bool {
        self.size != self.points
    }

    /// What goes into the transform on the way to the grid.
    pub fn given(&self) -> Live {
        if self.is_packed {
            Live::first(self.points)
        } else {
            self.kept
        }
    }

    /// The point that the transform to the grid leaves at `position`.
    pub fn point_at(&self) -> impl Fn(usize) -> usize + use<> {
        let is_sorted = self.is_bluestein() || !self.is_transformed();
        let reversed = self.reversal();
        move |position| {
            if is_sorted {
                position
            } else {
                reversed(position)
            }
        }
    }

    fn all_radices(&self) -> Vec<usize> {
        self.levels.iter().copied().flat_map(radices).collect()
    }

    /// The output that the spreading butterflies leave at a position.
    fn reversal(&self) -> impl Fn(usize) -> usize + use<> {
        let all_radices = self.all_radices();
        move |position| digit_reversed(&all_radices, position)
    }

    pub fn twiddle_count(&self) -> usize {
        if self.is_transformed() { self.size } else { 0 }
    }

    /// The twiddles of each round of butterflies in turn, indexed [leg after the first][turn].
    pub fn twiddles(&self) -> Vec<Complex64> {
        let mut twiddles = Vec::new();
        let mut block = self.size;
        for radix in self.all_radices() {
            let turns = block / radix;
            for leg in 1..radix {
                twiddles.extend((0..turns).map(|turn| root_of_unity(leg * turn, block)));
            }
            block = turns;
        }
        twiddles
    }

    /// Where the twiddles begin for the round that works within blocks of this length. Each round
    /// has as many twiddles as it takes off the length of a block.
    pub fn first_twiddle(&self, block: usize) -> usize {
        self.size - block
    }

    /// exp(iπ·index²/points), with the square reduced exactly.
    fn chirp_at(&self, index: usize) -> Complex64 {
        root_of_unity(index * index % (2 * self.points), 2 * self.points)
    }

    /// A table over the transform, whose last `negative` positions stand for negative numbers.
    fn chirps(&self, negative: usize) -> Vec<Complex64> {
        let magnitude = |position: usize| {
            if position < self.size - negative {
                position
            } else {
                self.size - position
            }
        };
        (0..self.size)
            .map(|position| self.chirp_at(magnitude(position)))
            .collect()
    }

    pub fn chirp(&self) -> Vec<Complex64> {
        self.chirps(self.kept.last)
    }

    /// The transform of the conjugate chirp, over every difference of a point and a mode.
    pub fn filter(&self) -> Vec<Complex64> {
        let mut values = self.chirps(self.given().first - 1);
        for value in &mut values {
            *value = value.conj() / self.size as f64;
        }
        FftPlanner::new()
            .plan_fft_inverse(self.size)
            .process(&mut values);
        (0..self.size)
            .map(self.reversal())
            .map(|index| values[index])
            .collect()
    }
}
