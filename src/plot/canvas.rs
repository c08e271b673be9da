//! A picture in memory, and smooth text and lines on it.

use std::convert::Infallible;
use std::sync::Once;

use plotters::style::{FontDesc, FontFamily, FontStyle, register_font};

use super::colour::{BLACK, Colour, WHITE, mix, steps};

/// plotters puts glyphs on whole pixels, so text is drawn this much larger and then averaged.
const TEXT_ZOOM: f64 = 4.0;

/// The colours that a picture may have besides the 16 greys of its text.
pub const FREE_COLOURS: usize = 240;

/// Whole pixels, counted from the top left of the picture.
#[derive(Clone, Copy, Debug)]
pub struct Area {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
}

impl Area {
    /// The position at these fractions of the way from the bottom left corner.
    pub fn at(&self, x: f64, y: f64) -> [f64; 2] {
        [self.left as f64 + x * self.width as f64, self.top as f64 + (1.0 - y) * self.height as f64]
    }
}

/// Which part of a text lies at its position. Across the text it is always the middle.
#[derive(Clone, Copy)]
pub enum Anchor {
    Left,
    Centre,
    Right,
    /// The centre of a text that reads upwards.
    Upwards,
}

/// Pixels from the top left, with the palette that they will be saved in.
pub struct Canvas {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<Colour>,
    pub palette: Vec<Colour>,
}

impl Canvas {
    /// A white picture, for greys and up to [`FREE_COLOURS`] more.
    pub fn new(width: usize, height: usize, colours: impl Iterator<Item = Colour>) -> Self {
        let greys = steps(256 - FREE_COLOURS).map(|step| mix(WHITE, BLACK, step));
        let palette = greys.chain(colours.take(FREE_COLOURS)).collect();
        Self { width, height, pixels: vec![WHITE; width * height], palette }
    }

    /// Paints over one pixel, if it is in the picture.
    pub fn blend(&mut self, x: usize, y: usize, colour: Colour, opacity: f64) {
        if x < self.width && y < self.height && opacity > 0.0 {
            let pixel = &mut self.pixels[y * self.width + x];
            *pixel = if opacity < 1.0 { mix(*pixel, colour, opacity) } else { colour };
        }
    }

    /// Fills a rectangle from its top left corner, moved to whole pixels to keep its edges sharp.
    pub fn fill(&mut self, corner: [f64; 2], size: [f64; 2], colour: Colour) {
        let [xs, ys] = [0, 1].map(|axis| {
            let start = corner[axis].round() as usize;
            start..start + size[axis].round().max(1.0) as usize
        });
        for y in ys {
            xs.clone().for_each(|x| self.blend(x, y, colour, 1.0));
        }
    }

    /// Strokes each path, clipped to `area`. A path of one point is a dot.
    pub fn stroke(&mut self, paths: &[Vec<[f64; 2]>], area: Area, thickness: f64, colour: Colour) {
        // One mask for all segments, or the soft edges would darken where two of them meet.
        let mut mask = vec![0.0_f64; area.width * area.height];
        for path in paths {
            let reach = 0.5 + thickness * if path.len() == 1 { 1.5 } else { 0.5 };
            for (&from, &to) in path.iter().zip(path.iter().skip(1).chain(path.last())) {
                let near = |axis: usize, start: usize, length: usize| {
                    let (low, high) = (from[axis].min(to[axis]) - reach, from[axis].max(to[axis]) + reach);
                    start.max(low as usize)..(start + length).min(high.ceil() as usize)
                };
                for y in near(1, area.top, area.height) {
                    for x in near(0, area.left, area.width) {
                        let opacity = &mut mask[(y - area.top) * area.width + x - area.left];
                        *opacity = opacity.max(reach - distance([x as f64 + 0.5, y as f64 + 0.5], from, to));
                    }
                }
            }
        }
        for (index, opacity) in mask.into_iter().enumerate() {
            self.blend(area.left + index % area.width, area.top + index / area.width, colour, opacity);
        }
    }

