//! Steps from stop to stop, while another thread writes. It also times the checkpoints, and stops
//! when it is told to.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::observer::{Observer, Progress};
use super::output::queue::Queue;
use super::output::recorder::{Job, Recorder, Status};
use super::output::writer::Writer;
use crate::backend::stepper::Stepper;
use crate::case::schedule::Stop;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::simulation::Simulation;
use crate::simulation::advance::MOST_EXPLAINED;
use crate::simulation::checks::inspection::{Cadence, Inspector, Occasion};

/// By default checkpoints are a quarter of the run's age apart, within these bounds, and cost at
/// most 2% of it.
const INTERVALS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(600)];
const PAUSE: u32 = 50;
/// Up to this size, keeping a snapshot in memory costs less than handing it to another thread.
const MOST_POINTS_ON_ONE_THREAD: usize = 1 << 11;

/// When to write a checkpoint, and when to stop.
pub(super) struct WallClockLimits {
    pub began: Instant,
    pub interval: Option<Duration>,
    pub limit: Option<Duration>,
}

struct Driver<'a> {
    wall_clock: WallClockLimits,
    ranks: Ranks,
    has_checkpoints: bool,
    status: &'a Status,
    observer: &'a dyn Observer,
    warn: &'a (dyn Fn(String) + Sync),
    inspections: Cadence,
    last_checkpoint: Instant,
    last_look: Instant,
    longest_step: Duration,
    must_stop: bool,
    /// Which members are known to have failed.
    failed: Vec<bool>,
}

impl Driver<'_> {
    /// Whether stepping may go on without a checkpoint first.
    fn look(&mut self, time: f64) -> bool {
        let (now, job) = (Instant::now(), self.status.longest_job());
        self.longest_step = self
            .longest_step
            .max(now - std::mem::replace(&mut self.last_look, now));
        self.observer.progress(Progress {
            time,
            snapshots: self.status.committed.load(Ordering::Relaxed),
        });
        // Stopping takes a step, the job in hand and a checkpoint, which may be several snapshots
        // large.
        let (age, margin) = (now - self.wall_clock.began, 2 * self.longest_step + 4 * job);
        let interval = self
            .wall_clock
            .interval
            .unwrap_or_else(|| (age / 4).max(PAUSE * job).clamp(INTERVALS[0], INTERVALS[1]));
        let (is_late, is_due) = (
            self.wall_clock
                .limit
                .is_some_and(|limit| age + margin >= limit),
            now - self.last_checkpoint >= interval,
        );
        // What one rank finds, all do.
        let mut causes = [self.observer.is_cancelled(), is_late, is_due].map(u64::from);
        self.ranks.all_reduce_max(&mut causes);
        self.must_stop = causes[..2] != [0; 2];
        causes == [0; 3]
    }

    fn report_failures(&mut self, simulation: &Simulation) {
        for member in 0..self.failed.len() {
            if simulation.failures[member].is_some()
                && !std::mem::replace(&mut self.failed[member], true)
                && self.failed.iter().filter(|&&failed| failed).count() <= MOST_EXPLAINED
            {
                simulation
                    .failure_warning(member)
                    .into_iter()
                    .for_each(self.warn);
            }
        }
    }

    /// `is_writing` tells whether the recorder is still at work.
    fn run(
        &mut self,
        simulation: &mut Simulation,
        hand_over: &dyn Fn(Job) -> Result<()>,
        [has_fluxes, was_at_stop]: [bool; 2],
        is_writing: &dyn Fn() -> bool,
    ) -> Result<()> {
        let send = |simulation: &mut Simulation, job: &dyn Fn(&mut Simulation) -> Result<Job>| {
            // Waiting for the writer first keeps a second copy of the state out of memory.
            hand_over(Job::Nothing)?;
            hand_over(job(simulation)?)
        };
        let has_checkpoints = self.has_checkpoints;
        let checkpoint = |simulation: &mut Simulation| match has_checkpoints {
            true => send(simulation, &|own| {
                own.send_checkpoint().map(Job::Checkpoint)
            }),
            false => Ok(()),
        };
        let (schedule, reached) = (simulation.case().schedule(), simulation.time());
        // An extended run goes on from a stop whose mark was left, so that its summary had the last
        // mean.
        if was_at_stop {
            simulation.mark()?;
        }
        let inspect = |simulation: &mut Simulation, occasion: Occasion| {
            send(simulation, &|own| {
                Ok(Job::Inspection(occasion, own.send_snapshots(false)?))
            })
        };
        let note =
            |simulation: &mut Simulation, stop: Stop| match stop.has_snapshot || stop.has_derived {
                true => simulation
                    .steppers
                    .iter_mut()
                    .try_for_each(Stepper::note_snapshot),
                false => Ok(()),
            };
        note(simulation, schedule.first_stop())?;
        inspect(simulation, Occasion::Start)?;
        let mut next_inspection = self.inspections.after(reached, simulation.step_size());
        for stop in schedule
            .stops()
            .filter(|stop| schedule.is_before(reached, stop.time))
        {
            let mut has_arrived = false;
            while !has_arrived {
                if simulation.is_audit_due() {
                    hand_over(Job::Nothing)?;
                    simulation.audit()?.into_iter().for_each(self.warn);
                }
                let pause = next_inspection.min(simulation.next_audit());
                let mut may_go_on = true;
                has_arrived = simulation.advance_with(stop.time, pause, &mut |reached| {
                    // A checkpoint or a stop can wait for the few steps that are done already.
                    may_go_on =
                        reached.has_steps_in_hand || (self.look(reached.time) && is_writing());
                    may_go_on
                })?;
                if has_arrived {
                    note(simulation, stop)?;
                    send(simulation, &|own| {
                        Ok(Job::Stop(stop, own.at_stop(stop, has_fluxes)?))
                    })?;
                    self.report_failures(simulation);
                }
                let has_snapshot = has_arrived && stop.has_snapshot;
                if has_snapshot || simulation.time() >= next_inspection {
                    (!has_snapshot)
                        .then(|| inspect(simulation, Occasion::SpectralWalls))
                        .transpose()?;
                    next_inspection = self
                        .inspections
                        .after(simulation.time(), simulation.step_size());
                }
                if stop.time == schedule.end && has_arrived {
                    break;
                }
                if has_arrived {
                    simulation.mark()?;
                }
                if !may_go_on || (has_arrived && !self.look(stop.time)) {
                    checkpoint(simulation)?;
                    self.last_checkpoint = Instant::now();
                    if self.must_stop {
                        return Ok(());
                    }
                }
            }
        }
        checkpoint(simulation)
    }
}

