//! The flags of each command, and the call that it makes.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::parsers::{self, Along};
use super::search::Search;
use crate::dynamics::{self, Wavenumbers};
use crate::error::Result;
use crate::storage::dataset::Call;

#[derive(clap::Args)]
pub(in crate::cli) struct WavenumberFlag {
    /// The perturbation's wavenumber along a periodic axis: x=1.5, x=1,2,4 or x=FIRST:LAST:COUNT;
    /// may be repeated
    #[arg(long, value_name = "AXIS=K", value_parser = parsers::wavenumbers)]
    wavenumber: Vec<Along>,
}

impl WavenumberFlag {
    fn wavenumbers(&self) -> Wavenumbers {
        let add = |all: Wavenumbers, along: &Along| {
            if along.is_list {
                all.over(&along.axis, &along.values)
            } else {
                all.at(&along.axis, along.values[0])
            }
        };
        self.wavenumber.iter().fold(Wavenumbers::default(), add)
    }
}

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Dynamics {
    /// Find the leading eigenvalues and modes about a case's initial fields
    Eigenmodes {
        #[command(flatten)]
        search: Search,
        /// How many modes to find
        #[arg(long, value_name = "N", default_value_t = 6)]
        count: usize,
        #[command(flatten)]
        along: WavenumberFlag,
        /// Find the eigenvalues nearest this point, such as -0.1+2i, and not the leading ones
        #[arg(long, value_name = "LAMBDA", value_parser = parsers::complex, allow_hyphen_values = true)]
        near: Option<Complex64>,
    },
    /// Find the value of a parameter at which a case's initial fields lose their stability
    Onset {
        #[command(flatten)]
        search: Search,
        /// The parameter, which is sought from the case's own value
        parameter: String,
        #[command(flatten)]
        along: WavenumberFlag,
        /// Also find the critical wavenumber along this axis
        #[arg(long, value_name = "AXIS")]
        vary: Option<String>,
    },
    /// Find the perturbation of a case's initial fields that grows most in a time
    OptimalGrowth {
        #[command(flatten)]
        search: Search,
        /// The time that it has to grow
        #[arg(long, value_name = "T", allow_negative_numbers = true)]
        time: f64,
        #[command(flatten)]
        along: WavenumberFlag,
    },
    /// Find a steady state or a travelling wave, or solve a boundary-value problem
    Steady {
        #[command(flatten)]
        search: Search,
        /// Find a wave that travels along this axis, and its speed
        #[arg(long, value_name = "AXIS")]
        travelling: Option<String>,
    },
    /// Follow a branch of steady states as a parameter changes, and locate its bifurcations
    Continuation {
        #[command(flatten)]
        search: Search,
        /// The parameter
        parameter: String,
        /// The range of the parameter, such as -0.5,0.5
        #[arg(long, value_name = "LOW,HIGH", value_parser = parsers::bounds, allow_hyphen_values = true)]
        bounds: RangeInclusive<f64>,
    },
    /// Find a periodic orbit and its Floquet multipliers
    Orbit {
        #[command(flatten)]
        search: Search,
        /// A guess at the period, or that of the terms in `t`
        #[arg(long, value_name = "T", allow_negative_numbers = true)]
        period: f64,
        /// How many multipliers to find
        #[arg(long, value_name = "N", default_value_t = 6)]
        count: usize,
    },
}

impl Dynamics {
    pub fn execute(self) -> Result<()> {
        match self {
            Self::Eigenmodes {
                search,
                count,
                along,
                near,
            } => search.execute(Call::Eigenmodes, &|job| {
                dynamics::eigenmodes(
                    job.case,
                    count,
                    &along.wavenumbers(),
                    near,
                    job.options,
                    job.observer,
                )
            }),
            Self::Onset {
                search,
                parameter,
                along,
                vary,
            } => search.execute(Call::Onset, &|job| {
                let wavenumbers = along.wavenumbers();
                dynamics::onset(
                    job.case,
                    &parameter,
                    &wavenumbers,
                    vary.as_deref(),
                    job.options,
                    job.observer,
                )
            }),
            Self::OptimalGrowth {
                search,
                time,
                along,
            } => search.execute(Call::OptimalGrowth, &|job| {
                dynamics::optimal_growth(
                    job.case,
                    time,
                    &along.wavenumbers(),
                    job.options,
                    job.observer,
                )
            }),
            Self::Steady { search, travelling } => search.execute(Call::Steady, &|job| {
                dynamics::steady(job.case, travelling.as_deref(), job.options, job.observer)
            }),
            Self::Continuation {
                search,
                parameter,
                bounds,
            } => search.execute(Call::Continuation, &|job| {
                dynamics::continuation(
                    job.case,
                    &parameter,
                    bounds.clone(),
                    job.start,
                    job.options,
                    job.observer,
                )
            }),
            Self::Orbit {
                search,
                period,
                count,
            } => search.execute(Call::Orbit, &|job| {
                dynamics::orbit(job.case, period, count, job.options, job.observer)
            }),
        }
    }
}
