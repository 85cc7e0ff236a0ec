//! The sweep over the points across the walls. A tile of them goes to the grid along the periodic
//! axes, through the products, and back.
//!
//! Each lane takes a point and its mirror image, as the real and the imaginary part of one complex
//! transform.

use std::ops::Range;

use super::storage::Shape;
use crate::backend::cpu::fft::axis::{AxisTransform, TransformScratch};
use crate::backend::cpu::fft::slots::{PADDING, Slots};
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::program::RowProgram;
use crate::backend::cpu::pointwise::stage::{Coefficient, RowStage};
use crate::backend::cpu::simd::lanes::{Lanes, Pair, splat_complex, zero};
use crate::backend::device::{Extent, larger};
use crate::basis::{MAX_AXES, Modes};
use crate::model::galerkin::program::Combination;
use crate::precision::Real;

/// A piece of a stage's inputs: some horizontal modes of some units, in each register that the
/// stage reads.
pub(super) struct Piece<'a, L: Lanes> {
    pub modes: Range<usize>,
    pub units: Range<usize>,
    /// The values of each term of each input, indexed [mode][unit].
    pub terms: Vec<&'a [Pair<L>]>,
}

/// The work of one sweep, which is the same for every unit.
pub(super) struct StageWork<'a, L: Lanes> {
    pub stage: &'a RowStage<L>,
    pub grid_sums: &'a RowSums<L>,
    pub scalars: &'a [f64],
    pub inputs: &'a [Combination],
    pub pieces: &'a [Piece<'a, L>],
    pub measures_speed: bool,
}

pub(super) struct PlaneScratch<L: Lanes> {
    /// With two periodic axes, a plane for each slot. A plane is indexed
    /// [mode along the row][position along the other periodic axis].
    planes: Vec<Pair<L>>,
    lines: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
    /// The largest CFL speed on this thread's units.
    pub speed: f64,
}

impl<L: Lanes> PlaneScratch<L> {
    pub fn new() -> Self {
        Self {
            planes: Vec::new(),
            lines: Vec::new(),
            transform_scratch: TransformScratch::new(),
            speed: 0.0,
        }
    }
}

/// The plan of the sweep. Its *unit* of work is one tile, or with no periodic axis all the tiles of
/// a line.
pub(super) struct Planes<L: Lanes> {
    lanes: L,
    modes: Modes,
    shape: Shape,
    /// The transform along the last periodic axis, which is that of the rows.
    along_row: Option<AxisTransform<L>>,
    /// The transform along the other periodic axis, if there are two.
    along_other: Option<AxisTransform<L>>,
    highest_along_row: usize,
    highest_along_other: usize,
    /// For each horizontal mode that is held, its place in a transform and that of its negative.
    places: Vec<Option<[usize; 2]>>,
}

impl<L: Lanes> Planes<L> {
    pub fn new(lanes: L, modes: &Modes) -> Self {
        let mut periodic_axes = modes.grid.periodic_axes();
        let row_axis = periodic_axes.pop();
        let other_axis = periodic_axes.pop();
        let transform_along = |axis: usize| AxisTransform::new(lanes, modes.grid.axes[axis].size);
        let along_row = row_axis.map(transform_along);
        let along_other = other_axis.map(transform_along);
        let highest_along_row = row_axis.map_or(0, |axis| modes.highest[axis]);
        let highest_along_other = other_axis.map_or(0, |axis| modes.highest[axis]);

        let wrapped = |mode: i64, size: usize| mode.rem_euclid(size as i64) as usize;
        let place_of = |[x, y, _]: [i64; MAX_AXES]| match (&along_row, &along_other) {
            (_, Some(other)) => {
                let line = wrapped(y, 2 * highest_along_row + 1);
                line * (other.size + PADDING) + wrapped(x, other.size)
            }
            (Some(row), None) => wrapped(x, row.size),
            (None, None) => 0,
        };
        let horizontal = modes.horizontal().modes;
        let places_of = |mode: [i64; MAX_AXES]| {
            if horizontal.holds(mode) {
                Some([place_of(mode), place_of(mode.map(|m| -m))])
            } else {
                None
            }
        };
        let places = horizontal.iter().map(places_of).collect();
        Self {
            lanes,
            modes: modes.clone(),
            shape: Shape::new(modes.grid.wall_shape(), L::COUNT),
            along_row,
            along_other,
            highest_along_row,
            highest_along_other,
            places,
        }
    }

