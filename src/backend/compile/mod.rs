//! Turns a step program and the plan for N into passes that a device can run.

mod arrays;
mod combination;
mod compiled;
mod compiler;
mod evaluation;
mod lifetimes;
mod symbols;

pub(super) use arrays::ArrayMap;
pub(super) use compiled::Compiled;
pub(super) use compiler::Compiler;
pub(super) use symbols::SymbolTable;
