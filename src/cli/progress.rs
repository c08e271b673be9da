//! A progress bar on a terminal, and a line now and then in a batch job's log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::note;
use crate::run::Pace;
use crate::solver::Solver;

const TICKS: u64 = 1000;

pub struct Meter {
    pace: Pace,
    has_screen: bool,
    bar: Option<ProgressBar>,
    interval: Duration,
    shown: Instant,
}

impl Meter {
    /// For the steps from here to the problem's end.
    pub fn new(solver: &Solver, max_steps: u64, quiet: bool) -> Self {
        Self::with_pace(Pace::new(solver, solver.plan().problem.end_time, max_steps), quiet)
    }

    pub fn with_pace(pace: Pace, quiet: bool) -> Self {
        let has_screen = std::io::stderr().is_terminal();
        let interval = match (has_screen, quiet) {
            (_, true) => Duration::MAX,
            (true, _) => Duration::from_millis(100),
            (false, _) => Duration::from_secs(10),
        };
        Self { pace, has_screen, bar: None, interval, shown: Instant::now() }
    }

    pub fn update(&mut self, solver: &Solver) {
        if self.shown.elapsed() < self.interval {
            return;
        }
        self.shown = Instant::now();
        let (done, message) = (self.pace.done(solver), self.pace.describe(solver));
        if self.has_screen {
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("{bar:20} {percent:>3}%  {wide_msg}");
                ProgressBar::new(TICKS).with_style(style.expect("the template is fixed"))
            });
            bar.set_message(message);
            bar.set_position((done * TICKS as f64) as u64);
        } else {
            note(format_args!("{:3.0}%  {message}", 100.0 * done));
            // A long job's log stays short.
            self.interval = self.interval.max(self.pace.elapsed() / 10);
        }
    }

    /// Takes the bar off the screen, until the next update.
    pub fn clear(&mut self) {
        self.bar.take().iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.clear();
    }
}
