//! Turns a specification into a checked case.
//!
//! Each parameter set passes through these stages. Each takes the value of the one before:
//!
//! `Names` → `System` → `Paced` → `Formulas` → `CheckedModel` → `Evolving` → `Checked`
//!
//! Their order is that of the errors and the warnings. It is also the order in which formulas enter
//! the graph, and the numbers of the graph's nodes decide rounding.
//!
//! Nothing here is the size of the grid, but coefficients from files and the velocity that
//! `local-implicit` examines.

mod evolution;
mod expansion;
mod formulas;
mod model;
mod names;
mod reader;
mod system;
mod timing;
mod whole_case;

pub(super) use whole_case::{build, parameter_value};
