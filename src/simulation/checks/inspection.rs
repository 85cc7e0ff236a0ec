//! Looks at a run's states for signs that it is going wrong, at its snapshots and between them.
//! Each sign is told once.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::dispersion::Dispersion;
use super::front::{Front, LONGEST_WATCH};
use super::scales::Scales;
use super::stiffness::FrozenCoefficients;
use super::{coarse_output, dropped_mean, growth};
use crate::basis::AXIS_NAMES;
use crate::case::Case;
use crate::equation::edges::EdgeTerm;
use crate::field::largest;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// A run is looked at this often, unless that would be within this many steps.
const LOOKS: f64 = 128.0;
pub(crate) const FEWEST_STEPS: f64 = 16.0;
/// A state that is not written matters only by what it does to later ones, so with damping its
/// bounds are this much wider.
const LENIENCY: f64 = 3.0;
/// A term that jumps at the edge by more than this share of its size is wrong there.
const NOTABLE_JUMP: f64 = 1e-2;
/// Frozen coefficients make a step look less stable than it is, so it is blamed only if it is this
/// far off.
const UNSTABLE_SHARE: f64 = 0.7;

/// Why a state is being looked at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    /// The run starts or resumes from it.
    Start,
    Snapshot,
    SpectralWalls,
}

/// What is looked for, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Edge,
    Front,
    Coarseness,
    Dispersion,
    Scales,
    DroppedMean,
    CoarseOutput,
}

/// When a look is due.
#[derive(Clone, Copy)]
pub(crate) struct Cadence {
    start: f64,
    interval: f64,
    /// The fastest growth ahead of a front, or 0.
    rate: f64,
}

impl Cadence {
    /// The time of the next look after one at `time`.
    pub fn after(self, time: f64, step: f64) -> f64 {
        let is_watching = self.rate * (time - self.start) < LONGEST_WATCH;
        time + self.interval.max(FEWEST_STEPS * step).min(if is_watching {
            self.rate.recip()
        } else {
            f64::INFINITY
        })
    }
}

/// An inspector, with the time of its next look and the step of its last.
pub(crate) struct Watch {
    pub inspector: Inspector,
    pub next: f64,
    pub last_step: u64,
}

pub(crate) struct Inspector {
    case: Case,
    pub cadence: Cadence,
    /// For each parameter set.
    edges: Vec<Vec<EdgeTerm>>,
    /// For each parameter set, whether its errors in short waves die out.
    is_damped: Vec<bool>,
    /// By member. Of each parameter set, only the first member here is watched.
    fronts: BTreeMap<usize, Front>,
    dispersions: BTreeMap<usize, Dispersion>,
    scales: Vec<Scales>,
    /// Each member's largest size of each field.
    peaks: Vec<Vec<f64>>,
    /// Those that have been told, or that follow from one that has.
    settled: BTreeSet<Sign>,
    /// The time of the last snapshot that it took.
    last_snapshot: f64,
}

impl Inspector {
    pub fn new(case: &Case) -> Self {
        let (own, mut initial_data, schedule) =
            (case.own_members(), case.initial_data(), case.schedule());
        let firsts = own
            .clone()
            .filter(|&member| member == own.start || member.is_multiple_of(case.seeds()));
        let fronts: BTreeMap<_, _> = firsts
            .clone()
            .filter_map(|member| Some((member, Front::of(case, member, &mut initial_data)?)))
            .collect();
        let rate = case
            .ranks()
            .largest(fronts.values().map(|front| front.rate).fold(0.0, f64::max));
        let edges = |parameter_set: &Case| {
            let measured = parameter_set
                .diagnostics()
                .iter()
                .filter_map(|diagnostic| diagnostic.node());
            let derived = parameter_set
                .output()
                .derived
                .iter()
                .flat_map(|field| field.nodes.clone());
            parameter_set
                .model()
                .equation
                .edge_terms(parameter_set.model().grid(), measured.chain(derived))
        };
        Self {
            case: case.clone(),
            cadence: Cadence {
                start: schedule.start,
                interval: (schedule.end - schedule.start) / LOOKS,
                rate,
            },
            edges: case.parameter_sets().map(edges).collect(),
            is_damped: case
                .parameter_sets()
                .map(|parameter_set| growth::damps_short_waves(parameter_set.evolution()))
                .collect(),
            fronts,
            dispersions: firsts
                .filter_map(|member| {
                    Some((
                        member,
                        Dispersion::of(case.parameter_set_of(member).evolution())?,
                    ))
                })
                .collect(),
            scales: vec![Scales::default(); case.members()],
            peaks: vec![vec![0.0; case.fields().len()]; case.members()],
            settled: BTreeSet::new(),
            last_snapshot: f64::NEG_INFINITY,
        }
    }

