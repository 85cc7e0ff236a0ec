//! Vector calculus, written out in components, and the projection on divergence-free fields.

use super::complex::Complex;
use super::quantity::Quantity;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;

/// a × b, given the product of a's component along one axis with a scalar. In 2D a scalar stands
/// for a vector along z, and so a × b of two vectors is one.
fn crossed(b: &Quantity, mut times: impl FnMut(usize, &Complex) -> Complex) -> Quantity {
    let b = match b {
        Quantity::Scalar(along_z) => {
            let x = times(1, along_z);
            let y = times(0, along_z).map(|part| part.scaled(-1.0));
            return Quantity::Vector(vec![x, y]);
        }
        Quantity::Vector(b) => b,
    };
    let mut along = |axis: usize| {
        let next = (axis + 1) % 3;
        let last = (axis + 2) % 3;
        let mut component = times(next, &b[last]);
        component.add(-1.0, &times(last, &b[next]));
        component
    };
    if b.len() == 2 {
        along(2).into()
    } else {
        Quantity::Vector((0..3).map(along).collect())
    }
}

fn total(terms: impl Iterator<Item = Complex>) -> Complex {
    let mut sum = Complex::default();
    for term in terms {
        sum.add(1.0, &term);
    }
    sum
}

impl Graph {
    fn derivative_along(&mut self, axis: usize, scalar: &Complex) -> Complex {
        if axis >= self.dimensions() {
            return Complex::default();
        }
        self.complex_operator(&Symbol::derivative(axis, 1), scalar)
    }

    pub fn grad(&mut self, scalar: &Complex) -> Vec<Complex> {
        (0..self.components)
            .map(|axis| self.derivative_along(axis, scalar))
            .collect()
    }

    pub fn div(&mut self, vector: &[Complex]) -> Complex {
        total(
            vector
                .iter()
                .enumerate()
                .map(|(axis, component)| self.derivative_along(axis, component)),
        )
    }

    pub fn curl(&mut self, operand: &Quantity) -> Quantity {
        crossed(operand, |axis, scalar| self.derivative_along(axis, scalar))
    }

    pub fn dot(&mut self, left: &[Complex], right: &[Complex]) -> Complex {
        total(
            left.iter()
                .zip(right)
                .map(|(left, right)| self.times(left, right)),
        )
    }

    pub fn cross(&mut self, left: &[Complex], right: &Quantity) -> Quantity {
        crossed(right, |axis, scalar| self.times(&left[axis], scalar))
    }

    /// (`velocity`·∇)`carried`.
    pub fn advect(&mut self, velocity: &[Complex], carried: &Quantity) -> Quantity {
        carried.map(|scalar| {
            let gradient = self.grad(scalar);
            self.dot(velocity, &gradient)
        })
    }

    /// Keeps the force on each solenoidal field, from which the host works out its pressure. The
    /// right-hand `sides` must not have been projected yet.
    pub fn keep_forces(&mut self, fields: &Fields, sides: &[Value]) {
        self.forces.clear();
        for parts in fields.solenoidal() {
            let force = parts.iter().map(|&part| sides[part].whole()).collect();
            self.forces.insert(parts[0], force);
        }
    }

    /// The divergence-free part of a real vector, mean included. `solenoidal` has the parts of the
    /// fields that are so already.
    pub fn project(&mut self, vector: &[Value], solenoidal: &[Vec<usize>]) -> Vec<Value> {
        let (vector, extra) = vector.split_at(self.dimensions());
        let mut divergence_of = |part: fn(&Value) -> &Linear| {
            self.divergence(vector.iter().map(part).cloned().collect(), solenoidal)
        };
        let divergence = Value {
            plain: divergence_of(|value| &value.plain),
            explicit: divergence_of(|value| &value.explicit),
        };
        let project = |(axis, component): (usize, &Value)| {
            let operator = Symbol::derivative(axis, 1).times(&Symbol::laplacian(-1));
            let mut projected = component.clone();
            projected.add(&self.operator_value(&operator, &divergence).scaled(-1.0));
            projected
        };
        let projected = vector.iter().enumerate().map(project);
        projected.chain(extra.iter().cloned()).collect()
    }

    /// The divergence, without what is known to cancel. The L of `nu*lap(u)` then stays diagonal,
    /// and projecting twice costs no more than once.
    pub fn divergence(&mut self, mut vector: Vec<Linear>, solenoidal: &[Vec<usize>]) -> Linear {
        for parts in solenoidal {
            let diagonal = vector
                .iter()
                .zip(parts)
                .map(|(sum, &part)| sum.symbol_of(Atom::Field(part)));
            // An operator that acts alike on each component of a solenoidal field adds nothing.
            let shared = diagonal.reduce(|shared, symbol| shared.shared_with(&symbol));
            let opposite = shared.unwrap_or_default().divided_by(-1.0);
            for (component, &part) in vector.iter_mut().zip(parts) {
                component.add_term(Atom::Field(part), &opposite);
            }
        }
        let mut divergence = Linear::default();
        for (axis, component) in vector.iter().enumerate() {
            divergence.add(&self.apply(&Symbol::derivative(axis, 1), component));
        }
        let (_cancelled, rest) =
            divergence.partition(|_, symbol| symbol.coordinates(self.dimensions()).is_empty());
        rest
    }
}
