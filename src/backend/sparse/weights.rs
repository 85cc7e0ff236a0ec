//! The weights of a scheme when L is a sparse matrix: its Q_j and its factorisations, made once and
//! kept.

use std::sync::Arc;

use num_complex::Complex64;

use super::engine::Engine;
use crate::error::{Error, Result};
use crate::scheme::chains::{Chain, Link};
use crate::sparse::SparseMatrix;
use crate::sparse::exponential::{Accuracy, Exponentials, TooFull, exponentials};
use crate::sparse::lu::Resolvent;
use crate::sparse::wavelet::WaveletBasis;
use crate::text::format::number;

/// Beside what the usual step needs, these many are kept for partial steps and for sizes that
/// control may come back to.
const KEPT: std::ops::RangeInclusive<usize> = 2..=32;
const KEPT_BYTES: usize = 256 << 20;

struct Entry<T> {
    key: Complex64,
    value: Arc<T>,
    bytes: usize,
    is_usual: bool,
}

/// The most recently used is last.
struct Cache<T>(Vec<Entry<T>>);

impl<T> Cache<T> {
    fn get(
        &mut self,
        key: Complex64,
        is_usual: bool,
        make: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        let mut entry = match self.0.iter().position(|entry| entry.key == key) {
            Some(index) => self.0.remove(index),
            None => make().map(|(value, bytes)| Entry {
                key,
                value: Arc::new(value),
                bytes,
                is_usual,
            })?,
        };
        entry.is_usual |= is_usual;
        let value = entry.value.clone();
        self.0.push(entry);
        let (mut count, mut bytes) = (0, 0);
        let is_spare = |entry: &Entry<T>| {
            (count, bytes) = (
                count + usize::from(!entry.is_usual),
                bytes + if entry.is_usual { 0 } else { entry.bytes },
            );
            !entry.is_usual && count > *KEPT.start() && (count > *KEPT.end() || bytes > KEPT_BYTES)
        };
        if let Some(index) = self.0.iter().rposition(is_spare) {
            self.0.remove(index);
        }
        Ok(value)
    }
}

pub(crate) struct Weights {
    pub linear: Arc<SparseMatrix>,
    basis: Option<WaveletBasis>,
    accuracy: Accuracy,
    /// The largest j of any Q_j. It is the same for every step, so a restart finds the same
    /// matrices.
    highest: usize,
    exponentials: Cache<Exponentials>,
    resolvents: Cache<Resolvent>,
}

impl Weights {
    pub fn new(
        linear: SparseMatrix,
        basis: Option<WaveletBasis>,
        accuracy: Accuracy,
        highest: usize,
    ) -> Self {
        let (exponentials, resolvents) = (Cache(Vec::new()), Cache(Vec::new()));
        Self {
            linear: Arc::new(linear),
            basis,
            accuracy,
            highest,
            exponentials,
            resolvents,
        }
    }

    /// Only a scheme that has no Q_j changes L.
    pub fn replace(&mut self, linear: SparseMatrix) {
        self.linear = Arc::new(linear);
        self.resolvents.0.clear();
    }

