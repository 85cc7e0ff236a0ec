//! Sets of unknowns that the Jacobian does not couple to any others.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::basis::Mode;
use crate::error::Result;
use crate::model::Unknowns;

/// Where one coordinate of a block lies among the unknowns.
#[derive(Clone, Copy)]
enum Place {
    Real(usize),
    /// The real part is this unknown, and the imaginary part is the next.
    Wave(usize),
    /// The same for the conjugate, as arrays hold only one of each pair of opposite waves.
    Conjugate(usize),
}

/// A block of the Jacobian. Its vectors are complex, even if it is real.
#[derive(Clone)]
pub(super) struct Block {
    /// The numbers that all of its modes share. The Jacobian is real where they are all 0.
    pub key: Mode,
    places: Vec<Place>,
    /// The length of a vector of all unknowns.
    unknowns: usize,
}

pub(super) fn opposite(mode: Mode) -> Mode {
    mode.map(|number| -number)
}

impl Block {
    /// Sorts the unknowns into blocks by the `key_of` their modes, which is odd in the mode. Of two
    /// opposite keys, a block has the one that `is_kept`. It may be neither.
    pub fn split(
        unknowns: &Unknowns,
        key_of: impl Fn(Mode) -> Mode,
        is_kept: impl Fn(Mode) -> bool,
    ) -> Vec<Self> {
        let mut blocks: BTreeMap<Mode, Vec<Place>> = BTreeMap::new();
        for (mode, range) in unknowns.amplitudes() {
            let key = key_of(mode);
            if key == Mode::default() && is_kept(key) {
                blocks
                    .entry(key)
                    .or_default()
                    .extend(range.map(Place::Real));
            } else if is_kept(key) {
                blocks
                    .entry(key)
                    .or_default()
                    .push(Place::Wave(range.start));
            } else if is_kept(opposite(key)) {
                let places = blocks.entry(opposite(key)).or_default();
                places.push(Place::Conjugate(range.start));
            }
        }
        let block = |(key, places)| Self {
            key,
            places,
            unknowns: unknowns.count(),
        };
        blocks.into_iter().map(block).collect()
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn is_real(&self) -> bool {
        self.key == Mode::default()
    }

    /// Writes the `value` of one `coordinate` among the `unknowns`. A real one takes its real part.
    pub fn put(&self, coordinate: usize, value: Complex64, unknowns: &mut [f64]) {
        match self.places[coordinate] {
            Place::Real(index) => unknowns[index] = value.re,
            Place::Wave(index) => unknowns[index..][..2].copy_from_slice(&[value.re, value.im]),
            Place::Conjugate(index) => {
                unknowns[index..][..2].copy_from_slice(&[value.re, -value.im])
            }
        }
    }

    /// The real part of the field that a `vector` stands for.
    pub fn real_field(&self, vector: &[Complex64]) -> Vec<f64> {
        let mut unknowns = vec![0.0; self.unknowns];
        for (coordinate, &value) in vector.iter().enumerate() {
            self.put(coordinate, value, &mut unknowns);
        }
        unknowns
    }

    pub fn imaginary_field(&self, vector: &[Complex64]) -> Vec<f64> {
        let turned: Vec<Complex64> = vector.iter().map(|value| -Complex64::I * value).collect();
        self.real_field(&turned)
    }

    /// The inverse of `real_field`. For a real block the vector is real.
    pub fn vector_of(&self, unknowns: &[f64]) -> Vec<Complex64> {
        let value = |place: &Place| match *place {
            Place::Real(index) => unknowns[index].into(),
            Place::Wave(index) => Complex64::new(unknowns[index], unknowns[index + 1]),
            Place::Conjugate(index) => Complex64::new(unknowns[index], -unknowns[index + 1]),
        };
        self.places.iter().map(value).collect()
    }

    /// Applies a real linear `map` of the unknowns to a `vector`, and gives one of the block `to`.
    pub fn map_to(
        &self,
        to: &Self,
        vector: &[Complex64],
        mut map: impl FnMut(&[f64]) -> Result<Vec<f64>>,
    ) -> Result<Vec<Complex64>> {
        let mut image = to.vector_of(&map(&self.real_field(vector))?);
        let is_whole = self.is_real() && vector.iter().all(|value| value.im == 0.0);
        if to.is_real() && !is_whole {
            let imaginary = to.vector_of(&map(&self.imaginary_field(vector))?);
            for (value, imaginary) in image.iter_mut().zip(imaginary) {
                value.im = imaginary.re;
            }
        }
        Ok(image)
    }
}
