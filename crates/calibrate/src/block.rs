//! Self-calibration on one short block.

use std::sync::OnceLock;

use faer::{Mat, c64};
use slepbeam_search::Fit;
use slepbeam_signal::{Sample, Sampling};

use crate::fit::enumerate;
use crate::likelihood::{Levels, Pieces, Tones};
use crate::linear::{adjoint_times, ratio};
use crate::response::Response;
use crate::scene::{Scene, Source};
use crate::search::Search;
use crate::sensors::Sensors;

/// A piece is up to this many times as long as a wave takes to cross the array, so that most of what
/// one sensor hears in it is heard by all.
const CROSSINGS: f64 = 3.0;

/// A large array takes shorter pieces, which cost less. What counts is the number of sensors that
/// hear each instant, and with one crossing this many sensors still have half of them.
const MANY_SENSORS: f64 = 48.0;

/// Where only part of the sampled band is wanted, a piece holds this many samples of that part.
const RESOLVING: f64 = 24.0;

/// The most tones of one source in a piece, and of all sources in the whole block.
const MOST_PIECE_TONES: usize = 320;
const MOST_BLOCK_TONES: usize = 3072;

/// What self-calibration works out once for all blocks of one shape. Threads may share it.
#[derive(Debug)]
pub struct BlockPlan {
    sampling: Sampling,
    frames: usize,
    sensors: usize,
    reach_s: f64,
    /// The tones of a piece, and the sequences that keep its band.
    piece: OnceLock<Option<(Tones, Mat<c64>)>>,
    whole: OnceLock<Option<Tones>>,
}

/// The sources of a block, each without the others.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Separation {
    /// The first source's signal at each frame, with unit gain. For real samples it is real.
    pub signal: Vec<c64>,
    /// The place and levels of each source. Whether it is ambiguous is not judged.
    pub fits: Vec<Fit>,
    /// The energy that the sources leave in each channel, over the noise's; 0 for one not in use.
    pub residuals: Vec<f64>,
}

impl BlockPlan {
    /// For blocks of so many frames and sensors, in which no sensor leads or lags by more than
    /// `reach_s`. The work is put off until the first block needs it.
    pub fn new(sampling: Sampling, frames: usize, sensors: usize, reach_s: f64) -> Self {
        // Errors add to the delays: up to about a period.
        let reach_s = 1.03 * reach_s + sampling.highest_hz().recip();
        Self { sampling, frames, sensors, reach_s, piece: OnceLock::new(), whole: OnceLock::new() }
    }

    fn piece(&self) -> Option<&(Tones, Mat<c64>)> {
        let plan = || {
            let (sampling, share) = (&self.sampling, self.sampling.band_share());
            let resolving =
                if share < 1.0 || !sampling.is_complex() { RESOLVING / share } else { 1.0 };
            let crossings = (MANY_SENSORS / self.sensors as f64).clamp(1.0, CROSSINGS);
            let least = (crossings * 2.0 * self.reach_s * sampling.rate_hz()).max(resolving);
            let frames = self.frames / ((self.frames as f64 / least) as usize).max(1);
            let tones = Tones::new(sampling, frames.max(1), self.reach_s, MOST_PIECE_TONES)?;
            let sequences = tones.in_band()?;
            Some((tones.projected(&sequences), sequences))
        };
        self.piece.get_or_init(plan).as_ref()
    }

    /// Whether blocks of this shape can be self-calibrated at all. They cannot if the wave takes
    /// some hundreds of samples to cross the array.
    pub fn is_feasible(&self) -> bool {
        self.piece().is_some()
    }

    /// The block in pieces of some length, with a column for each sensor of each piece.
    fn cut<T: Sample>(
        &self,
        block: &[T],
        sensors: &Sensors<'_>,
        length: usize,
    ) -> Option<Mat<c64>> {
        let (channels, count, parts) = (sensors.model.sensors(), sensors.count(), T::parts(block));
        let fits =
            block.len() == self.frames * channels && T::IS_COMPLEX == self.sampling.is_complex();
        let sample = |n: usize, column: usize| {
            let index = (column / count * length + n) * channels + sensors.channels[column % count];
            match T::IS_COMPLEX {
                true => c64::new(parts[2 * index].into(), parts[2 * index + 1].into()),
                false => c64::new(parts[index].into(), 0.0),
            }
        };
        fits.then(|| Mat::from_fn(length, self.frames / length * count, sample))
    }

