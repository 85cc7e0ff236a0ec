//! The sweep over the points across the walls. A tile of them goes to the grid along the periodic
//! axes, through the products, and back.
//!
//! Each lane takes a point and its mirror image, as the real and the imaginary part of one complex
//! transform.

use std::ops::Range;

use super::columns::splat;
use super::storage::Shape;
use crate::backend::cpu::axis::{AxisTransform, Slots, TransformScratch};
use crate::backend::cpu::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::products::RowProgram;
use crate::backend::cpu::rows::{Coefficient, RowStage};
use crate::backend::cpu::work_layout::PADDING;
use crate::backend::device::{Extent, larger};
use crate::backend::walls::program::Combination;
use crate::basis::{MAX_AXES, Modes};
use crate::precision::Real;

/// Where the inputs of a stage are: for each register that it reads, some horizontal modes of some
/// units.
pub(super) struct Piece<'a, L: Lanes> {
    pub modes: Range<usize>,
    pub units: Range<usize>,
    /// For each term of each input, in order.
    pub terms: Vec<&'a [Pair<L>]>,
}

pub(super) struct PlaneScratch<L: Lanes> {
    /// For each slot, [mode along the row][position along the other periodic axis], if there is
    /// one.
    planes: Vec<Pair<L>>,
    lines: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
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

/// A unit of work is one tile. With no periodic axis it is all the tiles of a line.
pub(super) struct Planes<L: Lanes> {
    lanes: L,
    modes: Modes,
    shape: Shape,
    /// Along the last periodic axis, and along any other.
    along_row: Option<AxisTransform<L>>,
    along_other: Option<AxisTransform<L>>,
    /// The highest modes of those two.
    highest: [usize; 2],
    /// For each horizontal mode that is held, its place in a transform and that of its mirror
    /// image.
    places: Vec<Option<[usize; 2]>>,
}

impl<L: Lanes> Planes<L> {
    pub fn new(lanes: L, modes: &Modes) -> Self {
        let (axes, horizontal) = (modes.grid.periodic_axes(), modes.horizontal().modes);
        let transform = |back: usize| {
            Some(AxisTransform::new(
                lanes,
                modes.grid.axes[*axes.iter().nth_back(back)?].size,
            ))
        };
        let (along_row, along_other) = (transform(0), transform(1));
        let highest = [0, 1].map(|back| {
            axes.iter()
                .nth_back(back)
                .map_or(0, |&axis| modes.highest[axis])
        });
        let place = |[x, y, _]: [i64; MAX_AXES]| match (&along_row, &along_other) {
            (_, Some(other)) => {
                y.rem_euclid(2 * highest[0] as i64 + 1) as usize * (other.size + PADDING)
                    + x.rem_euclid(other.size as i64) as usize
            }
            (row, None) => x.rem_euclid(row.as_ref().map_or(1, |own| own.size as i64)) as usize,
        };
        let places = horizontal
            .iter()
            .map(|mode| {
                horizontal
                    .holds(mode)
                    .then(|| [mode, mode.map(|m| -m)].map(place))
            })
            .collect();
        Self {
            lanes,
            modes: modes.clone(),
            shape: Shape::new(modes.grid.wall_shape(), L::COUNT),
            along_row,
            along_other,
            highest,
            places,
        }
    }

    pub fn units(&self) -> usize {
        self.shape.lines * self.shape.tiles / self.tiles_a_unit()
    }

    fn tiles_a_unit(&self) -> usize {
        if self.along_row.is_some() {
            1
        } else {
            self.shape.tiles
        }
    }

    /// The pairs that one unit has of one mode.
    pub fn width(&self) -> usize {
        2 * self.tiles_a_unit()
    }

    pub fn horizontal_modes(&self) -> usize {
        self.places.len()
    }