    pub fn units(&self) -> usize {
        self.shape.lines * self.shape.tiles / self.tiles_per_unit()
    }

    fn tiles_per_unit(&self) -> usize {
        if self.along_row.is_some() {
            1
        } else {
            self.shape.tiles
        }
    }

    /// The pairs that one unit has of one mode.
    pub fn width(&self) -> usize {
        2 * self.tiles_per_unit()
    }

    pub fn horizontal_modes(&self) -> usize {
        self.places.len()
    }

    pub fn rows_per_unit(&self) -> usize {
        self.along_other.as_ref().map_or(1, |other| other.size)
    }

    /// The pairs in a row.
    pub fn row_len(&self) -> usize {
        self.along_row
            .as_ref()
            .map_or(self.shape.tiles, |row| row.size)
    }

    /// Puts `values` in the order of `points`.
    pub fn coefficient(&self, extent: Extent, values: &[f64]) -> Coefficient<Pair<L>> {
        let points = self.points(extent);
        let mut ordered = vec![zero::<Pair<L>>(); points.values.len() / (2 * L::COUNT)];
        let stored: &mut [L::Real] = bytemuck::cast_slice_mut(&mut ordered);
        for (stored, &point) in stored.iter_mut().zip(&points.values) {
            *stored = L::Real::narrow(values[point]);
        }
        Coefficient {
            batches: points.batches,
            rows: points.rows,
            row_len: points.row_len,
            values: ordered,
        }
    }

    /// The point of each value of this extent, in the order in which the transforms leave the grid:
    /// [unit][other periodic axis][row][lane of a pair].
    pub fn points(&self, Extent(sizes): Extent) -> Coefficient<usize> {
        let grid = &self.modes.grid;
        let sizes = &sizes[MAX_AXES - self.modes.highest.len()..];
        let stride = |axis: usize| {
            if sizes[axis] == 1 {
                0
            } else {
                sizes[axis + 1..].iter().product()
            }
        };
        // These are the offsets of the points across the walls.
        let mut wall_offsets = vec![0];
        for axis in grid.wall_axes() {
            let along_axis = |first: usize| {
                (0..grid.axes[axis].size).map(move |point| first + point * stride(axis))
            };
            wall_offsets = wall_offsets.into_iter().flat_map(along_axis).collect();
        }
        let offsets_along =
            |transform: &Option<AxisTransform<L>>, axis: Option<usize>| match (transform, axis) {
                (Some(transform), Some(axis)) if sizes[axis] > 1 => {
                    let points = transform.points().into_iter();
                    points.map(|point| point * stride(axis)).collect()
                }
                _ => vec![0],
            };
        let mut periodic_axes = grid.periodic_axes();
        let row_offsets = offsets_along(&self.along_row, periodic_axes.pop());
        let other_offsets = offsets_along(&self.along_other, periodic_axes.pop());

        let wall_offset = |tile: usize, index: usize| {
            wall_offsets[self.shape.points(tile, index % L::COUNT, L::COUNT)[index / L::COUNT]]
        };
        let mut ordered = Vec::new();
        for tile in 0..self.shape.lines * self.shape.tiles {
            for other_offset in &other_offsets {
                for row_offset in &row_offsets {
                    let along_walls = other_offset + row_offset;
                    ordered.extend(
                        (0..2 * L::COUNT).map(|index| wall_offset(tile, index) + along_walls),
                    );
                }
            }
        }
        Coefficient {
            batches: self.units(),
            rows: other_offsets.len(),
            row_len: row_offsets.len() * self.tiles_per_unit(),
            values: ordered,
        }
    }

