//! Steps from stop to stop, while another thread writes. It also times the checkpoints, and stops
//! when it is told to.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::observer::{Listener, Progress};
use super::output::queue::Queue;
use super::output::recorder::{Job, Recorder, Status};
use super::output::writer::Writer;
use crate::case::tables::schedule::Stop;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::simulation::Simulation;
use crate::simulation::checks::inspection::Occasion;
use crate::simulation::checks::{Cadence, Inspector};
use crate::simulation::failure::MOST_EXPLAINED;
use crate::warning::Warning;

/// By default checkpoints are a quarter of the run's age apart, within these bounds.
const SHORTEST_CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_CHECKPOINT_INTERVAL: Duration = Duration::from_secs(600);
/// They are also so many of the recorder's longest jobs apart, so that they cost at most 2%.
const JOBS_BETWEEN_CHECKPOINTS: u32 = 50;
/// Up to this size, keeping a snapshot in memory costs less than handing it to another thread.
const MOST_POINTS_ON_ONE_THREAD: usize = 1 << 11;

/// When to write a checkpoint, and when to stop.
pub(super) struct WallClockLimits {
    pub began: Instant,
    pub checkpoint_interval: Option<Duration>,
    pub limit: Option<Duration>,
}

/// How the driver reaches the recorder, on this thread or on another.
struct RecorderLink<'a> {
    hand_over: &'a dyn Fn(Job) -> Result<()>,
    /// Whether the recorder is still at work, and has met no fault.
    is_writing: &'a dyn Fn() -> bool,
}

impl RecorderLink<'_> {
    fn wait(&self) -> Result<()> {
        (self.hand_over)(Job::Nothing)
    }

    /// Waits for the recorder before it makes the job, which keeps a second copy of the state out
    /// of memory.
    fn send(&self, make_job: impl FnOnce() -> Result<Job>) -> Result<()> {
        self.wait()?;
        (self.hand_over)(make_job()?)
    }

    fn send_inspection(&self, simulation: &mut Simulation, occasion: Occasion) -> Result<()> {
        self.send(|| Ok(Job::Inspection(occasion, simulation.send_snapshots(false)?)))
    }
}

struct Driver<'a> {
    wall_clock: WallClockLimits,
    ranks: Ranks,
    status: &'a Status,
    listener: &'a Listener<'a>,
    inspections: Cadence,
    has_checkpoints: bool,
    has_fluxes: bool,
    /// Whether the output has a row at the time that the steps begin from.
    begins_at_stop: bool,
    last_checkpoint: Instant,
    last_poll: Instant,
    /// The longest wall-clock time between two polls.
    longest_step: Duration,
    must_stop: bool,
    /// For each member, whether it is known to have failed.
    has_failed: Vec<bool>,
}

