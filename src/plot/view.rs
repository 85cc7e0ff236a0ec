//! What a picture shows of a field: a real quantity, on a line or on planes.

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

    pub(super) fn is_phase(&self) -> bool {
        self.part == Some(Part::Phase)
    }

    /// The start of its file's name. The modulus, which is drawn by default, has the field's own.
    pub fn file_stem(&self) -> String {
        let part = match self.part {
            None | Some(Part::Abs) => "",
            Some(Part::Re) => "-re",
            Some(Part::Im) => "-im",
            Some(Part::Phase) => "-phase",
        };
        format!("{}{part}", self.field)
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
}
