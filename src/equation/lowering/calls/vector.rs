//! Calls of vector calculus: `grad`, `div`, `curl`, `dot`, `cross`, `advect` and `project`.

use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::rank::Rank;
use crate::equation::lowering::scope::Scope;
use crate::equation::syntax::parser::{Expression, Syntax};
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// The value of a vector operation, or `None` if it does not take that many arguments.
    pub(super) fn vector_call(
        &mut self,
        text: &Text,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let role = format!("an argument of `{name}`");
        Ok(Some(match (name, arguments) {
            ("grad", [operand]) => {
                let scalar = self.scalar(text, operand, &role)?;
                Quantity::Vector(self.graph.grad(&scalar))
            }
            ("div", [operand]) => {
                let vector = self.vector(text, operand, &role)?;
                self.graph.div(&vector).into()
            }
            ("curl", [operand]) => {
                let operand = self.cross_operand(text, operand, &role)?;
                self.graph.curl(&operand)
            }
            ("project", [operand]) => {
                let vector = self.vector(text, operand, &role)?;
                Quantity::Vector(self.projected(vector))
            }
            ("advect", [velocity, carried]) => {
                let place = text.place_of(velocity.start());
                let velocity = self.vector(text, velocity, "the first argument of `advect`")?;
                let carried = self.lower(text, carried)?;
                self.advect(&velocity, &carried, place)
            }
            ("dot", [left, right]) => self.dot_product(text, left, right, &role)?,
            ("cross", [left, right]) => self.cross_product(text, left, right, &role)?,
            _ => return Ok(None),
        }))
    }

    /// The part of a `vector` that is free of divergence.
    fn projected(&mut self, vector: Vec<Complex>) -> Vec<Complex> {
        let solenoidal = self.fields.solenoidal();
        let (re, im): (Vec<_>, Vec<_>) = vector
            .into_iter()
            .map(|Complex { re, im }| (re, im))
            .unzip();
        let re = self.graph.project(&re, &solenoidal);
        let im = self.graph.project(&im, &solenoidal);
        re.into_iter()
            .zip(im)
            .map(|(re, im)| Complex { re, im })
            .collect()
    }

    /// The value of `dot(left, right)`. `dot(u, grad(f))` is advection, so f may be a vector there.
    fn dot_product(
        &mut self,
        text: &Text,
        left: &Expression,
        right: &Expression,
        role: &str,
    ) -> Result<Quantity> {
        let left_vector = self.vector(text, left, role)?;
        if let Syntax::Call(function, arguments) = &right.syntax
            && function == "grad"
            && let [carried] = &arguments[..]
        {
            let carried = self.lower(text, carried)?;
            return Ok(match carried.rank() {
                Rank::Vector => self.advect(&left_vector, &carried, text.place_of(left.start())),
                // Under local-implicit this stays an explicit term, as any other product does.
                Rank::Scalar => self.graph.advect(&left_vector, &carried),
            });
        }
        let right_vector = self.vector(text, right, role)?;
        Ok(self.graph.dot(&left_vector, &right_vector).into())
    }

    fn cross_product(
        &mut self,
        text: &Text,
        left: &Expression,
        right: &Expression,
        role: &str,
    ) -> Result<Quantity> {
        match self.cross_operand(text, left, role)? {
            Quantity::Vector(left) => {
                let right = self.cross_operand(text, right, role)?;
                Ok(self.graph.cross(&left, &right))
            }
            // The graph takes the vector first, and a × b = b × (−a).
            Quantity::Scalar(left) => {
                let right = self.vector(text, right, role)?;
                let negated = left.map(|part| part.scaled(-1.0));
                Ok(self.graph.cross(&right, &negated.into()))
            }
        }
    }

    /// An operand of `cross` or `curl`. In 2D a scalar stands for a vector normal to the plane.
    fn cross_operand(&mut self, text: &Text, operand: &Expression, role: &str) -> Result<Quantity> {
        if self.graph.components == 2 {
            self.lower(text, operand)
        } else {
            self.vector(text, operand, role).map(Quantity::Vector)
        }
    }
}
