//! From nodes to pixels. Every pixel is a convex combination of nodes, so it stays in their range.

use super::field::Field;
use crate::element::Element;
use crate::{Result, Snapshot};

/// The nodes along one axis that make up a pixel, ascending, with positive weights that sum to one.
type Stencil = Vec<(usize, f64)>;

/// A 2D field at `width × height` pixels, along x first and from the lowest y up.
pub fn resample(snapshot: &Snapshot, field: Field, width: usize, height: usize) -> Result<Vec<f64>> {
    let element = Element::new(snapshot.degree);
    let n = element.nodes.len();
    let along_x = stencils(&element, snapshot.grid.columns(), width);
    let mut pixels = Vec::with_capacity(width * height);
    // Stencils climb the grid in order, so each row of cells is read once.
    let mut held_row = None;
    let mut lines: Vec<Vec<f64>> = Vec::new();
    for stencil in stencils(&element, snapshot.grid.layers(), height) {
        let mut means = vec![Mean::EMPTY; width];
        for (line, weight) in stencil {
            if held_row != Some(line / n) {
                held_row = Some(line / n);
                let nodes = field.row(snapshot, line / n)?;
                lines = (nodes.chunks(nodes.len() / n))
                    .map(|nodes| along_x.iter().map(|stencil| combine(stencil, nodes)).collect())
                    .collect();
            }
            means.iter_mut().zip(&lines[line % n]).for_each(|(mean, &value)| mean.add(value, weight));
        }
        pixels.extend(means.into_iter().map(Mean::value));
    }
    Ok(pixels)
}

fn combine(stencil: &Stencil, nodes: &[f64]) -> f64 {
    let mut mean = Mean::EMPTY;
    stencil.iter().for_each(|&(node, weight)| mean.add(nodes[node], weight));
    mean.value()
}

/// A weighted mean that round-off cannot carry past the values in it.
#[derive(Clone, Copy)]
struct Mean {
    sum: f64,
    min: f64,
    max: f64,
}

impl Mean {
    const EMPTY: Self = Self { sum: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY };

    fn add(&mut self, value: f64, weight: f64) {
        *self = Self { sum: self.sum + weight * value, min: self.min.min(value), max: self.max.max(value) };
    }

    fn value(self) -> f64 {
        if self.sum.is_finite() { self.sum.max(self.min).min(self.max) } else { self.sum }
    }
}

fn stencils(element: &Element, cells: usize, pixels: usize) -> Vec<Stencil> {
    let in_cells = |pixel: f64| pixel * cells as f64 / pixels as f64;
    let stencil = |pixel: f64| {
        let mut stencil = if cells * element.nodes.len() > pixels {
            average(element, cells, in_cells(pixel), in_cells(pixel + 1.0))
        } else {
            interpolate(element, in_cells(pixel + 0.5))
        };
        // A weight of zero would turn an infinite neighbour into NaN.
        stencil.retain(|&(_, weight)| weight > 0.0);
        stencil
    };
    (0..pixels).map(|pixel| stencil(pixel as f64)).collect()
}

/// A straight line between the nodes on either side: the cell's polynomial could overshoot them.
fn interpolate(element: &Element, position: f64) -> Stencil {
    let nodes = &element.nodes;
    let xi = 2.0 * position.fract() - 1.0;
    let below = nodes[1..element.degree()].partition_point(|&node| node <= xi);
    let share = (xi - nodes[below]) / (nodes[below + 1] - nodes[below]);
    let node = position as usize * nodes.len() + below;
    vec![(node, 1.0 - share), (node + 1, share)]
}

/// The mean from `start` to `end`, in which each node covers as much as its quadrature weight.
fn average(element: &Element, cells: usize, start: f64, end: f64) -> Stencil {
    let mut stencil = Vec::new();
    for cell in start as usize..cells.min(end.ceil() as usize) {
        let mut low = cell as f64;
        for (node, weight) in element.weights.iter().enumerate() {
            let high = low + 0.5 * weight;
            let overlap = high.min(end) - low.max(start);
            stencil.push((cell * element.weights.len() + node, overlap / (end - start)));
            low = high;
        }
    }
    stencil
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Axis;
    use crate::plot::tests::density;

    #[test]
    fn a_plane_is_reproduced_at_pixel_centres() {
        let plane = density(&[Axis::new(0.0, 2.0, 3), Axis::new(0.0, 1.0, 2)], |x, y| 1.0 + x + 10.0 * y);
        for (pixel, value) in resample(&plane, Field::DENSITY, 20, 10).unwrap().into_iter().enumerate() {
            let (x, y) = ((pixel % 20) as f64 + 0.5, (pixel / 20) as f64 + 0.5);
            assert!((value - (1.0 + 0.1 * x + y)).abs() < 1e-9, "pixel {pixel}");
        }
    }

    #[test]
    fn averaging_keeps_the_mass_of_a_thin_feature() {
        let spike =
            |x: f64, y: f64| if (x - 20.5).abs() < 0.1 && (y - 7.5).abs() < 0.1 { 901.0 } else { 1.0 };
        let flow = density(&[Axis::new(0.0, 50.0, 50), Axis::new(0.0, 20.0, 20)], spike);
        let pixels = resample(&flow, Field::DENSITY, 7, 3).unwrap();
        let mass = pixels.iter().sum::<f64>() * 1000.0 / 21.0;
        assert!((mass - (1000.0 + 900.0 * 4.0 / 9.0)).abs() < 1e-9, "{mass}");
        assert!(pixels[7 + 2] > 9.0);
    }

    #[test]
    fn a_jump_inside_a_cell_does_not_overshoot() {
        let step = density(&[Axis::new(0.0, 1.0, 3); 2], |x, y| if x + y < 0.9 { 0.1 } else { 0.7 });
        for size in [4, 9, 37] {
            let pixels = resample(&step, Field::DENSITY, size, size).unwrap();
            assert!(pixels.iter().all(|value| (0.1..=0.7).contains(value)), "{size} pixels");
        }
    }
}
