//! The kinds of picture of a run, and the writing of one to its file.

use std::fs::File;
use std::io::Write;

use super::curves;
use super::diagram::Diagram;
use super::fields::Subject;
use super::look::Look;
use super::render::image::Written;
use super::render::{raster, svg};
use super::view::View;
use crate::error::{Error, Result};
use crate::storage::destination::Destination;
use crate::storage::reader::Recording;

pub(crate) enum Picture<'a> {
    /// Without a time, a 1D field is shown against time, and any other at the end.
    Field {
        view: View<'a>,
        time: Option<f64>,
    },
    /// A diagnostic that varies along some `axes`. It is drawn as a field is.
    Profile {
        name: String,
        axes: Vec<usize>,
        time: Option<f64>,
    },
    Animation(View<'a>),
    Series,
    /// The chart of a dataset, such as a bifurcation diagram.
    Diagram(Diagram<'a>),
    Spectra {
        snapshot: usize,
    },
    Flux {
        snapshot: usize,
    },
}

impl Picture<'_> {
    /// An animation becomes a GIF, and any other picture an SVG or a PNG.
    pub fn write(
        &self,
        run: &Recording,
        look: &Look,
        is_svg: bool,
        destination: Destination,
    ) -> Result<()> {
        if let Err(error) = self.write_draft(run, look, is_svg, &destination) {
            // An error of the library names its place already. Any other is one of the file.
            return Err(match error.downcast::<Error>() {
                Ok(library_error) => *library_error,
                Err(file_error) => destination.error(file_error),
            });
        }
        destination.commit()
    }

    fn write_draft(
        &self,
        run: &Recording,
        look: &Look,
        is_svg: bool,
        destination: &Destination,
    ) -> Written {
        let mut file = File::create(destination.draft())?;
        let page = match self {
            Self::Field { view, time } => Subject::field(run, view).page(*time, look)?,
            Self::Profile { name, axes, time } => {
                Subject::profile(run, name, axes)?.page(*time, look)?
            }
            Self::Animation(view) => return Subject::field(run, view).animate(file, look),
            Self::Diagram(diagram) => diagram.page(look),
            Self::Series => curves::series(run, look)?,
            Self::Spectra { snapshot } => curves::spectra(run, *snapshot, look)?,
            Self::Flux { snapshot } => curves::flux(run, *snapshot, look)?,
        };
        let drawing = page.draw(look.size)?;
        if is_svg {
            Ok(file.write_all(svg::document(&drawing)?.as_bytes())?)
        } else {
            raster::rasterise(drawing)?.write_png(file)
        }
    }
}