impl Driver<'_> {
    /// Tells the observer that the run has reached `time`, and looks at the wall clock. It gives
    /// whether stepping may go on without a checkpoint first. Every rank calls it.
    fn poll(&mut self, time: f64) -> bool {
        let now = Instant::now();
        let longest_job = self.status.longest_job();
        self.longest_step = self.longest_step.max(now - self.last_poll);
        self.last_poll = now;
        let observer = self.listener.observer;
        observer.progress(Progress {
            time,
            snapshots: self.status.committed.load(Ordering::Relaxed),
        });
        let age = now - self.wall_clock.began;
        // Stopping takes a step, the job in hand and a checkpoint, which may be several snapshots
        // large.
        let time_to_stop = 2 * self.longest_step + 4 * longest_job;
        let is_late = self
            .wall_clock
            .limit
            .is_some_and(|limit| age + time_to_stop >= limit);
        let interval = self.wall_clock.checkpoint_interval.unwrap_or_else(|| {
            let interval = (age / 4).max(JOBS_BETWEEN_CHECKPOINTS * longest_job);
            interval.clamp(SHORTEST_CHECKPOINT_INTERVAL, LONGEST_CHECKPOINT_INTERVAL)
        });
        let is_checkpoint_due = now - self.last_checkpoint >= interval;

        // What holds on one rank must hold on all.
        let mut causes = [observer.is_cancelled(), is_late, is_checkpoint_due].map(u64::from);
        self.ranks.all_reduce_max(&mut causes);
        let [is_cancelled, is_late, is_checkpoint_due] = causes.map(|cause| cause != 0);
        self.must_stop = is_cancelled || is_late;
        !self.must_stop && !is_checkpoint_due
    }

    fn report_new_failures(&mut self, simulation: &Simulation) {
        for member in 0..self.has_failed.len() {
            if self.has_failed[member] {
                continue;
            }
            let Some(warning) = simulation.failure_warning(member) else {
                continue;
            };
            self.has_failed[member] = true;
            if self.has_failed.iter().filter(|&&failed| failed).count() <= MOST_EXPLAINED {
                self.listener.warn(warning);
            }
        }
    }

    fn send_checkpoint(
        &self,
        simulation: &mut Simulation,
        recorder: &RecorderLink<'_>,
    ) -> Result<()> {
        if !self.has_checkpoints {
            return Ok(());
        }
        recorder.send(|| simulation.send_checkpoint().map(Job::Checkpoint))
    }

    fn audit_if_due(&self, simulation: &mut Simulation, recorder: &RecorderLink<'_>) -> Result<()> {
        if simulation.is_audit_due() {
            recorder.wait()?;
            for warning in simulation.audit()? {
                self.listener.warn(warning);
            }
        }
        Ok(())
    }

    fn next_inspection(&self, simulation: &Simulation) -> f64 {
        self.inspections
            .after(simulation.time(), simulation.step_size())
    }

    fn run(&mut self, simulation: &mut Simulation, recorder: &RecorderLink<'_>) -> Result<()> {
        let schedule = simulation.case().schedule();
        let first_time = simulation.time();
        // An extended run goes on from the last stop of the earlier one. That stop was not marked,
        // so that its summary had the mean injection of the last interval.
        if self.begins_at_stop {
            simulation.mark()?;
        }
        note_on_tape(simulation, schedule.first_stop())?;
        recorder.send_inspection(simulation, Occasion::Start)?;
        let mut next_inspection = self.next_inspection(simulation);
        let stops = schedule
            .stops()
            .filter(|stop| schedule.is_before(first_time, stop.time));
        for stop in stops {
            let mut has_arrived = false;
            while !has_arrived {
                self.audit_if_due(simulation, recorder)?;
                let pause = next_inspection.min(simulation.next_audit());
                let mut may_go_on = true;
                has_arrived = simulation.advance_with(stop.time, pause, &mut |reached| {
                    // A checkpoint or a stop can wait for the few steps that are done already.
                    may_go_on = reached.has_steps_in_hand
                        || (self.poll(reached.time) && (recorder.is_writing)());
                    may_go_on
                })?;
                if has_arrived {
                    note_on_tape(simulation, stop)?;
                    recorder
                        .send(|| Ok(Job::Stop(stop, simulation.at_stop(stop, self.has_fluxes)?)))?;
                    self.report_new_failures(simulation);
                }
                if has_arrived && stop.has_snapshot {
                    // The recorder inspects the snapshot that it writes.
                    next_inspection = self.next_inspection(simulation);
                } else if simulation.time() >= next_inspection {
                    recorder.send_inspection(simulation, Occasion::BetweenSnapshots)?;
                    next_inspection = self.next_inspection(simulation);
                }
                if has_arrived {
                    if stop.time == schedule.end {
                        break;
                    }
                    simulation.mark()?;
                }
                if !may_go_on || (has_arrived && !self.poll(stop.time)) {
                    self.send_checkpoint(simulation, recorder)?;
                    self.last_checkpoint = Instant::now();
                    if self.must_stop {
                        return Ok(());
                    }
                }
            }
        }
        self.send_checkpoint(simulation, recorder)
    }

    /// Runs with the `recorder` on this thread.
    fn run_and_record(
        &mut self,
        simulation: &mut Simulation,
        recorder: Recorder<'_>,
    ) -> Result<()> {
        let recorder = RefCell::new(recorder);
        let has_blown_up = Cell::new(false);
        let hand_over = |job: Job| {
            let is_sound = recorder.borrow_mut().take([job])?;
            has_blown_up.set(!is_sound);
            require_recorder(is_sound)
        };
        // This drops the error of a commit between jobs, but the next job meets it again.
        let is_writing = || hand_over(Job::Nothing).is_ok();
        let link = RecorderLink {
            hand_over: &hand_over,
            is_writing: &is_writing,
        };
        let stepped = self.run(simulation, &link);
        // The simulation tells a blow-up with its time and its cause.
        let checked = if stepped.is_ok() || has_blown_up.get() {
            simulation.check_for_faults()
        } else {
            Ok(())
        };
        let committed = recorder.into_inner().finish();
        checked.and(stepped).and(committed)
    }

    /// Runs with the `recorder` on a thread of its own.
    fn run_beside_recorder(
        &mut self,
        simulation: &mut Simulation,
        recorder: Recorder<'_>,
    ) -> Result<()> {
        let case = simulation.case().clone();
        std::thread::scope(|scope| {
            let (queue, receiver) = Queue::new(&case);
            let thread = std::thread::Builder::new()
                .spawn_scoped(scope, || recorder.serve(receiver))
                .map_err(|error| Error::run(format!("cannot start a thread: {error}")))?;
            let queue = RefCell::new(queue);
            let link = RecorderLink {
                hand_over: &|job| require_recorder(queue.borrow_mut().push(job)),
                is_writing: &|| queue.borrow_mut().send_if_due() && !thread.is_finished(),
            };
            let stepped = self.run(simulation, &link);
            let sent = require_recorder(queue.into_inner().send());
            let written = thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // The first cause is told: a fault in writing, or else a blow-up with its time.
            written?;
            simulation.check_for_faults()?;
            stepped.and(sent)
        })
    }
}