    /// Writes one line of black text.
    pub fn text(&mut self, text: &str, position: [f64; 2], size: f64, anchor: Anchor) {
        let length = text_width(text, size);
        let start = match anchor {
            Anchor::Left => 0.0,
            Anchor::Centre | Anchor::Upwards => -0.5 * length,
            Anchor::Right => -length,
        };
        let (mut ink, position) = (std::collections::BTreeMap::new(), position.map(f64::round));
        // The font is embedded and this closure cannot fail, so there is no error to pass on.
        let _ = font(size).draw(text, (0, 0), |x, y, coverage| {
            // plotters puts the baseline half the size down; capitals rise about 0.6 of it.
            let (along, across) = (start + f64::from(x) / TEXT_ZOOM, f64::from(y) / TEXT_ZOOM - 0.2 * size);
            let [x, y] = if matches!(anchor, Anchor::Upwards) { [across, -along] } else { [along, across] };
            let (x, y) = (position[0] + x, position[1] + y);
            if x >= 0.0 && y >= 0.0 && coverage > 0.0 {
                *ink.entry((x as usize, y as usize)).or_insert(0.0) += f64::from(coverage);
            }
            Ok::<(), Infallible>(())
        });
        for ((x, y), coverage) in ink {
            self.blend(x, y, BLACK, coverage / (TEXT_ZOOM * TEXT_ZOOM));
        }
    }
}

/// The distance from a point to a segment.
fn distance(point: [f64; 2], from: [f64; 2], to: [f64; 2]) -> f64 {
    let (dx, dy) = (to[0] - from[0], to[1] - from[1]);
    let (x, y) = (point[0] - from[0], point[1] - from[1]);
    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
    (x - along * dx).hypot(y - along * dy)
}

fn font(size: f64) -> FontDesc<'static> {
    const FAMILY: &str = "fluxrope";
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        let registered = register_font(FAMILY, FontStyle::Normal, include_bytes!("../../assets/font.ttf"));
        assert!(registered.is_ok(), "the embedded font is valid");
    });
    FontDesc::new(FontFamily::Name(FAMILY), size * TEXT_ZOOM, FontStyle::Normal)
}

/// The length of a text in pixels.
pub fn text_width(text: &str, size: f64) -> f64 {
    font(size).box_size(text).map_or(0.0, |(width, _)| f64::from(width) / TEXT_ZOOM)
}

/// A text on one line, cut short with an ellipsis if it is longer than `room`.
pub fn shortened(text: &str, size: f64, room: f64) -> String {
    const LONGER_THAN_ANY_PICTURE: usize = 400;
    let characters = text.chars().take(LONGER_THAN_ANY_PICTURE);
    let mut text: String = characters.map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text_width(&text, size) > room {
        while text_width(&text, size) + size > room && text.pop().is_some() {}
        text.push('…');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first and last column, then row, that are not white.
    fn bounds(canvas: &Canvas) -> [usize; 4] {
        let inked = || (0..canvas.pixels.len()).filter(|&pixel| canvas.pixels[pixel] != WHITE);
        let (xs, ys) = (|| inked().map(|p| p % canvas.width), || inked().map(|p| p / canvas.width));
        [xs().min(), xs().max(), ys().min(), ys().max()].map(Option::unwrap)
    }

    #[test]
    fn text_is_centred_on_its_position() {
        for anchor in [Anchor::Centre, Anchor::Upwards] {
            let mut canvas = Canvas::new(100, 100, std::iter::empty());
            canvas.text("HHHH", [40.0, 60.0], 20.0, anchor);
            let [left, right, top, bottom] = bounds(&canvas);
            assert!((left + right).abs_diff(79) <= 2 && (top + bottom).abs_diff(119) <= 2);
            assert_eq!(bottom - top > right - left, matches!(anchor, Anchor::Upwards));
        }
    }

    #[test]
    fn a_stroke_stays_in_its_area() {
        let mut canvas = Canvas::new(40, 40, std::iter::empty());
        let area = Area { left: 10, top: 5, width: 20, height: 20 };
        canvas.stroke(&[vec![[15.0, -1e6], [15.0, 1e6]]], area, 2.0, BLACK);
        assert_eq!(bounds(&canvas), [14, 15, 5, 24]);
    }

    #[test]
    fn long_text_is_cut_to_fit() {
        assert_eq!(shortened("a\nb", 20.0, 100.0), "a b");
        let cut = shortened(&"β".repeat(100_000), 20.0, 100.0);
        assert!(cut.ends_with("β…") && text_width(&cut, 20.0) <= 100.0);
    }
}
