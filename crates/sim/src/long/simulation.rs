//! A scene as a recording.

use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point};
use slepbeam_signal::{Precision, ReadError, Real, Recording, Sample, Sampling, first_non_finite};

use super::cache::Cache;
use super::diffuse::Diffuse;
use super::spline::Emitter;
use crate::Trial;
use crate::block::narrow;
use crate::random::Purpose;
use crate::source::observed;

/// The samples in a tile, over all channels.
const TILE_SAMPLES: usize = 1 << 15;

/// What a channel does to the field, and the RMS of the white noise that it adds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Channel {
    pub(super) gain: f64,
    pub(super) noise: f64,
}

/// The [`Recording`] of a [`Scene`](crate::Scene).
///
/// Samples are made in fixed tiles as they are read. So memory does not grow with the length, and
/// pieces of any size, in any order and from any thread, give the same samples to the last bit.
#[derive(Debug)]
pub struct Simulation {
    pub(super) model: Arc<dyn DelayModel>,
    pub(super) sampling: Sampling,
    pub(super) frames: u64,
    pub(super) seed: u64,
    pub(super) emitters: Vec<Arc<Emitter>>,
    pub(super) diffuse: Option<Diffuse>,
    /// Each sensor's error of gain and phase; empty for a perfect array.
    pub(super) responses: Vec<Complex64>,
    pub(super) channels: Vec<Channel>,
    pub(super) tiles: Cache,
}

/// One sensor at the place where the signal is wanted.
#[derive(Debug)]
struct Origin;

impl DelayModel for Origin {
    fn sensors(&self) -> usize {
        1
    }

    fn parameters(&self) -> usize {
        0
    }

    fn delays(&self, _point: &Point, delays_s: &mut [f64]) {
        delays_s.fill(0.0);
    }
}

impl Simulation {
    /// The rate, the carrier and the band.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The wanted signal, as a recording of one channel.
    pub fn truth(&self) -> Self {
        self.truth_of(0)
    }

    /// The signal of a source, as a recording of one channel: silence if there is no such source.
    pub(crate) fn truth_of(&self, source: usize) -> Self {
        Self {
            model: Arc::new(Origin),
            emitters: self.emitters.get(source).cloned().into_iter().collect(),
            diffuse: None,
            responses: Vec::new(),
            channels: vec![Channel { gain: 1.0, noise: 0.0 }],
            tiles: Cache::default(),
            ..*self
        }
    }

    /// Where a source is at a time, if there is such a source.
    pub fn point_at(&self, source: usize, time_s: f64) -> Option<Point> {
        let fraction = time_s * self.sampling.rate_hz() / self.frames as f64;
        Some(self.emitters.get(source)?.source.point_at(fraction))
    }

    /// The whole recording in memory, in any type of sample. A real type takes the real part.
    ///
    /// # Errors
    /// If it does not fit in memory, or the model gives a delay or gain that is not finite.
    pub fn samples<T: Sample>(&self) -> Result<Vec<T>, ReadError> {
        let count = usize::try_from(self.frames * self.channels.len() as u64).unwrap_or(usize::MAX);
        let mut samples = Vec::new();
        samples.try_reserve_exact(count).map_err(|error| ReadError::Source(error.into()))?;
        samples.resize(count, T::default());
        self.read(0, T::parts_mut(&mut samples), if T::IS_COMPLEX { 2 } else { 1 })?;
        Ok(samples)
    }

    fn tile_frames(&self) -> usize {
        (TILE_SAMPLES / self.channels.len()).clamp(16, 4096)
    }

    fn tile(&self, index: i64) -> Vec<Complex64> {
        let (first, is_complex) = (index * self.tile_frames() as i64, self.is_complex());
        let mut samples = vec![Complex64::ZERO; self.tile_frames() * self.channels.len()];
        for emitter in &self.emitters {
            emitter.add_to(&*self.model, first, self.frames, &mut samples);
        }
        if let Some(diffuse) = &self.diffuse {
            diffuse.add_to(first, &mut samples);
        }
        samples.iter_mut().zip(self.responses.iter().cycle()).for_each(|(x, factor)| *x *= factor);
        let mut random = Trial::named(self.seed, Purpose::WhiteNoise, index as u64);
        let is_noisy = self.channels.iter().any(|channel| channel.noise != 0.0);
        for (sample, channel) in samples.iter_mut().zip(self.channels.iter().cycle()) {
            *sample = observed(*sample, is_complex) * channel.gain;
            if is_noisy {
                *sample += random.noise(is_complex) * channel.noise;
            }
        }
        samples
    }

    /// Fills `parts` from frame `first` on, with `each` parts to a sample.
    fn read<P: Real>(&self, first: u64, parts: &mut [P], each: usize) -> Result<(), ReadError> {
        let (channels, length) = (self.channels.len(), self.tile_frames() as u64);
        let (mut frame, mut rest) = (first, &mut *parts);
        while !rest.is_empty() {
            let index = (frame / length) as i64;
            let tile = self.tiles.get(index, || self.tile(index));
            let held = &tile[(frame % length) as usize * channels..];
            let (now, later) = rest.split_at_mut(rest.len().min(held.len() * each));
            for (sample, value) in now.chunks_exact_mut(each).zip(held) {
                sample[0] = narrow(*value);
                sample[1..].fill(P::from_f64(value.im));
            }
            (frame, rest) = (frame + length - frame % length, later);
        }
        let Some(at) = first_non_finite(parts) else { return Ok(()) };
        let (frame, channel) = (first + (at / each / channels) as u64, at / each % channels);
        Err(ReadError::NotFinite { frame, channel, value: parts[at].into() })
    }

    fn read_frames<P: Real>(&self, first: u64, parts: &mut [P]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        self.read(first, parts, self.frame_width() / self.channels.len())
    }
}

impl Recording for Simulation {
    fn channels(&self) -> usize {
        self.channels.len()
    }

    fn frames(&self) -> u64 {
        self.frames
    }

    fn is_complex(&self) -> bool {
        self.sampling.is_complex()
    }

    fn precision(&self) -> Precision {
        Precision::Double
    }

    slepbeam_signal::read_by!(read_frames);
}
