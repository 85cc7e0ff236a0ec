//! An equation between spectral walls: the functions that each part is a sum of, and what of L is
//! diagonal in them.
//!
//! A field is a known lifting, which has the walls' values, plus a sum of functions that meet the
//! conditions with zero values. The state is the amplitudes of those. Where a wall's value moves it
//! is mostly those of the whole field.

mod conditions;
mod describe;
mod diagonal;
mod feeding;
mod lifting;
mod natural;
mod operators;
mod orders;
mod pace;
mod spaces;

use super::fields::Fields;
use super::graph::{Graph, NodeId};
use super::linear::Linear;
use super::plan::StateLifting;
use super::symbol::Symbol;
use super::value::Value;
use crate::basis::Grid;
use crate::basis::eigenbasis::{Ends, Line};
use crate::error::Result;
use crate::text::Place;
pub(crate) use conditions::Condition;
use lifting::Lifting;
use natural::FluxWall;
pub(crate) use natural::is_wall_delta;
pub(crate) use pace::Pace;

/// The functions whose amplitudes an array of the state holds. Conditions are scaled to the axis
/// [−1, 1].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Space {
    /// Products of the eigenfunctions of ∂² along each axis with walls, or of Legendre's where
    /// there is no condition.
    Product(Vec<Line>),
    /// The eigenfunctions of ∂⁴ + β∂², where the operator β acts along the walls.
    Clamped(Ends, Symbol),
    /// The stream functions of the Stokes operator, with this condition on the velocity along the
    /// walls.
    Stokes(Ends),
    /// The flow across the walls follows from that, and has no amplitudes of its own.
    Unused,
}

/// What holds for one part at the two walls of an axis.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pair {
    /// With the fewest derivatives first.
    pub walls: [Vec<Condition>; 2],
}

#[derive(Clone, Debug)]
pub(crate) struct Walls {
    /// Those that have walls.
    pub axes: Vec<usize>,
    /// For each part, and for each of the `axes`.
    pub pairs: Vec<Vec<Pair>>,
    /// For each part. The components of a solenoidal field along the walls hold its stream
    /// function and, in 3D, its flow at right angles to the wavevector.
    pub spaces: Vec<Space>,
    /// For each part, unless it is zero.
    pub liftings: Vec<Option<NodeId>>,
    /// For each part, the share of its lifting whose amplitudes the state includes, unless that is
    /// zero.
    pub in_state: Vec<Option<NodeId>>,
    lifting: Lifting,
    /// The conditions whose value changes in time, each with the node of that value.
    pub moving: Vec<(Condition, NodeId)>,
    /// The rates of those values, where N has them.
    pub rates_in_n: Vec<NodeId>,
    flux_walls: Vec<FluxWall>,
    /// Each part's terms with constant coefficients that are not diagonal, and so are in N.
    pub off_diagonal: Vec<Linear>,
    pub warnings: Vec<String>,
}

/// What `Walls::new` makes of the right-hand sides.
pub(super) struct Parted {
    pub walls: Walls,
    /// As they were given, with the terms that are not diagonal marked as explicit.
    pub sides: Vec<Value>,
    /// N, for the fields less their liftings, and the CFL speed of those.
    pub rests: Vec<Value>,
    pub speed: Option<NodeId>,
}

