//! Counts the instructions that a workgroup executes, from a kernel's assembly and the turns of its
//! loops.
//!
//! Both sides of a branch count, so this is an upper bound.

use std::cmp::Reverse;
use std::ops::Range;

/// The threads that execute an instruction together.
pub const WAVE: usize = 64;

/// A count of executed instructions.
#[derive(Clone, Copy, Default)]
pub struct Instructions {
    pub all: f64,
    pub on_vectors: f64,
}

/// The instructions of all a workgroup's `waves`. Each of the `loops` lies between two barriers,
/// and has its items and the turns of its inner loop over terms.
pub fn executed(
    assembly: &str,
    loops: &[(usize, f64)],
    waves: usize,
) -> Result<Instructions, String> {
    let lines: Vec<&str> = assembly.lines().map(without_comment).collect();
    let sections: Vec<&[&str]> = lines.split(|line| *line == "s_barrier").collect();
    if sections.len() != loops.len() {
        return Err(format!(
            "{} barriers lie between {} loops",
            sections.len() - 1,
            loops.len()
        ));
    }
    let mut total = Instructions::default();
    for (lines, &(items, terms)) in sections.into_iter().zip(loops) {
        let bodies = loop_bodies(lines);
        // The compiler drops a loop of one turn, and the loop over the terms is then the outermost.
        let has_loop_over_items = bodies.len() > usize::from(terms > 0.0);
        let item_turns = items.div_ceil(WAVE) as f64;
        for (number, line) in lines.iter().enumerate() {
            let is_instruction = line.contains('_') && !line.ends_with(':');
            if !is_instruction {
                continue;
            }
            let enclosing = bodies.iter().filter(|body| body.contains(&number)).count();
            let times = match enclosing + usize::from(!has_loop_over_items) {
                0 => waves as f64,
                1 => item_turns,
                _ => item_turns * terms,
            };
            total.all += times;
            if line.starts_with("v_") {
                total.on_vectors += times;
            }
        }
    }
    Ok(total)
}

fn without_comment(line: &str) -> &str {
    line.split(';').next().unwrap_or("").trim()
}

/// The lines of each loop: from a label to the last branch that goes back to it.
fn loop_bodies(lines: &[&str]) -> Vec<Range<usize>> {
    let back_edge = |(end, line): (usize, &&str)| {
        let (_, operands) = line.split_once("branch")?;
        let label = format!("{}:", operands.split_whitespace().last()?);
        let start = lines[..end].iter().position(|earlier| *earlier == label)?;
        Some(start..end + 1)
    };
    let mut bodies: Vec<Range<usize>> = lines.iter().enumerate().filter_map(back_edge).collect();
    bodies.sort_by_key(|body| (body.start, Reverse(body.end)));
    bodies.dedup_by_key(|body| body.start);
    bodies
}
