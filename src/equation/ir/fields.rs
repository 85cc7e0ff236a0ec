//! The unknowns of an equation, and the real scalar parts that the solver holds them as.

use std::ops::Range;

use super::rank::Rank;
use crate::text::names;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Kind {
    pub rank: Rank,
    pub is_complex: bool,
    pub is_solenoidal: bool,
    /// How many components of a vector point along axes that the box lacks.
    pub extra_components: usize,
}

impl Kind {
    /// The kind of a field that need not be free of divergence.
    pub fn new(rank: Rank, is_complex: bool) -> Self {
        Self {
            rank,
            is_complex,
            ..Self::default()
        }
    }

    /// How many real parts there are in one component.
    fn width(self) -> usize {
        if self.is_complex { 2 } else { 1 }
    }

    /// How many real parts there are in a whole field.
    pub fn parts(self, dimensions: usize) -> usize {
        self.width() * self.rank.components(dimensions + self.extra_components)
    }
}

/// A field, or one component of a vector field.
#[derive(Clone, Debug)]
pub(crate) struct Unknown {
    pub name: String,
    pub kind: Kind,
    /// The parts come component by component, with each imaginary part after its real one.
    pub parts: Range<usize>,
}

impl Unknown {
    /// How many real parts there are in one component.
    pub fn width(&self) -> usize {
        self.kind.width()
    }

    /// The parts of the components along the box's axes. Only those add to a divergence.
    pub fn parts_in_box(&self) -> Range<usize> {
        self.parts.start..self.parts.end - self.width() * self.kind.extra_components
    }

    /// Its scalar components. A scalar is its own only component.
    pub fn components(&self) -> Vec<Unknown> {
        let component = |(index, first): (usize, usize)| Unknown {
            name: self.kind.rank.component_name(&self.name, index),
            kind: Kind::new(Rank::Scalar, self.kind.is_complex),
            parts: first..first + self.width(),
        };
        let first_parts = self.parts.clone().step_by(self.width());
        first_parts.enumerate().map(component).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Fields {
    /// The fields as the system evolves them.
    pub declared: Vec<Unknown>,
    /// The fields as they are stored and read, with a vector as its components.
    pub scalars: Vec<Unknown>,
    pub scalar_names: Vec<String>,
    pub part_names: Vec<String>,
}

impl Fields {
    pub fn add(&mut self, name: &str, kind: Kind, dimensions: usize) -> Unknown {
        let count = kind.parts(dimensions);
        let field = Unknown {
            name: name.to_owned(),
            kind,
            parts: self.parts()..self.parts() + count,
        };
        for scalar in field.components() {
            if kind.is_complex {
                self.part_names
                    .extend(["re", "im"].map(|part| format!("{part}({})", scalar.name)));
            } else {
                self.part_names.push(scalar.name.clone());
            }
            self.scalar_names.push(scalar.name.clone());
            self.scalars.push(scalar);
        }
        self.declared.push(field.clone());
        field
    }

    /// How many real parts the fields have in all.
    pub fn parts(&self) -> usize {
        self.part_names.len()
    }

    /// The field or the component of this name, or what to say of a name that is neither.
    pub fn find(&self, what: &str, name: &str) -> Result<&Unknown, String> {
        let composite = self
            .declared
            .iter()
            .filter(|field| field.kind.rank != Rank::Scalar);
        let all: Vec<&Unknown> = composite.chain(&self.scalars).collect();
        let known: Vec<&str> = all.iter().map(|unknown| unknown.name.as_str()).collect();
        names::position(&known, name)
            .map(|index| all[index])
            .ok_or_else(|| names::unknown(what, name, known))
    }

    /// The parts, one for each axis, of every real vector that is kept divergence-free.
    pub fn solenoidal(&self) -> Vec<Vec<usize>> {
        let mut vectors = Vec::new();
        for field in self
            .declared
            .iter()
            .filter(|field| field.kind.is_solenoidal)
        {
            // The real and the imaginary part of a complex field are each a real vector.
            for first in 0..field.width() {
                let parts = field.parts_in_box().skip(first).step_by(field.width());
                vectors.push(parts.collect());
            }
        }
        vectors
    }
}
