//! What a picture shows of a field: a real quantity, on a line or on planes.

use super::axes::Scale;
use crate::error::Result;
use crate::storage::reader::Recording;
use crate::storage::values::Cut;

/// What to show of a complex field.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Part {
    Abs,
    Re,
    Im,
    Phase,
}

#[derive(Clone)]
pub(crate) struct View<'a> {
    pub field: &'a str,
    /// `None` shows a real field as it is.
    pub part: Option<Part>,
    /// One for each panel. Only a 3D field is cut.
    pub cuts: Vec<Option<Cut>>,
}

impl View<'_> {
    pub fn label(&self) -> String {
        let field = self.field;
        match self.part {
            None => field.to_owned(),
            Some(Part::Abs) => format!("|{field}|"),
            Some(Part::Re) => format!("re({field})"),
            Some(Part::Im) => format!("im({field})"),
            Some(Part::Phase) => format!("phase({field})"),
        }
    }

    /// The values of each panel at one snapshot.
    pub(super) fn panels(&self, run: &Recording, snapshot: usize) -> Result<Vec<Vec<f64>>> {
        let panel = |&cut: &Option<Cut>| {
            let field = run.slice(self.field, snapshot, cut)?;
            let shown = |(point, &re): (usize, &f64)| match (
                self.part,
                field.imaginary().map_or(0.0, |values| values[point]),
            ) {
                (None | Some(Part::Re), _) => re,
                (Some(Part::Im), im) => im,
                (Some(Part::Abs), im) => re.hypot(im),
                (Some(Part::Phase), im) => im.atan2(re),
            };
            Ok(field.values().iter().enumerate().map(shown).collect())
        };
        self.cuts.iter().map(panel).collect()
    }

    /// The range of its values over some snapshots.
    pub(super) fn range(&self, run: &Recording, snapshots: impl Iterator<Item = usize>) -> Result<Scale> {
        let mut extremes = Vec::new();
        for index in snapshots {
            let values = self.panels(run, index)?.concat();
            extremes.extend([f64::min, f64::max].map(|extreme| values.iter().copied().fold(f64::NAN, extreme)));
        }
        Ok(Scale::around(&self.label(), extremes))
    }
}
