//! The `record` buffer, in words of 32 bits, and how it becomes a [`Record`].

use fluxrope_kernels::part::Flags;
use fluxrope_kernels::record::{Cause, ExactSum, Failure, MAXIMA, Record};
use fluxrope_kernels::setup::Setup;

use crate::Precision;

/// The most passes in a step.
pub const MOST_PASSES: usize = 24;
/// Never cleared: how many read-backs the host has asked for, and how many dispatches have run.
pub const SERIAL_WORD: usize = 0;
pub const DISPATCHES_WORD: usize = 1;
pub const LIMITED_WORD: usize = 2;
/// Every read-back starts with those two counters.
pub const COUNTER_BYTES: usize = 4 * LIMITED_WORD;
/// By pass and by [`Cause`]: the complement of the lowest cell that failed.
pub const FAILURE_WORDS: usize = 4;
/// By sum and by digit: a signed number in two words. Digit `d` counts units of `2^(16 d − 150)`.
pub const SUM_WORDS: usize = FAILURE_WORDS + MOST_PASSES * Cause::ALL.len();
/// An f32's exponent and mantissa span this many. The last only counts terms that are not finite.
pub const DIGITS: usize = 19;

/// The sums of `fill_sides`, which follow the record.
pub const SIDE_SUM_BYTES: usize = 6 * 8 * DIGITS;

pub fn record_bytes(setup: &Setup) -> usize {
    4 * (SUM_WORDS + 2 * DIGITS * Record::sum_count(setup))
}

pub fn word(bytes: &[u8], index: usize) -> u32 {
    bytemuck::pod_read_unaligned(&bytes[4 * index..][..4])
}

/// Adds the contents of the buffer to a record.
pub fn read_record(bytes: &[u8], record: &mut Record) {
    record.limited += u64::from(word(bytes, LIMITED_WORD));
    for index in (0..SUM_WORDS - FAILURE_WORDS).filter(|index| word(bytes, FAILURE_WORDS + index) != 0) {
        let (pass, cause) = (index / Cause::ALL.len(), Cause::ALL[index % Cause::ALL.len()]);
        record.fail(Failure { pass, cause, cell: !word(bytes, FAILURE_WORDS + index) as usize });
    }
    read_sums(&bytes[4 * SUM_WORDS..], &mut record.sums);
}

pub fn read_sums(bytes: &[u8], sums: &mut [ExactSum]) {
    for (sum, digits) in sums.iter_mut().zip(bytes.chunks(8 * DIGITS)) {
        for (digit, value) in digits.chunks(8).map(bytemuck::pod_read_unaligned::<i64>).enumerate() {
            if digit < DIGITS - 1 {
                sum.add_scaled(value, 16 * digit as i32 - 150);
            } else if value != 0 {
                sum.add(f64::NAN);
            }
        }
    }
}

/// From a block's entry in `flags`.
pub fn read_flags(bytes: &[u8]) -> Flags {
    let [error, reach, at_least, at_most] = [0, 1, 2, 3].map(|index| word(bytes, index));
    Flags { error: f32::from_bits(error), reach, at_least: at_least as u16, at_most: at_most as u16 }
}

/// Adds the workgroups' maxima to a record. Only the first `count` of each are set.
pub fn read_maxima(bytes: &[u8], precision: Precision, count: usize, record: &mut Record) {
    let mut maxima = [0.0; MAXIMA];
    for group in bytes.chunks(MAXIMA * precision.bytes()) {
        precision.decode_all(group, &mut maxima[..count]);
        (0..count).for_each(|place| record.raise(place, maxima[place]));
    }
}
