//! The eigenfunctions of each array of the state, and the matrices between them and the grid.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use faer::{Mat, Scale};

use super::matrix::{Entries, Family, Matrix};
use crate::basis::eigenbasis::{Eigenbasis, Line};
use crate::basis::legendre::{Lobatto, differentiate};
use crate::basis::{Axis, Modes};
use crate::dense::product;
use crate::equation::symbol::Orders;
use crate::equation::walls::{Space, Walls};

/// Values by key, each made once.
struct Memo<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V: Clone> Memo<K, V> {
    fn get(&self, key: K, make: impl FnOnce() -> V) -> V {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known
            .iter()
            .find(|own| own.0 == key)
            .map(|own| own.1.clone())
            .unwrap_or_else(|| {
                let value = make();
                known.push((key, value.clone()));
                value
            })
    }
}

/// What a matrix is of. The derivative has this order, and may be averaged.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// From amplitudes to values. So many second derivatives are taken by their eigenvalue.
    Values { by_eigenvalue: u32 },
    /// From values to their means with the derivative of this order of each function.
    Means { of_derivative: u32 },
    /// From values to values.
    Collocation,
    /// From amplitudes to the same times what the derivative multiplies by in L.
    Eigenvalues,
}

#[derive(Default)]
struct Memos {
    lines: Memo<(Line, usize), Arc<Eigenbasis>>,
    families: Memo<(Space, Modes), [Arc<Matrix>; 2]>,
    /// By the address of the family, which `families` keeps.
    family_eigenvalues: Memo<usize, Arc<Matrix>>,
    /// The first is the address of the functions, which `lines` keeps.
    matrices: Memo<(usize, Axis, Role, u32, bool), Arc<Matrix>>,
}

/// What the parameter sets of a case have made so far. Most have the same conditions.
#[derive(Clone, Default)]
pub(crate) struct SharedBases(Arc<Memos>);

impl fmt::Debug for SharedBases {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("SharedBases")
    }
}

/// The functions of one array of the state.
#[derive(Clone, Debug)]
struct Functions {
    /// Along each axis with walls. Those of a family are sums of Legendre's, which then stand
    /// here.
    lines: Vec<Arc<Eigenbasis>>,
    /// From a family's amplitudes to Legendre series, and the transpose.
    family: Option<[Arc<Matrix>; 2]>,
    is_fourth_order: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Bases {
    shared: SharedBases,
    /// Those with walls, and their numbers.
    axes: Vec<(usize, Axis)>,
    slots: Vec<Functions>,
}

fn family(space: &Space, modes: &Modes) -> Option<Family> {
    let (horizontal, terms) = (modes.horizontal(), modes.wall_terms()[0]);
    let square = modes.grid.axes[modes.grid.wall_axes()[0]].stretch().powi(2);
    let values: Vec<f64> = match space {
        Space::Stokes(_) => horizontal
            .chunks()
            .flat_map(|chunk| chunk.squared)
            .collect(),
        Space::Clamped(_, beta) => beta
            .along_walls(&horizontal)
            .iter()
            .map(|own| own.re)
            .collect(),
        Space::Product(_) | Space::Unused => return None,
    };
    let (mut distinct, mut numbers) = (Vec::new(), HashMap::new());
    let number = |value: f64| {
        // Values that differ by rounding share their functions.
        *numbers
            .entry(value.to_bits().saturating_add(8) >> 4)
            .or_insert_with(|| {
                distinct.push(value / square);
                distinct.len() - 1
            })
    };
    let of_mode = values.into_iter().map(number).collect();
    let bases = match space {
        Space::Stokes(ends) => Eigenbasis::stokes(ends, terms, &distinct),
        Space::Clamped(ends, _) => Eigenbasis::fourth_order(ends, terms, &distinct),
        Space::Product(_) | Space::Unused => return None,
    };
    Some(Family { bases, of_mode })
}

impl Bases {
    pub fn new(walls: &Walls, modes: &Modes, shared: &SharedBases) -> Self {
        let line = |line: &Line, terms: usize| {
            let make = || match line {
                Line { ends, .. } if ends.count() == 0 => Eigenbasis::unconstrained(terms),
                Line {
                    ends,
                    is_natural: true,
                } => Eigenbasis::natural(ends, terms),
                Line {
                    ends,
                    is_natural: false,
                } => Eigenbasis::second_order(ends, terms),
            };
            shared
                .0
                .lines
                .get((line.clone(), terms), || Arc::new(make()))
        };
        let functions = |space: &Space| {
            let free = vec![Line::default(); walls.axes.len()];
            let lines = if let Space::Product(lines) = space {
                lines
            } else {
                &free
            };
            let both_ways = || {
                let family = Arc::new(family(space, modes).unwrap_or(Family {
                    bases: Vec::new(),
                    of_mode: Vec::new(),
                }));
                let parity = family.bases[0].has_parity().then_some(0);
                [false, true].map(|back| {
                    Arc::new(Matrix {
                        entries: Entries::ByMode(family.clone(), back),
                        is_on_grid: [false; 2],
                        parity,
                    })
                })
            };
            Functions {
                lines: lines
                    .iter()
                    .zip(modes.wall_terms())
                    .map(|(conditions, terms)| line(conditions, terms))
                    .collect(),
                family: matches!(space, Space::Stokes(_) | Space::Clamped(..)).then(|| {
                    shared
                        .0
                        .families
                        .get((space.clone(), modes.clone()), both_ways)
                }),
                is_fourth_order: matches!(space, Space::Clamped(..)),
            }
        };
        Self {
            shared: shared.clone(),
            axes: walls
                .axes
                .iter()
                .map(|&index| (index, modes.grid.axes[index]))
                .collect(),
            slots: walls.spaces.iter().map(functions).collect(),
        }
    }

