//! The eigenfunctions of each array of the state, and the matrices that are made of them once.
//!
//! A *slot* is an array of the state, and a *wall* counts among the axes that have walls.

use std::fmt;
use std::sync::Arc;

use super::family::Family;
use super::line_matrix::{Derivative, LineFunctions, Role};
use super::matrix::Matrix;
use super::memo::Memo;
use crate::basis::eigenbasis::Eigenbasis;
use crate::basis::ends::Line;
use crate::basis::{Axis, Modes};
use crate::equation::ir::monomial::Orders;
use crate::equation::walls::{Space, Walls};

#[derive(Default)]
struct Memos {
    /// The functions along one axis, by their conditions and their number of terms.
    lines: Memo<(Line, usize), Arc<Eigenbasis>>,
    families: Memo<(Space, Modes), FamilyMatrices>,
    /// The key is the address of the family, which `families` keeps alive.
    family_eigenvalues: Memo<usize, Arc<Matrix>>,
    /// The key begins with the address of the functions, which `lines` keeps alive.
    matrices: Memo<(usize, Axis, Role, Derivative), Arc<Matrix>>,
}

impl Memos {
    fn line(&self, line: &Line, terms: usize) -> Arc<Eigenbasis> {
        self.lines.get((line.clone(), terms), || {
            Arc::new(if line.ends.count() == 0 {
                Eigenbasis::unconstrained(terms)
            } else if line.is_natural {
                Eigenbasis::natural(&line.ends, terms)
            } else {
                Eigenbasis::second_order(&line.ends, terms)
            })
        })
    }

    /// The family of a `space`, if its functions depend on the horizontal mode.
    fn family(&self, space: &Space, modes: &Modes) -> Option<FamilyMatrices> {
        let solve: &dyn Fn() -> Family = match space {
            Space::Stokes(ends) => &|| Family::stokes(ends, modes),
            Space::Clamped(ends, beta) => &|| Family::clamped(ends, beta, modes),
            Space::Product(_) | Space::Unused => return None,
        };
        let key = (space.clone(), modes.clone());
        Some(self.families.get(key, || FamilyMatrices::new(solve())))
    }
}

/// What the parameter sets of a case have made so far. Most have the same conditions.
#[derive(Clone, Default)]
pub(crate) struct SharedBases(Arc<Memos>);

impl fmt::Debug for SharedBases {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("SharedBases")
    }
}

/// A family, with the matrices between its amplitudes and Legendre series.
#[derive(Clone, Debug)]
struct FamilyMatrices {
    family: Arc<Family>,
    to_legendre: Arc<Matrix>,
    /// The transpose of `to_legendre`.
    from_legendre: Arc<Matrix>,
}

impl FamilyMatrices {
    fn new(family: Family) -> Self {
        let family = Arc::new(family);
        let to_legendre = Matrix::of_family(family.clone());
        Self {
            family,
            from_legendre: Arc::new(to_legendre.transposed()),
            to_legendre: Arc::new(to_legendre),
        }
    }
}

/// The functions of one array of the state.
#[derive(Clone, Debug)]
struct Functions {
    /// The functions along each axis with walls. With a family they are Legendre's polynomials, of
    /// which the family's own functions are sums.
    lines: Vec<Arc<Eigenbasis>>,
    by_mode: Option<FamilyMatrices>,
    is_fourth_order: bool,
}

impl Functions {
    fn new(space: &Space, modes: &Modes, memos: &Memos) -> Self {
        let wall_terms = modes.wall_terms();
        let unconstrained = vec![Line::default(); wall_terms.len()];
        let conditions = match space {
            Space::Product(lines) => lines,
            Space::Stokes(_) | Space::Clamped(..) | Space::Unused => &unconstrained,
        };
        let lines = conditions.iter().zip(wall_terms);
        Self {
            lines: lines.map(|(line, terms)| memos.line(line, terms)).collect(),
            by_mode: memos.family(space, modes),
            is_fourth_order: matches!(space, Space::Clamped(..)),
        }
    }

    fn family(&self) -> Option<&Arc<Family>> {
        Some(&self.by_mode.as_ref()?.family)
    }
}

/// What a derivative multiplies the amplitudes of an array by, in L.
pub(super) struct Eigenvalues {
    pub factor: f64,
    /// Diagonal matrices that multiply them too, each with its wall.
    pub matrices: Vec<(usize, Arc<Matrix>)>,
}

#[derive(Clone, Debug)]
pub(super) struct Bases {
    shared: SharedBases,
    /// Each axis with walls, after its index in the grid.
    axes: Vec<(usize, Axis)>,
    slots: Vec<Functions>,
}

impl Bases {
    pub fn new(walls: &Walls, modes: &Modes, shared: &SharedBases) -> Self {
        let axis = |&index: &usize| (index, modes.grid.axes[index]);
        let functions = |space: &Space| Functions::new(space, modes, &shared.0);
        Self {
            shared: shared.clone(),
            axes: walls.axes.iter().map(axis).collect(),
            slots: walls.spaces.iter().map(functions).collect(),
        }
    }

