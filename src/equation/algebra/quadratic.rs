//! Means of quadratics in the fields, which Parseval's theorem splits by mode and so by shell.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::basis::{Mode, ModeChunk, Modes, mean_square};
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

/// The shells of wavenumber that spectra are summed over. Their middles are the multiples of their
/// width.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shells {
    pub width: f64,
}

impl Shells {
    pub fn index(self, wavenumber: f64) -> usize {
        (wavenumber / self.width + 0.5) as usize
    }

    pub fn count(self, modes: &Modes) -> usize {
        let mut corner = Mode::default();
        corner
            .iter_mut()
            .zip(&modes.highest)
            .for_each(|(m, &highest)| *m = highest as i64);
        self.index(modes.wavenumber(corner)).saturating_add(1)
    }

    pub fn middles(self, modes: &Modes) -> Vec<f64> {
        (0..self.count(modes))
            .map(|index| index as f64 * self.width)
            .collect()
    }

    /// Adds up, shell by shell, what `density` gives for each mode of `chunks`.
    pub fn sums(
        self,
        modes: &Modes,
        chunks: impl Iterator<Item = ModeChunk>,
        density: impl Fn(&ModeChunk) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; self.count(modes)];
        for chunk in chunks {
            density(&chunk)
                .into_iter()
                .zip(&chunk.squared)
                .for_each(|(own, squared)| sums[self.index(squared.sqrt())] += own);
        }
        modes.grid.slab.all_reduce_sum(&mut sums);
        sums
    }
}

impl Linear {
    /// The terms that are linear in the fields, each with the number of its part.
    pub fn parts(&self) -> impl Iterator<Item = (&Symbol, usize)> {
        self.iter().filter_map(|(atom, symbol)| {
            if let Atom::Field(part) = atom {
                Some((symbol, part))
            } else {
                None
            }
        })
    }

    /// The sum of those terms over `chunk`, for each of `fields`.
    pub fn over<const COUNT: usize>(
        &self,
        chunk: &ModeChunk,
        fields: [&Amplitudes; COUNT],
    ) -> [Vec<Complex64>; COUNT] {
        let mut totals = fields.map(|_| vec![Complex64::ZERO; chunk.modes.len()]);
        for (symbol, part) in self.parts() {
            let factors = symbol.over(chunk);
            for (total, fields) in totals.iter_mut().zip(fields) {
                let terms = factors.iter().zip(&fields[part]);
                total
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(total, (factor, amplitude))| *total += factor * amplitude);
            }
        }
        totals
    }
}

impl Quadratic {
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
        Self(
            field
                .parts
                .clone()
                .map(|part| (0.5, [(); 2].map(|()| Linear::of(Atom::Field(part), 1.0))))
                .collect(),
        )
    }

    /// The pairs of sums whose products it is the mean of. Where it can, a part stands alone on the
    /// right, with all its weights on the left, which takes the fewest tables.
    pub fn pairs(&self) -> Vec<[Linear; 2]> {
        let (mut weights, mut others): (BTreeMap<usize, Linear>, _) = (BTreeMap::new(), Vec::new());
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
    /// is its own change.
    pub fn gradient(&self) -> BTreeMap<usize, Linear> {
        let mut gradient: BTreeMap<usize, Linear> = BTreeMap::new();
        for (scale, [left, right]) in &self.0 {
            for (own, other) in [(left, right), (right, left)] {
                for (symbol, part) in own.parts() {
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
            sum.parts()
                .for_each(|(symbol, part)| total.add(&rates[part].times(symbol)));
            total
        };
        let both = |(scale, [left, right]): &(f64, [Linear; 2])| {
            [
                (factor * scale, [rate(left), right.clone()]),
                (factor * scale, [rate(right), left.clone()]),
            ]
        };
        Self(self.0.iter().flat_map(both).collect())
    }

    /// The node that it is the mean of.
    pub fn on_grid(&self, graph: &mut Graph) -> NodeId {
        let mut sum = Linear::default();
        for (scale, pair) in &self.0 {
            let [left, right] = pair.clone().map(|own| graph.insert(Node::Spectral(own)));
            sum.add(&Linear::of(
                Atom::Node(graph.binary(Binary::Multiply, left, right)),
                *scale,
            ));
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

    fn add_up<const COUNT: usize>(
        &self,
        chunk: &ModeChunk,
        fields: [&Amplitudes; COUNT],
        product: impl Fn(&[Vec<Complex64>; COUNT], &[Vec<Complex64>; COUNT], usize) -> f64,
    ) -> Vec<f64> {
        let mut totals = vec![0.0; chunk.modes.len()];
        for (scale, [left, right]) in &self.0 {
            let (a, b) = (
                left.over(chunk, fields),
                (left != right).then(|| right.over(chunk, fields)),
            );
            let b = b.as_ref().unwrap_or(&a);
            totals
                .iter_mut()
                .enumerate()
                .for_each(|(index, total)| *total += scale * product(&a, b, index));
        }
        totals
            .iter_mut()
            .zip(&chunk.modes)
            .for_each(|(total, &mode)| *total *= mean_square(mode));
        totals
    }

    /// At each mode, its value for a unit amplitude of `field`, as the mean over the directions
    /// that the field may take. The state has `parts` in all.
    pub fn weights(&self, chunk: &ModeChunk, field: &Unknown, parts: usize) -> Vec<f64> {
        let (mut values, mut squares) =
            (vec![0.0; chunk.modes.len()], vec![0.0; chunk.modes.len()]);
        for own in field.parts.clone() {
            let probe = probe(chunk, field, parts, |part| f64::from(part == own).into());
            values
                .iter_mut()
                .zip(self.density(chunk, &probe))
                .for_each(|(sum, value)| *sum += value);
            squares
                .iter_mut()
                .enumerate()
                .for_each(|(index, sum)| *sum += square(&probe, field, index));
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
        let generic = |part: usize| {
            Complex64::from_polar(1.0 + (part as f64 + 2.0).sqrt(), (part * part + 1) as f64)
        };
        let all = probe(chunk, field, parts, generic);
        let own = probe(chunk, field, parts, |part| {
            generic(part) * f64::from(field.parts.contains(&part))
        });
        let changes = self
            .change(chunk, &all, &own)
            .into_iter()
            .zip(self.weights(chunk, field, parts));
        changes.enumerate().all(|(index, (change, weight))| {
            weight > 0.0
                && (change / (2.0 * weight * square(&own, field, index)) - 1.0).abs() < 1e-9
        })
    }
}

fn square(amplitudes: &Amplitudes, field: &Unknown, index: usize) -> f64 {
    amplitudes[field.parts.clone()]
        .iter()
        .map(|part| part[index].norm_sqr())
        .sum()
}

/// The same amplitudes at each mode, less any divergence that `field` may not have.
fn probe(
    chunk: &ModeChunk,
    field: &Unknown,
    parts: usize,
    amplitude: impl Fn(usize) -> Complex64,
) -> Amplitudes {
    let mut probe: Amplitudes = (0..parts)
        .map(|part| vec![amplitude(part); chunk.modes.len()])
        .collect();
    for index in (0..chunk.modes.len()).filter(|_| field.kind.is_solenoidal) {
        let mut own: Vec<Complex64> = probe[field.parts.clone()]
            .iter()
            .map(|part| part[index])
            .collect();
        crate::basis::project(chunk.direction(index), field.width(), &mut own);
        probe[field.parts.clone()]
            .iter_mut()
            .zip(own)
            .for_each(|(part, own)| part[index] = own);
    }
    probe
}
