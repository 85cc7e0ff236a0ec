//! Counts the instructions that a workgroup executes, from a kernel's assembly and the turns of its
//! loops.
//!
//! Both sides of a branch count, so this is an upper bound.

use std::ops::Range;

/// The threads that execute an instruction together.
pub const WAVE: usize = 64;

/// The instructions of all a workgroup's waves, and those among them that work on vectors.
/// Each of `loops` lies between two barriers, and has its items and the turns of its inner loop.
pub fn executed(assembly: &str, loops: &[(usize, f64)], waves: usize) -> Result<[f64; 2], String> {
    let lines: Vec<&str> = assembly
        .lines()
        .map(|line| line.split(';').next().unwrap_or("").trim())
        .collect();
    let sections: Vec<&[&str]> = lines.split(|line| *line == "s_barrier").collect();
    if sections.len() != loops.len() {
        return Err(format!(
            "{} barriers lie between {} loops",
            sections.len() - 1,
            loops.len()
        ));
    }
    let mut totals = [0.0; 2];
    for (lines, &(items, terms)) in sections.into_iter().zip(loops) {
        let back_edge = |(end, line): (usize, &&str)| {
            let label = format!(
                "{}:",
                line.split_once("branch")?.1.split_whitespace().last()?
            );
            Some(lines[..end].iter().position(|earlier| *earlier == label)?..end + 1)
        };
        let mut bodies: Vec<Range<usize>> =
            lines.iter().enumerate().filter_map(back_edge).collect();
        bodies.sort_by_key(|body| (body.start, usize::MAX - body.end));
        bodies.dedup_by_key(|body| body.start);
        // The compiler drops a loop of one turn, and that over the terms is then the outermost.
        let has_outer = bodies.len() > usize::from(terms > 0.0);
        for (number, line) in lines
            .iter()
            .enumerate()
            .filter(|(_, line)| line.contains('_') && !line.ends_with(':'))
        {
            let depth = bodies.iter().filter(|body| body.contains(&number)).count()
                + usize::from(!has_outer);
            let times = [
                waves as f64,
                items.div_ceil(WAVE) as f64,
                items.div_ceil(WAVE) as f64 * terms,
            ][depth.min(2)];
            totals[0] += times;
            totals[1] += if line.starts_with("v_") { times } else { 0.0 };
        }
    }
    Ok(totals)
}
