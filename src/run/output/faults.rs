//! Notes values that go into the file although they are no numbers, or that its type cannot hold.

use std::collections::BTreeSet;

use crate::case::Case;
use crate::field::Field;
use crate::magnitude::largest;
use crate::ranks::Ranks;
use crate::text::format::number;

/// Each field or diagnostic gets at most one warning.
#[derive(Default)]
pub(super) struct Faults {
    /// The names that have had their warning.
    warned: BTreeSet<String>,
    pending: Vec<Noted>,
}

struct Noted {
    name: String,
    warning: String,
}

impl Faults {
    pub fn note(&mut self, name: &str, warning: impl FnOnce() -> String) {
        let is_pending = self.pending.iter().any(|noted| noted.name == name);
        if !is_pending && !self.warned.contains(name) {
            self.pending.push(Noted {
                name: name.to_owned(),
                warning: warning(),
            });
        }
    }

    /// Looks at a `field` of this `member`, which is on the grid of the output.
    pub fn examine(&mut self, case: &Case, name: &str, member: usize, time: f64, field: &Field) {
        let precision = case.output().precision;
        let bound = precision.largest();
        // The fold has no early exit, so that it vectorises.
        let fits = field.parts.iter().all(|part| {
            part.iter()
                .fold(true, |fits, value| fits & (value.abs() <= bound))
        });
        // A field that decays below the range later on is as good as zero.
        let is_first = time == case.schedule().start;
        if fits && (!is_first || precision.holds(size_of_field(field))) {
            return;
        }
        self.note(name, || {
            let member = if case.members() > 1 {
                format!("in {}, ", case.describe_member(member))
            } else {
                String::new()
            };
            let fault = describe_fault(case, field);
            format!("{member}at t = {} the field `{name}` {fault}", number(time))
        });
    }

    /// The warnings that any rank has noted since the last call.
    pub fn take_warnings(&mut self, ranks: Ranks) -> Vec<String> {
        let texts = self
            .pending
            .drain(..)
            .flat_map(|noted| [noted.name, noted.warning]);
        let of_all_ranks = ranks.gather_texts(texts);
        let mut warnings = Vec::new();
        for [name, warning] in of_all_ranks.as_chunks().0 {
            if self.warned.insert(name.clone()) {
                warnings.push(warning.clone());
            }
        }
        warnings
    }
}

fn size_of_field(field: &Field) -> f64 {
    largest(field.parts.iter().flatten().copied())
}

/// What is wrong with a `field`, in words that follow its name.
fn describe_fault(case: &Case, field: &Field) -> String {
    let output = case.output();
    for part in &field.parts {
        if let Some(point) = part.iter().position(|value| !value.is_finite()) {
            let value = part[point];
            let position = output.grid.position(output.grid.first_point() + point);
            return format!("is {value} at {position}, and is written so. Check its formula");
        }
    }
    let size = size_of_field(field);
    let written = if size > 1.0 {
        "infinite"
    } else {
        "0, or with few digits"
    };
    format!(
        "has the size {size:.0e}, outside the range of {}, and is written as {written}. Set \
         output.dtype = \"f64\"",
        output.precision
    )
}
