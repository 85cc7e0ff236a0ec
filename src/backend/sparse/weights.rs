//! The weights of a scheme when L is a sparse matrix: its Q_j and its factorisations, made once and
//! kept.
//!
//! Q_j is the function φ_j of exponential integrators. A span is the time that multiplies L in its
//! argument.

use std::sync::Arc;

use num_complex::Complex64;

use super::cache::Cache;
use super::engine::Engine;
use crate::error::{Error, Result};
use crate::scheme::chains::{Chain, Link};
use crate::sparse::SparseMatrix;
use crate::sparse::exponential::{Accuracy, Exponentials, TooFull, exponentials};
use crate::sparse::lu::Resolvent;
use crate::sparse::wavelet::WaveletBasis;
use crate::text::format::number;

/// faer does not tell the size of its factors. In 2D they are about this many times that of L.
const FACTOR_FILL_IN: usize = 20;

/// A sum of factors times vectors.
type Terms<E> = Vec<(f64, <E as Engine>::Vector)>;

pub(crate) struct Weights {
    pub linear: Arc<SparseMatrix>,
    basis: Option<WaveletBasis>,
    accuracy: Accuracy,
    /// The largest j of any Q_j. It is the same for every step, so a restart finds the same
    /// matrices.
    highest_order: usize,
    /// The Q_j of span·L, by the span.
    exponentials: Cache<Exponentials>,
    /// The factors of 1 − σL, by σ.
    resolvents: Cache<Resolvent>,
}

impl Weights {
    pub fn new(
        linear: SparseMatrix,
        basis: Option<WaveletBasis>,
        accuracy: Accuracy,
        highest_order: usize,
    ) -> Self {
        Self {
            linear: Arc::new(linear),
            basis,
            accuracy,
            highest_order,
            exponentials: Cache::new(),
            resolvents: Cache::new(),
        }
    }

    /// Takes another L. Only a scheme that has no Q_j may do so.
    pub fn replace(&mut self, linear: SparseMatrix) {
        self.linear = Arc::new(linear);
        self.resolvents.clear();
    }

