//! Fields in tables of text, however a person, a spreadsheet or a program has written them.
//!
//! `cell`, `line` and `parse` turn text into a `table` of numbers, and know nothing of the grid.
//! `columns`, `points` and `layout` find the field in that table, and `read` joins the two halves.

mod cell;
mod columns;
mod layout;
mod line;
mod parse;
mod points;
mod read;
mod table;

pub(super) use read::read;
