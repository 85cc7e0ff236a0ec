//! Notes values that go into the file although they are no numbers, or that its type cannot hold.

use std::collections::BTreeSet;

use crate::case::Case;
use crate::field::{Field, largest};
use crate::ranks::Ranks;
use crate::text::format::number;

/// Each name gets one warning.
#[derive(Default)]
pub(super) struct Faults {
    warned: BTreeSet<String>,
    /// Names, each with its warning.
    pending: Vec<[String; 2]>,
}

impl Faults {
    pub fn note(&mut self, name: &str, warning: impl FnOnce() -> String) {
        if !self.warned.contains(name) && self.pending.iter().all(|[own, _]| own != name) {
            self.pending.push([name.to_owned(), warning()]);
        }
    }

    /// The values of a field of this `member`, on the grid of the output.
    pub fn examine(
        &mut self,
        case: &Case,
        name: &str,
        (member, time): (usize, f64),
        field: &Field,
    ) {
        let (output, is_first) = (case.output(), time == case.schedule().start);
        // With no early exit, so that it vectorises.
        let bound = output.precision.largest();
        let fits = field.parts.iter().all(|part| {
            part.iter()
                .fold(true, |fits, value| fits & (value.abs() <= bound))
        });
        let size = || largest(field.parts.iter().flatten().copied());
        // A field that decays below the range later on is as good as zero.
        if fits && (!is_first || output.precision.holds(size())) {
            return;
        }
        let size = size();
        self.note(name, || {
            let member = if case.members() > 1 {
                format!("in {}, ", case.describe_member(member))
            } else {
                String::new()
            };
            let fault =
                match field.parts.iter().find_map(|part| {
                    Some((part, part.iter().position(|value| !value.is_finite())?))
                }) {
                    Some((part, point)) => {
                        let position = output.grid.position(output.grid.first_point() + point);
                        format!(
                            "is {} at {position}, and is written so. Check its formula",
                            part[point]
                        )
                    }
                    None => format!(
                        "has the size {size:.0e}, outside the range of {}, and is written as {}. \
                         Set output.dtype = \"f64\"",
                        output.precision,
                        if size > 1.0 {
                            "infinite"
                        } else {
                            "0, or with few digits"
                        }
                    ),
                };
            format!("{member}at t = {} the field `{name}` {fault}", number(time))
        });
    }

    /// Those that any rank has noted since the last call.
    pub fn take_warnings(&mut self, ranks: Ranks) -> Vec<String> {
        let all = ranks.gather_texts(self.pending.drain(..).flatten());
        all.as_chunks()
            .0
            .iter()
            .filter(|[name, _]| self.warned.insert(name.clone()))
            .map(|[_, warning]| warning.clone())
            .collect()
    }
}