    /// `values` in the order in which the transforms leave the grid: [unit][other periodic
    /// axis][row].
    pub fn coefficient(&self, Extent(sizes): Extent, values: &[f64]) -> Coefficient<Pair<L>> {
        let (grid, sizes) = (
            &self.modes.grid,
            &sizes[MAX_AXES - self.modes.highest.len()..],
        );
        let stride = |axis: usize| {
            if sizes[axis] == 1 {
                0
            } else {
                sizes[axis + 1..].iter().product()
            }
        };
        let on_walls = grid
            .wall_axes()
            .into_iter()
            .fold(vec![0], |offsets: Vec<usize>, axis| {
                offsets
                    .into_iter()
                    .flat_map(|first| {
                        (0..grid.axes[axis].size).map(move |at| first + at * stride(axis))
                    })
                    .collect()
            });
        let periodic = grid.periodic_axes();
        let offsets = |transform: &Option<AxisTransform<L>>, back: usize| match transform
            .as_ref()
            .zip(periodic.iter().nth_back(back))
        {
            Some((transform, &axis)) if sizes[axis] > 1 => transform
                .points()
                .into_iter()
                .map(|at| at * stride(axis))
                .collect(),
            _ => vec![0],
        };
        let (along_row, along_other, mut ordered) = (
            offsets(&self.along_row, 0),
            offsets(&self.along_other, 1),
            Vec::new(),
        );
        for tile in 0..self.shape.lines * self.shape.tiles {
            for offset in along_other
                .iter()
                .flat_map(|first| along_row.iter().map(move |own| first + own))
            {
                let mut pair = zero::<Pair<L>>();
                for (index, value) in bytemuck::cast_slice_mut(&mut pair).iter_mut().enumerate() {
                    let point =
                        self.shape.points(tile, index % L::COUNT, L::COUNT)[index / L::COUNT];
                    *value = L::Real::narrow(values[on_walls[point] + offset]);
                }
                ordered.push(pair);
            }
        }
        Coefficient {
            counts: [
                self.units(),
                along_other.len(),
                along_row.len() * self.tiles_a_unit(),
            ],
            values: ordered,
        }
    }

    /// Works out one `unit` of a stage. Its `products` are [product][mode][tile][half].
    pub fn sweep(
        &self,
        (stage, scalars, inputs): (&RowStage<L>, &[f64], &[Combination]),
        pieces: &[Piece<'_, L>],
        (unit, measures_speed): (usize, bool),
        products: &mut [Pair<L>],
        scratch: &mut PlaneScratch<L>,
    ) {
        let (
            program,
            PlaneScratch {
                planes,
                lines,
                transform_scratch,
                speed,
            },
        ) = (&stage.program, scratch);
        let size = self
            .along_row
            .as_ref()
            .map_or(self.shape.tiles, |own| own.size);
        let (pitch, [row_modes, other_modes]) = (size + PADDING, self.highest);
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
            if measures_speed {
                *speed = larger(
                    *speed,
                    program.cfl_speed(self.lanes, slots.values, pitch, 2 * L::COUNT * size),
                );
            }
        };
        let firsts = inputs.iter().scan(0, |first, terms| {
            Some(std::mem::replace(first, *first + terms.len()))
        });
        let (inputs, products) = (
            firsts.zip(inputs),
            products.chunks_mut(self.width() * self.places.len()),
        );
        let Some(other) = &self.along_other else {
            for (line, input) in slots.inputs(&(0..size)).zip(inputs) {
                self.along_row
                    .iter()
                    .for_each(|_| line[row_modes + 1..size - row_modes].fill(zero()));
                self.join(input, pieces, unit, line);
            }
            multiply(&mut slots, transform_scratch, 0);
            return slots
                .products(&(0..size))
                .zip(products)
                .for_each(|(line, product)| self.part(line, product));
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
            self.join(input, pieces, unit, plane);
            for line in plane.chunks_mut(other_pitch) {
                line[other_modes + 1..other.size - other_modes].fill(zero());
                other.transform::<false>(&mut line[..other.size], transform_scratch);
            }
        }
        for position in 0..other.size {
            for (line, plane) in slots.inputs(&(0..size)).zip(planes.chunks(plane_len)) {
                self.spread(&plane[position..], other_pitch, line);
            }
            multiply(&mut slots, transform_scratch, position);
            for (line, plane) in slots.products(&(0..size)).zip(planes.chunks_mut(plane_len)) {
                self.prune(line, other_pitch, &mut plane[position..]);
            }
        }
        for (plane, product) in planes.chunks_mut(plane_len).zip(products) {
            plane.chunks_mut(other_pitch).for_each(|line| {
                other.transform::<true>(&mut line[..other.size], transform_scratch)
            });
            self.part(plane, product);
        }
    }

    fn multiply(
        &self,
        program: &RowProgram,
        coefficients: &[Coefficient<Pair<L>>],
        [unit, position]: [usize; 2],
        slots: &mut Slots<'_, L>,
        transform_scratch: &mut TransformScratch<L>,
    ) {
        let (pitch, coefficient) = (slots.pitch, |index: usize| {
            let Coefficient { counts, values } = &coefficients[index];
            &values[(unit * counts[1] + position % counts[1]) * counts[2]..][..counts[2]]
        });
        let mut run = |row: &mut [Pair<L>], range: Range<usize>| {
            program.run(self.lanes, row, pitch, range, coefficient)
        };
        match &self.along_row {
            Some(along) => along.round_trip(slots, transform_scratch, &mut run),
            None => run(slots.values, 0..self.shape.tiles),
        }
    }