    /// What the derivative of these `orders` multiplies by, in L, on one wall function at one
    /// horizontal mode. For a clamped wall the fourth stands for ∂⁴ + β∂².
    pub fn eigenvalue(&self, slot: usize, orders: Orders, mut number: usize, mode: usize) -> f64 {
        let Functions {
            lines,
            family,
            is_fourth_order,
        } = &self.slots[slot];
        let mut value = 1.0;
        for ((index, axis), line) in self.axes.iter().zip(lines).rev() {
            let (order, terms) = (orders[*index] as i32, line.eigenvalues.len());
            let eigenvalue = match family.as_ref().map(|own| &own[0].entries) {
                Some(Entries::ByMode(family, _)) => {
                    family.bases[family.of_mode[mode]].eigenvalues[number]
                }
                _ => line.eigenvalues[number % terms],
            };
            value *= axis.stretch().powi(order)
                * match (is_fourth_order, order) {
                    (true, 2) => 0.0,
                    (true, 4) => eigenvalue,
                    _ => (-eigenvalue).powi(order / 2),
                };
            number /= terms;
        }
        value
    }

    /// The same over all the amplitudes, as a number and as diagonal matrices, each with the number
    /// of its axis.
    pub fn eigenvalues(&self, slot: usize, orders: Orders) -> (f64, Vec<(usize, Arc<Matrix>)>) {
        let Functions {
            family,
            is_fourth_order,
            ..
        } = &self.slots[slot];
        let Some(Entries::ByMode(family, _)) =
            family.as_ref().map(|both_ways| &both_ways[0].entries)
        else {
            let orders = self
                .axes
                .iter()
                .map(|(index, _)| orders[*index])
                .enumerate()
                .filter(|(_, order)| *order > 0);
            let matrix = |(wall, order)| {
                (
                    wall,
                    self.matrix(slot, wall, Role::Eigenvalues, order, false),
                )
            };
            return (1.0, orders.map(matrix).collect());
        };
        let (index, axis) = self.axes[0];
        let factor = match (is_fourth_order, orders[index]) {
            (_, 0) => return (1.0, Vec::new()),
            (true, 2) => return (0.0, Vec::new()),
            (true, _) => axis.stretch().powi(4),
            (false, _) => -axis.stretch().powi(2),
        };
        let make = || {
            let bases = family.bases.iter().map(Eigenbasis::diagonal).collect();
            let entries = Entries::ByMode(
                Arc::new(Family {
                    bases,
                    of_mode: family.of_mode.clone(),
                }),
                false,
            );
            Arc::new(Matrix {
                entries,
                is_on_grid: [false; 2],
                parity: family.bases[0].has_parity().then_some(0),
            })
        };
        (
            factor,
            vec![(
                0,
                self.shared
                    .0
                    .family_eigenvalues
                    .get(Arc::as_ptr(family).addr(), make),
            )],
        )
    }

    /// Whether the wall function of this `number` exists at one horizontal mode.
    pub fn has_function(&self, slot: usize, mut number: usize, mode: usize) -> bool {
        let Functions { lines, family, .. } = &self.slots[slot];
        if let Some(Entries::ByMode(family, _)) =
            family.as_ref().map(|both_ways| &both_ways[0].entries)
        {
            return family.bases[family.of_mode[mode]].has_function(number);
        }
        lines.iter().rev().all(|line| {
            let terms = line.eigenvalues.len();
            let along_axis = number % terms;
            number /= terms;
            line.has_function(along_axis)
        })
    }

