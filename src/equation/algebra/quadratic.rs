//! Means of quadratics in the fields, which Parseval's theorem splits by mode and so by shell.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::basis::{ModeChunk, mean_square};
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::syntax::function::Binary;

/// For each part of the fields, its amplitudes over a chunk of modes.
pub(crate) type Amplitudes = Vec<Vec<Complex64>>;

/// The mean of Σ c·a·b, with a and b linear in the fields.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Quadratic(Vec<(f64, [Linear; 2])>);

impl Linear {
    /// The terms that are linear in the fields, each with the number of its part.
    pub fn parts(&self) -> impl Iterator<Item = (&Symbol, usize)> {
        self.iter().filter_map(|(atom, symbol)| match atom {
            Atom::Field(part) => Some((symbol, part)),
            _ => None,
        })
    }

    /// The sum over `chunk` of the terms that are linear in the fields, for each of the `states`.
    pub fn over<const COUNT: usize>(
        &self,
        chunk: &ModeChunk,
        states: [&Amplitudes; COUNT],
    ) -> [Vec<Complex64>; COUNT] {
        let mut totals = states.map(|_| vec![Complex64::ZERO; chunk.modes.len()]);
        for (symbol, part) in self.parts() {
            let factors = symbol.over(chunk);
            for (totals, state) in totals.iter_mut().zip(states) {
                let terms = factors.iter().zip(&state[part]);
                for (total, (factor, amplitude)) in totals.iter_mut().zip(terms) {
                    *total += factor * amplitude;
                }
            }
        }
        totals
    }
}

impl Quadratic {
    /// The mean of `sum`, if each of its terms is a product of two sums of fields.
    pub fn of(graph: &Graph, sum: &Linear) -> Option<Self> {
        let of_fields = |id: NodeId| graph.sum_of_fields(id).cloned();
        let product = |(atom, symbol): (Atom, &Symbol)| {
            let Atom::Node(id) = atom else { return None };
            let Node::Binary(Binary::Multiply, left, right) = *graph.node(id) else {
                return None;
            };
            Some((symbol.as_constant()?, [of_fields(left)?, of_fields(right)?]))
        };
        sum.iter().map(product).collect::<Option<_>>().map(Self)
    }

    /// The mean of |field|²/2.
    pub fn half_square(field: &Unknown) -> Self {
        let half_square = |part: usize| {
            let value = Linear::of(Atom::Field(part), 1.0);
            (0.5, [value.clone(), value])
        };
        Self(field.parts.clone().map(half_square).collect())
    }

    /// The pairs of sums whose products it is the mean of. Where it can, a part stands alone on the
    /// right, with all its weights on the left, which takes the fewest tables.
    pub fn pairs(&self) -> Vec<[Linear; 2]> {
        let mut weights: BTreeMap<usize, Linear> = BTreeMap::new();
        let mut others = Vec::new();
        for (scale, [left, right]) in &self.0 {
            match right.parts().collect::<Vec<_>>()[..] {
                [(symbol, part)] if symbol.is_real() || symbol.is_imaginary() => {
                    let conjugate = symbol.scaled(if symbol.is_real() { *scale } else { -scale });
                    weights
                        .entry(part)
                        .or_default()
                        .add(&left.times(&conjugate));
                }
                // Multiplied out, the square of a small difference would lose half its digits.
                _ => others.push([left.scaled(*scale), right.clone()]),
            }
        }
        let weighted = weights.into_iter().filter(|(_, left)| !left.is_zero());
        let weighted = weighted.map(|(part, left)| [left, Linear::of(Atom::Field(part), 1.0)]);
        weighted.chain(others).collect()
    }

    /// For each part that it depends on, the sum whose mean product with a small change of the part
    /// is the change in the quadratic.
    pub fn gradient(&self) -> BTreeMap<usize, Linear> {
        let mut gradient: BTreeMap<usize, Linear> = BTreeMap::new();
        for (scale, [left, right]) in &self.0 {
            for (varied, other) in [(left, right), (right, left)] {
                for (symbol, part) in varied.parts() {
                    gradient
                        .entry(part)
                        .or_default()
                        .add(&other.times(&symbol.adjoint().scaled(*scale)));
                }
            }
        }
        gradient.retain(|_, sum| !sum.is_zero());
        gradient
    }

    /// `factor` times its rate of change, when each part changes at those of its `rates` that are
    /// linear in the fields.
    pub fn rate(&self, rates: &[Linear], factor: f64) -> Self {
        let rate = |sum: &Linear| {
            let mut total = Linear::default();
            for (symbol, part) in sum.parts() {
                total.add(&rates[part].times(symbol));
            }
            total
        };
        let product_rule = |(scale, [left, right]): &(f64, [Linear; 2])| {
            [
                (factor * scale, [rate(left), right.clone()]),
                (factor * scale, [rate(right), left.clone()]),
            ]
        };
        Self(self.0.iter().flat_map(product_rule).collect())
    }

