//! PNG and GIF files. Both use a palette, which makes them a fraction of the size of full colour.

use std::io;
use std::path::Path;

use super::canvas::Canvas;
use super::colour::Colour;
use crate::error::require;
use crate::files::write_atomically;
use crate::{Error, Result};

/// How long each frame shows, and the last before the loop restarts, in hundredths of a second.
const FRAME_DELAY: u16 = 10;
const LAST_FRAME_DELAY: u16 = 100;

pub fn write_png(canvas: &Canvas, path: &Path) -> Result<()> {
    let failed = |error: png::EncodingError| Error::writing(path)(io::Error::other(error));
    write_atomically(path, |file| {
        let mut encoder = png::Encoder::new(file, canvas.width as u32, canvas.height as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(canvas.palette.as_flattened());
        encoder.set_compression(png::Compression::Balanced);
        // Filters predict smooth values, which the numbers of palette entries are not.
        encoder.set_filter(png::Filter::NoFilter);
        let mut writer = encoder.write_header().map_err(failed)?;
        writer.write_image_data(&indices(canvas)).and_then(|()| writer.finish()).map_err(failed)
    })
}

/// Writes a looping animation, holding one frame at a time. All frames must share a size.
pub fn write_gif(mut frames: impl ExactSizeIterator<Item = Result<Canvas>>, path: &Path) -> Result<()> {
    let failed = |error: gif::EncodingError| Error::writing(path)(io::Error::other(error));
    require!(frames.len() > 0, "an animation needs at least one snapshot");
    write_atomically(path, |file| {
        let mut next = frames.next().transpose()?;
        let (width, height) = next.as_ref().map_or((0, 0), |first| (first.width as u16, first.height as u16));
        let mut encoder = gif::Encoder::new(file, width, height, &[]).map_err(failed)?;
        encoder.set_repeat(gif::Repeat::Infinite).map_err(failed)?;
        while let Some(canvas) = next {
            let frame = gif::Frame {
                width,
                height,
                delay: if frames.len() == 0 { LAST_FRAME_DELAY } else { FRAME_DELAY },
                palette: Some(canvas.palette.concat()),
                buffer: indices(&canvas).into(),
                ..gif::Frame::default()
            };
            encoder.write_frame(&frame).map_err(failed)?;
            next = frames.next().transpose()?;
        }
        encoder.into_inner().map(drop).map_err(failed)
    })
}

/// The nearest palette entry to each pixel.
fn indices(canvas: &Canvas) -> Vec<u8> {
    let nearest = |colour: Colour| {
        let distance =
            |entry: Colour| (0..3).map(|c| u32::from(entry[c].abs_diff(colour[c])).pow(2)).sum::<u32>();
        (0..canvas.palette.len()).min_by_key(|&index| distance(canvas.palette[index])).unwrap_or(0) as u8
    };
    // The last colour seen with each hash, and its entry.
    let mut known: Vec<Option<(Colour, u8)>> = vec![None; 1 << 16];
    let mut indices = Vec::with_capacity(canvas.pixels.len());
    for run in canvas.pixels.chunk_by(|a, b| a == b) {
        let colour @ [red, green, blue] = run[0];
        let slot =
            &mut known[(u32::from_le_bytes([red, green, blue, 0]).wrapping_mul(0x9e37_79b1) >> 16) as usize];
        let index = slot.filter(|seen| seen.0 == colour).map_or_else(|| nearest(colour), |seen| seen.1);
        *slot = Some((colour, index));
        indices.resize(indices.len() + run.len(), index);
    }
    indices
}
