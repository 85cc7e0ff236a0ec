//! Parts the right-hand sides between spectral walls into what is diagonal and the rest.

use super::expansion::Walls;
use super::orders;
use super::substitution::Lifting;
use crate::basis::Grid;
use crate::equation::analysis::split::SortedTerms;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::Condition;
use crate::equation::planning::time_stepping::TimeStepping;
use crate::error::Result;
use crate::text::Place;

/// What `Walls::part` makes of the right-hand sides.
pub(crate) struct Parted {
    pub walls: Walls,
    /// As they were given, with the terms that are not diagonal marked as explicit.
    pub sides: Vec<Value>,
    /// N, for the fields less their liftings, and the CFL speed of those.
    pub rests: Vec<Value>,
    pub speed: Option<NodeId>,
}

impl Walls {
    /// `place` is that of the system.
    pub fn part(
        graph: &mut Graph,
        (grid, fields): (&Grid, &Fields),
        conditions: Vec<Condition>,
        (sides, speed): (&[Value], Option<NodeId>),
        stepping: &TimeStepping,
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
        if !stepping.is_explicit_in_l {
            walls.choose_natural(grid, &fields.solenoidal().concat());
        }
        let (linear, others): (Vec<Linear>, Vec<Value>) = sides
            .iter()
            .map(SortedTerms::of)
            .map(|sorted| (sorted.linear, sorted.rest))
            .unzip();
        let diagonal = walls.take_diagonal(fields, &linear, grid.axes.len());
        walls.require_fixed_spaces(sides, grid.axes.len(), place)?;
        let lifting = walls.lift(graph, (grid, fields), &diagonal, stepping)?;
        let mut marked_sides = Vec::new();
        let mut rests = Vec::new();
        for (part, mut rest) in others.into_iter().enumerate() {
            let mut marked = rest.clone();
            marked.plain.add(&diagonal[part]);
            marked.explicit.add(&walls.off_diagonal[part]);
            marked_sides.push(marked);
            rest.plain.add(&walls.off_diagonal[part]);
            rest = rest.map(|sum| lifting.substitute(graph, sum));
            rest.plain
                .add(&lifting.forcing(graph, part, &diagonal[part]));
            rest.plain
                .add(&walls.wall_terms(graph, grid, part, &diagonal[part]));

            rests.push(rest.map(|sum| graph.differentiate_across(sum, 1)));
        }
        walls.lifting = lifting;
        let speed = speed.map(|node| walls.lifted(graph, node));
        Ok(Parted {
            walls,
            sides: marked_sides,
            rests,
            speed,
        })
    }
}
