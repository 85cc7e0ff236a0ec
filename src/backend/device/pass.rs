//! The work that a device is given: passes, and the sums that end them.

use super::band::BandUpdate;
use crate::scheme::chains::Chain;
use crate::scheme::program::{Part, Register};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Array(usize),
    /// One of this pass's products. After a transform, it is the DFT sums of a pointwise result.
    Product(usize),
}

/// scale·table·source, mode by mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub scale: f64,
    pub table: Option<usize>,
    pub source: Source,
}

impl Term {
    pub fn copy_of(array: usize) -> Self {
        Self {
            scale: 1.0,
            table: None,
            source: Source::Array(array),
        }
    }

    /// A copy of one of the pass's products.
    pub fn of_product(product: usize) -> Self {
        Self {
            scale: 1.0,
            table: None,
            source: Source::Product(product),
        }
    }

    /// An array times a table.
    pub fn with_table(table: usize, array: usize) -> Self {
        Self {
            table: Some(table),
            ..Self::copy_of(array)
        }
    }
}

/// The mean over the grid of Σ a·b, for pairs of sums of arrays.
pub(crate) type Mean = Vec<[Vec<Term>; 2]>;

/// Array `target` = Σ terms, added in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sum {
    pub target: usize,
    pub terms: Vec<Term>,
    /// Whether the result is tested for a blow-up as it is stored.
    pub checks_blow_up: bool,
    /// The entry of `Report::changes` that tells how far the sum moves its target. The sums of a
    /// pass have consecutive entries.
    pub measured: Option<usize>,
    /// Whether only this pass and the inputs of the next one read the result, and no sum of this pass
    /// reads what the target held before. A device may then keep the result out of the array.
    pub is_transient: bool,
}

impl Sum {
    pub fn new(target: usize, terms: Vec<Term>) -> Self {
        Self {
            target,
            terms,
            checks_blow_up: false,
            measured: None,
            is_transient: false,
        }
    }

    /// The arrays that the sum reads or writes.
    pub fn arrays(&self) -> impl Iterator<Item = usize> {
        let sources = self.terms.iter().filter_map(|term| match term.source {
            Source::Array(array) => Some(array),
            Source::Product(_) => None,
        });
        sources.chain([self.target])
    }

    /// Sets the array `target` to zero.
    pub fn zero(target: usize) -> Self {
        Self::new(target, Vec::new())
    }

    /// Copies the array `source` to the array `target`.
    pub fn copy(target: usize, source: usize) -> Self {
        Self::new(target, vec![Term::copy_of(source)])
    }
}

/// Array `target` += scale·conj(array `left`)·(array `right`), mode by mode.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Correlation {
    pub target: usize,
    pub scale: f64,
    pub left: usize,
    pub right: usize,
}

/// Takes `inputs` to the grid, runs a stage's pointwise program, and brings back its products.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transform {
    pub stage: usize,
    pub inputs: Vec<Vec<Term>>,
    /// The values of the stage's scalars at this evaluation.
    pub scalars: Vec<f64>,
    /// When this evaluation is, in steps from the start of the step.
    pub time: f64,
    /// In the flow of N, the time that it is followed for, in steps. Otherwise it is 0.
    pub flow_span: f64,
    /// Whether the stage's CFL speed, if it has one, goes into the report.
    pub measures_speed: bool,
}

/// A whole evaluation of one part of the equation, with a product for each part of the state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Evaluation {
    pub part: Part,
    pub source: Register,
    /// The first array of the `source`.
    pub first: usize,
    /// When this evaluation is, in steps from the start of the step.
    pub within: f64,
    pub time: f64,
    /// Whether the CFL speed, if there is one, goes into the report.
    pub measures_speed: bool,
}

/// How a pass makes the products that its sums read.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum PassKind {
    /// The pass makes no products, and its sums read only arrays.
    #[default]
    Sums,
    /// One stage of N on a periodic grid, or a stage of the diagnostics.
    Transform(Transform),
    /// A device with spectral walls or sparse matrices evaluates all stages by itself.
    Evaluate(Evaluation),
    /// A device with sparse matrices applies a chain of them, with a product for each part.
    Combine(Chain),
}

/// One sweep over a member's arrays.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pass {
    /// These updates come before the sums, and change nothing that a transform reads.
    pub band_updates: Vec<BandUpdate>,
    pub kind: PassKind,
    pub sums: Vec<Sum>,
}

impl Pass {
    pub fn new(kind: PassKind, sums: Vec<Sum>) -> Self {
        Self {
            band_updates: Vec::new(),
            kind,
            sums,
        }
    }

    pub fn of_sums(sums: Vec<Sum>) -> Self {
        Self::new(PassKind::Sums, sums)
    }

    pub fn of_band_updates(band_updates: Vec<BandUpdate>) -> Self {
        Self {
            band_updates,
            ..Self::default()
        }
    }

    pub fn of_transform(transform: Transform) -> Self {
        Self::new(PassKind::Transform(transform), Vec::new())
    }

    pub fn transform(&self) -> Option<&Transform> {
        match &self.kind {
            PassKind::Transform(transform) => Some(transform),
            _ => None,
        }
    }

    /// The pass without the scales of its terms.
    pub fn shape(&self) -> Self {
        let mut pass = self.clone();
        if let PassKind::Transform(transform) = &mut pass.kind {
            for term in transform.inputs.iter_mut().flatten() {
                term.scale = 0.0;
            }
        }
        for term in pass.sums.iter_mut().flat_map(|sum| &mut sum.terms) {
            term.scale = 0.0;
        }
        pass
    }
}

/// The passes of each parameter set, by its number. All sets have passes of the same shapes.
pub(crate) type Passes<'a, 'b> = &'a (dyn Fn(usize) -> &'b [Pass] + Sync);
