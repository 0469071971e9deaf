//! When live filters are learned, on how much of the past, and how far they reach.

use std::ops::Range;

use slepbeam_fir::CrossSpectra;
use slepbeam_flow::ENDLESS;
use slepbeam_stream::Pursuit;

use crate::beamformer::Beamformer;
use crate::error::Error;

/// Without tracking, the beam is found again after this many seconds and segments. A new interferer is heard for
/// about that long. The adaptive method takes twice the time, since it needs a syllable.
const HOP: (f64, u64) = (0.25, 4);

/// It is found on eight hops, but on no fewer and no more segments than these. With 32 that overlap by half,
/// a learned null of eight sensors loses 0.5 dB.
const WINDOW_SEGMENTS: (u64, u64) = (32, 128);

/// A fade takes this long, and so spreads a change of the taps over under 100 Hz; or half a hop.
const FADE_S: f64 = 0.016;

/// The frames at which filters are learned. The first lessons come ever more rarely, until they are a hop apart.
#[derive(Debug, Clone, Copy)]
pub(super) struct Schedule {
    /// The clean frame at which the next lesson's window ends.
    pub(super) next: u64,
    pub(super) hop: u64,
    pub(super) window: u64,
    pub(super) fade: usize,
    /// The frames by which the clean input trails the raw.
    pub(super) trail: u64,
}

impl Schedule {
    /// With no trail.
    pub(super) fn new(former: &Beamformer, pursuit: &Pursuit) -> Self {
        let segment = segment(former, pursuit);
        let (next, hop, window) = match (former.settings().track_s, former.talker()) {
            (Some(seconds), _) => [frames(former, seconds); 3].into(),
            (None, Some(_)) => [frames(former, 2.0 * HOP.0); 3].into(),
            (None, None) => {
                let hop = frames(former, HOP.0).max(HOP.1 * segment);
                let window =
                    (8 * hop).clamp(WINDOW_SEGMENTS.0 * segment, WINDOW_SEGMENTS.1 * segment);
                (pursuit.reach_frames().min(hop), hop, window)
            }
        };
        let fade = frames(former, FADE_S).max(segment / 4).min(next / 2) as usize;
        Self { next, hop, window, fade, trail: 0 }
    }

    /// The raw frame at which the next lesson is due.
    pub(super) fn due(&self) -> u64 {
        self.next + self.trail
    }

    pub(super) fn later(self) -> Self {
        Self { next: self.next + self.next.min(self.hop), ..self }
    }
}

/// The lags of the filters, and the frames of the delay that those leave to spare.
pub(super) fn lags(former: &Beamformer, pursuit: &Pursuit) -> Result<(Range<i64>, usize), Error> {
    let settings = former.settings();
    // Weights that change from bin to bin ring for half a segment, and a band's edges for longer.
    let ringing = pursuit.reach_frames().max(segment(former, pursuit)) / 2;
    let (allowed, full) =
        (settings.delay_frames()?.unwrap_or(ringing), pursuit.taps().delay() as u64);
    let most = settings.taps.unwrap_or(CrossSpectra::most_taps(former.sensors())) as u64;
    let ahead = allowed.min(full.max(ringing)).min(most.saturating_sub(1) / 2);
    // Filters of under twice a wave's crossing of the array lose several decibels, so they are never that short unasked.
    let least = 4 * frames(former, settings.least_delay_s()?) + 1;
    let usual = (ahead + ahead.max(ringing) + 1).min(most).max(least);
    let length = settings.taps.map_or(usual, |taps| ENDLESS.min(taps as u64));
    Ok((-(ahead as i64)..length as i64 - ahead as i64, (allowed - ahead) as usize))
}

fn segment(former: &Beamformer, pursuit: &Pursuit) -> u64 {
    former.talker().map_or(pursuit.segment_frames(), |plans| plans.talker.stft().size() as u64)
}

fn frames(former: &Beamformer, seconds: f64) -> u64 {
    ((seconds * former.sampling().rate_hz()).round() as u64).min(ENDLESS)
}
