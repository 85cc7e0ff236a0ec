//! Locates the folds, Hopf points and branch points between two points of a branch.

use num_complex::Complex64;

use super::corrector::{Corrector, Point, Stability};
use crate::dynamics::roots::{self, Sample};
use crate::error::{Error, Result};
use crate::krylov::vectors::{add, combination, moved, scaled};
use crate::storage::dataset::Kind;

/// An eigenvalue's crossing is located to this share of the segment.
const CROSSING_TOLERANCE: f64 = 1e-9;
/// The parameter is stationary at a turning point, so that needs fewer digits.
const TURNING_TOLERANCE: f64 = 1e-7;
/// A turning point is told from what the stability is at this share on either side.
const BESIDE: f64 = 0.02;
/// A crossing this near to a fold is the fold's own.
const AT_FOLD: f64 = 1e-4;
/// A branch whose parameter changes less than this along a unit tangent is upright, and not turning.
const UPRIGHT: f64 = 1e-6;
/// A frequency below this share of the slow rate is none.
const OSCILLATING: f64 = 1e-4;
/// Growth rates that differ by less than this share of the slow rate are the same.
const SAME_RATE: f64 = 1e-8;

pub(super) struct Bifurcation {
    pub kind: Kind,
    pub point: Point,
    /// The eigenvalue that is on the imaginary axis.
    pub eigenvalue: Complex64,
    /// The count of the unstable modes, without those that are critical.
    pub unstable: usize,
    /// The share of the way along the segment.
    share: f64,
}

/// A point within a segment.
struct Known {
    share: f64,
    point: Point,
    stability: Option<Stability>,
}

pub(super) struct Segment<'c> {
    corrector: &'c Corrector<'c>,
    chord: Vec<f64>,
    /// The position and its derivative by the share, at the start and at the end.
    hermite: [Vec<f64>; 4],
    /// These go by rising share.
    known: Vec<Known>,
    /// The most unstable modes at either end.
    most_unstable: usize,
}

impl<'c> Segment<'c> {
    pub fn new(corrector: &'c Corrector<'c>, ends: [(&Point, &Stability); 2]) -> Self {
        let [(start, _), (end, _)] = ends;
        let chord = moved(&end.position, -1.0, &start.position);
        let derivative = |point: &Point| {
            let stretch = corrector.inner(&chord, &chord) / corrector.inner(&chord, &point.tangent);
            scaled(point.tangent.clone(), stretch)
        };
        let known = |(share, (point, stability)): (f64, (&Point, &Stability))| Known {
            share,
            point: point.clone(),
            stability: Some(stability.clone()),
        };
        Self {
            corrector,
            hermite: [
                start.position.clone(),
                derivative(start),
                end.position.clone(),
                derivative(end),
            ],
            chord,
            known: [0.0, 1.0].into_iter().zip(ends).map(known).collect(),
            most_unstable: ends[0].1.unstable().max(ends[1].1.unstable()),
        }
    }

    /// The bifurcations in the order of the branch.
    pub fn bifurcations(mut self) -> Result<Vec<Bifurcation>> {
        let mut found = match self.turning_point()? {
            None => self.crossings(0.0, 1.0)?,
            Some(turn) => self.around_turn(turn)?,
        };
        found.sort_by(|first, second| first.share.total_cmp(&second.share));
        Ok(found)
    }

    /// The cubic through the ends, and its tangent.
    fn cubic(&self, share: f64) -> Point {
        let rest = 1.0 - share;
        let values = [
            (1.0 + 2.0 * share) * rest * rest,
            share * rest * rest,
            (1.0 + 2.0 * rest) * share * share,
            -rest * share * share,
        ];
        let slopes = [
            -6.0 * share * rest,
            rest * (1.0 - 3.0 * share),
            6.0 * share * rest,
            share * (1.0 - 3.0 * rest),
        ];
        Point {
            position: combination(&self.hermite, &values),
            tangent: self.corrector.unit(combination(&self.hermite, &slopes)),
        }
    }

    /// The number of the known point at a `share`, which is found if it is new.
    fn locate(&mut self, share: f64) -> Result<usize> {
        let next = self.known.partition_point(|known| known.share < share);
        if self.known[next].share == share {
            return Ok(next);
        }
        // What the neighbours differ from the cubic by makes the guess all but exact near them.
        // That matters at a branch point, where the corrector could take either branch.
        let [before, after] = [&self.known[next - 1], &self.known[next]];
        let weight = (share - before.share) / (after.share - before.share);
        let mut guess = self.cubic(share);
        for (neighbour, weight) in [(before, 1.0 - weight), (after, weight)] {
            add(&mut guess.position, weight, &neighbour.point.position);
            add(
                &mut guess.position,
                -weight,
                &self.cubic(neighbour.share).position,
            );
        }
        let is_close = (share - before.share).min(after.share - share) < BESIDE;
        let point = match self.corrector.correct(&guess.position, &self.chord)? {
            Some(point) => point,
            None if is_close => guess,
            None => {
                return Err(Error::run(format!(
                    "Newton's method failed while it located a bifurcation near {}; narrow the \
                     bounds round that, which shortens the steps",
                    self.corrector.family.label(guess.parameter())
                )));
            }
        };
        let stability = None;
        self.known.insert(
            next,
            Known {
                share,
                point,
                stability,
            },
        );
        Ok(next)
    }

