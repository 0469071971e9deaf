//! Short blocks.
//!
//! ```text
//! y[n, m] = g_m Σ_i exp(-j 2π (f_c + f_i) τ_m) · a_i exp(j 2π f_i t_n),    t_n = n / rate
//! ```
//!
//! That is one product of an `M × 100` and a `100 × N` matrix for each source.

use std::sync::Arc;

use faer::{Accum, Conj, MatMut, MatRef};
use num_complex::Complex64;
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::complex_product;
use slepbeam_signal::{Real, Sample, Sampling};

use crate::error::{MAX_LEVEL_DB, require};
use crate::source::observed;
use crate::tones::{TONES, outer, phasors};
use crate::{Error, ImperfectArray, Source, Tones, Trial, from_db};

/// The most snapshots in a block.
const MAX_SNAPSHOTS: usize = 1 << 16;

/// The most samples in a block, over all channels.
const MAX_SAMPLES: usize = 1 << 26;

/// The array and the sampling of an experiment on short blocks.
#[derive(Debug, Clone)]
pub struct BlockScene {
    model: Arc<dyn DelayModel>,
    sampling: Sampling,
    snapshots: usize,
    /// Each sensor's error of gain and phase; empty for a perfect array.
    responses: Vec<Complex64>,
}

impl BlockScene {
    /// Blocks of this many snapshots, `N`.
    ///
    /// # Errors
    /// If a block would be empty, or hold over 65,536 snapshots or 2^26 samples.
    pub fn new(
        model: Arc<dyn DelayModel>,
        sampling: Sampling,
        snapshots: usize,
    ) -> Result<Self, Error> {
        let samples = snapshots.saturating_mul(model.sensors());
        require(
            snapshots <= MAX_SNAPSHOTS && (1..=MAX_SAMPLES).contains(&samples),
            "number of snapshots",
            snapshots as f64,
            "a block holds 1 to 65536, and at most 2^26 samples; use a `Scene` for more",
        )?;
        Ok(Self { model, sampling, snapshots, responses: Vec::new() })
    }

    /// Blocks from an array with errors. Its sources are at points of [`Wave`](crate::Wave), and the
    /// white noise is added after the errors.
    ///
    /// # Errors
    /// As [`Self::new`].
    pub fn imperfect(
        array: &ImperfectArray,
        sampling: Sampling,
        snapshots: usize,
    ) -> Result<Self, Error> {
        let scene = Self::new(Arc::new(array.delay_model()), sampling, snapshots)?;
        Ok(Self { responses: array.responses(), ..scene })
    }

    /// Trial number `index` of one source of unit power, anywhere in a sector.
    ///
    /// # Errors
    /// If the sector does not fit the model.
    pub fn trial(&self, sector: &Sector, seed: u64, index: u64) -> Result<Block, Error> {
        let mut trial = Trial::new(seed, index);
        let source = Source::at(trial.point_in(sector));
        self.draw(&mut trial, &[source])
    }

    /// Draws the signals of these sources, and the noise.
    ///
    /// # Errors
    /// If a source does not fit the model or the sampling, or moves or pauses.
    pub fn draw(&self, trial: &mut Trial, sources: &[Source]) -> Result<Block, Error> {
        let is_complex = self.sampling.is_complex();
        let mut clean = vec![Complex64::ZERO; self.snapshots * self.model.sensors()];
        let mut emitted = Vec::with_capacity(sources.len());
        for source in sources {
            let (rms, band) = source.resolve(&*self.model, &self.sampling)?;
            if source.moves() || source.pauses() {
                return Err(Error::Unsteady);
            }
            let (point, tones) = (source.point_at(0.0), Tones::draw(trial, rms, band, is_complex));
            let truth = self.propagate(&point, &tones, &mut clean);
            emitted.push(Emitted { point, tones, truth });
        }
        clean.iter_mut().zip(self.responses.iter().cycle()).for_each(|(x, factor)| *x *= factor);
        clean.iter_mut().for_each(|sample| *sample = observed(*sample, is_complex));
        let noise = clean.iter().map(|_| trial.noise(is_complex)).collect();
        Ok(Block { clean, noise, sources: emitted })
    }

