//! A finished run of the program, and what can be asked of it.

use fluxrope::{Point, Primitive};

use crate::support::{Sandbox, data};

/// The CPU in f64 and in f32, and the GPU in f32.
pub const BACKENDS: [&str; 3] = ["--backend cpu", "--backend cpu --precision f32", "--backend gpu"];

pub fn speed(state: Primitive) -> f64 {
    state.velocity.iter().map(|part| part * part).sum::<f64>().sqrt()
}

/// What a finished run has left and said.
pub struct Run {
    pub sandbox: Sandbox,
    pub warnings: String,
}

impl Run {
    /// Runs one of `tests/data/faults`, on the CPU unless `flags` name a back end.
    pub fn of(name: &str, flags: &str) -> Self {
        Self::of_config(std::fs::read_to_string(data(&format!("faults/{name}.json"))).unwrap(), flags)
    }

    pub fn of_config(config: impl ToString, flags: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("problem.json", config.to_string());
        let backend = if flags.contains("--backend") { "" } else { "--backend cpu" };
        let (_, warnings) =
            sandbox.expect(0, &format!("run problem.json --out run --quiet {backend} {flags}"));
        Self { sandbox, warnings }
    }

    pub fn history(&self, column: &str) -> Vec<f64> {
        self.sandbox.history("run", column)
    }

    pub fn last(&self, column: &str) -> f64 {
        *self.history(column).last().unwrap()
    }

    /// The last value over the first, less one.
    pub fn change(&self, column: &str) -> f64 {
        self.last(column) / self.history(column)[0] - 1.0
    }

    /// The last value less the first.
    pub fn gain(&self, column: &str) -> f64 {
        self.last(column) - self.history(column)[0]
    }

    pub fn nodes(&self) -> Vec<(Point, Primitive)> {
        self.sandbox.snapshot("run/final.npz").nodes().unwrap()
    }

    /// The largest size of a quantity at the end.
    pub fn largest(&self, quantity: impl Fn(Primitive) -> f64) -> f64 {
        self.largest_at(|_, state| quantity(state))
    }

    pub fn largest_at(&self, quantity: impl Fn(Point, Primitive) -> f64) -> f64 {
        self.nodes()
            .into_iter()
            .map(|(point, state)| quantity(point, state).abs())
            .max_by(f64::total_cmp)
            .unwrap()
    }

    #[track_caller]
    pub fn warns_of(self, words: &[&str]) -> Self {
        let has_all =
            |line: &str| line.starts_with("warning: ") && words.iter().all(|word| line.contains(word));
        assert!(self.warnings.lines().any(has_all), "expected {words:?} in: {}", self.warnings);
        self
    }

    #[track_caller]
    pub fn without_warning(self) -> Self {
        assert_eq!(self.warnings, "");
        self
    }
}
