//! `de/dt = Q(e)` at one node, by exponential Euler steps of their own length.
//!
//! A step is exact where `Q` is linear, however stiff, and changes `e` by a few per cent at most. One that ends where
//! `Q` is far from that line, as past a law's least temperature, is taken again at half the size.

use super::stiffness::slope_probe;
use super::{Real, Scalar};

/// The largest relative change of `e` in one step.
pub const LARGEST_CHANGE: f64 = 0.03;
/// The allowed change halves whenever `Q` changes sign. At this size, `e` has found a jump of `Q` to rest on.
pub const SMALLEST_CHANGE: f64 = 1e-5;
/// After a relative change larger than this, `Q` is looked at again.
pub const CHECKED_CHANGE: f64 = 2e-4;
/// Enough steps for `e` to change by fifty decades.
pub const MOST_HEATING_STEPS: usize = 4000;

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
    /// The relative change that is allowed since a step was taken back.
    reach: R,
    last: Trial<R>,
}

/// Where a step began, and `Q` and `dQ/de` there.
#[derive(Clone, Copy)]
struct Trial<R> {
    gain: R,
    time_left: R,
    rate: R,
    slope: R,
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
            reach: R::constant(LARGEST_CHANGE),
            last: Trial { gain: R::zero(), time_left: dt, rate: R::zero(), slope: R::zero() },
        }
    }

    #[inline(always)]
    pub fn internal(&self) -> R {
        self.start + self.gain
    }

    /// Whether the last step was large enough to need a look at `Q` where it ended.
    #[inline(always)]
    pub fn is_unchecked(&self) -> R::Mask {
        (R::constant(CHECKED_CHANGE) * self.internal()).less((self.gain - self.last.gain).abs())
    }

    /// Goes back over the last step if `Q` or its slope at the end shows it wrong. Gives where the next one begins.
    #[inline(always)]
    fn checked_start(&mut self, rate: R, probed_rate: R) -> Trial<R> {
        let (last, change) = (self.last, self.gain - self.last.gain);
        let slope = (probed_rate - rate) / (self.internal() * R::constant(slope_probe(R::Scalar::DOUBLE)));
        let expected = last.slope.mul_add(change, last.rate);
        let error = (rate - expected).abs().max(((slope - last.slope) * change).abs().half());
        let is_wrong =
            self.is_unchecked() & (R::constant(0.25) * last.rate.abs().max(expected.abs())).less(error);
        let regrown = (self.reach * R::constant(1.5)).min(R::constant(LARGEST_CHANGE));
        self.reach = R::select(is_wrong, change.abs().half() / (self.start + last.gain), regrown);
        Trial {
            gain: R::select(is_wrong, last.gain, self.gain),
            time_left: R::select(is_wrong, last.time_left, self.time_left),
            rate: R::select(is_wrong, last.rate, rate),
            slope: R::select(is_wrong, last.slope, slope),
        }
    }

    /// One step, given `Q` at `e` and at `e × (1 + slope_probe)`. With `J = dQ/de`, a time `h` changes `e` by
    /// `Q (exp(Jh) − 1)/J`.
    #[inline(always)]
    pub fn heating_step(&mut self, rate: R, probed_rate: R) {
        let trial @ Trial { rate, slope, .. } = self.checked_start(rate, probed_rate);
        (self.gain, self.time_left) = (trial.gain, trial.time_left);
        let (zero, one, internal) = (R::zero(), R::one(), self.internal());
        let has_turned =
            (rate.less(zero) & zero.less(self.last.rate)) | (zero.less(rate) & self.last.rate.less(zero));
        let allowed = R::select(has_turned, self.allowed.min(self.reach).half(), self.allowed);

        let z = (slope * self.time_left).min(R::constant(20.0));
        let series = z
            .mul_add(R::constant(1.0 / 24.0), R::constant(1.0 / 6.0))
            .mul_add(z, R::constant(0.5))
            .mul_add(z, one);
        let span =
            R::select(z.abs().less(R::constant(0.03)), self.time_left * series, (z.exp() - one) / slope);
        let (whole, largest) = (rate * span, allowed.min(self.reach) * internal);
        let change = whole.min(largest).max(-largest);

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
        (self.allowed, self.last) = (allowed, trial);
    }
}
