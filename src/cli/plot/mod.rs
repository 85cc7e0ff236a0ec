//! `duhamel plot`.

mod command;
mod cuts;
mod parsers;

pub(super) use command::Plot;
