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

impl Part {
    fn of(self, re: f64, im: f64) -> f64 {
        match self {
            Self::Abs => re.hypot(im),
            Self::Re => re,
            Self::Im => im,
            Self::Phase => im.atan2(re),
        }
    }
}

#[derive(Clone)]
pub(crate) struct View<'a> {
    pub field: &'a str,
    /// `None` shows a real field as it is.
    pub part: Option<Part>,
    /// Each cut gets a panel. Only a 3D field is cut.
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

    /// What names the view in a file's name. The modulus is the default, and so adds no suffix.
    pub fn file_stem(&self) -> String {
        let part = match self.part {
            None | Some(Part::Abs) => "",
            Some(Part::Re) => "-re",
            Some(Part::Im) => "-im",
            Some(Part::Phase) => "-phase",
        };
        format!("{}{part}", self.field)
    }

    /// The values on each cut at one snapshot.
    pub(super) fn read(&self, run: &Recording, snapshot: usize) -> Result<Vec<Vec<f64>>> {
        let part = self.part.unwrap_or(Part::Re);
        let read_cut = |&cut: &Option<Cut>| {
            let field = run.slice(self.field, snapshot, cut)?;
            let shown = |(point, &re): (usize, &f64)| {
                let im = field.imaginary().map_or(0.0, |values| values[point]);
                part.of(re, im)
            };
            Ok(field.values().iter().enumerate().map(shown).collect())
        };
        self.cuts.iter().map(read_cut).collect()
    }
}
