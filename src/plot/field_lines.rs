//! Evenly spread lines along a vector field of pixels.

/// A line ends where the field is weaker than this share of the strongest, and so mostly round-off.
const WEAKEST: f64 = 1e-4;
/// Lines start a spacing apart, and end when they come this many times closer.
const CROWDING: usize = 3;
/// A line's own last points do not count as being in its way.
const OWN_TAIL: f64 = 2.0;

/// Across and up, in pixels.
type Vector = [f64; 2];

struct Tracer<'a> {
    /// Each from the bottom row up.
    components: [&'a [f64]; 2],
    size: [usize; 2],
    weakest: f64,
    /// The side of a patch.
    patch: f64,
    /// For each patch that a line has crossed, that line's number and how far along it.
    crossed: Vec<Option<(usize, f64)>>,
    patches: [usize; 2],
}

/// Paths in pixels from the bottom left corner, about `spacing` apart, and an arrowhead for each.
/// `strongest` is the largest component of the field, the one out of the plane included.
pub fn trace(components: [&[f64]; 2], size: [usize; 2], strongest: f64, spacing: f64) -> Vec<Vec<Vector>> {
    let patch = (spacing / CROWDING as f64).max(2.0);
    let patches = size.map(|pixels| (pixels as f64 / patch) as usize + 1);
    let crossed = vec![None; patches[0] * patches[1]];
    let mut tracer = Tracer { components, size, weakest: WEAKEST * strongest, patch, crossed, patches };
    let mut paths = Vec::new();
    for number in 0..tracer.crossed.len() {
        let [x, y] = [number % patches[0], number / patches[0]];
        let near = |at: usize, n: usize| at.saturating_sub(CROWDING - 1)..patches[n].min(at + CROWDING);
        if near(y, 1).any(|y| near(x, 0).any(|x| tracer.crossed[y * patches[0] + x].is_some())) {
            continue;
        }
        let seed = [x, y].map(|index| (index as f64 + 0.5) * patch);
        let ahead = tracer.follow(seed, 1.0, number);
        let path: Vec<Vector> = tracer.follow(seed, -1.0, number).into_iter().rev().chain(ahead).collect();
        if path.len() as f64 > 1.5 * spacing {
            paths.extend(tracer.arrowhead(path[path.len() / 2], 0.2 * spacing));
            paths.push(path);
        } else {
            // A stub would only keep longer lines away.
            path.iter().for_each(|&point| tracer.release(point, number));
        }
    }
    paths
}

impl Tracer<'_> {
    /// The field's direction, between the four nearest pixels.
    fn direction(&self, point: Vector) -> Option<Vector> {
        if !(0..2).all(|n| (0.0..self.size[n] as f64).contains(&point[n])) {
            return None;
        }
        let [xs, ys] = [0, 1].map(|n| {
            let place = (point[n] - 0.5).max(0.0);
            [
                (place as usize, 1.0 - place.fract()),
                ((place as usize + 1).min(self.size[n] - 1), place.fract()),
            ]
        });
        let vector = self.components.map(|values| {
            ys.iter()
                .flat_map(|(y, a)| xs.iter().map(move |(x, b)| a * b * values[y * self.size[0] + x]))
                .sum::<f64>()
        });
        let strength = vector[0].hypot(vector[1]);
        (strength > self.weakest && strength.is_finite()).then(|| vector.map(|part| part / strength))
    }

    fn patch_at(&mut self, point: Vector) -> &mut Option<(usize, f64)> {
        let [x, y] = point.map(|at| (at / self.patch) as usize);
        &mut self.crossed[y * self.patches[0] + x]
    }

    fn release(&mut self, point: Vector, line: usize) {
        self.patch_at(point).take_if(|(owner, _)| *owner == line);
    }

    /// Midpoint steps of one pixel, until the line leaves, fades, or meets a line.
    fn follow(&mut self, mut point: Vector, sense: f64, line: usize) -> Vec<Vector> {
        let step =
            |from: Vector, along: Vector, length: f64| [0, 1].map(|n| from[n] + sense * length * along[n]);
        let (mut path, tail) = (Vec::new(), OWN_TAIL * self.patch);
        while let Some(first) = self.direction(point) {
            let distance = sense * path.len() as f64;
            let (owner, when) = *self.patch_at(point).get_or_insert((line, distance));
            if owner != line || (distance - when).abs() > tail {
                // A line that has come round to its start closes.
                let start = path.first().copied().filter(|_| owner == line && when == 0.0);
                path.extend(start);
                break;
            }
            path.push(point);
            let Some(middle) = self.direction(step(point, first, 0.5)) else { break };
            point = step(point, middle, 1.0);
        }
        path
    }

    fn arrowhead(&self, tip: Vector, size: f64) -> Option<Vec<Vector>> {
        let [x, y] = self.direction(tip)?.map(|part| part * size);
        let barb = |side: f64| [tip[0] - x + side * y, tip[1] - y - side * x];
        Some(vec![barb(0.55), tip, barb(-0.55)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn traced(field: impl Fn(f64, f64) -> Vector) -> Vec<Vec<Vector>> {
        let vectors: Vec<Vector> =
            (0..200 * 120).map(|n| field((n % 200) as f64 - 99.5, (n / 200) as f64 - 59.5)).collect();
        let [x, y] = [0, 1].map(|n| vectors.iter().map(|vector| vector[n]).collect::<Vec<_>>());
        trace([&x, &y], [200, 120], 100.0, 15.0)
    }

    #[test]
    fn the_lines_of_a_current_are_circles_that_run_anticlockwise() {
        let lines: Vec<_> = traced(|x, y| [-y, x]).into_iter().filter(|path| path.len() > 3).collect();
        assert!(lines.len() > 6 && lines.iter().any(|line| line.len() > 250));
        for line in lines {
            let points: Vec<Vector> = line.iter().map(|[x, y]| [x - 100.0, y - 60.0]).collect();
            let radius = |[x, y]: Vector| x.hypot(y);
            assert!(points.iter().all(|&point| (radius(point) - radius(points[0])).abs() < 0.2));
            assert!(points.array_windows().all(|[a, b]| a[0] * b[1] >= a[1] * b[0]));
        }
    }

    #[test]
    fn round_off_draws_nothing_and_a_sink_ends_its_lines() {
        assert!(traced(|x, _| [1e-9, 1e-9 * x.sin()]).is_empty());
        assert!(traced(|x, y| [-x, -y]).iter().all(|path| path.len() < 150));
    }
}