    /// Takes the kept modes of a row, which are `stride` apart, to their places in its transform.
    fn spread(&self, kept: &[Pair<L>], stride: usize, line: &mut [Pair<L>]) {
        let (highest, size) = (self.highest[0], line.len());
        self.lanes.run(
            #[inline(always)]
            move || {
                for m in 0..=2 * highest {
                    line[if m > highest {
                        size + m - 2 * highest - 1
                    } else {
                        m
                    }] = kept[m * stride];
                }
                line[highest + 1..size - highest].fill(zero());
            },
        )
    }

    fn prune(&self, line: &[Pair<L>], stride: usize, kept: &mut [Pair<L>]) {
        let (highest, size) = (self.highest[0], line.len());
        self.lanes.run(
            #[inline(always)]
            move || {
                for m in 0..=2 * highest {
                    kept[m * stride] = line[if m > highest {
                        size + m - 2 * highest - 1
                    } else {
                        m
                    }];
                }
            },
        )
    }

    /// Makes the whole spectrum of a + ib, where a and b are an input at the points and at their
    /// mirror images. Its terms are those of the pieces from the `first` on.
    fn join(
        &self,
        (first, terms): (usize, &Combination),
        pieces: &[Piece<'_, L>],
        unit: usize,
        line: &mut [Pair<L>],
    ) {
        let (lanes, width) = (self.lanes, self.width());
        lanes.run(
            #[inline(always)]
            move || {
                for piece in pieces {
                    let (pitch, sources) = (
                        piece.units.len() * width,
                        &piece.terms[first..][..terms.len()],
                    );
                    for (index, mode) in piece.modes.clone().enumerate() {
                        let Some([own, mirror]) = self.places[mode] else {
                            continue;
                        };
                        for tile in 0..width / 2 {
                            let at = index * pitch + (unit - piece.units.start) * width + 2 * tile;
                            let (mut even, mut odd) = (lanes.wave(zero()), lanes.wave(zero()));
                            for ((factors, _), source) in terms.iter().zip(sources) {
                                let [re, im] = splat(
                                    lanes,
                                    factors[mode] * if own == mirror { 1.0 } else { 0.5 },
                                );
                                let halves = [lanes.wave(source[at]), lanes.wave(source[at + 1])];
                                even = even
                                    .plus_each(re, halves[0])
                                    .plus_each_turned(im, halves[0]);
                                odd = odd.plus_each(re, halves[1]).plus_each_turned(im, halves[1]);
                            }
                            let (a, b) = (even + odd, even - odd);
                            if own == mirror {
                                line[tile] = [a.re, b.re];
                            } else {
                                line[own] = [lanes.sub(a.re, b.im), lanes.add(b.re, a.im)];
                                line[mirror] = [lanes.add(a.re, b.im), lanes.sub(b.re, a.im)];
                            }
                        }
                    }
                }
            },
        )
    }

    /// Takes the amplitudes of the even and the odd half from the DFT sums of a + ib.
    fn part(&self, line: &[Pair<L>], product: &mut [Pair<L>]) {
        let (lanes, width) = (self.lanes, self.width());
        let points: usize = [&self.along_row, &self.along_other]
            .into_iter()
            .flatten()
            .map(|own| own.size)
            .product();
        lanes.run(
            #[inline(always)]
            move || {
                for (places, halves) in self.places.iter().zip(product.chunks_exact_mut(width)) {
                    let Some([own, mirror]) = *places else {
                        halves.fill(zero());
                        continue;
                    };
                    let scale = if own == mirror { 0.25 } else { 0.5 } / points as f64;
                    for (tile, halves) in halves.as_chunks_mut().0.iter_mut().enumerate() {
                        let (own, mirror) = (
                            lanes.wave(line[own + tile]).scaled(scale),
                            lanes.wave(line[mirror + tile]).scaled(scale),
                        );
                        let a = lanes
                            .wave([lanes.add(own.re, mirror.re), lanes.sub(own.im, mirror.im)]);
                        let b = lanes
                            .wave([lanes.add(own.im, mirror.im), lanes.sub(mirror.re, own.re)]);
                        *halves = [(a + b).pair(), (a - b).pair()];
                    }
                }
            },
        )
    }
}
