//! The description of a long recording.

use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_geometry::{Array, DelayModel, MAX_SENSORS, Wave};
use slepbeam_signal::Sampling;

use super::cache::Cache;
use super::diffuse::Diffuse;
use super::simulation::{Channel, Simulation};
use super::spline::Emitter;
use crate::error::{amplitude, require};
use crate::{Error, ImperfectArray, Source};

/// The most frames in a recording: two years at 16 kHz.
const MAX_FRAMES: f64 = (1_u64 << 40) as f64;

/// What can go wrong with a channel.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// It holds only zeros.
    Dead,
    /// It holds its white noise, and nothing of the field.
    Deaf,
    /// Its sign is reversed.
    Inverted,
    /// It has more white noise, at this level in decibels.
    Noisy(f64),
}

/// Sources, noise and faults on an array, for a length of time.
///
/// ```
/// use std::sync::Arc;
/// use slepbeam_sim::{Array, Direction, Place, Sampling, Scene, Source, Wave};
///
/// let talker = Place::new(Direction::from_degrees(30.0, 0.0), 343.0).with_range(2.0);
/// let microphones = Arc::new(Wave::new(&Array::circular(8, 0.1)?));
/// let sampling = Sampling::real(16_000.0)?.with_band(200.0, 7000.0)?;
/// let recording = Scene::new(microphones, sampling, 0.5)
///     .with_source(Source::at(talker.point()).with_pauses(0.2, 0.1))
///     .with_noise_db(-10.0)
///     .build()?;
///
/// assert_eq!(recording.samples::<f32>()?.len(), 8 * 8000);
/// assert_eq!(recording.truth().samples::<f32>()?.len(), 8000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Scene {
    model: Arc<dyn DelayModel>,
    sampling: Sampling,
    duration_s: f64,
    seed: u64,
    sources: Vec<Source>,
    noise_db: f64,
    /// The array, the speed and the level.
    diffuse: Option<(Array, f64, f64)>,
    faults: Vec<(usize, Fault)>,
    /// Each sensor's error of gain and phase, if the model is that of an imperfect array.
    responses: Option<Vec<Complex64>>,
}

impl Scene {
    /// Silence on a model's sensors, with seed 0.
    pub fn new(model: Arc<dyn DelayModel>, sampling: Sampling, duration_s: f64) -> Self {
        Self {
            model,
            sampling,
            duration_s,
            seed: 0,
            sources: Vec::new(),
            noise_db: f64::NEG_INFINITY,
            diffuse: None,
            faults: Vec::new(),
            responses: None,
        }
    }

    /// Silence on an array with errors. Its sources are at points of [`Wave`]. They and the diffuse
    /// noise pass through the errors, and the white noise is added afterwards.
    pub fn imperfect(array: &ImperfectArray, sampling: Sampling, duration_s: f64) -> Self {
        let scene = Self::new(Arc::new(array.delay_model()), sampling, duration_s);
        Self { responses: Some(array.responses()), ..scene }
    }

    /// Sets the seed. Each source and each kind of noise has its own stream, so that adding one
    /// leaves the others as they were.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Adds a source. The first is the wanted one.
    #[must_use]
    pub fn with_source(mut self, source: Source) -> Self {
        self.sources.push(source);
        self
    }

    /// Sets the power of each channel's white noise, over all that the rate holds.
    #[must_use]
    pub fn with_noise_db(self, noise_db: f64) -> Self {
        Self { noise_db, ..self }
    }

    /// Sets spherically diffuse noise over the sampling's band, as in a reverberant room.
    /// `array` holds the positions of the model's sensors.
    #[must_use]
    pub fn with_diffuse_noise(self, array: &Array, speed_m_s: f64, level_db: f64) -> Self {
        Self { diffuse: Some((array.clone(), speed_m_s, level_db)), ..self }
    }

    /// Adds a fault to a channel, counted from 0.
    #[must_use]
    pub fn with_fault(mut self, channel: usize, fault: Fault) -> Self {
        self.faults.push((channel, fault));
        self
    }

    /// Checks the scene. No sample is made until it is read.
    ///
    /// # Errors
    /// If the duration, a level or a channel is out of range, or a source or the diffuse noise does
    /// not fit the model or the sampling.
    pub fn build(&self) -> Result<Simulation, Error> {
        let (model, sampling, seed) = (Arc::clone(&self.model), self.sampling, self.seed);
        if !(1..=MAX_SENSORS).contains(&model.sensors()) {
            return Err(slepbeam_geometry::Error::SensorCount(model.sensors() as u128).into());
        }
        let frames = (self.duration_s * sampling.rate_hz()).round();
        let rule = "give a number of seconds that holds 1 to 2^40 samples at this rate";
        require((1.0..=MAX_FRAMES).contains(&frames), "duration", self.duration_s, rule)?;
        let emitter =
            |(number, &source)| Emitter::new(source, &*model, sampling, seed, number).map(Arc::new);
        let emitters = self.sources.iter().enumerate().map(emitter).collect::<Result<_, _>>()?;
        let (diffuse, channels) = (self.diffuse()?, self.channels()?);
        let (frames, tiles) = (frames as u64, Cache::default());
        let responses = self.responses.clone().unwrap_or_default();
        Ok(Simulation {
            model,
            sampling,
            frames,
            seed,
            emitters,
            diffuse,
            responses,
            channels,
            tiles,
        })
    }

    fn diffuse(&self) -> Result<Option<Diffuse>, Error> {
        let Some((array, speed, level_db)) = &self.diffuse else { return Ok(None) };
        let (sensors, rule) = (array.sensors(), "give the array of the model's own sensors");
        require(
            sensors == self.model.sensors(),
            "diffuse noise's sensor count",
            sensors as f64,
            rule,
        )?;
        require(
            speed.is_normal() && *speed > 0.0,
            "speed",
            *speed,
            "give positive metres a second",
        )?;
        let rms = amplitude("diffuse noise's level", *level_db)?;
        let wave = match self.responses {
            Some(_) => Arc::clone(&self.model),
            None => Arc::new(Wave::new(array)),
        };
        Ok(Some(Diffuse::new(wave, *speed, rms, self.sampling, self.seed)))
    }

    fn channels(&self) -> Result<Vec<Channel>, Error> {
        let noise = amplitude("noise level", self.noise_db)?;
        let mut channels =
            Vec::from_iter((0..self.model.sensors()).map(|_| Channel { gain: 1.0, noise }));
        for &(index, fault) in &self.faults {
            let rule = "give a channel that the array has";
            require(
                index < channels.len(),
                "faulty channel, counted from 1,",
                index as f64 + 1.0,
                rule,
            )?;
            let Channel { gain, noise } = &mut channels[index];
            match fault {
                Fault::Dead => (*gain, *noise) = (0.0, 0.0),
                Fault::Deaf => *gain = 0.0,
                Fault::Inverted => (*gain, *noise) = (-*gain, -*noise),
                Fault::Noisy(level) => *noise = noise.hypot(amplitude("fault's level", level)?),
            }
        }
        Ok(channels)
    }
}
