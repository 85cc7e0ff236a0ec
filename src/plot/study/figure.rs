//! The file that a study's figure, or the table of its numbers, goes to.

use std::fs::{self, File};
use std::path::Path;

use crate::error::Result;
use crate::plot::axes::with_margins;
use crate::plot::page::Page;
use crate::plot::render::image::{Size, Written};
use crate::plot::render::{raster, svg};
use crate::storage::destination::Destination;
use crate::text::Place;

/// Each panel of a study has a square frame.
pub(super) const PANEL_SIZE: Size = with_margins((440, 440));

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Svg,
    Png,
    Csv,
}

pub(crate) struct Figure {
    destination: Destination,
    format: Format,
}

impl Figure {
    pub fn reserve(path: &Path) -> Result<Self> {
        let place = Place::new("--output");
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        let format = match extension.to_lowercase().as_str() {
            "svg" => Format::Svg,
            "png" => Format::Png,
            "csv" => Format::Csv,
            _ => {
                let path = path.display();
                return Err(place.error(format!("{path} must end in .svg, .png or .csv")));
            }
        };
        Ok(Self {
            destination: Destination::reserve(path, true, &place)?,
            format,
        })
    }

    pub fn is_table(&self) -> bool {
        self.format == Format::Csv
    }

    /// Writes the lines of the `table` or draws the `page`, as the file's format asks.
    pub(super) fn write(self, table: &[String], page: &Page<'_>) -> Result<()> {
        self.write_draft(table, page)
            .map_err(|error| self.destination.error(error))?;
        self.destination.commit()
    }

    fn write_draft(&self, table: &[String], page: &Page<'_>) -> Written {
        let draft = self.destination.draft();
        match self.format {
            Format::Csv => fs::write(draft, table.join("\n") + "\n")?,
            Format::Svg => fs::write(draft, svg::document(&page.draw(None)?)?)?,
            Format::Png => raster::rasterise(page.draw(None)?)?.write_png(File::create(draft)?)?,
        }
        Ok(())
    }
}