    /// Runs a stage on one `unit`. Its `products` are indexed [product][mode][tile][half].
    pub fn sweep(
        &self,
        task: &StageWork<'_, L>,
        unit: usize,
        products: &mut [Pair<L>],
        scratch: &mut PlaneScratch<L>,
    ) {
        let &StageWork {
            stage,
            grid_sums,
            scalars,
            inputs,
            pieces,
            measures_speed,
        } = task;
        let PlaneScratch {
            planes,
            lines,
            transform_scratch,
            speed,
        } = scratch;
        let program = &stage.program;
        let size = self.row_len();
        let pitch = size + PADDING;
        let row_modes = self.highest_along_row;
        let other_modes = self.highest_along_other;
        lines.resize(lines.len().max(program.room(pitch)), zero());
        program.set_scalars::<L>(lines, pitch, scalars);
        let mut slots = Slots {
            values: &mut lines[..],
            pitch,
            inputs: program.inputs,
            products: program.products,
        };
        let mut multiply = |slots: &mut Slots<'_, L>,
                            transform_scratch: &mut TransformScratch<L>,
                            position: usize| {
            self.multiply(
                program,
                &stage.coefficients,
                [unit, position],
                slots,
                transform_scratch,
            );
            let row = unit * self.rows_per_unit() + position;
            grid_sums.add(self.lanes, program, row, slots.values, pitch);
            if measures_speed {
                *speed = larger(
                    *speed,
                    program.cfl_speed(self.lanes, slots.values, pitch, 2 * L::COUNT * size),
                );
            }
        };
        // Each input comes with the index of its first term among the terms of all the inputs.
        let first_terms = inputs.iter().scan(0, |first, terms| {
            Some(std::mem::replace(first, *first + terms.len()))
        });
        let inputs = first_terms.zip(inputs);
        let products = products.chunks_mut(self.width() * self.places.len());
        let Some(other) = &self.along_other else {
            // With at most one periodic axis, the unit is a single row.
            for (line, input) in slots.inputs(&(0..size)).zip(inputs) {
                if self.along_row.is_some() {
                    line[row_modes + 1..size - row_modes].fill(zero());
                }
                self.pack_input(input, pieces, unit, line);
            }
            multiply(&mut slots, transform_scratch, 0);
            return slots
                .products(&(0..size))
                .zip(products)
                .for_each(|(line, product)| self.unpack_product(line, product));
        };
        let other_pitch = other.size + PADDING;
        let plane_len = (2 * row_modes + 1) * other_pitch;
        planes.resize(
            planes
                .len()
                .max(program.inputs.max(program.products) * plane_len),
            zero(),
        );
        for (plane, input) in planes.chunks_mut(plane_len).zip(inputs) {
            self.pack_input(input, pieces, unit, plane);
            for line in plane.chunks_mut(other_pitch) {
                line[other_modes + 1..other.size - other_modes].fill(zero());
                other.transform::<false>(&mut line[..other.size], transform_scratch);
            }
        }
        for position in 0..other.size {
            for (line, plane) in slots.inputs(&(0..size)).zip(planes.chunks(plane_len)) {
                self.pad(&plane[position..], other_pitch, line);
            }
            multiply(&mut slots, transform_scratch, position);
            for (line, plane) in slots.products(&(0..size)).zip(planes.chunks_mut(plane_len)) {
                self.truncate(line, other_pitch, &mut plane[position..]);
            }
        }
        for (plane, product) in planes.chunks_mut(plane_len).zip(products) {
            plane.chunks_mut(other_pitch).for_each(|line| {
                other.transform::<true>(&mut line[..other.size], transform_scratch)
            });
            self.unpack_product(plane, product);
        }
    }

    /// Takes one row's inputs to the grid, runs the pointwise program, and brings back the
    /// products.
    fn multiply(
        &self,
        program: &RowProgram,
        coefficients: &[Coefficient<Pair<L>>],
        [unit, position]: [usize; 2],
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let pitch = slots.pitch;
        let coefficient = |index: usize| {
            let Coefficient {
                rows,
                row_len,
                values,
                ..
            } = &coefficients[index];
            &values[(unit * rows + position % rows) * row_len..][..*row_len]
        };
        let mut run = |row: &mut [Pair<L>], range: Range<usize>| {
            program.run(self.lanes, row, pitch, range, coefficient)
        };
        match &self.along_row {
            Some(along_row) => along_row.round_trip(slots, transform_scratch, &mut run),
            None => run(slots.values, 0..self.shape.tiles),
        }
    }

