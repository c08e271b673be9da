//! What round-off asks of the terms beyond ideal MHD.

use super::{Real, Scalar};

/// A change of more than this many last bits loses too small a share to matter.
pub const MOST_DITHERED_BITS: f64 = 4096.0;

/// The energy that a kick takes, rounded upwards. In very cold gas the round-off of the new `E` can exceed `e`.
#[inline(always)]
pub fn rounded_up<R: Real>(energy: R) -> R {
    energy * (R::one() + R::epsilons(64.0))
}

/// `value + change`. In f32, a slow term would be rounded away at every step. So the change is rounded to whole last
/// bits of the value, up or down as `dither` decides. Over steps whose dithers spread evenly from 0 to 1, none is lost.
#[inline(always)]
pub fn added<R: Real>(value: R, change: R, dither: R) -> R {
    if R::Scalar::DOUBLE {
        return value + change;
    }
    // Adding 1.5 times the value's binade rounds to its last bit, with no division.
    let (last_bit, shift) = (value.binade() * R::epsilons(1.0), value.binade() * R::constant(1.5));
    let size = ((dither - R::constant(0.5)).mul_add(last_bit, change.abs()) + shift) - shift;
    let rounded = R::select(change.less(R::zero()), -size, size);
    value + R::select(change.abs().less(last_bit * R::constant(MOST_DITHERED_BITS)), rounded, change)
}
