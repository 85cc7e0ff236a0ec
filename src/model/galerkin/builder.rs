//! Writes the steps that take terms from amplitudes to the points across the walls, and back.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex64;

use super::line_matrix::Derivative;
use super::program::{Combination, RegisterShape, Step, WallProgram, add_term, conjugates, times};
use super::spectral_walls::SpectralWalls;
use crate::basis::mixed::Horizontal;
use crate::equation::analysis::group::Group;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;
use crate::equation::planning::plan::{Spectrum, Terms};

/// What one array of the state adds to a part: a derivative of this order across the walls, times
/// a factor for each horizontal mode.
struct Share {
    slot: usize,
    order: u32,
    factors: Vec<Complex64>,
}

/// The mean product that a term is tested by: `across` acts on the term, and a derivative of this
/// order on the functions of this slot.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Test {
    slot: usize,
    order: u32,
    across: Across,
}

pub(super) struct Builder<'a> {
    spectral_walls: SpectralWalls<'a>,
    horizontal: Horizontal,
    pub program: WallProgram,
    /// The register of each array of the state, less the amplitudes of any lifting that it
    /// includes.
    pub state: Vec<usize>,
    /// The registers of the last stage's products.
    products: Vec<usize>,
    /// The register of each intermediate, by its number.
    intermediates: BTreeMap<usize, usize>,
}

/// The shape of a register that holds values at the points across the walls.
fn shape_on_grid(spectral_walls: SpectralWalls<'_>) -> RegisterShape {
    let sizes = spectral_walls.grid().wall_shape();
    sizes.into_iter().map(|size| (size, true)).collect()
}

impl<'a> Builder<'a> {
    /// Begins a program that is given the amplitudes of the state.
    pub fn given_amplitudes(spectral_walls: SpectralWalls<'a>) -> Self {
        let sizes = spectral_walls.modes.wall_terms();
        let shape = sizes.into_iter().map(|size| (size, false)).collect();
        Self::new(spectral_walls, shape)
    }

    /// Begins a program that is given the values of each part. They count as a stage's products.
    pub fn given_values(spectral_walls: SpectralWalls<'a>) -> Self {
        let mut builder = Self::new(spectral_walls, shape_on_grid(spectral_walls));
        builder.products = (0..builder.program.given).collect();
        builder
    }

    fn new(spectral_walls: SpectralWalls<'a>, given_shape: RegisterShape) -> Self {
        let parts = spectral_walls.walls.spaces.len();
        Self {
            spectral_walls,
            horizontal: spectral_walls.modes.horizontal(),
            program: WallProgram {
                registers: vec![given_shape; parts],
                given: parts,
                steps: Vec::new(),
                results: Vec::new(),
            },
            state: (0..parts).collect(),
            products: Vec::new(),
            intermediates: BTreeMap::new(),
        }
    }

    /// The same factor for every horizontal mode.
    pub fn constant(&self, value: f64) -> Vec<Complex64> {
        vec![value.into(); self.horizontal.len()]
    }

    /// A factor for each horizontal mode, from |k| and the direction of k along the periodic axes.
    fn factors_by_mode(&self, factor: impl Fn(f64, [f64; 2]) -> Complex64) -> Vec<Complex64> {
        let periodic = self.spectral_walls.grid().periodic_axes();
        let axes = [periodic[0], periodic[periodic.len() - 1]];
        let mut factors = Vec::new();
        for chunk in self.horizontal.chunks() {
            for index in 0..chunk.modes.len() {
                let k = chunk.squared[index].sqrt();
                let direction = chunk.direction(index);
                let e = if k == 0.0 {
                    [1.0, 0.0]
                } else {
                    axes.map(|axis| direction[axis])
                };
                factors.push(factor(k, e));
            }
        }
        factors
    }