impl Walls {
    /// `place` is that of the system.
    pub(super) fn part(
        graph: &mut Graph,
        (grid, fields): (&Grid, &Fields),
        conditions: Vec<Condition>,
        (sides, speed): (&[Value], Option<NodeId>),
        pace: Pace,
        place: &Place,
    ) -> Result<Parted> {
        let mut walls = Self {
            axes: grid.wall_axes(),
            pairs: Vec::new(),
            spaces: Vec::new(),
            liftings: Vec::new(),
            in_state: Vec::new(),
            lifting: Lifting::default(),
            moving: Vec::new(),
            rates_in_n: Vec::new(),
            flux_walls: Vec::new(),
            off_diagonal: Vec::new(),
            warnings: Vec::new(),
        };
        let unvaried: Vec<Value> = sides.iter().map(|side| side.factor_of(None)).collect();
        walls.pairs = orders::pairs(graph, (grid, fields), &conditions, &unvaried, place)?;
        walls.spaces = walls.choose_spaces((grid, fields), &unvaried, place)?;
        walls.flux_walls = walls.find_flux_walls(graph, grid, &unvaried);
        // A scheme that is explicit in L treats it as it does N, and would feel the stiffer
        // functions.
        if !pace.scheme.is_explicit_in_l() {
            walls.choose_natural(grid, &fields.solenoidal().concat());
        }
        let diagonal = walls.take_diagonal(fields, sides, grid.axes.len());
        walls.require_fixed_spaces(sides, grid.axes.len(), place)?;
        let lifting = walls.lift(graph, (grid, fields), &diagonal, pace)?;
        let (mut marked, mut rests) = (Vec::new(), Vec::new());
        for (part, side) in sides.iter().enumerate() {
            let products = side
                .plain
                .partition(|atom, _| !matches!(atom, super::linear::Atom::Field(_)))
                .0;
            let (mut own, mut rest) = (
                Value {
                    plain: products.clone(),
                    ..side.clone()
                },
                Value {
                    plain: products,
                    ..side.clone()
                },
            );
            own.plain.add(&diagonal[part]);
            own.explicit.add(&walls.off_diagonal[part]);
            rest.plain.add(&walls.off_diagonal[part]);
            rest = rest.map(|sum| lifting.substitute(graph, sum));
            rest.plain
                .add(&lifting.forcing(graph, part, &diagonal[part]));
            rest.plain
                .add(&walls.wall_terms(graph, grid, part, &diagonal[part]));
            marked.push(own);
            rests.push(rest.map(|sum| graph.differentiate_across(sum, 1)));
        }
        walls.lifting = lifting;
        let speed = speed.map(|node| walls.lifted(graph, node));
        Ok(Parted {
            walls,
            sides: marked,
            rests,
            speed,
        })
    }

    /// Whether the state includes the amplitudes of any lifting.
    pub fn steps_whole_field(&self) -> bool {
        self.in_state.iter().any(Option::is_some)
    }

    /// Those liftings, for a plan to work out.
    pub fn state_liftings(&self) -> Vec<StateLifting> {
        let of_part = |(part, node): (usize, &Option<NodeId>)| {
            Some(StateLifting {
                part,
                node: (*node)?,
                increment: None,
            })
        };
        self.in_state
            .iter()
            .enumerate()
            .filter_map(of_part)
            .collect()
    }

    /// The walls as checkpoints of version 1 have them, if that is otherwise: with no natural
    /// condition, and with no lifting in the state. They serve only to read such a state.
    pub fn of_first_checkpoints(&self, grid: &Grid) -> Option<Self> {
        let mut former = Self {
            in_state: vec![None; self.in_state.len()],
            ..self.clone()
        };
        for (space, pairs) in former.spaces.iter_mut().zip(&self.pairs) {
            let Space::Product(lines) = space else {
                continue;
            };
            for ((line, pair), &axis) in lines.iter_mut().zip(pairs).zip(&self.axes) {
                if line.is_natural {
                    *line = pair.ends(&grid.axes[axis], 1).into();
                }
            }
        }
        (self.steps_whole_field() || former.spaces != self.spaces).then_some(former)
    }

    /// The same values as `node`, from the fields less their liftings, which is what a stage reads.
    pub fn lifted(&self, graph: &mut Graph, node: NodeId) -> NodeId {
        let sum = self.lifting.substitute(graph, &graph.as_sum(node));
        graph.on_grid(&sum)
    }

    /// The polynomials along an axis that leave each field an even and an odd function.
    pub fn fewest_terms(&self) -> usize {
        if self
            .spaces
            .iter()
            .all(|space| matches!(space, Space::Product(_)))
        {
            4
        } else {
            6
        }
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.pairs
            .iter()
            .flatten()
            .flat_map(|pair| &pair.walls)
            .flatten()
    }
}