    /// From the amplitudes of a family to Legendre series, or `back`.
    pub fn family(&self, slot: usize, back: bool) -> Option<Arc<Matrix>> {
        Some(self.slots[slot].family.as_ref()?[usize::from(back)].clone())
    }

    /// To the grid along the axis of this `wall`. A field with more conditions than its functions
    /// have, as for no flux at fourth order, meets the others to rounding if so many second
    /// derivatives are taken `by_eigenvalue`.
    pub fn values(
        &self,
        slot: usize,
        wall: usize,
        (order, is_averaged): (u32, bool),
        by_eigenvalue: u32,
    ) -> Arc<Matrix> {
        let by_eigenvalue = if self.slots[slot].family.is_some() {
            0
        } else {
            by_eigenvalue.min(order / 2)
        };
        self.matrix(
            slot,
            wall,
            Role::Values { by_eigenvalue },
            order,
            is_averaged,
        )
    }

    /// The means of a derivative of values, times the derivative of this order of each function.
    pub fn means(
        &self,
        slot: usize,
        wall: usize,
        (order, is_averaged): (u32, bool),
        of_derivative: u32,
    ) -> Arc<Matrix> {
        self.matrix(
            slot,
            wall,
            Role::Means { of_derivative },
            order,
            is_averaged,
        )
    }

    pub fn collocation(&self, wall: usize, (order, is_averaged): (u32, bool)) -> Arc<Matrix> {
        self.matrix(0, wall, Role::Collocation, order, is_averaged)
    }

    fn matrix(
        &self,
        slot: usize,
        wall: usize,
        role: Role,
        order: u32,
        is_averaged: bool,
    ) -> Arc<Matrix> {
        let (line, axis) = (&self.slots[slot].lines[wall], self.axes[wall].1);
        let make = || {
            let rule = Lobatto::of(axis.size);
            let derivative = |order: u32| {
                let series = differentiate(&line.series(), order as usize)
                    * Scale(axis.stretch().powi(order as i32));
                product(rule.synthesis(series.nrows()).as_ref(), series.as_ref())
            };
            let (values, is_on_grid, flips) = match role {
                Role::Collocation => (axis.collocation(order, is_averaged), [true; 2], order),
                Role::Eigenvalues => {
                    let of = |number: usize| {
                        (-line.eigenvalues[number] * axis.stretch().powi(2)).powi(order as i32 / 2)
                    };
                    let size = line.eigenvalues.len();
                    (
                        Mat::from_fn(
                            size,
                            size,
                            |row, column| if row == column { of(row) } else { 0.0 },
                        ),
                        [false; 2],
                        0,
                    )
                }
                Role::Values {
                    by_eigenvalue: count,
                } => {
                    let mut values = derivative(order - 2 * count);
                    for (number, eigenvalue) in line.eigenvalues.iter().enumerate() {
                        let factor = (-eigenvalue * axis.stretch().powi(2)).powi(count as i32);
                        values
                            .col_as_slice_mut(number)
                            .iter_mut()
                            .for_each(|value| *value *= factor);
                    }
                    (
                        if is_averaged {
                            axis.averaged(&values)
                        } else {
                            values
                        },
                        [true, false],
                        order,
                    )
                }
                Role::Means { of_derivative } => {
                    // By parts, with the walls' terms: a constant then gets exactly the flux
                    // through them.
                    let (functions, by_parts) =
                        (derivative(of_derivative), order > 0 && !is_averaged);
                    let slopes = by_parts.then(|| derivative(of_derivative + 1));
                    let weighted = Mat::from_fn(functions.ncols(), axis.size, |number, point| {
                        let outward = f64::from(point + 1 == axis.size) - f64::from(point == 0);
                        slopes.as_ref().map_or(
                            rule.weights[point] * functions[(point, number)],
                            |slopes| {
                                outward * functions[(point, number)] / axis.length
                                    - rule.weights[point] * slopes[(point, number)]
                            },
                        )
                    });
                    let rest = axis.collocation(order - u32::from(by_parts), is_averaged);
                    (
                        product(weighted.as_ref(), rest.as_ref()),
                        [false, true],
                        order + of_derivative,
                    )
                }
            };
            let parity =
                (line.has_parity() || role == Role::Collocation).then_some(flips as usize % 2);
            Arc::new(Matrix {
                entries: Entries::Shared(values),
                is_on_grid,
                parity,
            })
        };
        self.shared.0.matrices.get(
            (Arc::as_ptr(line).addr(), axis, role, order, is_averaged),
            make,
        )
    }
}