    /// Whether to look at the snapshot at `time`. The last always counts, and others unless they
    /// follow another closely, both in steps and as a share of the run.
    pub fn takes_snapshot(&mut self, time: f64, step: f64) -> bool {
        let pause = self
            .cadence
            .interval
            .min(FEWEST_STEPS * step)
            .min(self.cadence.rate.recip());
        let is_taken = time - self.last_snapshot >= pause || time >= self.case.end();
        self.last_snapshot = if is_taken { time } else { self.last_snapshot };
        is_taken
    }

    /// The state has been set from outside, so it does not follow from the earlier ones.
    pub fn forget_history(&mut self) {
        (self.fronts, self.cadence.rate) = (BTreeMap::new(), 0.0);
        self.scales.fill(Scales::default());
    }

    /// The inspector of a run that goes on with another `case`.
    pub fn continued(self, case: &Case) -> Self {
        let mut next = Self {
            peaks: self.peaks,
            settled: self.settled,
            ..Self::new(case)
        };
        next.forget_history();
        next
    }

    /// Every rank calls it, and gets the same warnings.
    pub fn inspect(&mut self, members: &[Option<Snapshot>], occasion: Occasion) -> Vec<String> {
        let mut warnings = Vec::new();
        for sign in [
            Sign::Edge,
            Sign::Front,
            Sign::Coarseness,
            Sign::Dispersion,
            Sign::Scales,
            Sign::DroppedMean,
            Sign::CoarseOutput,
        ] {
            if self.settled.contains(&sign) {
                continue;
            }
            let own = members.iter().enumerate().find_map(|(member, snapshot)| {
                let snapshot = snapshot.as_ref()?;
                let warning = match sign {
                    Sign::Edge => self.edge_warning(member, snapshot),
                    Sign::Front => self.fronts.get_mut(&member)?.warning(snapshot),
                    Sign::Coarseness => self.resolution_warning(member, snapshot, occasion),
                    Sign::Dispersion => self.dispersions.get_mut(&member)?.warning(snapshot),
                    Sign::Scales => self.scales[member].warning(snapshot),
                    Sign::DroppedMean => dropped_mean::warning(snapshot, occasion),
                    Sign::CoarseOutput => coarse_output::warning(snapshot, occasion),
                }?;
                Some(if members.len() > 1 {
                    format!("in {}, {warning}", self.case.describe_member(member))
                } else {
                    warning
                })
            });
            if let Some(warning) = self.case.ranks().gather_texts(own).into_iter().next() {
                self.settled.insert(sign);
                // The first makes a heavy tail that no grid would cure, and a rough field has no
                // phase to speak of.
                if matches!(sign, Sign::Edge | Sign::Coarseness) {
                    self.settled.extend([Sign::Coarseness, Sign::Dispersion]);
                }
                warnings.push(warning);
            }
        }
        warnings
    }

    fn edge_warning(&self, member: usize, snapshot: &Snapshot) -> Option<String> {
        let (equation, mut sampler) = (&snapshot.case.model().equation, snapshot.sampler());
        // Noise fills the box up to its edge, and a kink does no harm to what is rough already.
        let planes = if equation.has_noise() { 1 } else { 2 };
        let terms = &self.edges[member / self.case.seeds()];
        let measured: Vec<[f64; 2]> = terms
            .iter()
            .map(|term| term.gap_and_size(&mut sampler, planes))
            .collect();
        terms.iter().zip(&measured).find_map(|(term, [gap, _])| {
            // The real or the imaginary part of a term passes through zero as its phase turns, so
            // the larger counts.
            let alike = terms
                .iter()
                .zip(&measured)
                .filter(|(other, _)| term.is_part_of_one_with(other, &equation.fields));
            let mismatch = gap / largest(alike.map(|(_, [_, size])| *size));
            (mismatch > NOTABLE_JUMP).then_some(())?;
            Some(format!(
                "{}: `{}` is not periodic along {}, and at t = {} its term differs across the \
                 edge of the box by {:.1}% of its size. Use a periodic formula, a box at whose \
                 edge the term vanishes, or walls (domain.boundary). If the field should vanish \
                 there already, it rings: raise domain.size",
                equation.place,
                equation.formula(term.coefficient, &HashMap::new()),
                AXIS_NAMES[term.axis],
                number(snapshot.time),
                100.0 * mismatch,
            ))
        })
    }

    fn resolution_warning(
        &mut self,
        member: usize,
        snapshot: &Snapshot,
        occasion: Occasion,
    ) -> Option<String> {
        let leniency = match occasion {
            Occasion::Start => f64::INFINITY,
            Occasion::SpectralWalls if self.is_damped[member / self.case.seeds()] => LENIENCY,
            Occasion::Snapshot | Occasion::SpectralWalls => 1.0,
        };
        let coarseness = snapshot.coarseness(leniency, &mut self.peaks[member])?;
        let stiffness = FrozenCoefficients::at(snapshot)
            .and_then(|frozen| frozen.stiffness())
            .filter(|own| own.is_of_derivatives && own.share < UNSTABLE_SHARE);
        Some(stiffness.map_or(coarseness, |stiffness| {
            format!(
                "the shortest waves are growing, as the step is unstable. {}",
                stiffness.advice
            )
        }))
    }
}