    /// What the arrays of the state add to a `part`. Most parts are their own array. A solenoidal
    /// field is e ψ′ − i|k|ψ n + (n × e) χ, where e is the direction of the horizontal wavevector.
    /// The slots of its horizontal components hold ψ and χ.
    fn shares(&self, part: usize) -> Vec<Share> {
        let SpectralWalls {
            equation,
            walls,
            modes,
            ..
        } = self.spectral_walls;
        let mut solenoidal = equation.fields.solenoidal().into_iter();
        let Some(components) = solenoidal.find(|components| components.contains(&part)) else {
            return vec![Share {
                slot: part,
                order: 0,
                factors: self.constant(1.0),
            }];
        };
        let periodic = modes.grid.periodic_axes();
        let stretch = modes.grid.axes[walls.axes[0]].stretch();
        let slot_of_psi = components[periodic[0]];
        let Some(along) = periodic.iter().position(|&axis| components[axis] == part) else {
            return vec![Share {
                slot: slot_of_psi,
                order: 0,
                factors: self.factors_by_mode(|k, _| Complex64::new(0.0, -k / stretch)),
            }];
        };
        let mut shares = vec![Share {
            slot: slot_of_psi,
            order: 1,
            factors: self.factors_by_mode(|_, e| (e[along] / stretch).into()),
        }];
        if periodic.len() > 1 {
            shares.push(Share {
                slot: components[periodic[1]],
                order: 0,
                factors: self.factors_by_mode(|_, e| [-e[1], e[0]][along].into()),
            });
        }
        shares
    }

    /// What `across` does on each axis with walls.
    fn derivatives_of(&self, across: Across) -> Vec<Derivative> {
        let on_axis = |&axis: &usize| Derivative {
            order: across.orders[axis],
            is_averaged: across.is_averaged[axis],
        };
        self.spectral_walls.walls.axes.iter().map(on_axis).collect()
    }

    /// A `symbol` as a sum of operators across the walls, each with its factors along them.
    fn separated(&self, symbol: &Symbol) -> Vec<(Across, Vec<Complex64>)> {
        let SpectralWalls { walls, modes, .. } = self.spectral_walls;
        let terms = symbol.across(&walls.axes, modes.highest.len());
        let evaluated =
            |(across, along): (Across, Symbol)| (across, along.along_walls(&self.horizontal));
        terms.into_iter().map(evaluated).collect()
    }

    /// The register of a `spectrum`, if it is at the points across the walls already.
    fn register_on_grid(&self, spectrum: Spectrum) -> Option<usize> {
        match spectrum {
            Spectrum::Product(index) => Some(self.products[index]),
            Spectrum::Intermediate(index) => self.intermediates.get(&index).copied(),
            Spectrum::Field(_) | Spectrum::Source(_) => None,
        }
    }

    /// Applies `across` to the values in a `register`, and gives the register of the result.
    fn collocate(&mut self, mut register: usize, across: Across) -> usize {
        let bases = self.spectral_walls.bases();
        for (wall, derivative) in self.derivatives_of(across).into_iter().enumerate() {
            if derivative != Derivative::default() {
                register = self
                    .program
                    .across(register, wall, bases.collocation(wall, derivative));
            }
        }
        register
    }

    /// Applies `across` to one `share` of a `part`, and gives the register of its values.
    fn synthesise(&mut self, part: usize, share: &Share, across: Across) -> usize {
        let bases = self.spectral_walls.bases();
        let mut register = self.state[share.slot];
        if let Some(matrix) = bases.family_to_legendre(share.slot) {
            register = self.program.across(register, 0, matrix);
        }
        for (wall, mut derivative) in self.derivatives_of(across).into_iter().enumerate() {
            derivative.order += share.order;
            let pairs_of_conditions = self.spectral_walls.walls.pairs[part][wall].count();
            let by_eigenvalue = pairs_of_conditions.saturating_sub(1) as u32;
            let matrix = bases.values(share.slot, wall, derivative, by_eigenvalue);
            register = self.program.across(register, wall, matrix);
        }
        register
    }

    /// The sum of some `terms`, at the points across the walls.
    pub fn values(&mut self, terms: &[(Symbol, Spectrum)]) -> Combination {
        let mut total = Combination::new();
        for (symbol, spectrum) in terms {
            for (across, factors) in self.separated(symbol) {
                if let Spectrum::Field(part) = *spectrum {
                    for share in self.shares(part) {
                        let register = self.synthesise(part, &share, across);
                        add_term(&mut total, times(&factors, &share.factors), register);
                    }
                } else if let Some(register) = self.register_on_grid(*spectrum) {
                    add_term(&mut total, factors, self.collocate(register, across));
                }
            }
        }
        total
    }

