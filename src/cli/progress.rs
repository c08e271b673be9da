//! A progress bar on a terminal, and a line now and then in a batch job's log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::console::{brief, note};
use crate::solver::Solver;

const TICKS: u64 = 1000;

pub struct Meter {
    bar: Option<ProgressBar>,
    interval: Duration,
    began: Instant,
    shown: Instant,
    /// The time and step count at the start, and at the end.
    from: (f64, u64),
    to: (f64, u64),
}

impl Meter {
    pub fn new(solver: &Solver, max_steps: u64, quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{bar:20} {percent:>3}%  {wide_msg}")
            .expect("the template is fixed");
        let bar =
            (!quiet && std::io::stderr().is_terminal()).then(|| ProgressBar::new(TICKS).with_style(style));
        let interval = match (&bar, quiet) {
            (_, true) => Duration::MAX,
            (Some(_), _) => Duration::from_millis(100),
            (None, _) => Duration::from_secs(10),
        };
        let (from, to) = ((solver.time(), solver.steps()), (solver.plan().problem.end_time, max_steps));
        Self { bar, interval, began: Instant::now(), shown: Instant::now(), from, to }
    }

    pub fn update(&mut self, solver: &Solver) {
        if self.shown.elapsed() < self.interval {
            return;
        }
        self.shown = Instant::now();
        let by_time = (solver.time() - self.from.0) / (self.to.0 - self.from.0);
        let done = by_time.max((solver.steps() - self.from.1) as f64 / (self.to.1 - self.from.1) as f64);
        let left =
            Duration::try_from_secs_f64((self.began.elapsed().as_secs_f64() * (1.0 - done) / done).min(1e12));
        let message = format!(
            "{:#} left  {:.1}M node-stages/s  step {}  t = {}",
            HumanDuration(left.unwrap_or_default()),
            solver.node_stages_per_second() / 1e6,
            solver.steps(),
            brief(solver.time())
        );
        if let Some(bar) = &self.bar {
            bar.set_message(message);
            bar.set_position((done * TICKS as f64) as u64);
        } else {
            note(format_args!("{:3.0}%  {message}", 100.0 * done));
            // A long job's log stays short.
            self.interval = self.interval.max(self.began.elapsed() / 10);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
