//! Where the segments of a span of frames start.

use std::ops::Range;

use crate::plan::planned::Planned;

#[derive(Debug, Clone)]
pub(crate) struct Starts {
    first: i64,
    /// `pieces` steps take this many frames.
    frames: u64,
    pieces: u64,
    /// No segment starts outside these frames, the end included.
    limits: (i64, i64),
    pub(crate) count: u64,
}

impl Starts {
    /// The starts that keep every channel's window within the recording, if any do.
    fn limits(plan: &Planned, length: usize, span: &Range<u64>, total: u64) -> (i64, i64) {
        let reach = &plan.sizes.delays.reach;
        let low = (span.start as i64).max(-reach.start);
        let high = (span.end as i64).min(total as i64 - reach.end) - length as i64;
        let centred = (span.start + span.end) as i64 / 2 - length as i64 / 2;
        if low <= high { (low, high) } else { (centred, centred) }
    }

    /// Segments that overlap by half, and a last one that is flush with the end. All but that one
    /// are the same however long the span turns out to be.
    pub(crate) fn tiling(plan: &Planned, length: usize, span: &Range<u64>, total: u64) -> Self {
        let (limits, hop) = (Self::limits(plan, length, span, total), length as u64 / 2);
        let count = 1 + ((limits.1 - limits.0) as u64 + hop * 3 / 4) / hop;
        Self { first: limits.0, frames: hop, pieces: 1, limits, count }
    }

    /// Segments whose middles are spread evenly over a window, and which stay within `span`.
    pub(crate) fn centred(
        plan: &Planned,
        length: usize,
        window: &Range<u64>,
        span: &Range<u64>,
        total: u64,
    ) -> Self {
        let frames = window.end - window.start;
        let limits = Self::limits(plan, length, span, total);
        let pieces = frames.div_ceil(length as u64 / 2);
        let first = (window.start + frames / pieces / 2) as i64 - length as i64 / 2;
        // Segments that the limits push onto each other would count the same noise twice.
        let count = if limits.0 == limits.1 { 1 } else { pieces };
        Self { first, frames, pieces, limits, count }
    }

    pub(crate) fn at(&self, index: u64) -> i64 {
        let offset = u128::from(index) * u128::from(self.frames) / u128::from(self.pieces);
        (self.first + offset as i64).clamp(self.limits.0, self.limits.1)
    }

    /// The frames from the start of the last segment but one to that of the last.
    pub(crate) fn last_hop(&self) -> f64 {
        (self.at(self.count - 1) - self.at(self.count.saturating_sub(2))) as f64
    }

    /// The number of segments that start before a frame.
    pub(crate) fn before(&self, frame: i64) -> u64 {
        let (mut low, mut high) = (0, self.count);
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if self.at(middle) < frame { (middle + 1, high) } else { (low, middle) };
        }
        low
    }
}