    /// A `term` as a sum of registers of values, each with what must still be done to it across
    /// the walls. A test takes such derivatives by parts.
    fn pieces_of(&mut self, term: &(Symbol, Spectrum)) -> Vec<(Across, Vec<Complex64>, usize)> {
        let (symbol, spectrum) = term;
        if let Some(register) = self.register_on_grid(*spectrum) {
            let pieces = self.separated(symbol).into_iter();
            pieces
                .map(|(across, factors)| (across, factors, register))
                .collect()
        } else {
            let pieces = self.values(std::slice::from_ref(term)).into_iter();
            pieces
                .map(|(factors, register)| (Across::default(), factors, register))
                .collect()
        }
    }

    /// Sorts the terms of each part's `rates` by their test, so that each test is made once.
    fn terms_by_test(&mut self, rates: &[Terms]) -> BTreeMap<Test, Combination> {
        let mut by_test: BTreeMap<Test, Combination> = BTreeMap::new();
        for (part, terms) in rates.iter().enumerate() {
            for term in terms {
                let pieces = self.pieces_of(term);
                for share in self.shares(part) {
                    let conjugate = conjugates(&share.factors);
                    for &(across, ref factors, register) in &pieces {
                        let test = Test {
                            slot: share.slot,
                            order: share.order,
                            across,
                        };
                        let tested = by_test.entry(test).or_default();
                        add_term(tested, times(factors, &conjugate), register);
                    }
                }
            }
        }
        by_test
    }

    /// The Galerkin projection of each part's `rates`. It gives the register of each array's
    /// amplitudes, unless those are zero.
    pub fn project(&mut self, rates: &[Terms]) -> Vec<Option<usize>> {
        let bases = self.spectral_walls.bases();
        let mut means = vec![Combination::new(); rates.len()];
        for (test, terms) in self.terms_by_test(rates) {
            let Some(mut register) = self.program.sum(terms) else {
                continue;
            };
            let derivatives = self.derivatives_of(test.across);
            for (wall, derivative) in derivatives.into_iter().enumerate().rev() {
                let matrix = bases.means(test.slot, wall, derivative, test.order);
                register = self.program.across(register, wall, matrix);
            }
            add_term(&mut means[test.slot], self.constant(1.0), register);
        }
        let amplitudes = |(slot, terms): (usize, Combination)| {
            let register = self.program.sum(terms)?;
            match bases.family_from_legendre(slot) {
                Some(matrix) => Some(self.program.across(register, 0, matrix)),
                None => Some(register),
            }
        };
        means.into_iter().enumerate().map(amplitudes).collect()
    }

    /// Adds the plan's stages of these `numbers`, with their inputs and their intermediates.
    pub fn add_stages(&mut self, numbers: Range<usize>) {
        let shape = shape_on_grid(self.spectral_walls);
        for number in numbers {
            let stage = &self.spectral_walls.equation.plan.stages[number];
            let inputs = stage
                .inputs
                .iter()
                .map(|terms| self.values(terms))
                .collect();
            let new_register = |_| self.program.register(shape.clone());
            self.products = stage.products.iter().map(new_register).collect();
            self.program.steps.push(Step::Stage {
                number,
                inputs,
                products: self.products.clone(),
            });
            for (intermediate, terms) in &stage.intermediates {
                let values = self.values(terms);
                if let Some(register) = self.program.sum(values) {
                    self.intermediates.insert(*intermediate, register);
                }
            }
        }
    }

    /// Takes from the `rates` what the `group` of L makes of these `amplitudes`. It multiplies by
    /// the eigenvalues themselves, since on a way over the grid the rounding of the fast modes
    /// would swamp the slow ones.
    pub fn subtract_linear(
        &mut self,
        rates: &mut [Combination],
        group: &Group,
        amplitudes: &[Option<usize>],
    ) {
        for (index, symbol) in group.matrix.iter().enumerate() {
            let row = group.parts[index / group.size()];
            let column = group.parts[index % group.size()];
            let Some(source) = amplitudes[column] else {
                continue;
            };
            for (across, along) in self.separated(symbol) {
                let eigenvalues = self
                    .spectral_walls
                    .bases()
                    .eigenvalues(column, across.orders);
                let mut register = source;
                for (wall, matrix) in eigenvalues.matrices {
                    register = self.program.across(register, wall, matrix);
                }
                let factors = times(&along, &self.constant(-eigenvalues.factor));
                add_term(&mut rates[row], factors, register);
            }
        }
    }
}