/// A recorder that has no fault of its own stops taking jobs only when the state has blown up.
fn require_recorder(is_taking_jobs: bool) -> Result<()> {
    if is_taking_jobs {
        Ok(())
    } else {
        Err(Error::run("the solution blew up"))
    }
}

/// Tells the tape of an adjoint that fields are written at this `stop`, if they are.
fn note_on_tape(simulation: &mut Simulation, stop: Stop) -> Result<()> {
    if stop.has_snapshot || stop.has_derived {
        for stepper in &mut simulation.steppers {
            stepper.note_snapshot()?;
        }
    }
    Ok(())
}

/// Goes on to the end, or until `wall_clock` or the observer says to stop. Either way it leaves a
/// `checkpoint`, if it has a place for one.
pub(super) fn drive(
    simulation: &mut Simulation,
    writer: &mut Writer,
    checkpoint: Option<&Path>,
    wall_clock: WallClockLimits,
    listener: &Listener<'_>,
) -> Result<()> {
    let case = simulation.case().clone();
    let status = Status::default();
    status.committed.store(writer.committed, Ordering::Relaxed);
    let has_fluxes = writer.has_fluxes();
    let begins_at_stop = writer.has_row_at(simulation.time());
    let inspector = Inspector::new(&case);
    let mut driver = Driver {
        wall_clock,
        ranks: case.ranks(),
        status: &status,
        listener,
        inspections: inspector.cadence,
        has_checkpoints: checkpoint.is_some(),
        has_fluxes,
        begins_at_stop,
        last_checkpoint: Instant::now(),
        last_poll: Instant::now(),
        longest_step: Duration::ZERO,
        must_stop: false,
        has_failed: simulation.failures.iter().map(Option::is_some).collect(),
    };
    let warn = |warning: Warning| listener.warn(warning);
    let recorder = Recorder::new(writer, checkpoint, &case, &status, inspector, &warn);
    let points = case.grid().points().saturating_mul(case.members());
    let is_small = checkpoint.is_none() && points <= MOST_POINTS_ON_ONE_THREAD;
    if is_small || case.ranks().count() > 1 {
        driver.run_and_record(simulation, recorder)
    } else {
        driver.run_beside_recorder(simulation, recorder)
    }
}
