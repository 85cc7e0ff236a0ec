//! Plans the stages that work out pointwise results on the grid, for a device to reduce.

use super::planner::Planner;
use super::recipe::{Quantity, Statistic};
use crate::backend::device::{Layout, Pass, StageLayout, Transform};
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::numbering::number_in;
use crate::equation::planning::plan::{Spectrum, Stage, Terms};

/// The most pointwise results of a stage. A thread of a GPU keeps their statistics in its
/// registers.
const MOST_RESULTS_PER_STAGE: usize = 8;
const MOST_RESULTS: usize = 64;

impl Planner<'_> {
    /// A `statistic` of a `node` over the grid. The node must be a pointwise function of the fields
    /// and their derivatives, of position and of time.
    pub fn on_grid(&mut self, mut node: NodeId, statistic: Statistic) -> Option<Quantity> {
        if let Some(spectral) = self.model.spectral_walls() {
            if spectral.walls.steps_whole_field() {
                // A diagnostic's stage has none before it, to take the liftings out of the state.
                return None;
            }
            node = spectral.walls.lifted(self.graph.to_mut(), node);
        }
        let (stage, inputs) = Stage::of(&self.graph, vec![node]);
        let is_sum_of_fields = |&input: &NodeId| self.graph.sum_of_fields(input).is_some();
        let is_fixed = |&coefficient: &NodeId| self.graph.traits(coefficient).is_fixed();
        let is_pointwise = !inputs.is_empty()
            && inputs.iter().all(is_sum_of_fields)
            && stage.coefficients.iter().all(is_fixed);
        let number = number_in(&mut self.results, node);
        if !is_pointwise || number >= MOST_RESULTS {
            return None;
        }
        Some(Quantity::OnGrid(number, statistic))
    }

    /// Shares the results out among stages. Results share a stage, and so their transforms, as long
    /// as that needs no more work space than the steps do.
    pub fn add_stages(&mut self, layout: &Layout) {
        let results = std::mem::take(&mut self.results);
        let mut rest = &results[..];
        while !rest.is_empty() {
            let inputs_of_first = |count: usize| {
                let (_, inputs) = Stage::of(&self.graph, rest[..count].to_vec());
                inputs.len()
            };
            let slots = layout.slots().max(inputs_of_first(1));
            let counts = 1..=rest.len().min(MOST_RESULTS_PER_STAGE);
            let fitting = counts
                .take_while(|&count| inputs_of_first(count) <= slots)
                .count();
            self.add_stage(
                &rest[..fitting],
                layout.stages.len() + self.plan.stages.len(),
            );
            rest = &rest[fitting..];
        }
    }

    /// Adds the stage of this `number`, with its pass.
    fn add_stage(&mut self, results: &[NodeId], number: usize) {
        let (mut stage, inputs) = Stage::of(&self.graph, results.to_vec());
        let sums: Vec<Linear> = inputs
            .iter()
            .flat_map(|&input| self.graph.sum_of_fields(input))
            .cloned()
            .collect();
        let device_inputs = if self.has_fourier_spectra() {
            sums.iter().map(|sum| self.terms(sum)).collect()
        } else {
            // Between walls the device makes its inputs from those of the stage.
            Vec::new()
        };
        self.plan.passes.push(Pass::of_transform(Transform {
            stage: number,
            inputs: device_inputs,
            scalars: vec![0.0; stage.scalars.len()],
            time: 0.0,
            flow_span: 0.0,
            measures_speed: false,
        }));

        stage.inputs = sums.iter().map(plan_terms).collect();
        stage.products = Vec::new();
        let mut stage_layout = StageLayout::new(stage, &self.graph, self.model.grid());
        stage_layout.statistics = results.len();
        self.plan.stages.push(stage_layout);
    }
}

/// A `sum` of fields, as the input of a stage.
fn plan_terms(sum: &Linear) -> Terms {
    sum.parts()
        .map(|(symbol, part)| (symbol.clone(), Spectrum::Field(part)))
        .collect()
}
