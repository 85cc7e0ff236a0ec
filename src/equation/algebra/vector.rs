//! Vector calculus, written out in components.

use super::complex::Complex;
use super::quantity::Quantity;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;

/// a × b, given the product of a's component along one axis with a scalar. In 2D a scalar stands
/// for a vector along z, and so a × b of two vectors is one.
fn crossed(b: &Quantity, mut times: impl FnMut(usize, &Complex) -> Complex) -> Quantity {
    let b = match b {
        Quantity::Scalar(z) => {
            return Quantity::Vector(vec![times(1, z), times(0, z).map(|part| part.scaled(-1.0))]);
        }
        Quantity::Vector(b) => b,
    };
    let mut along = |axis: usize| {
        let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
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
    terms.fold(Complex::default(), |mut sum, term| {
        sum.add(1.0, &term);
        sum
    })
}

impl Graph {
    fn partial(&mut self, axis: usize, scalar: &Complex) -> Complex {
        self.complex_operator(&Symbol::derivative(axis, 1), scalar)
    }

    pub fn grad(&mut self, scalar: &Complex) -> Vec<Complex> {
        (0..self.dimensions())
            .map(|axis| self.partial(axis, scalar))
            .collect()
    }

    pub fn div(&mut self, vector: &[Complex]) -> Complex {
        total(
            vector
                .iter()
                .enumerate()
                .map(|(axis, component)| self.partial(axis, component)),
        )
    }

    pub fn curl(&mut self, operand: &Quantity) -> Quantity {
        crossed(operand, |axis, scalar| self.partial(axis, scalar))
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

    pub fn advect(&mut self, velocity: &[Complex], carried: &Quantity) -> Quantity {
        carried.map(|scalar| {
            let slope = self.grad(scalar);
            self.dot(velocity, &slope)
        })
    }

    /// The divergence-free part of a real vector, mean included. `solenoidal` has the parts of the
    /// fields that are so already.
    pub fn project(&mut self, vector: &[Value], solenoidal: &[Vec<usize>]) -> Vec<Value> {
        let mut side = |of: fn(&Value) -> &Linear| {
            self.divergence(vector.iter().map(of).cloned().collect(), solenoidal)
        };
        let divergence = Value {
            plain: side(|value| &value.plain),
            explicit: side(|value| &value.explicit),
        };
        let project = |(axis, component): (usize, &Value)| {
            let operator = Symbol::derivative(axis, 1).times(&Symbol::laplacian(-1));
            let mut projected = component.clone();
            projected.add(&self.operator_value(&operator, &divergence).scaled(-1.0));
            projected
        };
        vector.iter().enumerate().map(project).collect()
    }

    /// Leaves out what is known to cancel, so that the L of `nu*lap(u)` stays diagonal, and
    /// projecting twice costs no more than once.
    pub fn divergence(&mut self, mut vector: Vec<Linear>, solenoidal: &[Vec<usize>]) -> Linear {
        for parts in solenoidal {
            let diagonal = vector
                .iter()
                .zip(parts)
                .map(|(sum, &part)| sum.symbol_of(Atom::Field(part)));
            let opposite = diagonal
                .reduce(|a, b| a.shared_with(&b))
                .unwrap_or_default()
                .divided_by(-1.0);
            vector
                .iter_mut()
                .zip(parts)
                .for_each(|(sum, &part)| sum.add_term(Atom::Field(part), &opposite));
        }
        let mut divergence = Linear::default();
        for (axis, component) in vector.iter().enumerate() {
            divergence.add(&self.apply(&Symbol::derivative(axis, 1), component));
        }
        divergence
            .partition(|_, symbol| symbol.coordinates(self.dimensions()).is_empty())
            .1
    }
}
