//! What surrounds the data: frames, tick marks, their labels and the heading.
//!
//! Lengths are multiples of `em`, the size of the text, so a picture looks the same at any size.

use super::canvas::{Anchor, Area, Canvas, shortened, text_width};
use super::colour::BLACK;
use super::scale::Scale;
use super::ticks::Ticks;

/// The room for the heading, and for the labels and title under a frame.
pub const HEADING: f64 = 2.8;
pub const BELOW_FRAME: f64 = 3.5;
/// The room for half of the last label under a frame.
pub const OVERHANG: f64 = 2.5;

const TICK: f64 = 0.3;
const LABEL_GAP: f64 = 0.55;
const MOST_TICKS: usize = 9;

/// The marks and title along one side of a frame.
pub struct Ruler {
    pub ticks: Ticks,
    title: String,
    em: f64,
}

impl Ruler {
    /// For the left or right of a frame `height` pixels high.
    pub fn vertical(scale: Scale, quantity: &str, height: usize, em: f64) -> Self {
        let ticks = Ticks::new(scale, MOST_TICKS.min(1 + (height as f64 / (1.6 * em)) as usize));
        Self { title: ticks.title(quantity), ticks, em }
    }

    /// For the bottom of a frame `width` pixels wide, with as many labels as fit side by side.
    pub fn horizontal(scale: Scale, quantity: &str, width: usize, em: f64) -> Self {
        let fit = |ticks: &Ticks| {
            ticks.marks.array_windows().all(|[(left, first), (right, second)]| {
                (right - left) * width as f64 > 0.5 * (text_width(first, em) + text_width(second, em)) + em
            })
        };
        let mut choices = (2..=MOST_TICKS).rev().map(|most| Ticks::new(scale, most));
        let ticks = choices.find(fit).unwrap_or_else(|| Ticks::new(scale, 1));
        Self { title: ticks.title(quantity), ticks, em }
    }

    /// The room that a vertical ruler takes beside its frame.
    pub fn breadth(&self) -> f64 {
        let widest = self.ticks.marks.iter().map(|(_, label)| text_width(label, self.em)).fold(0.0, f64::max);
        widest + (LABEL_GAP + 2.1) * self.em
    }

    pub fn draw_below(&self, canvas: &mut Canvas, frame: Area) {
        let (em, line) = (self.em, line_width(self.em));
        for (place, label) in &self.ticks.marks {
            let [x, y] = frame.at(*place, 0.0);
            canvas.fill([x - line + place * line, y], [line, TICK * em + line], BLACK);
            canvas.text(label, [x, y + 1.1 * em], em, Anchor::Centre);
        }
        let [x, y] = frame.at(0.5, 0.0);
        canvas.text(&self.title, [x, y + 2.4 * em], em, Anchor::Centre);
    }

    /// `breadth` is the room beside the frame: titles line up if their rulers are given the same.
    pub fn draw_left(&self, canvas: &mut Canvas, frame: Area, breadth: f64) {
        let (em, line) = (self.em, line_width(self.em));
        for (place, label) in &self.ticks.marks {
            let [x, y] = frame.at(0.0, *place);
            canvas.fill([x - TICK * em - line, y - place * line], [TICK * em + line, line], BLACK);
            canvas.text(label, [x - LABEL_GAP * em, y], em, Anchor::Right);
        }
        self.draw_title(canvas, frame, frame.at(0.0, 0.0)[0] - breadth + 1.1 * em);
    }

    pub fn draw_right(&self, canvas: &mut Canvas, frame: Area) {
        let (em, line) = (self.em, line_width(self.em));
        for (place, label) in &self.ticks.marks {
            let [x, y] = frame.at(1.0, *place);
            canvas.fill([x, y - place * line], [TICK * em + line, line], BLACK);
            canvas.text(label, [x + LABEL_GAP * em, y], em, Anchor::Left);
        }
        self.draw_title(canvas, frame, frame.at(1.0, 0.0)[0] + self.breadth() - 1.1 * em);
    }

    /// A long title shrinks before it is cut, because its end may be the labels' offset.
    fn draw_title(&self, canvas: &mut Canvas, frame: Area, x: f64) {
        let room = frame.height as f64 + 3.0 * self.em;
        let size = self.em * (0.97 * room / text_width(&self.title, self.em)).clamp(0.6, 1.0);
        canvas.text(&shortened(&self.title, size, room), [x, frame.at(0.0, 0.5)[1]], size, Anchor::Upwards);
    }
}

/// The thickness of frames and ticks, in whole pixels.
pub fn line_width(em: f64) -> f64 {
    (em / 18.0).round().max(1.0)
}

/// Outlines an area from outside, so that no data is hidden.
pub fn draw_frame(canvas: &mut Canvas, frame: Area, em: f64) {
    let line = line_width(em);
    let ([left, top], [right, bottom]) = (frame.at(0.0, 1.0), frame.at(1.0, 0.0));
    for y in [top - line, bottom] {
        canvas.fill([left - line, y], [right - left + 2.0 * line, line], BLACK);
    }
    for x in [left - line, right] {
        canvas.fill([x, top], [line, bottom - top], BLACK);
    }
}

/// Writes the title from `left` and a remark up to `right`.
pub fn draw_heading(canvas: &mut Canvas, title: &str, remark: &str, [left, right]: [f64; 2], em: f64) {
    let (y, size) = (1.4 * em, 1.2 * em);
    let title = shortened(title, size, right - left - text_width(remark, size) - em);
    canvas.text(&title, [left, y], size, Anchor::Left);
    canvas.text(remark, [right, y], size, Anchor::Right);
}
