//! One source of a scene.

use std::f64::consts::{PI, SQRT_2};

use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector, delay_range_s};
use slepbeam_signal::Sampling;

use crate::Error;
use crate::error::{amplitude, require};

/// The share of a burst that it takes to fade in, and again to fade out.
const FADE: f64 = 0.05;

/// The longest delay, in samples. It bounds the signal that is held in memory.
pub(crate) const MAX_DELAY_SAMPLES: f64 = 65_536.0;

/// A noise-like source with a flat spectrum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Source {
    start: Point,
    end: Point,
    level_db: f64,
    band_hz: Option<(f64, f64)>,
    /// The lengths of a burst and of the pause after it, in seconds.
    rhythm: Option<(f64, f64)>,
}

impl Source {
    /// A still, steady source of unit power that fills the sampling's band.
    pub fn at(point: Point) -> Self {
        Self { start: point, end: point, level_db: 0.0, band_hz: None, rhythm: None }
    }

    /// Sets the power at unit gain, while the source sounds.
    #[must_use]
    pub fn with_level_db(self, level_db: f64) -> Self {
        Self { level_db, ..self }
    }

    /// Gives the source a band of its own, as offsets from the carrier.
    #[must_use]
    pub fn with_band(self, low_hz: f64, high_hz: f64) -> Self {
        Self { band_hz: Some((low_hz, high_hz)), ..self }
    }

    /// Moves each parameter at a steady rate, to reach `end` as the recording ends.
    #[must_use]
    pub fn moving_to(self, end: Point) -> Self {
        Self { end, ..self }
    }

    /// Makes the source sound and pause by turns, as a talker does. It sounds first.
    #[must_use]
    pub fn with_pauses(self, sound_s: f64, pause_s: f64) -> Self {
        Self { rhythm: Some((sound_s, pause_s)), ..self }
    }

    /// Where the source is, a fraction of the way through the recording.
    pub fn point_at(&self, fraction: f64) -> Point {
        self.start
            .map(|axis, start| start + fraction * (self.end.get(axis).unwrap_or(&start) - start))
    }

    pub(crate) fn moves(&self) -> bool {
        self.start != self.end
    }

    pub(crate) fn pauses(&self) -> bool {
        self.rhythm.is_some()
    }

    /// The source's amplitude at a time, from 0 in a pause to 1.
    pub(crate) fn envelope(&self, time_s: f64) -> f64 {
        let Some((sound, pause)) = self.rhythm else { return 1.0 };
        let progress = time_s.rem_euclid(sound + pause) / sound;
        match progress.min(1.0 - progress) / FADE {
            fade if fade >= 1.0 => 1.0,
            fade if fade > 0.0 => 0.5 - 0.5 * (PI * fade).cos(),
            _ => 0.0,
        }
    }

    /// Checks the source against a scene, and gives its RMS amplitude and its band.
    pub(crate) fn resolve(
        &self,
        model: &dyn DelayModel,
        sampling: &Sampling,
    ) -> Result<(f64, (f64, f64)), Error> {
        for point in [self.start, self.end] {
            let (early, late) = delay_range_s(model, &Sector::new(point.iter().copied())?)?;
            let samples = late.max(-early) * sampling.rate_hz();
            let rule =
                "at most 65536 can be simulated; check the speed and that positions are in metres";
            require(samples <= MAX_DELAY_SAMPLES, "longest delay, in samples,", samples, rule)?;
        }
        if let Some((sound, pause)) = self.rhythm {
            let rule = "give a positive number of seconds";
            require(sound.is_normal() && sound > 0.0, "length of a burst", sound, rule)?;
            require(pause.is_finite() && pause >= 0.0, "length of a pause", pause, rule)?;
        }
        let (low, high) = self.band_hz.unwrap_or(sampling.band_hz());
        Ok((amplitude("source's level", self.level_db)?, sampling.with_band(low, high)?.band_hz()))
    }
}

/// What is sampled of a complex signal: all of it, or a real signal of the same power.
pub(crate) fn observed(value: Complex64, is_complex: bool) -> Complex64 {
    if is_complex { value } else { (SQRT_2 * value.re).into() }
}