    /// Makes what the usual step needs.
    pub fn prepare<'a>(&mut self, chains: impl Iterator<Item = &'a Chain>) -> Result<()> {
        self.exponentials
            .0
            .iter_mut()
            .for_each(|entry| entry.is_usual = false);
        self.resolvents
            .0
            .iter_mut()
            .for_each(|entry| entry.is_usual = false);
        chains
            .flat_map(Chain::links)
            .try_for_each(|link| match link {
                Link::Q { span, .. } => self.exponentials(*span, true).map(drop),
                Link::Poles { poles, .. } => poles
                    .iter()
                    .try_for_each(|&[_, sigma]| self.resolvent(sigma, true).map(drop)),
                Link::Linear => Ok(()),
            })
    }

    fn exponentials(&mut self, span: f64, is_usual: bool) -> Result<Arc<Exponentials>> {
        let Self {
            linear,
            basis,
            accuracy,
            highest,
            ..
        } = self;
        let refusal = |TooFull { share_of_step }| {
            Error::input(format!(
                "exp(LΔt) is not sparse: at Δt = {} it is past the fill limit of {} entries a \
                 row, and Δt = {} is wanted. An L that carries waves, as a dispersive one does, \
                 is sparse in no wavelet basis, and in 2D a long step fills the rows. Use a \
                 shorter time.step, a larger operator.tolerance or operator.max_fill, or a scheme \
                 that solves with L, such as sbdf3 or pade3",
                number(share_of_step * span),
                accuracy.most_fill,
                number(span),
            ))
        };
        self.exponentials.get(span.into(), is_usual, || {
            if !(span * linear.norm()).is_finite() {
                return Err(Error::input(format!(
                    "LΔt overflows at Δt = {}",
                    number(span)
                )));
            }
            let made =
                exponentials(linear, span, *highest, basis.as_ref(), *accuracy).map_err(refusal)?;
            let bytes = made.matrices.iter().map(|matrix| matrix.bytes()).sum();
            Ok((made, bytes))
        })
    }

    fn resolvent(&mut self, sigma: Complex64, is_usual: bool) -> Result<Arc<Resolvent>> {
        // faer does not tell the size of its factors. In 2D they are some twenty times that of L.
        self.resolvents.get(sigma, is_usual, || {
            Ok((
                Resolvent::new(&self.linear, sigma)?,
                20 * self.linear.bytes(),
            ))
        })
    }

    /// The value of `chain`, on these `registers`.
    pub fn apply<E: Engine>(
        &mut self,
        engine: &mut E,
        chain: &Chain,
        registers: &[E::Vector],
    ) -> Result<E::Vector> {
        let (len, mut terms, mut carried) = (self.linear.size(), Vec::new(), Vec::new());
        // The products with one span's matrices add up in their own basis, and come back together.
        let mut in_basis: Vec<(Arc<Exponentials>, Vec<_>)> = Vec::new();
        for (link, inner) in &chain.inner {
            let value = self.apply(engine, inner, registers)?;
            match link {
                Link::Linear => terms.push((1.0, engine.product(&self.linear, &value)?)),
                Link::Poles { constant, poles } => {
                    for &[factor, sigma] in poles {
                        let resolvent = self.resolvent(sigma, false)?;
                        terms.push((
                            1.0,
                            engine.on_host(&value, |values| resolvent.apply(factor, values))?,
                        ));
                    }
                    terms.extend((*constant != 0.0).then_some((*constant, value)));
                }
                &Link::Q { order, span } => {
                    let q = self.exponentials(span, false)?;
                    let mut factors = self.basis.iter().flat_map(|basis| basis.factors(q.depth));
                    let coefficients = factors.try_fold(value.clone(), |value, [forth, _]| {
                        engine.product(forth, &value)
                    })?;
                    let product = (1.0, engine.product(&q.matrices[order], &coefficients)?);
                    match in_basis.iter_mut().find(|(own, _)| Arc::ptr_eq(own, &q)) {
                        Some((_, products)) => products.push(product),
                        None => in_basis.push((q, vec![product])),
                    }
                    carried.extend((order == 0).then_some((1.0, value)));
                }
            }
        }
        for (q, products) in in_basis {
            let mut factors = self
                .basis
                .iter()
                .flat_map(|basis| basis.factors(q.depth))
                .rev();
            let sum = sum(engine, q.matrices[0].size(), products)?;
            terms.push((
                1.0,
                factors.try_fold(sum, |value, [_, back]| engine.product(back, &value))?,
            ));
        }
        // What carries the state comes last, so that the small terms add up before they round.
        let mut own: Vec<_> = chain
            .terms
            .iter()
            .map(|&(scale, register)| (scale, registers[register.0].clone()))
            .collect();
        own.sort_by_key(|term| term.0 == 1.0);
        sum(engine, len, [terms, own, carried].concat())
    }

    /// The fill of L and of what has been made of it.
    pub fn describe(&self) -> Vec<String> {
        let mut lines = vec![format!(
            "L: {} rows, with {:.1} entries a row",
            self.linear.size(),
            self.linear.fill()
        )];
        for Entry { key, value, .. } in &self.exponentials.0 {
            let basis = match &self.basis {
                Some(basis) if value.depth > 0 => {
                    format!(
                        "in {} levels of wavelets with {} vanishing moments",
                        value.depth, basis.moments
                    )
                }
                Some(_) => "on the grid, where wavelets would not make them sparser".to_owned(),
                None => "on the grid".to_owned(),
            };
            let fills: Vec<String> = value
                .matrices
                .iter()
                .map(|matrix| format!("{:.1}", matrix.fill()))
                .collect();
            lines.push(format!(
                "Q_0 to Q_{} of {} L, to {:e}, {basis}",
                self.highest,
                number(key.re),
                self.accuracy.tolerance
            ));
            lines.push(format!(
                "  fill: {} entries a row, of at most {}",
                fills.join(", "),
                self.accuracy.most_fill
            ));
        }
        lines.extend(
            self.resolvents
                .0
                .iter()
                .map(|Entry { key, .. }| match key.im {
                    0.0 => format!("factorised: 1 − {} L", number(key.re)),
                    _ => format!(
                        "factorised: 1 − ({} ± {}i) L",
                        number(key.re),
                        number(key.im.abs())
                    ),
                }),
        );
        lines
    }
}

fn sum<E: Engine>(engine: &mut E, len: usize, terms: Vec<(f64, E::Vector)>) -> Result<E::Vector> {
    if let [(1.0, only)] = &terms[..] {
        Ok(only.clone())
    } else {
        engine.sum(len, &terms)
    }
}
