//! A drawing, and the SVG, PNG and GIF files that it becomes.

pub(super) mod drawing;
mod font;
pub(super) mod image;
pub(super) mod raster;
pub(super) mod svg;
