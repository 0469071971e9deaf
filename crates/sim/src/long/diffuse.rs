//! Spherically diffuse noise, whose coherence at a distance `d` is `sinc(2 f d / speed)`.
//!
//! Every tone of every segment is a few plane waves from directions of its own, uniform over the
//! sphere. No direction recurs, so the field has no peak that a beamformer could learn.

use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Direction, Place};
use slepbeam_signal::Sampling;

use super::segments::Segments;
use crate::Trial;
use crate::random::Purpose;
use crate::tones::phasors;

/// The plane waves in each tone.
const WAVES: usize = 4;

#[derive(Debug)]
pub(super) struct Diffuse {
    /// A model whose points are those of `Wave`.
    wave: Arc<dyn DelayModel>,
    speed_m_s: f64,
    sampling: Sampling,
    seed: u64,
    rms: f64,
    segments: Segments,
}

impl Diffuse {
    pub(super) fn new(
        wave: Arc<dyn DelayModel>,
        speed_m_s: f64,
        rms: f64,
        sampling: Sampling,
        seed: u64,
    ) -> Self {
        let ((low, high), rate) = (sampling.band_hz(), sampling.rate_hz());
        let segments = Segments::new((low / rate, high / rate), 1 << 12..=1 << 14, wave.sensors());
        Self { wave, speed_m_s, sampling, seed, rms, segments }
    }

    pub(super) fn add_to(&self, first: i64, frames: &mut [Complex64]) {
        self.segments.add_to(first, frames, |segment| {
            let mut random = Trial::named(self.seed, Purpose::DiffuseNoise, segment);
            move |frequency: f64, amplitudes: &mut [Complex64]| {
                self.tone(&mut random, frequency, amplitudes)
            }
        });
    }

    fn tone(&self, random: &mut Trial, frequency: f64, amplitudes: &mut [Complex64]) {
        let mut turns = vec![0.0; WAVES * amplitudes.len()];
        for delays in turns.chunks_exact_mut(amplitudes.len()) {
            let elevation = random.uniform(-1.0, 1.0).asin().to_degrees();
            let direction = Direction::from_degrees(random.uniform(-180.0, 180.0), elevation);
            self.wave.delays(&Place::new(direction, self.speed_m_s).point(), delays);
        }
        let travelling_hz = self.sampling.carrier_hz() + frequency * self.sampling.rate_hz();
        turns.iter_mut().for_each(|delay| *delay *= -travelling_hz);
        amplitudes.fill(Complex64::ZERO);
        for wave in phasors(turns).chunks_exact(amplitudes.len()) {
            let strength = random.complex_normal() * (self.rms / (WAVES as f64).sqrt());
            amplitudes.iter_mut().zip(wave).for_each(|(sum, phase)| *sum += strength * phase);
        }
    }
}
