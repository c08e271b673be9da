//! A 2D field in colour, with contour lines and a colour bar.

use super::axes::{BELOW_FRAME, HEADING, OVERHANG, Ruler, draw_frame, draw_heading};
use super::canvas::{Anchor, Area, Canvas, FREE_COLOURS, shortened};
use super::colour::{BLACK, Colormap, Colour, LIGHT_GREY, WHITE, mix, steps};
use super::field::Field;
use super::resample::resample;
use super::scale::Scale;
use super::ticks::rounded;
use super::{Style, contour, time_remark};
use crate::{Axis, Result, Snapshot};

// Lengths in units of the text size.
/// A domain that would be thinner than the first of these is stretched to the second.
const THINNEST_FRAME: f64 = 1.5;
const STRETCHED_FRAME: f64 = 5.0;
const SHORTEST_BAR: f64 = 10.0;
const BAR_WIDTH: f64 = 1.1;
const NOTE: f64 = 1.3;

/// The degrees of darkness in the palette for the soft edges of contour lines.
const SHADES: usize = 4;

/// The sizes and rulers of a frame and its colour bar.
struct Layout {
    width: usize,
    height: usize,
    stretched: bool,
    bar_height: usize,
    /// From the frame to the bar.
    gap: f64,
    left: Ruler,
    right: Ruler,
    /// From the left ruler's title to the right one's.
    used: f64,
}

impl Layout {
    /// The largest that fits. Labels and frame depend on each other, so it is found by trial.
    fn new([x, y]: [Axis; 2], field: Field, scale: Scale, style: &Style) -> Self {
        let em = style.size.em();
        let mut most_width = style.size.width as f64;
        loop {
            let ([width, height], stretched) = frame_size(x, y, most_width, style);
            let bar_height = height.max((SHORTEST_BAR * em) as usize);
            let left = Ruler::vertical(Scale::new(y.min, y.max, false), "y", height, em);
            let right = Ruler::vertical(scale, field.label, bar_height, em);
            // A flat frame is shorter than the bar, so its last label must clear it.
            let gap = if height < bar_height { OVERHANG * em } else { 1.3 * em };
            let has_bar = style.colormap != Colormap::None;
            let after_frame = if has_bar { gap + BAR_WIDTH * em + right.breadth() } else { OVERHANG * em };
            let used = left.breadth() + width as f64 + after_frame;
            if used <= style.size.width as f64 || most_width < SHORTEST_BAR * em {
                return Self { width, height, stretched, bar_height, gap, left, right, used };
            }
            most_width -= 0.5 * em;
        }
    }
}

/// Draws a 2D snapshot. The picture's size depends on the domain, scale and style alone.
pub fn draw(snapshot: &Snapshot, field: Field, scale: Scale, style: &Style) -> Result<Canvas> {
    let em = style.size.em();
    let [x, y] = [0, 1].map(|direction| snapshot.grid.axes()[direction]);
    let Layout { width, height, stretched, bar_height, gap, left, right, used } =
        Layout::new([x, y], field, scale, style);
    let below = Ruler::horizontal(Scale::new(x.min, x.max, false), "x", width, em);

    // A tall, thin domain still needs room for its heading.
    let total_width = used.max(26.0 * em);
    let total_height = bar_height as f64 + (HEADING + BELOW_FRAME + NOTE) * em;
    let mut canvas = Canvas::new(total_width as usize, total_height as usize, palette(style).into_iter());
    let top = (HEADING * em) as usize;
    let frame_left = (0.5 * (total_width - used) + left.breadth()) as usize;
    let frame = Area { left: frame_left, top: top + (bar_height - height) / 2, width, height };

    let values = resample(snapshot, field, width, height)?;
    let fractions: Vec<f64> = values.into_iter().map(|v| scale.fraction(v).unwrap_or(f64::NAN)).collect();
    paint(&mut canvas, frame, &fractions, style);
    draw_frame(&mut canvas, frame, em);
    below.draw_below(&mut canvas, frame);
    left.draw_left(&mut canvas, frame, left.breadth());
    if style.colormap != Colormap::None {
        let bar_left = frame.left + width + gap as usize;
        let bar = Area { left: bar_left, top, width: (BAR_WIDTH * em) as usize, height: bar_height };
        let ramp: Vec<f64> = steps(bar.height).flat_map(|step| vec![step; bar.width]).collect();
        paint(&mut canvas, bar, &ramp, style);
        draw_frame(&mut canvas, bar, em);
        right.draw_right(&mut canvas, bar);
    }

    let wide = width as f64 > 20.0 * em;
    let span = if wide { [0.0, 1.0].map(|end| frame.at(end, 0.0)[0]) } else { [em, total_width - em] };
    draw_heading(&mut canvas, &style.title, &time_remark(snapshot), span, em);
    let has_gaps = fractions.iter().any(|fraction| fraction.is_nan());
    let note = shortened(&note(field, scale, style, stretched, has_gaps), 0.8 * em, total_width - em);
    canvas.text(&note, [0.5 * total_width, total_height - em], 0.8 * em, Anchor::Centre);
    Ok(canvas)
}