    /// Adds what the sensors receive of a signal, and returns the signal at the snapshots.
    fn propagate(&self, point: &Point, tones: &Tones, samples: &mut [Complex64]) -> Vec<Complex64> {
        let (sensors, snapshots) = (self.model.sensors(), self.snapshots);
        let wavefront = Wavefront::of(&*self.model, point);
        let travelling = tones.frequencies_hz().iter().map(|f| -(self.sampling.carrier_hz() + f));
        let mut steering = phasors(outer(travelling, wavefront.delays_s()));
        for tone in steering.chunks_exact_mut(sensors) {
            tone.iter_mut().zip(wavefront.gains()).for_each(|(entry, gain)| *entry *= gain);
        }
        let times = (0..snapshots).map(|n| n as f64 / self.sampling.rate_hz());
        let mut waves = phasors(outer(times, tones.frequencies_hz()));
        for snapshot in waves.chunks_exact_mut(TONES) {
            snapshot.iter_mut().zip(tones.amplitudes()).for_each(|(wave, a)| *wave *= a);
        }
        complex_product(
            MatMut::from_column_major_slice_mut(samples, sensors, snapshots),
            Accum::Add,
            (MatRef::from_column_major_slice(&steering, sensors, TONES), Conj::No),
            (MatRef::from_column_major_slice(&waves, TONES, snapshots), Conj::No),
        );
        let sums = waves.chunks_exact(TONES).map(|snapshot| snapshot.iter().sum());
        sums.map(|sum| observed(sum, self.sampling.is_complex())).collect()
    }
}

#[derive(Debug, Clone)]
struct Emitted {
    point: Point,
    tones: Tones,
    truth: Vec<Complex64>,
}

/// One trial's samples and their truth. The first source is the wanted one.
///
/// Samples are frame after frame with the channel running fastest, in any [`Sample`] type. A real
/// type takes the real part.
#[derive(Debug, Clone)]
pub struct Block {
    clean: Vec<Complex64>,
    /// White noise of unit power.
    noise: Vec<Complex64>,
    sources: Vec<Emitted>,
}

impl Block {
    /// The samples with no noise.
    pub fn clean<T: Sample>(&self) -> Vec<T> {
        self.clean.iter().map(|&sample| narrow(sample)).collect()
    }

    /// The samples with white noise `snr_db` below unit power. Every level scales the same noise,
    /// so a curve against SNR is smooth. Below -300 dB the noise grows no more.
    pub fn noisy<T: Sample>(&self, snr_db: f64) -> Vec<T> {
        let rms = from_db(-snr_db.max(-MAX_LEVEL_DB) / 2.0);
        self.clean
            .iter()
            .zip(&self.noise)
            .map(|(clean, noise)| narrow(clean + noise * rms))
            .collect()
    }

    /// The wanted signal at the snapshots; empty if there is no source.
    pub fn truth<T: Sample>(&self) -> Vec<T> {
        self.truth_of(0).unwrap_or_default()
    }

    /// The signal of a source at the snapshots, if there is such a source.
    pub(crate) fn truth_of<T: Sample>(&self, source: usize) -> Option<Vec<T>> {
        Some(self.sources.get(source)?.truth.iter().map(|&sample| narrow(sample)).collect())
    }

    /// Where the wanted source is; a point with no parameters if there is no source.
    pub fn point(&self) -> Point {
        self.sources.first().map(|source| source.point).unwrap_or_default()
    }

    /// The signal of a source, to evaluate at any time, if there is such a source.
    pub fn tones(&self, source: usize) -> Option<&Tones> {
        self.sources.get(source).map(|source| &source.tones)
    }
}

/// A value as a sample of any type.
pub(crate) fn narrow<T: Sample>(value: Complex64) -> T {
    let mut sample = [T::default()];
    for (part, value) in T::parts_mut(&mut sample).iter_mut().zip([value.re, value.im]) {
        *part = Real::from_f64(value);
    }
    sample[0]
}
