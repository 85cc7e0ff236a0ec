//! An evaluation of N between spectral walls, as steps on mixed arrays. Each step writes registers
//! of its own.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use super::matrix::Matrix;
use super::spectral_walls::SpectralWalls;
use crate::basis::mixed::Horizontal;
use crate::equation::plan::{Chain, Spectrum, Stage, Terms};
use crate::equation::split::Group;
use crate::equation::symbol::{Across, Increment, Symbol};
use crate::scheme::program::Part;

/// Registers, each times a factor for every horizontal mode.
pub(crate) type Combination = Vec<(Vec<Complex64>, usize)>;

#[derive(Clone, Debug)]
pub(crate) enum Step {
    /// Along the axis of this number among those with walls.
    Across {
        target: usize,
        source: usize,
        wall: usize,
        matrix: Arc<Matrix>,
    },
    Sum {
        target: usize,
        terms: Combination,
    },
    /// Takes the inputs to the grid, runs a stage's pointwise program, and brings back the
    /// amplitudes of its products.
    Stage {
        number: usize,
        inputs: Vec<Combination>,
        products: Vec<usize>,
    },
}

#[derive(Debug)]
pub(crate) struct WallProgram {
    /// The entries of each register along each axis with walls, and whether they are points.
    pub registers: Vec<Vec<(usize, bool)>>,
    /// The first registers, which no step writes. Most programs have one for each part.
    pub given: usize,
    pub steps: Vec<Step>,
    /// The register that has each part's result, unless that is zero.
    pub results: Vec<Option<usize>>,
}

impl Step {
    pub fn sources(&self) -> Vec<usize> {
        match self {
            Self::Across { source, .. } => vec![*source],
            Self::Sum { terms, .. } => terms.iter().map(|term| term.1).collect(),
            Self::Stage { inputs, .. } => inputs.iter().flatten().map(|term| term.1).collect(),
        }
    }

    pub fn targets(&self) -> &[usize] {
        match self {
            Self::Across { target, .. } | Self::Sum { target, .. } => std::slice::from_ref(target),
            Self::Stage { products, .. } => products,
        }
    }
}

impl WallProgram {
    pub fn sizes(&self, register: usize) -> Vec<usize> {
        self.registers[register].iter().map(|own| own.0).collect()
    }

    pub fn register(&mut self, shape: Vec<(usize, bool)>) -> usize {
        self.registers.push(shape);
        self.registers.len() - 1
    }

    pub(super) fn across(&mut self, source: usize, wall: usize, matrix: Arc<Matrix>) -> usize {
        let known = self.steps.iter().find_map(|step| match step {
            Step::Across {
                target,
                source: from,
                wall: along,
                matrix: by,
            } if (*from, *along) == (source, wall) => Arc::ptr_eq(by, &matrix).then_some(*target),
            _ => None,
        });
        known.unwrap_or_else(|| {
            let mut shape = self.registers[source].clone();
            shape[wall] = (matrix.shape()[0], matrix.is_on_grid[0]);
            let target = self.register(shape);
            self.steps.push(Step::Across {
                target,
                source,
                wall,
                matrix,
            });
            target
        })
    }

    pub fn sum(&mut self, mut terms: Combination) -> Option<usize> {
        terms.retain(|term| term.0.iter().any(|&factor| factor != Complex64::ZERO));
        if let [(factors, register)] = &terms[..]
            && factors.iter().all(|&factor| factor == Complex64::ONE)
        {
            return Some(*register);
        }
        let target = self.register(self.registers[terms.first()?.1].clone());
        self.steps.push(Step::Sum { target, terms });
        Some(target)
    }
}

/// What one array of the state adds to a part: a derivative of this order across the walls, times
/// these factors.
struct Share {
    slot: usize,
    order: u32,
    factors: Vec<Complex64>,
}

struct Builder<'a> {
    between: SpectralWalls<'a>,
    horizontal: Horizontal,
    program: WallProgram,
    /// The register of each array of the state, less the amplitudes of any lifting that it
    /// includes.
    state: Vec<usize>,
    /// The registers of the last stage's products, and of each intermediate.
    products: Vec<usize>,
    intermediates: BTreeMap<usize, usize>,
}

pub(super) fn times(a: &[Complex64], b: &[Complex64]) -> Vec<Complex64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

pub(super) fn add_term(combination: &mut Combination, factors: Vec<Complex64>, register: usize) {
    match combination.iter_mut().find(|term| term.1 == register) {
        Some(term) => term
            .0
            .iter_mut()
            .zip(factors)
            .for_each(|(own, other)| *own += other),
        None => combination.push((factors, register)),
    }
}

