//! The eigenvalues of largest modulus, by a band Arnoldi iteration with thick restarts.
//!
//! A single starting vector would find only one copy of a repeated eigenvalue. A band of them finds
//! as many copies as it is wide.

use faer::Mat;
use num_complex::Complex64;

use super::vectors::{
    Operator, add, basis_of, combination, dot, extend, norm, orthogonalise, scaled,
};
use crate::dense;
use crate::error::{Error, Result};

const FIRST_BAND: usize = 3;
const FEWEST_VECTORS: usize = 48;
/// A vector with no more than this share outside a space adds nothing to it.
const DEPENDENT: f64 = 1e-12;
/// An eigenvalue below this share of the largest is found only as closely as one of that size.
const SMALL: f64 = 1e-4;

#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub count: usize,
    /// The dimension of the space that the operator acts on.
    pub dimension: usize,
    /// The residual that is sought, as a share of the eigenvalue.
    pub tolerance: f64,
    pub most_products: usize,
}

impl Request {
    /// The most vectors that the iteration holds.
    pub fn vectors(self) -> usize {
        2 * self.restart_size(FIRST_BAND)
    }

    fn restart_size(self, band: usize) -> usize {
        FEWEST_VECTORS.max(3 * self.count + 2 * band)
    }
}

pub(crate) struct RitzPair {
    pub value: Complex64,
    pub vector: Vec<Complex64>,
    pub residual: f64,
    pub is_converged: bool,
}

/// A Ritz pair, with its vector in the coordinates of the Krylov basis.
struct Candidate {
    value: Complex64,
    coordinates: Vec<Complex64>,
    residual: f64,
}

/// The pairs of largest modulus, in that order. `start` gives a random vector for each seed. If
/// those and the operator are real, so is all the work.
pub(crate) fn dominant(
    operator: &mut Operator<'_, Complex64>,
    start: &mut dyn FnMut(u64) -> Result<Vec<Complex64>>,
    request: Request,
) -> Result<Vec<RitzPair>> {
    let mut band = FIRST_BAND.min(request.count);
    loop {
        let mut arnoldi = Arnoldi {
            basis: Vec::new(),
            columns: Vec::new(),
            request,
            band,
            seed: 0,
        };
        let pairs = arnoldi.iterate(operator, start)?;
        if band >= request.count || most_copies(&pairs, request.tolerance) < band {
            return Ok(pairs);
        }
        band = request.count.min(2 * band);
    }
}

/// The most times that any eigenvalue is repeated.
fn most_copies(pairs: &[RitzPair], tolerance: f64) -> usize {
    let copies = |pair: &RitzPair| {
        let reach = 100.0 * tolerance * pair.value.norm();
        let is_copy = |other: &&RitzPair| (other.value - pair.value).norm() <= reach;
        pairs.iter().filter(is_copy).count()
    };
    let converged = pairs.iter().filter(|pair| pair.is_converged);
    converged.map(copies).max().unwrap_or(0)
}

struct Arnoldi {
    /// The last `band` of these orthonormal vectors have yet to be multiplied.
    basis: Vec<Vec<Complex64>>,
    /// The product of each of the others, in the coordinates of the basis.
    columns: Vec<Vec<Complex64>>,
    request: Request,
    band: usize,
    seed: u64,
}

impl Arnoldi {
    fn iterate(
        &mut self,
        operator: &mut Operator<'_, Complex64>,
        start: &mut dyn FnMut(u64) -> Result<Vec<Complex64>>,
    ) -> Result<Vec<RitzPair>> {
        let Request { count, .. } = self.request;
        let restart_size = self.request.restart_size(self.band);
        self.fill_band(start)?;
        for products in 1.. {
            self.multiply(operator)?;
            self.fill_band(start)?;
            let size = self.columns.len();
            let must_end = size == self.basis.len() || products >= self.request.most_products;
            let is_due = size >= count + 2 * self.band && size.is_multiple_of(2 * self.band);
            if !(must_end || is_due || size == restart_size) {
                continue;
            }
            let candidates = self.candidates()?;
            let largest = candidates[0].value.norm();
            let is_converged = |candidate: &Candidate| {
                let scale = candidate.value.norm().max(SMALL * largest);
                candidate.residual <= self.request.tolerance * scale
            };
            if must_end || candidates.iter().take(count).all(is_converged) {
                let pair = |candidate: &Candidate| RitzPair {
                    value: candidate.value,
                    vector: combination(&self.basis, &candidate.coordinates),
                    residual: candidate.residual,
                    is_converged: is_converged(candidate),
                };
                return Ok(candidates.iter().take(count).map(pair).collect());
            }
            if size == restart_size {
                self.restart(candidates, count.midpoint(size));
            }
        }
        unreachable!("the count of products has a limit")
    }

