//! A rectangle of pixels, and the PNG and GIF files that hold it.

use std::error::Error;
use std::io::{BufWriter, Write};

/// Red, green and blue.
pub(crate) type Colour = [u8; 3];
/// A width and a height, in pixels.
pub(crate) type Size = (u32, u32);
/// The outcome of making a file, which an encoder, the disk or the run's data may fail.
pub(crate) type Written<T = ()> = Result<T, Box<dyn Error>>;

pub(crate) struct Image {
    pub(super) size: Size,
    /// The rows follow one another from the top down.
    pub(super) pixels: Vec<Colour>,
}

impl Image {
    /// `colour` takes a pixel's column and its row.
    pub fn from_fn(size: Size, colour: impl Fn(u32, u32) -> Colour) -> Self {
        let (width, height) = size;
        let mut pixels = Vec::with_capacity(width as usize * height as usize);
        for row in 0..height {
            pixels.extend((0..width).map(|column| colour(column, row)));
        }
        Self { size, pixels }
    }

    pub fn write_png(&self, file: impl Write) -> Written {
        let mut encoder = png::Encoder::new(file, self.size.0, self.size.1);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        Ok(writer.finish()?)
    }

    fn into_gif_frame(self) -> Written<gif::Frame<'static>> {
        const HUNDREDTHS_A_FRAME: u16 = 8;
        /// The palette is fitted to one pixel in this many.
        const SAMPLING: i32 = 30;
        let width = self.size.0.try_into()?;
        let height = self.size.1.try_into()?;
        Ok(gif::Frame {
            delay: HUNDREDTHS_A_FRAME,
            ..gif::Frame::from_rgb_speed(width, height, self.pixels.as_flattened(), SAMPLING)
        })
    }
}

/// Writes images, all of one size, as a GIF that loops.
pub(crate) fn write_gif(file: impl Write, images: impl Iterator<Item = Written<Image>>) -> Written {
    let mut frames = images.map(|image| image?.into_gif_frame());
    let first = frames.next().ok_or("there are no frames")??;
    let mut encoder = gif::Encoder::new(BufWriter::new(file), first.width, first.height, &[])?;
    encoder.set_repeat(gif::Repeat::Infinite)?;
    encoder.write_frame(&first)?;
    for frame in frames {
        encoder.write_frame(&frame?)?;
    }
    Ok(encoder.into_inner()?.flush()?)
}