impl<'a> Builder<'a> {
    /// The given registers hold values if it starts `on_grid`, and else amplitudes.
    fn new(between: SpectralWalls<'a>, on_grid: bool) -> Self {
        let sizes = if on_grid {
            between.modes.grid.wall_shape()
        } else {
            between.modes.wall_terms()
        };
        let registers = vec![
            sizes.into_iter().map(|size| (size, on_grid)).collect();
            between.walls.spaces.len()
        ];
        Self {
            between,
            horizontal: between.modes.horizontal(),
            state: (0..registers.len()).collect(),
            program: WallProgram {
                given: registers.len(),
                registers,
                steps: Vec::new(),
                results: Vec::new(),
            },
            products: Vec::new(),
            intermediates: BTreeMap::new(),
        }
    }

    /// With e the direction of the horizontal wavevector, a solenoidal field is e ψ′ − i|k|ψ n + (n
    /// × e) χ.
    fn shares(&self, part: usize) -> Vec<Share> {
        let (grid, fields) = (&self.between.modes.grid, &self.between.equation.fields);
        let Some(parts) = fields
            .solenoidal()
            .into_iter()
            .find(|own| own.contains(&part))
        else {
            return vec![Share {
                slot: part,
                order: 0,
                factors: vec![Complex64::ONE; self.horizontal.len()],
            }];
        };
        let (along, stretch) = (
            grid.periodic_axes(),
            grid.axes[self.between.walls.axes[0]].stretch(),
        );
        let share = |slot: usize, order: u32, of: &dyn Fn(f64, [f64; 2]) -> Complex64| {
            let mut factors = Vec::new();
            for chunk in self.horizontal.chunks() {
                factors.extend((0..chunk.modes.len()).map(|index| {
                    let (k, direction) = (chunk.squared[index].sqrt(), chunk.direction(index));
                    of(
                        k,
                        if k == 0.0 {
                            [1.0, 0.0]
                        } else {
                            [along[0], along[along.len() - 1]].map(|axis| direction[axis])
                        },
                    )
                }));
            }
            Share {
                slot: parts[along[slot]],
                order,
                factors,
            }
        };
        match along.iter().position(|&axis| parts[axis] == part) {
            None => vec![share(0, 0, &|k, _| Complex64::new(0.0, -k / stretch))],
            Some(own) => {
                let turned =
                    (along.len() > 1).then(|| share(1, 0, &|_, e| [-e[1], e[0]][own].into()));
                [share(0, 1, &|_, e| (e[own] / stretch).into())]
                    .into_iter()
                    .chain(turned)
                    .collect()
            }
        }
    }

    /// Each axis with walls, by its number among them, with what `across` does there.
    fn each_wall(&self, across: Across) -> Vec<(usize, (u32, bool))> {
        self.between
            .walls
            .axes
            .iter()
            .map(|&axis| (across.orders[axis], across.is_averaged[axis]))
            .enumerate()
            .collect()
    }

    fn parted(&self, symbol: &Symbol) -> Vec<(Across, Vec<Complex64>)> {
        let parts = symbol.across(&self.between.walls.axes, self.between.modes.highest.len());
        parts
            .into_iter()
            .map(|(across, along)| (across, along.along_walls(&self.horizontal)))
            .collect()
    }

    /// The register of a spectrum that is on the grid across the walls already.
    fn held(&self, spectrum: Spectrum) -> Option<usize> {
        match spectrum {
            Spectrum::Product(index) => Some(self.products[index]),
            Spectrum::Intermediate(index) => self.intermediates.get(&index).copied(),
            Spectrum::Field(_) | Spectrum::Source(_) => None,
        }
    }

    /// Adds a term, at the points across the walls, to `total`.
    fn add_values(&mut self, total: &mut Combination, (symbol, spectrum): &(Symbol, Spectrum)) {
        let bases = self.between.bases();
        for (across, factors) in self.parted(symbol) {
            if let Some(mut register) = self.held(*spectrum) {
                for (wall, operator) in self
                    .each_wall(across)
                    .into_iter()
                    .filter(|own| own.1 != (0, false))
                {
                    register =
                        self.program
                            .across(register, wall, bases.collocation(wall, operator));
                }
                add_term(total, factors.clone(), register);
            }
            let Spectrum::Field(part) = *spectrum else {
                continue;
            };
            for Share {
                slot,
                order,
                factors: own,
            } in self.shares(part)
            {
                let state = self.state[slot];
                let mut register = bases
                    .family(slot, false)
                    .map_or(state, |family| self.program.across(state, 0, family));
                for (wall, (outer, is_averaged)) in self.each_wall(across) {
                    let by_eigenvalue = self.between.walls.pairs[part][wall]
                        .count()
                        .saturating_sub(1) as u32;
                    register = self.program.across(
                        register,
                        wall,
                        bases.values(slot, wall, (outer + order, is_averaged), by_eigenvalue),
                    );
                }
                add_term(total, times(&factors, &own), register);
            }
        }
    }