    /// What the derivative of these `orders` multiplies by, in L, on the wall function of this
    /// `number` at one horizontal `mode`. For a clamped wall the fourth stands for ∂⁴ + β∂².
    pub fn eigenvalue(&self, slot: usize, orders: Orders, mut number: usize, mode: usize) -> f64 {
        let functions = &self.slots[slot];
        let mut product = 1.0;
        for ((index, axis), line) in self.axes.iter().zip(&functions.lines).rev() {
            let order = orders[*index] as i32;
            let terms = line.eigenvalues.len();
            let eigenvalue = match functions.family() {
                Some(family) => family.basis_of(mode).eigenvalues[number],
                None => line.eigenvalues[number % terms],
            };
            let on_unit_interval = match order {
                2 if functions.is_fourth_order => 0.0,
                4 if functions.is_fourth_order => eigenvalue,
                _ => (-eigenvalue).powi(order / 2),
            };
            product *= axis.stretch().powi(order) * on_unit_interval;
            number /= terms;
        }
        product
    }

    /// The `eigenvalue` of every amplitude of a `slot` at once.
    pub fn eigenvalues(&self, slot: usize, orders: Orders) -> Eigenvalues {
        if let Some(family) = self.slots[slot].family() {
            return self.eigenvalues_of_family(family, self.slots[slot].is_fourth_order, orders);
        }
        let mut matrices = Vec::new();
        for (wall, &(index, _)) in self.axes.iter().enumerate() {
            let derivative = Derivative {
                order: orders[index],
                is_averaged: false,
            };
            if derivative.order > 0 {
                matrices.push((wall, self.matrix(slot, wall, Role::Eigenvalues, derivative)));
            }
        }
        Eigenvalues {
            factor: 1.0,
            matrices,
        }
    }

    /// A grid that has a family has only one axis with walls.
    fn eigenvalues_of_family(
        &self,
        family: &Arc<Family>,
        is_fourth_order: bool,
        orders: Orders,
    ) -> Eigenvalues {
        let (index, axis) = self.axes[0];
        let constant = |factor: f64| Eigenvalues {
            factor,
            matrices: Vec::new(),
        };
        let factor = match orders[index] {
            0 => return constant(1.0),
            2 if is_fourth_order => return constant(0.0),
            _ if is_fourth_order => axis.stretch().powi(4),
            _ => -axis.stretch().powi(2),
        };
        let make = || Arc::new(Matrix::of_family(Arc::new(family.diagonal())));
        let address = Arc::as_ptr(family).addr();
        let diagonal = self.shared.0.family_eigenvalues.get(address, make);
        Eigenvalues {
            factor,
            matrices: vec![(0, diagonal)],
        }
    }

    /// Whether the wall function of this `number` exists at one horizontal `mode`.
    pub fn has_function(&self, slot: usize, mut number: usize, mode: usize) -> bool {
        let functions = &self.slots[slot];
        if let Some(family) = functions.family() {
            return family.basis_of(mode).has_function(number);
        }
        functions.lines.iter().rev().all(|line| {
            let terms = line.eigenvalues.len();
            let along_axis = number % terms;
            number /= terms;
            line.has_function(along_axis)
        })
    }

    /// The matrix from the amplitudes of a `slot` to Legendre series, if it has a family.
    pub fn family_to_legendre(&self, slot: usize) -> Option<Arc<Matrix>> {
        Some(self.slots[slot].by_mode.as_ref()?.to_legendre.clone())
    }

    /// The transpose of `family_to_legendre`.
    pub fn family_from_legendre(&self, slot: usize) -> Option<Arc<Matrix>> {
        Some(self.slots[slot].by_mode.as_ref()?.from_legendre.clone())
    }

    /// The matrix from amplitudes to the values of a `derivative`, across one `wall`. A field may
    /// have more conditions than its functions have, as for no flux at fourth order. It meets the
    /// others to rounding if so many second derivatives are taken `by_eigenvalue`.
    pub fn values(
        &self,
        slot: usize,
        wall: usize,
        derivative: Derivative,
        by_eigenvalue: u32,
    ) -> Arc<Matrix> {
        let by_eigenvalue = match self.slots[slot].family() {
            Some(_) => 0,
            None => by_eigenvalue.min(derivative.order / 2),
        };
        self.matrix(slot, wall, Role::Values { by_eigenvalue }, derivative)
    }

    /// The matrix from values to the mean products of their `derivative` with each function's
    /// derivative of the order `of_derivative`.
    pub fn means(
        &self,
        slot: usize,
        wall: usize,
        derivative: Derivative,
        of_derivative: u32,
    ) -> Arc<Matrix> {
        self.matrix(slot, wall, Role::Means { of_derivative }, derivative)
    }

    /// The matrix from values to those of their `derivative`, which is the same for every slot.
    pub fn collocation(&self, wall: usize, derivative: Derivative) -> Arc<Matrix> {
        self.matrix(0, wall, Role::Collocation, derivative)
    }

    fn matrix(&self, slot: usize, wall: usize, role: Role, derivative: Derivative) -> Arc<Matrix> {
        let basis = &self.slots[slot].lines[wall];
        let (_, axis) = self.axes[wall];
        let key = (Arc::as_ptr(basis).addr(), axis, role, derivative);
        let make = || Arc::new(LineFunctions { basis, axis }.matrix(role, derivative));
        self.shared.0.matrices.get(key, make)
    }
}