    fn point(&mut self, share: f64) -> Result<Point> {
        let number = self.locate(share)?;
        Ok(self.known[number].point.clone())
    }

    fn stability(&mut self, share: f64) -> Result<Stability> {
        let number = self.locate(share)?;
        let known = &mut self.known[number];
        let stability = match known.stability.take() {
            Some(stability) if stability.eigenvalues.len() >= self.most_unstable => stability,
            _ => self.corrector.stability(&known.point, self.most_unstable)?,
        };
        Ok(known.stability.insert(stability).clone())
    }

    /// The share at which the parameter turns back, if it does.
    fn turning_point(&mut self) -> Result<Option<f64>> {
        let along = self.corrector.along_parameter(self.chord.len());
        let corrector = self.corrector;
        let mut slope = |share: f64| Ok(corrector.inner(&self.point(share)?.tangent, &along));
        let [start, end] = [slope(0.0)?, slope(1.0)?];
        if start * end >= 0.0 || (start - end).abs() < UPRIGHT {
            return Ok(None);
        }
        let ends = [
            Sample {
                at: 0.0,
                value: start,
            },
            Sample {
                at: 1.0,
                value: end,
            },
        ];
        roots::between(&mut slope, ends, TURNING_TOLERANCE).map(Some)
    }

    /// An eigenvalue crosses 0 at a fold. It only touches 0 where a branch turns at the tip of a
    /// pitchfork, and there another branch passes through.
    fn around_turn(&mut self, turn: f64) -> Result<Vec<Bifurcation>> {
        let before = (turn - BESIDE).max(0.0);
        let after = (turn + BESIDE).min(1.0);
        let counts = [
            self.stability(before)?.unstable(),
            self.stability(after)?.unstable(),
        ];
        let mut found = self.crossings(0.0, before)?;
        found.extend(self.crossings(after, 1.0)?);
        if counts[0].abs_diff(counts[1]) > 1 {
            let others = self.crossings(before, after)?.into_iter();
            found.extend(others.filter(|other| (other.share - turn).abs() > AT_FOLD));
        }
        let kind = if counts[0] == counts[1] {
            Kind::Branch
        } else {
            Kind::Fold
        };
        found.push(self.bifurcation(kind, turn, Complex64::ZERO, counts[0].min(counts[1]))?);
        Ok(found)
    }

    /// The points between two shares at which an eigenvalue crosses the imaginary axis.
    fn crossings(&mut self, low: f64, high: f64) -> Result<Vec<Bifurcation>> {
        let counts = [
            self.stability(low)?.unstable(),
            self.stability(high)?.unstable(),
        ];
        self.most_unstable = self.most_unstable.max(counts[0]).max(counts[1]);
        let ends = [(low, self.stability(low)?), (high, self.stability(high)?)];
        let threshold = ends[0].1.threshold;
        let mut found = Vec::new();
        let mut rank = counts[0].min(counts[1]);
        while rank < counts[0].max(counts[1]) {
            let samples = ends.each_ref().map(|(share, stability)| Sample {
                at: *share,
                value: stability.eigenvalues[rank].re,
            });
            let mut growth_rate = |share: f64| Ok(self.stability(share)?.eigenvalues[rank].re);
            let share =
                roots::loss_of_stability(&mut growth_rate, samples, threshold, CROSSING_TOLERANCE)?;
            let share = share.clamp(low, high);
            let Stability {
                eigenvalues, rates, ..
            } = self.stability(share)?;
            let eigenvalue = eigenvalues[rank];
            let kind = if eigenvalue.im.abs() > OSCILLATING * rates.slowest {
                Kind::Hopf
            } else {
                Kind::Branch
            };
            found.push(self.bifurcation(kind, share, eigenvalue, rank)?);
            // Conjugates and repeated eigenvalues cross together.
            let crosses_too = |other: &&Complex64| {
                eigenvalue.re - other.re <= threshold.max(SAME_RATE * rates.shift())
            };
            rank += eigenvalues[rank..].iter().take_while(crosses_too).count();
        }
        Ok(found)
    }

    fn bifurcation(
        &mut self,
        kind: Kind,
        share: f64,
        eigenvalue: Complex64,
        unstable: usize,
    ) -> Result<Bifurcation> {
        let mut point = self.point(share)?;
        if kind == Kind::Branch {
            // Two branches meet here, so the corrector's tangent may be any blend of theirs.
            point.tangent = self.cubic(share).tangent;
        }
        Ok(Bifurcation {
            kind,
            point,
            eigenvalue,
            unstable,
            share,
        })
    }
}