    fn values(&mut self, terms: &Terms) -> Combination {
        let mut total = Combination::new();
        terms
            .iter()
            .for_each(|term| self.add_values(&mut total, term));
        total
    }

    /// The registers of the amplitudes of the functions that are nearest to each part's `rates`,
    /// unless those are zero.
    fn project(&mut self, rates: &[Terms]) -> Vec<Option<usize>> {
        let (bases, mut tested) = (
            self.between.bases(),
            BTreeMap::<(usize, u32, Across), Combination>::new(),
        );
        for (part, term) in rates
            .iter()
            .enumerate()
            .flat_map(|(part, terms)| terms.iter().map(move |term| (part, term)))
        {
            let pieces: Vec<(Across, (Vec<Complex64>, usize))> = match self.held(term.1) {
                Some(register) => self
                    .parted(&term.0)
                    .into_iter()
                    .map(|(across, factors)| (across, (factors, register)))
                    .collect(),
                None => self
                    .values(&vec![term.clone()])
                    .into_iter()
                    .map(|own| (Across::default(), own))
                    .collect(),
            };
            for Share {
                slot,
                order,
                factors: own,
            } in self.shares(part)
            {
                let conjugate: Vec<Complex64> = own.iter().map(Complex64::conj).collect();
                for (across, (factors, register)) in &pieces {
                    add_term(
                        tested.entry((slot, order, *across)).or_default(),
                        times(factors, &conjugate),
                        *register,
                    );
                }
            }
        }
        let mut means = vec![Combination::new(); rates.len()];
        for ((slot, order, across), terms) in tested {
            let Some(mut register) = self.program.sum(terms) else {
                continue;
            };
            for (wall, operator) in self.each_wall(across).into_iter().rev() {
                register =
                    self.program
                        .across(register, wall, bases.means(slot, wall, operator, order));
            }
            add_term(
                &mut means[slot],
                vec![Complex64::ONE; self.horizontal.len()],
                register,
            );
        }
        let amplitudes = |(slot, terms): (usize, Combination)| {
            let means = self.program.sum(terms)?;
            Some(
                bases
                    .family(slot, true)
                    .map_or(means, |family| self.program.across(means, 0, family)),
            )
        };
        means.into_iter().enumerate().map(amplitudes).collect()
    }

    fn constant(&self, value: f64) -> Vec<Complex64> {
        vec![value.into(); self.horizontal.len()]
    }

    fn add_stages(&mut self, numbers: Range<usize>) {
        for number in numbers {
            let stage = &self.between.equation.plan.stages[number];
            let inputs = stage
                .inputs
                .iter()
                .map(|terms| self.values(terms))
                .collect();
            let shape: Vec<_> = self
                .between
                .modes
                .grid
                .wall_shape()
                .into_iter()
                .map(|size| (size, true))
                .collect();
            self.products = stage
                .products
                .iter()
                .map(|_| self.program.register(shape.clone()))
                .collect();
            self.program.steps.push(Step::Stage {
                number,
                inputs,
                products: self.products.clone(),
            });
            for (number, terms) in &stage.intermediates {
                let values = self.values(terms);
                let register = self.program.sum(values);
                self.intermediates
                    .extend(register.map(|own| (*number, own)));
            }
        }
    }

    /// The registers of the amplitudes of a chain's liftings, by their increment and then by array
    /// of the state.
    fn project_liftings(
        &mut self,
        chain: &Chain,
    ) -> BTreeMap<Option<Increment>, Vec<Option<usize>>> {
        self.add_stages(chain.lifting_stages.clone());
        let mut liftings = BTreeMap::new();
        for (product, lifting) in chain.liftings.iter().enumerate() {
            let parts = liftings
                .entry(lifting.increment)
                .or_insert_with(|| vec![Terms::new(); self.state.len()]);
            parts[lifting.part].push((Symbol::constant(1.0), Spectrum::Product(product)));
        }
        liftings
            .into_iter()
            .map(|(increment, parts)| (increment, self.project(&parts)))
            .collect()
    }

