//! When a talker speaks, from the power of their beam in each segment.

use std::ops::Range;

use crate::output::Powers;

/// The segments whose power is averaged: 0.1 s.
const SMOOTHING: usize = 7;

/// A talker speaks where their own sound is within 24 dB of its loudest, and is this share of the beam.
const SPEAKING: (f32, f32) = (0.004, 0.55);

/// The same where they may speak. The beam is heard there.
const AUDIBLE: (f32, f32) = (0.002, 0.5);

/// A pause of fewer segments, half a second, is part of a turn. A turn of fewer than the second number is none.
const SHORTEST: (usize, usize) = (31, 8);

/// The segments for which the beam stays open before and after a turn, and those over which it fades.
const MARGINS: (usize, usize) = (6, 16);
const FADE: usize = 4;

/// The mean over the values within `reach` of each.
pub(crate) fn averaged(values: &[f32], reach: usize) -> Vec<f32> {
    let mean = |t: usize| {
        let near = &values[t.saturating_sub(reach)..values.len().min(t + reach + 1)];
        near.iter().sum::<f32>() / near.len() as f32
    };
    (0..values.len()).map(mean).collect()
}

/// The power of a talker's cells in their beam, and that of all cells, in each segment.
#[derive(Debug)]
pub(crate) struct Activity {
    own: Vec<f32>,
    all: Vec<f32>,
}

impl Activity {
    pub(crate) fn new(Powers { own, all }: Powers) -> Self {
        Self { own: averaged(&own, SMOOTHING / 2), all: averaged(&all, SMOOTHING / 2) }
    }

    fn runs(&self, (level, share): (f32, f32)) -> Vec<Range<usize>> {
        let least = level * self.own.iter().copied().fold(0.0, f32::max);
        let mut runs: Vec<Range<usize>> = Vec::new();
        for t in (0..self.own.len()).filter(|&t| self.own[t] > least.max(share * self.all[t])) {
            match runs.last_mut() {
                Some(run) if t < run.end + SHORTEST.0 => run.end = t + 1,
                _ => runs.push(t..t + 1),
            }
        }
        runs.retain(|run| run.len() >= SHORTEST.1);
        runs
    }

    /// The segments of each turn.
    pub(crate) fn turns(&self) -> Vec<Range<usize>> {
        self.runs(SPEAKING)
    }

    /// The talker's power in their beam over all else there, during their turns.
    pub(crate) fn snr(&self) -> f64 {
        let sum = |powers: &[f32]| {
            self.turns().into_iter().flatten().map(|t| f64::from(powers[t])).sum::<f64>()
        };
        let (own, all) = (sum(&self.own), sum(&self.all));
        own / ((all - own).max(1e-6 * own) + 1e-100)
    }

    /// The gain of each segment: 1 where the talker may speak, and 0 where the beam holds only others.
    pub(crate) fn gate(&self) -> Vec<f32> {
        let mut open = vec![0.0; self.own.len()];
        for run in self.runs(AUDIBLE) {
            open[run.start.saturating_sub(MARGINS.0)..self.own.len().min(run.end + MARGINS.1)]
                .fill(1.0);
        }
        averaged(&open, FADE / 2)
    }
}
