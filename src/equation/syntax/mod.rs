//! Text to syntax trees, and the role of each statement of a system.

pub(crate) mod function;
pub(super) mod hints;
mod lexer;
mod matching;
pub(crate) mod name_uses;
pub(super) mod parser;
pub(crate) mod statement;
#[cfg(test)]
mod tests;
pub(super) mod vocabulary;