    /// Takes from the `rates` what the `group` of L makes of these `amplitudes`. That is by the
    /// eigenvalues themselves, as the rounding of the fast modes would swamp the slow ones on a
    /// way over the grid.
    fn subtract_linear(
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
            for (across, along) in self.parted(symbol) {
                let (factor, matrices) = self.between.bases().eigenvalues(column, across.orders);
                let register = matrices
                    .into_iter()
                    .fold(source, |register, (wall, matrix)| {
                        self.program.across(register, wall, matrix)
                    });
                add_term(
                    &mut rates[row],
                    times(&along, &self.constant(-factor)),
                    register,
                );
            }
        }
    }
}

impl SpectralWalls<'_> {
    /// One for each chain and any adjoint, by `Part::place`. None has the sources.
    pub fn programs(self) -> Vec<WallProgram> {
        let plan = &self.equation.plan;
        let mut programs: Vec<WallProgram> = plan
            .chains
            .iter()
            .enumerate()
            .map(|(place, chain)| self.evaluation(chain, place != Part::Explicit.place()))
            .collect();
        programs.extend(
            plan.adjoints
                .first()
                .map(|_| programs[0].transposed(plan, self.modes.horizontal().len(), true)),
        );
        programs
    }

    /// The state v is a + Pg, where P gives the amplitudes of a lifting g. N is that of a, and L
    /// acts on all of v. So the chain that `has_linear_terms` takes LPg out again.
    pub fn evaluation(self, chain: &Chain, has_linear_terms: bool) -> WallProgram {
        let equation = &self.equation;
        let mut builder = Builder::new(self, false);
        let liftings = builder.project_liftings(chain);
        for (slot, lifting) in liftings.get(&None).into_iter().flatten().enumerate() {
            let Some(lifting) = *lifting else { continue };
            let difference = vec![
                (builder.constant(1.0), slot),
                (builder.constant(-1.0), lifting),
            ];
            builder.state[slot] = builder.program.sum(difference).unwrap_or(slot);
        }
        builder.add_stages(chain.stages.start + chain.lifting_stages.len()..chain.stages.end);
        let projected = builder.project(&chain.rates);
        let as_sum = |register: Option<usize>| {
            Vec::from_iter(register.map(|register| (builder.constant(1.0), register)))
        };
        let mut rates: Vec<Combination> = projected.into_iter().map(as_sum).collect();
        if has_linear_terms {
            for (&increment, amplitudes) in &liftings {
                let groups = if increment.is_some() {
                    &equation.variation.linear
                } else {
                    &equation.linear
                };
                for group in groups {
                    builder.subtract_linear(&mut rates, &group.factor_of(increment), amplitudes);
                }
            }
        }
        builder.program.results = rates
            .into_iter()
            .map(|terms| builder.program.sum(terms))
            .collect();
        builder.program.pruned(|_| true)
    }

    /// Runs a `stage` that has this `number`, and has no way back.
    pub fn to_grid(self, number: usize, stage: &Stage) -> WallProgram {
        let mut builder = Builder::new(self, false);
        let inputs = stage
            .inputs
            .iter()
            .map(|terms| builder.values(terms))
            .collect();
        builder.program.steps.push(Step::Stage {
            number,
            inputs,
            products: Vec::new(),
        });
        builder.program
    }

    /// From amplitudes to each part, less its lifting, at the points across the walls.
    pub(super) fn synthesis(self) -> WallProgram {
        let mut builder = Builder::new(self, false);
        for part in 0..self.walls.spaces.len() {
            let values = builder.values(&vec![(Symbol::constant(1.0), Spectrum::Field(part))]);
            let result = builder.program.sum(values);
            builder.program.results.push(result);
        }
        builder.program
    }

    /// The way back, for these `parts`.
    pub(super) fn analysis(self, parts: Range<usize>) -> WallProgram {
        let mut builder = Builder::new(self, true);
        builder.products = (0..self.walls.spaces.len()).collect();
        let rate = |&part: &usize| {
            Vec::from_iter(
                parts
                    .contains(&part)
                    .then(|| (Symbol::constant(1.0), Spectrum::Product(part))),
            )
        };
        let rates: Vec<Terms> = builder.products.iter().map(rate).collect();
        builder.program.results = builder.project(&rates);
        builder.program
    }
}