    /// Takes the kept modes of a row, which are `stride` apart, to their places in its transform.
    fn pad(&self, kept: &[Pair<L>], stride: usize, line: &mut [Pair<L>]) {
        let highest = self.highest_along_row;
        let size = line.len();
        self.lanes.run(
            #[inline(always)]
            move || {
                for m in 0..=2 * highest {
                    let place = if m > highest {
                        size + m - 2 * highest - 1
                    } else {
                        m
                    };
                    line[place] = kept[m * stride];
                }
                line[highest + 1..size - highest].fill(zero());
            },
        )
    }

    /// Takes the kept modes out of a row's transform, and stores them `stride` apart.
    fn truncate(&self, line: &[Pair<L>], stride: usize, kept: &mut [Pair<L>]) {
        let highest = self.highest_along_row;
        let size = line.len();
        self.lanes.run(
            #[inline(always)]
            move || {
                for m in 0..=2 * highest {
                    let place = if m > highest {
                        size + m - 2 * highest - 1
                    } else {
                        m
                    };
                    kept[m * stride] = line[place];
                }
            },
        )
    }

    /// Makes the whole spectrum of a + ib, where a and b are an input at the points and at their
    /// mirror images. The input's terms begin at the index `first` in each piece.
    fn pack_input(
        &self,
        (first, terms): (usize, &Combination),
        pieces: &[Piece<'_, L>],
        unit: usize,
        line: &mut [Pair<L>],
    ) {
        let lanes = self.lanes;
        let width = self.width();
        lanes.run(
            #[inline(always)]
            move || {
                for piece in pieces {
                    let pitch = piece.units.len() * width;
                    let sources = &piece.terms[first..][..terms.len()];
                    for (index, mode) in piece.modes.clone().enumerate() {
                        let Some([place, negative]) = self.places[mode] else {
                            continue;
                        };
                        for tile in 0..width / 2 {
                            let pair =
                                index * pitch + (unit - piece.units.start) * width + 2 * tile;
                            let mut even = lanes.complex(zero());
                            let mut odd = lanes.complex(zero());
                            for ((factors, _), source) in terms.iter().zip(sources) {
                                // The modes lie far apart, so the processor would not fetch the next unit's.
                                lanes.prefetch_after(&source[pair..pair + 2]);
                                let weight = if place == negative { 1.0 } else { 0.5 };
                                let [re, im] = splat_complex(lanes, factors[mode] * weight);
                                let halves =
                                    [lanes.complex(source[pair]), lanes.complex(source[pair + 1])];
                                even = even.plus_each(re, halves[0]).plus_i_each(im, halves[0]);
                                odd = odd.plus_each(re, halves[1]).plus_i_each(im, halves[1]);
                            }
                            let a = even + odd;
                            let b = even - odd;
                            if place == negative {
                                line[tile] = [a.re, b.re];
                            } else {
                                line[place] = [lanes.sub(a.re, b.im), lanes.add(b.re, a.im)];
                                line[negative] = [lanes.add(a.re, b.im), lanes.sub(b.re, a.im)];
                            }
                        }
                    }
                }
            },
        )
    }

    /// Takes the amplitudes of the even and the odd half from the DFT sums of a + ib.
    fn unpack_product(&self, line: &[Pair<L>], product: &mut [Pair<L>]) {
        let lanes = self.lanes;
        let width = self.width();
        let points: usize = [&self.along_row, &self.along_other]
            .into_iter()
            .flatten()
            .map(|transform| transform.size)
            .product();
        lanes.run(
            #[inline(always)]
            move || {
                for (places, halves) in self.places.iter().zip(product.chunks_exact_mut(width)) {
                    let Some([place, negative]) = *places else {
                        halves.fill(zero());
                        continue;
                    };
                    let scale = if place == negative { 0.25 } else { 0.5 } / points as f64;
                    for (tile, halves) in halves.as_chunks_mut().0.iter_mut().enumerate() {
                        let plus = lanes.complex(line[place + tile]).scaled(scale);
                        let minus = lanes.complex(line[negative + tile]).scaled(scale);
                        let a = lanes
                            .complex([lanes.add(plus.re, minus.re), lanes.sub(plus.im, minus.im)]);
                        let b = lanes
                            .complex([lanes.add(plus.im, minus.im), lanes.sub(minus.re, plus.re)]);
                        *halves = [(a + b).pair(), (a - b).pair()];
                    }
                }
            },
        )
    }
}
