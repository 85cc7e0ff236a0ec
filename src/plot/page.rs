//! A picture as panels in rows, which may become a PNG or an SVG.

use super::canvas::Canvas;
use super::look::Look;
use super::surface::{Drawn, Region, Surface};
use super::svg::Svg;
use crate::error::Error;

/// With less than this, a panel's margins leave no room.
const SMALLEST_PANEL: (f64, f64) = (260.0, 150.0);

type Paint<'a> = dyn Fn(&dyn Surface) -> Drawn + 'a;

pub(super) struct Panel<'a> {
    /// Its size by default, in pixels.
    pub size: (u32, u32),
    pub paint: Box<Paint<'a>>,
}

pub(super) struct Page<'a>(pub Vec<Vec<Panel<'a>>>);

impl<'a> Page<'a> {
    pub fn column(panels: impl IntoIterator<Item = Panel<'a>>) -> Self {
        Self(panels.into_iter().map(|panel| vec![panel]).collect())
    }

    fn height_of(row: &[Panel<'_>]) -> u32 {
        row.iter().map(|panel| panel.size.1).max().unwrap_or(0)
    }

    fn default_size(&self) -> (u32, u32) {
        let widths = self
            .0
            .iter()
            .map(|row| row.iter().map(|panel| panel.size.0).sum());
        (
            widths.max().unwrap_or(0),
            self.0.iter().map(|row| Self::height_of(row)).sum(),
        )
    }

    fn paint(&self, whole: &dyn Surface) -> Drawn {
        let (default, mut top) = (self.default_size(), 0);
        let scaled = |(x, y): (u32, u32)| {
            (
                (f64::from(x) * whole.size().0 / f64::from(default.0)).round(),
                (f64::from(y) * whole.size().1 / f64::from(default.1)).round(),
            )
        };
        for row in &self.0 {
            let mut left = 0;
            for Panel { size, paint } in row {
                let region = Region {
                    whole,
                    top_left: scaled((left, top)),
                    size: scaled(*size),
                };
                if region.size.0 < SMALLEST_PANEL.0 || region.size.1 < SMALLEST_PANEL.1 {
                    return Err(Error::input(format!(
                        "--size is too small for this picture, which by default is {}x{}",
                        default.0, default.1
                    ))
                    .into());
                }
                paint(&region)?;
                left += size.0;
            }
            top += Self::height_of(row);
        }
        Ok(())
    }

    pub fn canvas(&self, look: &Look) -> Drawn<Canvas> {
        Canvas::draw(look.size.unwrap_or(self.default_size()), |area| {
            self.paint(area)
        })
    }

    pub fn svg(&self, look: &Look) -> Drawn<String> {
        let (width, height) = look.size.unwrap_or(self.default_size());
        Svg::draw((width.into(), height.into()), 1, |surface, _| {
            self.paint(surface)
        })
    }
}
