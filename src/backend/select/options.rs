//! The user's options for where a case runs.

use std::fmt;

/// Where a simulation runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU, if a short trial of the case shows that it agrees with the CPU and ends the
    /// run sooner. Else the CPU. The findings are kept in the user's cache folder.
    #[default]
    Auto,
    /// A GPU, even a software one.
    Gpu,
    /// The CPU.
    Cpu,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
        })
    }
}

/// How to run a case. None of these changes its result beyond rounding.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) backend: Backend,
    pub(crate) threads: Option<usize>,
    pub(crate) adapter: Option<String>,
}

impl Options {
    /// Chooses the back end. The default is [`Backend::Auto`].
    #[must_use]
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Sets the most threads that the CPU back end may use. The default is one a core.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads),
            ..self
        }
    }

    /// Asks for the GPU adapter whose name holds this text, in either case.
    #[must_use]
    pub fn adapter(self, name: &str) -> Self {
        Self {
            adapter: Some(name.to_owned()),
            ..self
        }
    }
}