    /// The node that it is the mean of.
    pub fn on_grid(&self, graph: &mut Graph) -> NodeId {
        let mut sum = Linear::default();
        for (scale, pair) in &self.0 {
            let [left, right] = pair
                .clone()
                .map(|factor| graph.insert(Node::Spectral(factor)));
            let product = graph.binary(Binary::Multiply, left, right);
            sum.add(&Linear::of(Atom::Node(product), *scale));
        }
        graph.on_grid(&sum)
    }

    /// The sums a and b and the factor c of each of its terms.
    pub fn terms(&self) -> &[(f64, [Linear; 2])] {
        &self.0
    }

    /// Each mode's share of its value.
    pub fn density(&self, chunk: &ModeChunk, state: &Amplitudes) -> Vec<f64> {
        self.add_up(chunk, [state], |[a], [b], index| {
            (a[index] * b[index].conj()).re
        })
    }

    /// Each mode's share of its rate of change, when the state changes at `rate`.
    pub fn change(&self, chunk: &ModeChunk, state: &Amplitudes, rate: &Amplitudes) -> Vec<f64> {
        self.add_up(chunk, [state, rate], |[a, da], [b, db], index| {
            (a[index] * db[index].conj() + da[index] * b[index].conj()).re
        })
    }

    /// Adds up, at each mode, the `product` of the two factors of each term. Each factor is given
    /// for each of the `states`.
    fn add_up<const COUNT: usize>(
        &self,
        chunk: &ModeChunk,
        states: [&Amplitudes; COUNT],
        product: impl Fn(&[Vec<Complex64>; COUNT], &[Vec<Complex64>; COUNT], usize) -> f64,
    ) -> Vec<f64> {
        let mut totals = vec![0.0; chunk.modes.len()];
        for (scale, [left, right]) in &self.0 {
            let left_values = left.over(chunk, states);
            let right_values = if left == right {
                &left_values
            } else {
                &right.over(chunk, states)
            };
            for (index, total) in totals.iter_mut().enumerate() {
                *total += scale * product(&left_values, right_values, index);
            }
        }
        for (total, &mode) in totals.iter_mut().zip(&chunk.modes) {
            *total *= mean_square(mode);
        }
        totals
    }

    /// At each mode, its value for a unit amplitude of `field`, as the mean over the directions
    /// that the field may take. The state has `parts` in all.
    pub fn weights(&self, chunk: &ModeChunk, field: &Unknown, parts: usize) -> Vec<f64> {
        let mut values = vec![0.0; chunk.modes.len()];
        let mut squares = vec![0.0; chunk.modes.len()];
        for excited in field.parts.clone() {
            let state = probe(chunk, field, parts, |part| {
                f64::from(part == excited).into()
            });
            for (index, density) in self.density(chunk, &state).into_iter().enumerate() {
                values[index] += density;
                squares[index] += square(&state, field, index);
            }
        }
        values
            .iter()
            .zip(squares)
            .map(|(value, square)| value / square)
            .collect()
    }

    /// Whether `field` adds just its weight times its square to the value, whatever the other
    /// fields are.
    pub fn is_square_of(&self, chunk: &ModeChunk, field: &Unknown, parts: usize) -> bool {
        const TOLERANCE: f64 = 1e-9;
        // These amplitudes differ in size and phase, so that no cross term cancels by chance.
        let generic = |part: usize| {
            Complex64::from_polar(1.0 + (part as f64 + 2.0).sqrt(), (part * part + 1) as f64)
        };
        let all_fields = probe(chunk, field, parts, generic);
        let field_alone = probe(chunk, field, parts, |part| {
            generic(part) * f64::from(field.parts.contains(&part))
        });
        let changes = self.change(chunk, &all_fields, &field_alone);
        let weights = self.weights(chunk, field, parts);
        weights.into_iter().enumerate().all(|(index, weight)| {
            let change_of_square = 2.0 * weight * square(&field_alone, field, index);
            weight > 0.0 && (changes[index] / change_of_square - 1.0).abs() < TOLERANCE
        })
    }
}

/// |`field`|² at the mode of this `index`.
fn square(amplitudes: &Amplitudes, field: &Unknown, index: usize) -> f64 {
    amplitudes[field.parts.clone()]
        .iter()
        .map(|part| part[index].norm_sqr())
        .sum()
}

/// A state in which each part has one `amplitude` at every mode, less any divergence that `field`
/// may not have.
fn probe(
    chunk: &ModeChunk,
    field: &Unknown,
    parts: usize,
    amplitude: impl Fn(usize) -> Complex64,
) -> Amplitudes {
    let mut state: Amplitudes = (0..parts)
        .map(|part| vec![amplitude(part); chunk.modes.len()])
        .collect();
    if !field.kind.is_solenoidal {
        return state;
    }
    let field_parts = &mut state[field.parts.clone()];
    for index in 0..chunk.modes.len() {
        let mut vector: Vec<Complex64> = field_parts.iter().map(|part| part[index]).collect();
        crate::basis::project(chunk.direction(index), field.width(), &mut vector);
        for (part, projected) in field_parts.iter_mut().zip(vector) {
            part[index] = projected;
        }
    }
    state
}