    /// Finds the sources of a block and the errors of its array. The block is frame after frame,
    /// with the channel running fastest.
    ///
    /// The result is `None` if no plausible array explains the block; if it is silent, or not of
    /// the plan's shape; or if the plan is not feasible.
    pub fn self_calibrate<T: Sample>(&self, block: &[T], search: &Search<'_>) -> Option<Scene> {
        let ((tones, sequences), search) = (self.piece()?, Some(search).filter(|x| x.is_sound())?);
        let sensors = Sensors::new(search.model, search.anywhere.sector());
        let samples = adjoint_times(sequences, &self.cut(block, &sensors, sequences.nrows())?);
        let pieces = Pieces::new(tones, sensors.count(), samples)?;
        let mut scene = enumerate(&sensors, &pieces, search)?;
        scene.levels[0].white *= pieces.power;
        scene.levels[0].powers.iter_mut().for_each(|power| *power *= pieces.power);
        Some(scene)
    }

    /// Solves for some sources of the scene that [`Self::self_calibrate`] found in this block,
    /// given by their indices. The others count as noise.
    pub fn separate<T: Sample>(
        &self,
        block: &[T],
        search: &Search<'_>,
        scene: &Scene,
        chosen: &[usize],
    ) -> Option<Separation> {
        let plan = || Tones::new(&self.sampling, self.frames, self.reach_s, MOST_BLOCK_TONES);
        let (tones, at) = (self.whole.get_or_init(plan).as_ref()?, scene.levels.first()?);
        let sources: Vec<_> =
            chosen.iter().map(|&i| scene.sources.get(i)).collect::<Option<_>>()?;
        let is_whole = sources.iter().all(|x| x.response.gains.len() == search.model.sensors());
        if !(is_whole
            && search.is_sound()
            && (1..=MOST_BLOCK_TONES).contains(&(tones.count() * chosen.len())))
        {
            return None;
        }
        let sensors = Sensors::new(search.model, search.anywhere.sector());
        let pieces = Pieces::new(tones, sensors.count(), self.cut(block, &sensors, self.frames)?)?;
        let in_use = |all: &Response| {
            Response::new(sensors.channels.iter().map(|&m| (all.gains[m], all.delays_s[m])))
        };
        let responses: Vec<Response> =
            sources.iter().map(|source| in_use(&source.response)).collect();

        let (share, count) = (self.sampling.band_share(), sensors.count() as f64);
        let heard = |i: usize| at.powers[i] * scene.sources[i].response.array_gain();
        let ignored: f64 =
            (0..scene.sources.len()).filter(|i| !chosen.contains(i)).map(heard).sum();
        let noise = at.white * share + ignored / count;
        let powers = chosen.iter().map(|&i| at.powers[i] / pieces.power).collect();
        let levels = Levels { white: noise / share / pieces.power, diffuse: 0.0, powers };
        let separated = pieces.separate(&responses, &levels)?;

        // The prior shrinks a signal by snr / (1 + snr), which is undone.
        let scale = at.powers[chosen[0]].sqrt() * (1.0 + ratio(noise, heard(chosen[0])).min(3.0));
        let signal = pieces.signals(&separated.amplitudes).swap_remove(0).into_iter();
        let signal = signal.map(|x| c64::new(x.re, if T::IS_COMPLEX { x.im } else { 0.0 }) * scale);
        let explained: f64 = chosen.iter().map(|&i| heard(i)).sum();
        let fit = |(&i, source): (&usize, &&Source)| {
            let mut fit = Fit::at(source.point);
            (fit.standard_error, fit.on_edge) = (source.standard_error, source.on_edge);
            (fit.signal_power, fit.noise_power) = (at.powers[i], noise);
            fit.snr = heard(i) / noise;
            fit.explained =
                1.0 - ratio(noise * (count - chosen.len() as f64), explained + noise * count);
            (fit.no_source, fit.array_errors) = (source.is_faint, scene.errors);
            fit
        };
        let mut residuals = vec![0.0; search.model.sensors()];
        for (&m, left) in sensors.channels.iter().zip(separated.residual.col_iter()) {
            residuals[m] = left.squared_norm_l2() / self.frames as f64;
        }
        Some(Separation {
            residuals,
            signal: signal.collect(),
            fits: chosen.iter().zip(&sources).map(fit).collect(),
        })
    }
}
