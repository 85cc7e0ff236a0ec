//! The command line: one file a command. Each parses its flags, calls the library and prints.

mod bench;
mod check;
mod console;
mod converge;
mod converge_grid;
mod duration;
mod dynamics;
mod explain;
mod flags;
mod gpu_report;
mod list;
mod plot;
mod progress;
mod run;
mod signals;
mod stability;
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::backend::gpu::runtime::context::LOST_DEVICE_PANIC;
use crate::case::presets::Preset;
use crate::error::{ErrorKind, Result};
use crate::ranks::launch;

const EXIT_DONE: u8 = 0;
const EXIT_FAILED: u8 = 1;
const EXIT_REFUSED: u8 = 2;

/// A spectral solver for u_t = Lu + N(u), on any GPU and on the CPU.
#[derive(Parser)]
#[command(
    name = "duhamel",
    version,
    after_help = "Exit status: 0 done, 1 the run or the check failed, 2 the input was refused."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a case and write an HDF5 file
    Run(run::RunCommand),
    /// Run a case on the GPU and on the f64 CPU reference, and compare the fields
    Check(check::Check),
    /// Tell how many digits of each field and series are right, and whether step, grid or rounding
    /// limits them
    Verify(verify::Verify),
    #[command(flatten)]
    Dynamics(dynamics::Dynamics),
    /// Time a case's steps on each back end
    Bench(bench::Bench),
    /// Test a GPU against the CPU, and time it
    GpuReport(gpu_report::GpuReportCommand),
    /// Show a case's L, N, transforms and memory
    Explain(explain::Explain),
    /// Print a preset as a commented case file to start from
    New {
        /// One of `duhamel list presets`
        preset: String,
    },
    /// List the schemes, the presets or the GPU adapters
    List {
        #[arg(value_enum)]
        what: list::Listing,
    },
    /// Show where schemes are stable, and how they damp L
    Stability(stability::Stability),
    /// Measure schemes' error and cost on a case as the step is halved, or its error as the grid is
    /// doubled
    Converge(converge::Converge),
    /// Draw a run's fields, animation, time series and spectra, or a result such as a bifurcation
    /// diagram
    Plot(plot::Plot),
}

impl Command {
    fn execute(self) -> Result<()> {
        match self {
            Self::Run(command) => command.execute(),
            Self::Bench(command) => launch::run_on_ranks(|ranks| command.execute(ranks)),
            // The other commands are the work of one process.
            _ if !launch::is_printing_rank() => Ok(()),
            Self::Check(command) => command.execute(),
            Self::Verify(command) => command.execute(),
            Self::Dynamics(command) => command.execute(),
            Self::GpuReport(command) => command.execute(),
            Self::Explain(command) => command.execute(),
            Self::New { preset } => console::print(Preset::named(&preset)?.text.trim_end()),
            Self::List { what } => what.execute(),
            Self::Stability(command) => command.execute(),
            Self::Converge(command) => command.execute(),
            Self::Plot(command) => command.execute(),
        }
    }
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    run_command(std::env::args_os().collect()).into()
}

/// Runs the command with these `arguments`, of which the first is its name, and gives its exit
/// status.
pub fn run_command(arguments: Vec<OsString>) -> u8 {
    crate::memory::return_large_arrays();
    silence_lost_device_panics();
    let command = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments.command,
        Err(error) if launch::is_printing_rank() => error.exit(),
        Err(error) => {
            launch::wait_for_the_first();
            return error.exit_code() as u8;
        }
    };
    let Err(error) = command.execute() else {
        return EXIT_DONE;
    };
    console::log(format!("error: {error}"));
    launch::wait_for_the_first();
    if error.kind() == ErrorKind::Input {
        EXIT_REFUSED
    } else {
        EXIT_FAILED
    }
}

/// The panic at a lost GPU is caught and reported as an error, so it need not be printed too.
fn silence_lost_device_panics() {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload_as_str().unwrap_or_default();
        if !message.starts_with(LOST_DEVICE_PANIC) {
            report_panic(panic);
        }
    }));
}
