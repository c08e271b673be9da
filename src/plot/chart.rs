//! Curves in one or more panels.

use super::Style;
use super::axes::{BELOW_FRAME, HEADING, OVERHANG, Ruler, draw_frame, draw_heading, line_width};
use super::canvas::{Anchor, Area, Canvas, FREE_COLOURS, shortened};
use super::colour::{LIGHT_GREY, MAX_CURVES, WHITE, curve_colour, mix, steps};
use super::scale::Scale;

const LEGEND_COLUMNS: usize = 3;
const LEGEND_ROW: f64 = 1.3;

/// Points in order of `x`.
pub struct Curve<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
}

/// One quantity, with a curve for each entry in the legend.
pub struct Panel<'a> {
    pub quantity: &'a str,
    pub scale: Scale,
    pub curves: Vec<Curve<'a>>,
}

/// Panels that share their horizontal scale.
pub struct Chart<'a> {
    pub quantity: &'a str,
    pub scale: Scale,
    pub panels: Vec<Panel<'a>>,
    pub legend: &'a [String],
    pub remark: &'a str,
}

impl Chart<'_> {
    pub fn draw(&self, style: &Style) -> Canvas {
        let tints = (0..MAX_CURVES).flat_map(|curve| {
            steps(FREE_COLOURS / MAX_CURVES).map(move |t| mix(WHITE, curve_colour(curve), t))
        });
        let mut canvas = Canvas::new(style.size.width, style.size.height, tints);
        let columns = if self.panels.len() > 1 { 2 } else { 1 };
        let rows = self.panels.len().div_ceil(columns);
        let em = style.size.em() * if columns > 1 { 0.8 } else { 1.0 };

        let legend_height = self.legend.len().div_ceil(LEGEND_COLUMNS) as f64 * LEGEND_ROW * em;
        let top = HEADING * em + legend_height;
        let slot = [canvas.width as f64 / columns as f64, (canvas.height as f64 - top) / rows as f64];
        let height = (slot[1] - BELOW_FRAME * em) as usize;
        let rulers: Vec<Ruler> = self
            .panels
            .iter()
            .map(|panel| Ruler::vertical(panel.scale, panel.quantity, height, em))
            .collect();
        let breadth = rulers.iter().map(Ruler::breadth).fold(0.0, f64::max);
        let width = (slot[0] - breadth - OVERHANG * em) as usize;
        let below = Ruler::horizontal(self.scale, self.quantity, width, em);

        for (index, (panel, ruler)) in self.panels.iter().zip(&rulers).enumerate() {
            let (column, row) = ((index % columns) as f64, (index / columns) as f64);
            let (left, top) = ((column * slot[0] + breadth) as usize, (top + row * slot[1]) as usize);
            let frame = Area { left, top, width, height };
            draw_grid(&mut canvas, frame, &below, ruler, em);
            for (index, curve) in panel.curves.iter().enumerate() {
                let paths = paths(curve, [self.scale, panel.scale], frame);
                canvas.stroke(&paths, frame, 0.12 * em, curve_colour(index));
            }
            draw_frame(&mut canvas, frame, em);
            below.draw_below(&mut canvas, frame);
            ruler.draw_left(&mut canvas, frame, breadth);
        }
        let span = [breadth, canvas.width as f64 - OVERHANG * em];
        draw_heading(&mut canvas, &style.title, self.remark, span, em);
        self.draw_legend(&mut canvas, span, em);
        canvas
    }

    /// The legend lies above the panels, where it cannot hide a curve.
    fn draw_legend(&self, canvas: &mut Canvas, [left, right]: [f64; 2], em: f64) {
        for (index, name) in self.legend.iter().enumerate() {
            let pitch = (right - left) / self.legend.len().min(LEGEND_COLUMNS) as f64;
            let x = left + (index % LEGEND_COLUMNS) as f64 * pitch;
            let y = (HEADING + 0.2 + (index / LEGEND_COLUMNS) as f64 * LEGEND_ROW) * em;
            canvas.fill([x, y - 0.1 * em], [1.5 * em, 0.2 * em], curve_colour(index));
            canvas.text(&shortened(name, em, pitch - 2.5 * em), [x + 2.0 * em, y], em, Anchor::Left);
        }
    }
}

fn draw_grid(canvas: &mut Canvas, frame: Area, below: &Ruler, left: &Ruler, em: f64) {
    let line = line_width(em);
    for &(place, _) in &below.ticks.marks {
        let [x, y] = frame.at(place, 1.0);
        canvas.fill([x - line + place * line, y], [line, frame.height as f64], LIGHT_GREY);
    }
    for &(place, _) in &left.ticks.marks {
        let [x, y] = frame.at(0.0, place);
        canvas.fill([x, y - place * line], [frame.width as f64, line], LIGHT_GREY);
    }
}

/// A curve in pixels, broken where a value cannot be shown. Of the points in one column of pixels
/// only the ends and extremes are kept, so a spike survives and the work is bounded by the picture.
fn paths(curve: &Curve, [across, up]: [Scale; 2], frame: Area) -> Vec<Vec<[f64; 2]>> {
    /// Far enough outside the frame that moving a point here leaves the visible slope as it is.
    const FAR: f64 = 1e6;
    let mut paths = Vec::new();
    let mut path: Vec<[f64; 2]> = Vec::new();
    for (&x, &y) in curve.x.iter().zip(curve.y) {
        let (Some(x), Some(y)) = (across.fraction(x), up.fraction(y)) else {
            paths.extend((!path.is_empty()).then(|| std::mem::take(&mut path)));
            continue;
        };
        let point = frame.at(x, y.clamp(-FAR, FAR));
        match path.as_mut_slice() {
            [.., first, low, high, last] if first[0].floor() == point[0].floor() => {
                let heights = [low[1], high[1], last[1]];
                low[1] = heights.into_iter().fold(f64::INFINITY, f64::min);
                high[1] = heights.into_iter().fold(f64::NEG_INFINITY, f64::max);
                *last = point;
            }
            _ => path.push(point),
        }
    }
    paths.extend((!path.is_empty()).then_some(path));
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: Area = Area { left: 10, top: 20, width: 100, height: 50 };

    #[test]
    fn a_curve_breaks_at_values_that_a_log_scale_lacks() {
        let curve = Curve { x: &[0.0, 1.0, 2.0, 4.0], y: &[1.0, 4.0, -1.0, 2.0] };
        let found = paths(&curve, [Scale::new(0.0, 4.0, false), Scale::new(1.0, 4.0, true)], FRAME);
        assert_eq!(found, [vec![[10.0, 70.0], [35.0, 20.0]], vec![[110.0, 45.0]]]);
    }

    #[test]
    fn a_long_curve_is_thinned_but_keeps_its_spikes() {
        let x: Vec<f64> = steps(100_000).collect();
        let mut y = vec![0.5; x.len()];
        (y[30_500], y[70_500]) = (1.0, 0.0);
        let path = paths(&Curve { x: &x, y: &y }, [Scale::new(0.0, 1.0, false); 2], FRAME).remove(0);
        assert!(path.len() <= 4 * 101);
        let spikes: Vec<_> =
            path.iter().filter(|at| at[1] != 45.0).map(|at| [at[0].floor(), at[1]]).collect();
        assert_eq!(spikes, [[40.0, 20.0], [80.0, 70.0]]);
    }
}
