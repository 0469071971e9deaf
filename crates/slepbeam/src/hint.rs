//! Whether a recording is of speech in a room, and so would gain from the methods for that.

use std::ops::RangeInclusive;

use slepbeam_dereverb::Dereverberator;
use slepbeam_signal::Recording;

use crate::beamformer::Beamformer;
use crate::error::Error;

/// The speed of sound in air, from a freezing room to a hot one.
const AIR_M_S: RangeInclusive<f64> = 320.0..=360.0;

/// The number of places at which the level is taken, and the frames that are read at each.
const GLANCES: (u64, u64) = (24, 128);

/// Speech is this many times louder at its loudest glance than at the lower quartile: 6 dB.
const SWING: f64 = 4.0;

/// The seconds about the loudest glance that are tested for echoes.
const EXCERPT_S: f64 = 5.0;

impl Beamformer {
    /// Whether a recording holds reverberant speech, for which [`Method::Adaptive`](crate::Method)
    /// with [dereverberation](crate::Builder::dereverberate) does far better than any other method.
    /// It reads five seconds at most, and almost nothing of steady sound.
    ///
    /// # Errors
    /// If the recording does not fit the array or the sampling, or cannot be read.
    pub fn hears_room(&self, recording: &dyn Recording) -> Result<bool, Error> {
        self.check(recording)?;
        let (total, speed) = (recording.frames(), self.region().speed_m_s());
        let is_air = speed.low() <= *AIR_M_S.end() && speed.high() >= *AIR_M_S.start();
        let is_sound =
            is_air && recording.block_length().is_none() && total >= GLANCES.0 * GLANCES.1;
        let Some(plan) = is_sound.then(|| Dereverberator::new(self.sampling()).ok()).flatten()
        else {
            return Ok(false);
        };
        let (channels, mut levels) = (recording.channels(), Vec::new());
        let mut samples = vec![0.0; GLANCES.1 as usize * channels];
        for first in (0..GLANCES.0).map(|glance| glance * (total / GLANCES.0)) {
            recording.read_f64(first, &mut samples)?;
            // Differences leave out an offset and most of a rumble.
            let steps = samples.iter().zip(&samples[channels..]).map(|(a, b)| (a - b).powi(2));
            levels.push((steps.sum::<f64>(), first));
        }
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ((loudest, at), (quiet, _)) = (levels[levels.len() - 1], levels[levels.len() / 4]);
        let length = (EXCERPT_S * self.sampling().rate_hz()) as u64;
        let start = at.saturating_sub(length / 2).min(total.saturating_sub(length));
        Ok(loudest > SWING * quiet && plan.hears_echoes(recording, start..start + length)?)
    }
}