    /// Makes what the `chains` of the usual step need. That is a whole step of the present size.
    /// The caches never forget what `is_usual`, but may forget what other steps have needed.
    pub fn prepare<'a>(&mut self, chains: impl Iterator<Item = &'a Chain>) -> Result<()> {
        self.exponentials.mark_all_spare();
        self.resolvents.mark_all_spare();
        for link in chains.flat_map(Chain::links) {
            match link {
                Link::Q { span, .. } => {
                    self.exponentials(*span, true)?;
                }
                Link::Poles { poles, .. } => {
                    for &[_, sigma] in poles {
                        self.resolvent(sigma, true)?;
                    }
                }
                Link::Linear => {}
            }
        }
        Ok(())
    }

    fn exponentials(&mut self, span: f64, is_usual: bool) -> Result<Arc<Exponentials>> {
        let refusal = |TooFull { share_of_step }| {
            Error::input(format!(
                "exp(LΔt) is not sparse: at Δt = {} it is past the fill limit of {} entries a \
                 row, and Δt = {} is wanted. An L that carries waves, as a dispersive one does, \
                 is sparse in no wavelet basis, and in 2D a long step fills the rows. Use a \
                 shorter time.step, a larger operator.tolerance or operator.max_fill, or a scheme \
                 that solves with L, such as sbdf3 or pade3",
                number(share_of_step * span),
                self.accuracy.most_fill,
                number(span),
            ))
        };
        self.exponentials.get(span.into(), is_usual, || {
            if !(span * self.linear.norm()).is_finite() {
                let message = format!("LΔt overflows at Δt = {}", number(span));
                return Err(Error::input(message));
            }
            let basis = self.basis.as_ref();
            let made = exponentials(&self.linear, span, self.highest_order, basis, self.accuracy)
                .map_err(refusal)?;
            let bytes = made.matrices.iter().map(|matrix| matrix.bytes()).sum();
            Ok((made, bytes))
        })
    }

    fn resolvent(&mut self, sigma: Complex64, is_usual: bool) -> Result<Arc<Resolvent>> {
        self.resolvents.get(sigma, is_usual, || {
            let resolvent = Resolvent::new(&self.linear, sigma)?;
            Ok((resolvent, FACTOR_FILL_IN * self.linear.bytes()))
        })
    }

    /// The value of `chain`, on these `registers`.
    pub fn apply<E: Engine>(
        &mut self,
        engine: &mut E,
        chain: &Chain,
        registers: &[E::Vector],
    ) -> Result<E::Vector> {
        let mut terms: Terms<E> = Vec::new();
        // The matrix kept for Q_0 is e^z − 1, so its operand is added too.
        let mut q0_operands: Terms<E> = Vec::new();
        // The products with one span's matrices add up in their own basis, and come back together.
        let mut in_basis: Vec<(Arc<Exponentials>, Terms<E>)> = Vec::new();
        for (link, inner) in &chain.inner {
            let operand = self.apply(engine, inner, registers)?;
            match link {
                Link::Linear => terms.push((1.0, engine.product(&self.linear, &operand)?)),
                Link::Poles { constant, poles } => {
                    for &[factor, sigma] in poles {
                        let resolvent = self.resolvent(sigma, false)?;
                        let solve = |values: &[f64]| resolvent.apply(factor, values);
                        terms.push((1.0, engine.on_host(&operand, solve)?));
                    }
                    if *constant != 0.0 {
                        terms.push((*constant, operand));
                    }
                }
                &Link::Q { order, span } => {
                    let q = self.exponentials(span, false)?;
                    let coefficients = self.analyse(engine, q.depth, operand.clone())?;
                    let product = (1.0, engine.product(&q.matrices[order], &coefficients)?);
                    match in_basis
                        .iter_mut()
                        .find(|(known, _)| Arc::ptr_eq(known, &q))
                    {
                        Some((_, products)) => products.push(product),
                        None => in_basis.push((q, vec![product])),
                    }
                    if order == 0 {
                        q0_operands.push((1.0, operand));
                    }
                }
            }
        }
        for (q, products) in in_basis {
            let coefficients = sum(engine, q.matrices[0].size(), products)?;
            terms.push((1.0, self.synthesise(engine, q.depth, coefficients)?));
        }
        // What carries the state comes last, so that the small terms add up before they round.
        let mut of_registers: Terms<E> = chain
            .terms
            .iter()
            .map(|&(scale, register)| (scale, registers[register.0].clone()))
            .collect();
        of_registers.sort_by_key(|&(scale, _)| scale == 1.0);
        sum(
            engine,
            self.linear.size(),
            [terms, of_registers, q0_operands].concat(),
        )
    }

    /// Takes a `vector` from the grid to `depth` levels of wavelets.
    fn analyse<E: Engine>(
        &self,
        engine: &mut E,
        depth: usize,
        mut vector: E::Vector,
    ) -> Result<E::Vector> {
        if let Some(basis) = &self.basis {
            for [forward, _] in basis.factors(depth) {
                vector = engine.product(forward, &vector)?;
            }
        }
        Ok(vector)
    }

    /// Takes a `vector` from `depth` levels of wavelets back to the grid.
    fn synthesise<E: Engine>(
        &self,
        engine: &mut E,
        depth: usize,
        mut vector: E::Vector,
    ) -> Result<E::Vector> {
        if let Some(basis) = &self.basis {
            for [_, inverse] in basis.factors(depth).rev() {
                vector = engine.product(inverse, &vector)?;
            }
        }
        Ok(vector)
    }

    /// Describes the fill of L and of what has been made of it, line by line.
    pub fn describe(&self) -> Vec<String> {
        let mut lines = vec![format!(
            "L: {} rows, with {:.1} entries a row",
            self.linear.size(),
            self.linear.fill()
        )];
        for (span, q) in self.exponentials.iter() {
            let basis = match &self.basis {
                Some(basis) if q.depth > 0 => format!(
                    "in {} levels of wavelets with {} vanishing moments",
                    q.depth, basis.moments
                ),
                Some(_) => "on the grid, where wavelets would not make them sparser".to_owned(),
                None => "on the grid".to_owned(),
            };
            let fills: Vec<String> = q
                .matrices
                .iter()
                .map(|matrix| format!("{:.1}", matrix.fill()))
                .collect();
            lines.push(format!(
                "Q_0 to Q_{} of {} L, to {:e}, {basis}",
                self.highest_order,
                number(span.re),
                self.accuracy.tolerance
            ));
            lines.push(format!(
                "  fill: {} entries a row, of at most {}",
                fills.join(", "),
                self.accuracy.most_fill
            ));
        }
        for (sigma, _) in self.resolvents.iter() {
            let real = number(sigma.re);
            lines.push(if sigma.im == 0.0 {
                format!("factorised: 1 − {real} L")
            } else {
                format!("factorised: 1 − ({real} ± {}i) L", number(sigma.im.abs()))
            });
        }
        lines
    }
}

/// The sum of `terms` that have `len` entries. A lone term with the factor 1 takes no work.
fn sum<E: Engine>(engine: &mut E, len: usize, terms: Terms<E>) -> Result<E::Vector> {
    if let [(1.0, only)] = &terms[..] {
        Ok(only.clone())
    } else {
        engine.sum(len, &terms)
    }
}