/// Goes on to the end, or until `wall_clock` or the `observer` says to stop. Either way it leaves a
/// `checkpoint`, if it has a place for one.
pub(super) fn drive(
    simulation: &mut Simulation,
    writer: &mut Writer,
    checkpoint: Option<&Path>,
    wall_clock: WallClockLimits,
    observer: &dyn Observer,
    warn: &(dyn Fn(String) + Sync),
) -> Result<()> {
    let (case, status, has_fluxes) = (
        simulation.case().clone(),
        Status::default(),
        writer.has_fluxes(),
    );
    status.committed.store(writer.committed, Ordering::Relaxed);
    let was_at_stop = writer.has_row_at(simulation.time());
    let inspector = Inspector::new(&case);
    let mut driver = Driver {
        inspections: inspector.cadence,
        wall_clock,
        status: &status,
        ranks: case.ranks(),
        has_checkpoints: checkpoint.is_some(),
        observer,
        warn,
        last_checkpoint: Instant::now(),
        last_look: Instant::now(),
        longest_step: Duration::ZERO,
        must_stop: false,
        failed: simulation.failures.iter().map(Option::is_some).collect(),
    };
    let (recorder, stopped) = (
        Recorder::new(writer, checkpoint, &case, &status, inspector, warn),
        || Error::run("the solution blew up"),
    );
    let is_small = checkpoint.is_none()
        && case.grid().points().saturating_mul(case.members()) <= MOST_POINTS_ON_ONE_THREAD;
    if is_small || case.ranks().count() > 1 {
        // A fault in a commit between jobs shows again in the next.
        let (recorder, has_blown_up) = (RefCell::new(recorder), Cell::new(false));
        let hand_over = |job: Job| {
            recorder.borrow_mut().take([job]).and_then(|goes_on| {
                has_blown_up.set(!goes_on);
                goes_on.then_some(()).ok_or_else(stopped)
            })
        };
        let stepped = driver.run(simulation, &hand_over, [has_fluxes, was_at_stop], &|| {
            hand_over(Job::Nothing).is_ok()
        });
        let checks_blow_up = if stepped.is_ok() || has_blown_up.get() {
            simulation.check_for_faults()
        } else {
            Ok(())
        };
        return checks_blow_up
            .and(stepped)
            .and(recorder.into_inner().finish());
    }
    std::thread::scope(|scope| {
        let (queue, receiver) = Queue::new(&case);
        let writing = std::thread::Builder::new()
            .spawn_scoped(scope, || recorder.serve(receiver))
            .map_err(|error| Error::run(format!("cannot start a thread: {error}")))?;
        let queue = RefCell::new(queue);
        let hand_over = |job: Job| {
            queue
                .borrow_mut()
                .push(job)
                .then_some(())
                .ok_or_else(stopped)
        };
        let is_writing = || queue.borrow_mut().send_if_due() && !writing.is_finished();
        let stepped = driver.run(
            simulation,
            &hand_over,
            [has_fluxes, was_at_stop],
            &is_writing,
        );
        let stepped = stepped.and(queue.into_inner().send().then_some(()).ok_or_else(stopped));
        // The first cause is told: a fault in writing, or else a blow-up with its time.
        let written = writing
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        written
            .and_then(|()| simulation.check_for_faults())
            .and(stepped)
    })
}
