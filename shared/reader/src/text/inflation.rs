//! How much gzip is inflated at once, given the threads and the memory.

use std::ops::RangeInclusive;

use ibb_runtime::process::size::MIB;

/// Inflating in parallel is more work, which two threads do not make up for.
const LEAST_INFLATING_WORKERS: usize = 3;
/// With more gzip segments at once, the workers would wait for the consumer.
const MAX_SEGMENTS: usize = 24;
/// The room for the text of a gzip segment. With less, finding its first block takes too large a
/// part of the time.
const SEGMENT_TEXT: RangeInclusive<u64> = 3 * MIB / 4..=15 * MIB / 8;

/// The limits for inflating ordinary gzip on all workers.
#[derive(Clone, Copy, Debug)]
pub struct Inflation {
    /// The segments that are decoded ahead.
    pub segments: usize,
    /// The most text that the job for a segment gives.
    pub segment_text: usize,
}

impl Inflation {
    /// As many segments as keep the workers busy, or as fit in `memory`; `None` if that is too few.
    pub(crate) fn within(memory: u64, workers: usize) -> Option<Self> {
        // A byte of text takes two as a symbol, and at most half a byte compressed. Further
        // segments are held while their chunks are parsed.
        let text_for = |segments: usize| memory * 2 / 5 / (segments + segments / 2 + 2) as u64;
        let fits = |&segments: &usize| text_for(segments) >= *SEGMENT_TEXT.start();
        let most =
            if workers < LEAST_INFLATING_WORKERS { 0 } else { (workers + 2).min(MAX_SEGMENTS) };
        let segments = (LEAST_INFLATING_WORKERS..=most).rev().find(fits)?;
        Some(Self { segments, segment_text: text_for(segments).min(*SEGMENT_TEXT.end()) as usize })
    }

    /// A shorter gzip stream is left to one thread.
    pub(super) fn least_input(self) -> usize {
        (self.segment_text / 2).max(64)
    }

    pub(super) fn text_ahead(self) -> u64 {
        (self.segments * self.segment_text) as u64
    }
}
