//! Lays out the panels of a picture in rows.

use super::render::drawing::Drawing;
use super::render::image::Size;
use crate::error::{Error, Result};

/// With less than this, a panel's margins leave no room.
const SMALLEST_PANEL: Size = (260, 150);

pub(super) struct Panel<'a> {
    default_size: Size,
    paint: Box<dyn Fn(&mut Drawing) + 'a>,
}

impl<'a> Panel<'a> {
    /// `paint` is given an empty drawing, of the size that the panel gets on its page.
    pub fn new(default_size: Size, paint: impl Fn(&mut Drawing) + 'a) -> Self {
        Self {
            default_size,
            paint: Box::new(paint),
        }
    }
}

pub(super) struct Page<'a> {
    rows: Vec<Vec<Panel<'a>>>,
}

impl<'a> Page<'a> {
    pub fn grid(panels: impl IntoIterator<Item = Panel<'a>>, columns: usize) -> Self {
        let mut rows: Vec<Vec<Panel<'a>>> = Vec::new();
        for panel in panels {
            match rows.last_mut() {
                Some(row) if row.len() < columns => row.push(panel),
                _ => rows.push(vec![panel]),
            }
        }
        Self { rows }
    }

    pub fn column(panels: impl IntoIterator<Item = Panel<'a>>) -> Self {
        Self::grid(panels, 1)
    }

    pub fn row(panels: impl IntoIterator<Item = Panel<'a>>) -> Self {
        Self::grid(panels, usize::MAX)
    }

    fn default_size(&self) -> Size {
        let width = self.rows.iter().map(|row| row_width(row)).max();
        let height = self.rows.iter().map(|row| row_height(row)).sum();
        (width.unwrap_or(0), height)
    }

    /// With a `size`, every panel is stretched alike to fill it.
    pub fn draw(&self, size: Option<Size>) -> Result<Drawing> {
        let (default_width, default_height) = self.default_size();
        let (width, height) = size.unwrap_or((default_width, default_height));
        let stretched = |(x, y): (u32, u32)| {
            (
                (f64::from(x) * f64::from(width) / f64::from(default_width)).round(),
                (f64::from(y) * f64::from(height) / f64::from(default_height)).round(),
            )
        };
        let mut whole = Drawing::new((width, height));
        let mut top = 0;
        for row in &self.rows {
            let mut left = 0;
            for panel in row {
                let (panel_width, panel_height) = stretched(panel.default_size);
                let mut part = Drawing::new((panel_width as u32, panel_height as u32));
                if part.size.0 < SMALLEST_PANEL.0 || part.size.1 < SMALLEST_PANEL.1 {
                    return Err(Error::input(format!(
                        "--size is too small for this picture, which by default is \
                         {default_width}x{default_height}"
                    )));
                }
                (panel.paint)(&mut part);
                whole.insert(stretched((left, top)), part);
                left += panel.default_size.0;
            }
            top += row_height(row);
        }
        Ok(whole)
    }
}

fn row_width(row: &[Panel<'_>]) -> u32 {
    row.iter().map(|panel| panel.default_size.0).sum()
}

fn row_height(row: &[Panel<'_>]) -> u32 {
    let heights = row.iter().map(|panel| panel.default_size.1);
    heights.max().unwrap_or(0)
}