/// The largest frame of the domain's shape that fits, and whether it had to be stretched.
fn frame_size(x: Axis, y: Axis, most_width: f64, style: &Style) -> ([usize; 2], bool) {
    let em = style.size.em();
    let most_height = style.size.height as f64 - (HEADING + BELOW_FRAME + NOTE) * em;
    let aspect = (x.max - x.min) / (y.max - y.min);
    let size = [most_width.min(most_height * aspect), most_height.min(most_width / aspect)];
    let too_thin = |side: f64| side < THINNEST_FRAME * em;
    let pixels = size
        .map(|side| if too_thin(side) { STRETCHED_FRAME * em } else { side })
        .map(|side| side.round() as usize);
    (pixels, size.into_iter().any(too_thin))
}

/// The colours from the low end of the scale to the high. Under contours they are pale.
fn ramp(style: &Style) -> Vec<Colour> {
    let (count, paleness) =
        if style.contours.is_some() { (FREE_COLOURS / SHADES, 0.3) } else { (FREE_COLOURS, 0.0) };
    steps(count).map(|step| mix(style.colormap.at(step), WHITE, paleness)).collect()
}

fn palette(style: &Style) -> Vec<Colour> {
    let ramp = ramp(style);
    let shades = (0..FREE_COLOURS / ramp.len()).map(|shade| shade as f64 / SHADES as f64);
    shades.flat_map(|shade| ramp.iter().map(move |&colour| mix(colour, BLACK, shade))).collect()
}

/// Colours an area from its bottom row up. NaN is hatched, which no colour map can be taken for.
fn paint(canvas: &mut Canvas, area: Area, fractions: &[f64], style: &Style) {
    let ramp = ramp(style);
    let lines = style.contours.map(|count| contour::coverage(fractions, area.width, count));
    for (index, fraction) in fractions.iter().enumerate() {
        let (x, y) = (area.left + index % area.width, area.top + area.height - 1 - index / area.width);
        let mut colour = if fraction.is_nan() {
            if (x + y) % 10 < 3 { LIGHT_GREY } else { WHITE }
        } else {
            ramp[(fraction.clamp(0.0, 1.0) * (ramp.len() - 1) as f64).round() as usize]
        };
        if let Some(lines) = &lines {
            colour = mix(colour, BLACK, (lines[index] * SHADES as f64).round() / SHADES as f64);
        }
        canvas.blend(x, y, colour, 1.0);
    }
}

/// The small print: whatever a reader could not tell from the picture.
fn note(field: Field, scale: Scale, style: &Style, stretched: bool, has_gaps: bool) -> String {
    let mut notes = Vec::new();
    if stretched {
        notes.push("not to scale".into());
    }
    if has_gaps {
        notes.push(format!("hatched: {}not finite", if scale.log { "not positive or " } else { "" }));
    }
    if let Some(count) = style.contours {
        let spacing = if scale.log { " log-spaced" } else { "" };
        let (low, high) = (rounded(scale.low), rounded(scale.high));
        notes.push(format!("{count}{spacing} contours of {}, {low} to {high}", field.name));
    }
    notes.join("; ")
}
