//! `duhamel eigenmodes`, `onset`, `optimal-growth`, `steady`, `continuation` and `orbit`.

mod commands;
mod parsers;
mod printing;
mod search;

pub(super) use commands::Dynamics;