    /// Adds random vectors at the start, and wherever a product has brought nothing new.
    fn fill_band(&mut self, start: &mut dyn FnMut(u64) -> Result<Vec<Complex64>>) -> Result<()> {
        let wanted = self.request.dimension.min(self.columns.len() + self.band);
        for _ in self.basis.len()..wanted {
            self.seed += 1;
            extend(&mut self.basis, start(self.seed)?, DEPENDENT);
        }
        Ok(())
    }

    fn multiply(&mut self, operator: &mut Operator<'_, Complex64>) -> Result<()> {
        let mut product = operator(&self.basis[self.columns.len()])?;
        let length = norm(&product);
        if !length.is_finite() {
            return Err(Error::run("a perturbation grew past every bound"));
        }
        let mut column = orthogonalise(&mut product, &self.basis);
        let outside = norm(&product);
        if outside > DEPENDENT * length && self.basis.len() < self.request.dimension {
            column.push(outside.into());
            self.basis.push(scaled(product, outside.recip()));
        }
        self.columns.push(column);
        Ok(())
    }

    /// The product of the vector with these `coordinates`, in the coordinates of the whole basis.
    fn image(&self, coordinates: &[Complex64]) -> Vec<Complex64> {
        let mut image = vec![Complex64::ZERO; self.basis.len()];
        for (column, &factor) in self.columns.iter().zip(coordinates) {
            add(&mut image, factor, column);
        }
        image
    }

    /// All Ritz pairs, by falling modulus.
    fn candidates(&self) -> Result<Vec<Candidate>> {
        let size = self.columns.len();
        let entry = |row: usize, column: usize| self.columns[column].get(row).copied();
        let projected = Mat::from_fn(size, size, |row, column| {
            entry(row, column).unwrap_or_default()
        });
        let pairs = dense::eigenpairs(&projected)
            .ok_or_else(|| Error::run("the QR iteration for Ritz values did not converge"))?;
        let candidate = |(value, coordinates): (Complex64, Vec<Complex64>)| Candidate {
            value,
            residual: norm(&self.image(&coordinates)[size..]),
            coordinates,
        };
        let mut candidates: Vec<Candidate> = pairs.into_iter().map(candidate).collect();
        candidates.sort_by(|first, second| {
            let by_modulus = second.value.norm().total_cmp(&first.value.norm());
            by_modulus.then(second.value.im.total_cmp(&first.value.im))
        });
        Ok(candidates)
    }

    /// Shrinks the basis to the span of the first `kept` Ritz vectors, and the band.
    fn restart(&mut self, candidates: Vec<Candidate>, kept: usize) {
        let size = self.columns.len();
        let is_real = self.columns.iter().flatten().all(|entry| entry.im == 0.0);
        let coordinates = candidates
            .into_iter()
            .map(|candidate| candidate.coordinates);
        let span = basis_of(coordinates.take(kept), is_real, DEPENDENT.sqrt() / 100.0);
        let column = |vector: &Vec<Complex64>| {
            let image = self.image(vector);
            let within = span.iter().map(|unit| dot(unit, &image[..size]));
            within.chain(image[size..].iter().copied()).collect()
        };
        self.columns = span.iter().map(column).collect();
        let band = self.basis.split_off(size);
        let vectors = span.iter().map(|vector| combination(&self.basis, vector));
        self.basis = vectors.chain(band).collect();
    }
}
