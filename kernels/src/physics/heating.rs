//! `de/dt = Q(e)` at one node, by exponential Euler steps of their own length.
//!
//! A step is exact where `Q` is linear, however stiff, and changes `e` by a few per cent at most.

use super::{Real, Scalar};

/// The largest relative change of `e` in one step.
pub const LARGEST_CHANGE: f64 = 0.03;
/// The allowed change halves whenever `Q` changes sign. At this size, `e` has found a jump of `Q` to rest on.
pub const SMALLEST_CHANGE: f64 = 1e-5;
/// Enough steps for `e` to change by fifty decades.
pub const MOST_HEATING_STEPS: usize = 4000;

/// The relative change of `e` over which `dQ/de` is found.
pub const fn heating_probe(double: bool) -> f64 {
    if double { 1e-6 } else { 1e-3 }
}

/// The coldest `e/ρ` whose wave speeds the precision still holds.
pub const fn coldest(double: bool) -> f64 {
    if double { 1e-100 } else { 1e-15 }
}

#[derive(Clone, Copy)]
pub struct Heating<R> {
    /// The change of `e` so far. Kept apart from `e`, small changes are not lost.
    pub gain: R,
    pub time_left: R,
    start: R,
    /// Cooling stops here, where `E` could no longer tell `e` from zero.
    least_gain: R,
    allowed: R,
    last_rate: R,
}

impl<R: Real> Heating<R> {
    #[inline(always)]
    pub fn new(density: R, internal: R, energy: R, dt: R) -> Self {
        let least = (R::epsilons(64.0) * energy).max(density * R::constant(coldest(R::Scalar::DOUBLE)));
        Self {
            gain: R::zero(),
            time_left: dt,
            start: internal,
            least_gain: (least - internal).min(R::zero()),
            allowed: R::constant(LARGEST_CHANGE),
            last_rate: R::zero(),
        }
    }

    #[inline(always)]
    pub fn internal(&self) -> R {
        self.start + self.gain
    }

    /// One step, given `Q` at `e` and at `e × (1 + heating_probe)`. With `J = dQ/de`, a time `h` changes `e` by
    /// `Q (exp(Jh) − 1)/J`.
    #[inline(always)]
    pub fn heating_step(&mut self, rate: R, probed_rate: R) {
        let (zero, one, internal) = (R::zero(), R::one(), self.internal());
        let slope = (probed_rate - rate) / (internal * R::constant(heating_probe(R::Scalar::DOUBLE)));
        let has_turned =
            (rate.less(zero) & zero.less(self.last_rate)) | (zero.less(rate) & self.last_rate.less(zero));
        let allowed = R::select(has_turned, self.allowed.half(), self.allowed);

        let z = (slope * self.time_left).min(R::constant(20.0));
        let series = z
            .mul_add(R::constant(1.0 / 24.0), R::constant(1.0 / 6.0))
            .mul_add(z, R::constant(0.5))
            .mul_add(z, one);
        let span =
            R::select(z.abs().less(R::constant(0.03)), self.time_left * series, (z.exp() - one) / slope);
        let whole = rate * span;
        let change = whole.min(allowed * internal).max(-allowed * internal);

        // The time that a shortened change takes: ln(1 + J change/Q)/J.
        let growth = (slope * change / rate + one).max(R::epsilons(1.0));
        let taken = change / rate / super::elementary::log_mean(growth, one);
        let gain = (self.gain + change).max(self.least_gain);
        let goes_on = change.abs().less(whole.abs())
            & R::constant(SMALLEST_CHANGE).less(allowed)
            & self.least_gain.less(gain);

        let is_active = zero.less(self.time_left);
        self.gain = R::select(is_active, gain, self.gain);
        self.time_left = R::select(is_active & goes_on, self.time_left - taken, zero);
        (self.allowed, self.last_rate) = (allowed, rate);
    }
}
