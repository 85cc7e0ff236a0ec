//! The few operations on whole vectors that the sparse back end needs, and their CPU form.

use std::sync::Arc;

use crate::backend::device::{Change, Report, Traffic, larger};
use crate::equation::discrete::steps::pairwise;
use crate::equation::syntax::function::{Binary, Unary};
use crate::error::Result;
use crate::precision::Precision;
use crate::sparse::SparseMatrix;

/// What a member's report should learn from a vector.
#[derive(Clone, Copy)]
pub(crate) enum Reduction<'a, V> {
    /// Whether the vector has blown up in the step of this number.
    BlowUp(u64),
    /// The largest size in the vector, which holds CFL speeds.
    Speed,
    /// How far each of so many parts is from the one `before`, for the changes from this `entry`
    /// on.
    Change {
        before: &'a V,
        entry: usize,
        parts: usize,
    },
}

/// A vector never changes, so a copy of one costs nothing. Work may be queued until something is
/// read.
pub(crate) trait Engine: Send {
    type Vector: Clone + Send;

    fn upload(&mut self, values: Vec<f64>) -> Result<Self::Vector>;
    /// Uploads values that come again and again, so that an engine may keep its copy.
    fn fixed(&mut self, values: &Arc<Vec<f64>>) -> Result<Self::Vector>;
    fn download(&mut self, vector: &Self::Vector) -> Result<Arc<Vec<f64>>>;
    fn unary(&mut self, function: Unary, operand: &Self::Vector) -> Result<Self::Vector>;
    fn binary(
        &mut self,
        operation: Binary,
        left: &Self::Vector,
        right: &Self::Vector,
    ) -> Result<Self::Vector>;
    fn product(
        &mut self,
        matrix: &Arc<SparseMatrix>,
        operand: &Self::Vector,
    ) -> Result<Self::Vector>;
    /// The sum of `terms` that have `len` entries, added in order.
    fn sum(&mut self, len: usize, terms: &[(f64, Self::Vector)]) -> Result<Self::Vector>;
    fn reduce(
        &mut self,
        member: usize,
        vector: &Self::Vector,
        reduction: Reduction<'_, Self::Vector>,
    ) -> Result<()>;
    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()>;

    /// Tells the engine that what follows is the work of this member in the step of this number.
    fn begin(&mut self, _member: usize, _step: u64) {}

    /// The `vector` as a register holds it.
    fn stored(&self, vector: Self::Vector) -> Self::Vector {
        vector
    }

    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Does some `work` that only the host can do on a `vector`.
    fn on_host(
        &mut self,
        vector: &Self::Vector,
        work: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> Result<Self::Vector> {
        let values = self.download(vector)?;
        self.upload(work(&values))
    }
}

/// The CPU's engine. It works in f64, and rounds what it stores to the precision of the case.
pub(crate) struct Host {
    precision: Precision,
    reports: Vec<Report>,
}

impl Host {
    pub fn new(precision: Precision, members: usize) -> Self {
        Self {
            precision,
            reports: vec![Report::default(); members],
        }
    }
}

impl Engine for Host {
    type Vector = Arc<Vec<f64>>;

    fn upload(&mut self, values: Vec<f64>) -> Result<Self::Vector> {
        Ok(Arc::new(values))
    }

    fn fixed(&mut self, values: &Arc<Vec<f64>>) -> Result<Self::Vector> {
        Ok(values.clone())
    }

    fn download(&mut self, vector: &Self::Vector) -> Result<Arc<Vec<f64>>> {
        Ok(vector.clone())
    }

    fn unary(&mut self, function: Unary, operand: &Self::Vector) -> Result<Self::Vector> {
        self.upload(operand.iter().map(|&value| function.apply(value)).collect())
    }

    fn binary(
        &mut self,
        operation: Binary,
        left: &Self::Vector,
        right: &Self::Vector,
    ) -> Result<Self::Vector> {
        self.upload(pairwise(operation, left, right))
    }

    fn product(
        &mut self,
        matrix: &Arc<SparseMatrix>,
        operand: &Self::Vector,
    ) -> Result<Self::Vector> {
        self.upload(matrix.apply(operand))
    }

    fn sum(&mut self, len: usize, terms: &[(f64, Self::Vector)]) -> Result<Self::Vector> {
        let mut sum = vec![0.0; len];
        for (scale, term) in terms {
            for (total, value) in sum.iter_mut().zip(term.iter()) {
                *total += scale * value;
            }
        }
        self.upload(sum)
    }

    fn reduce(
        &mut self,
        member: usize,
        vector: &Self::Vector,
        reduction: Reduction<'_, Self::Vector>,
    ) -> Result<()> {
        let report = &mut self.reports[member];
        match reduction {
            Reduction::BlowUp(step) => {
                let bound = self.precision.blow_up_bound();
                if !vector.iter().all(|value| value.abs() <= bound) {
                    report.blow_up.get_or_insert(step);
                }
            }
            Reduction::Speed => report.speed = vector.iter().copied().fold(report.speed, larger),
            Reduction::Change {
                before,
                entry,
                parts,
            } => {
                if report.changes.len() < entry + parts {
                    report.changes.resize(entry + parts, Change::default());
                }
                let points = vector.len() / parts;
                let by_part = vector.chunks(points).zip(before.chunks(points));
                for (change, (new, old)) in report.changes[entry..].iter_mut().zip(by_part) {
                    for (&size, old) in new.iter().zip(old) {
                        let moved = size - old;
                        *change = change.max(Change { moved, size });
                    }
                }
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        for (report, latest) in reports.iter_mut().zip(&mut self.reports) {
            let speed = larger(report.speed, latest.speed);
            *report = Report {
                speed,
                ..std::mem::take(latest)
            };
            report.changes.resize(measures, Change::default());
        }
        Ok(())
    }

    fn stored(&self, vector: Self::Vector) -> Self::Vector {
        match self.precision {
            Precision::F32 => {
                let rounded = vector.iter().map(|&value| f64::from(value as f32));
                Arc::new(rounded.collect())
            }
            Precision::F64 => vector,
        }
    }
}
