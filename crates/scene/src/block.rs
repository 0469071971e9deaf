//! The scene of one short block.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use faer::{Mat, c64};
use slepbeam_search::Fit;
use slepbeam_signal::{Sample, Sampling};

use crate::explain::explain;
use crate::likelihood::{Bins, LEVEL_STEPS, Levels, Likelihood, Pieces, Signals, Spectra, Tones};
use crate::linear::{adjoint_times, inner, invert, ratio, times_adjoint};
use crate::occupied::occupied_band;
use crate::response::Response;
use crate::scene::Scene;
use crate::search::Search;
use crate::sensors::Sensors;

/// A piece is up to this many times as long as a wave takes to cross the array, so that most of what
/// one sensor hears in it is heard by all.
const CROSSINGS: f64 = 3.0;

/// A large array takes shorter pieces, which cost less. What counts is the number of sensors that
/// hear each instant, and with one crossing this many sensors still have half of them.
const MANY_SENSORS: f64 = 48.0;

/// So does one whose pieces would take more tones than this, which leave room for five sources.
const ROOMY_TONES: f64 = 128.0;

/// Where only part of the sampled band is wanted, a piece holds this many samples of that part.
const IN_BAND_SAMPLES: f64 = 24.0;

/// A band is narrow if its width times the longest delay is under this. A steering vector then
/// changes over the band by its first derivative alone, to 70 dB.
const NARROWBAND: f64 = 1.0 / 128.0;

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
                if share < 1.0 || !sampling.is_complex() { IN_BAND_SAMPLES / share } else { 1.0 };
            let crossings = (MANY_SENSORS / self.sensors as f64).clamp(1.0, CROSSINGS);
            let crossing = 2.0 * self.reach_s * sampling.rate_hz();
            let pieces = (self.frames as f64 / (crossings * crossing).max(resolving)) as usize;
            let longest = (ROOMY_TONES / share - crossing).max(crossing).max(resolving);
            let frames =
                self.frames / pieces.max((self.frames as f64 / longest).round() as usize).max(1);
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
    /// The result is `None` if the block is silent or not of the plan's shape, or if the plan is not
    /// feasible.
    pub fn self_calibrate<T: Sample>(&self, block: &[T], search: &Search<'_>) -> Option<Scene> {
        let search = Some(search).filter(|x| x.is_sound() && self.is_feasible())?;
        let sensors = Sensors::new(search.model, search.anywhere.sector());
        let narrowed = occupied_band(&self.sampling, &self.cut(block, &sensors, self.frames)?)
            .and_then(|sampling| {
                let plan =
                    Self { sampling, piece: OnceLock::new(), whole: OnceLock::new(), ..*self };
                // A faint source may lie in the rest of the band.
                let is_heard =
                    |scene: &Scene| scene.sources.first().is_some_and(|first| !first.is_faint);
                let mut scene = plan.explain(block, &sensors, search).filter(is_heard)?;
                scene.levels[0] = self.levels_in_band(block, &sensors, &scene)?;
                Some(scene)
            });
        narrowed.or_else(|| self.explain(block, &sensors, search))
    }

    /// The levels of a scene's sources in the whole band.
    fn levels_in_band<T: Sample>(
        &self,
        block: &[T],
        sensors: &Sensors<'_>,
        scene: &Scene,
    ) -> Option<Levels> {
        let (tones, sequences) = self.piece()?;
        let samples = adjoint_times(sequences, &self.cut(block, sensors, sequences.nrows())?);
        let pieces = Pieces::new(tones, sensors.count(), samples)?;
        let responses: Vec<Response> =
            scene.sources.iter().map(|x| sensors.narrowed(&x.response)).collect();
        let scaled = |at: &Levels, by: f64| Levels {
            white: at.white * by,
            diffuse: 0.0,
            powers: at.powers.iter().map(|x| x * by).collect(),
        };
        let step = |levels: Vec<Levels>, _| {
            Some(pieces.evaluate(&responses, &levels, Signals::Independent)?.levels)
        };
        let levels = (0..LEVEL_STEPS)
            .try_fold(vec![scaled(&scene.levels[0], pieces.power.recip())], step)?;
        Some(scaled(&levels[0], pieces.power))
    }

    fn explain<T: Sample>(
        &self,
        block: &[T],
        sensors: &Sensors<'_>,
        search: &Search<'_>,
    ) -> Option<Scene> {
        let (tones, sequences) = self.piece()?;
        let samples = adjoint_times(sequences, &self.cut(block, sensors, sequences.nrows())?);
        let (low, high) = self.sampling.band_hz();
        if !T::IS_COMPLEX || (high - low) * self.reach_s > NARROWBAND {
            return explain(sensors, &Pieces::new(tones, sensors.count(), samples)?, search);
        }
        let spectra = self.one_bin(&samples, sensors, self.centre_hz(block));
        let mut scene = explain(sensors, &Bins::new(&spectra, sensors), search)?;
        // These samples hold only the band, where those of a block hold the whole rate.
        let share = self.sampling.band_share();
        scene.levels[0].white += scene.levels[0].diffuse;
        scene.levels[0].powers.iter_mut().for_each(|power| *power *= share);
        Some(scene)
    }

    /// The mean frequency of a complex block within the band, from its autocorrelation at one frame.
    fn centre_hz<T: Sample>(&self, block: &[T]) -> f64 {
        let (samples, _) = T::parts(block).as_chunks();
        let samples = samples.iter().map(|&[re, im]| c64::new(re.into(), im.into()));
        let turn: c64 =
            samples.clone().zip(samples.skip(self.sensors)).map(|(a, b)| a.conj() * b).sum();
        let (low, high) = self.sampling.band_hz();
        self.sampling.carrier_hz() + (turn.arg() / TAU * self.sampling.rate_hz()).clamp(low, high)
    }

    /// The covariance of the pieces of a narrow band, whose every row is a snapshot.
    fn one_bin(&self, samples: &Mat<c64>, sensors: &Sensors<'_>, hz: f64) -> Spectra {
        let (count, rows) = (sensors.count(), samples.nrows());
        let (snapshots, (low, high)) = (rows * samples.ncols() / count, self.sampling.band_hz());
        let entry = |m, j| samples[(j % rows, j / rows * count + m)] / (snapshots as f64).sqrt();
        let by_sensor = Mat::from_fn(count, snapshots, entry);
        let covariance = times_adjoint(&by_sensor, &by_sensor);
        let mut spectra = Spectra::new(snapshots as f64).with_bandwidth(high - low);
        let index = |channel: usize| sensors.channels.binary_search(&channel).ok();
        spectra.push(hz, sensors.model.sensors(), |m, n| {
            index(m).zip(index(n)).map_or(c64::ZERO, |at| covariance[at])
        });
        spectra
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
        let responses: Vec<Response> =
            sources.iter().map(|x| sensors.narrowed(&x.response)).collect();

        let (share, noise) = (self.sampling.band_share(), self.noise(scene, chosen));
        let powers = chosen.iter().map(|&i| at.powers[i] / pieces.power).collect();
        let levels = Levels { white: noise / share / pieces.power, diffuse: 0.0, powers };
        let separated = pieces.extract(&responses, &levels)?;

        // The prior shrinks a signal by snr / (1 + snr), which is undone.
        let scale =
            at.powers[chosen[0]].sqrt() * (1.0 + ratio(noise, heard(scene, chosen[0])).min(3.0));
        let signal = pieces.signals(&separated.amplitudes).swap_remove(0).into_iter();
        let signal = signal.map(|x| c64::new(x.re, if T::IS_COMPLEX { x.im } else { 0.0 }) * scale);
        let mut residuals = vec![0.0; search.model.sensors()];
        for (&m, left) in sensors.channels.iter().zip(separated.residual.col_iter()) {
            residuals[m] = left.squared_norm_l2() / self.frames as f64;
        }
        Some(Separation {
            residuals,
            signal: signal.collect(),
            fits: chosen.iter().map(|&i| self.levels(scene, chosen, i)).collect::<Option<_>>()?,
        })
    }

    /// The power in one channel of the noise within the band, and of the sources that are not chosen.
    fn noise(&self, scene: &Scene, chosen: &[usize]) -> f64 {
        let ignored = (0..scene.sources.len()).filter(|i| !chosen.contains(i));
        let ignored: f64 = ignored.map(|i| heard(scene, i)).sum();
        scene.levels[0].white * self.sampling.band_share() + ignored / in_use(scene)
    }

    /// The place and the levels of one source of a block's scene, beside some that are solved for.
    pub fn levels(&self, scene: &Scene, chosen: &[usize], index: usize) -> Option<Fit> {
        let is_known = scene.levels.len() == 1 && chosen.iter().all(|&i| i < scene.sources.len());
        let source = scene.sources.get(index).filter(|_| is_known)?;
        let (noise, count, mut fit) =
            (self.noise(scene, chosen), in_use(scene), Fit::at(source.point));
        let explained: f64 = chosen.iter().map(|&i| heard(scene, i)).sum();
        (fit.standard_error, fit.on_edge) = (source.standard_error, source.on_edge);
        (fit.signal_power, fit.noise_power) = (scene.levels[0].powers[index], noise);
        fit.snr = ratio(fit.signal_power, noise * self.noise_gain(scene, chosen, index, noise)?);
        fit.explained =
            1.0 - ratio(noise * (count - chosen.len() as f64), explained + noise * count);
        (fit.no_source, fit.array_errors) = (source.is_faint, scene.errors);
        Some(fit)
    }

    /// What the best beam on one source lets in, over the noise in one channel: the mean over the band
    /// of `1 / (aᴴ Q⁻¹ a)`, where `Q` holds the noise and the other sources.
    fn noise_gain(&self, scene: &Scene, chosen: &[usize], index: usize, noise: f64) -> Option<f64> {
        let sources: Vec<usize> =
            [index].into_iter().chain(chosen.iter().copied().filter(|&i| i != index)).collect();
        let hz = &self.piece()?.0.hz;
        let at = |&hz: &f64| {
            let vectors: Vec<Vec<c64>> =
                sources.iter().map(|&i| scene.sources[i].response.at(hz).collect()).collect();
            let mut gram =
                Mat::from_fn(sources.len(), sources.len(), |i, j| inner(&vectors[i], &vectors[j]));
            (1..sources.len())
                .for_each(|i| gram[(i, i)] += noise / scene.levels[0].powers[sources[i]]);
            invert(&mut gram);
            gram[(0, 0)].re
        };
        Some(hz.iter().map(at).sum::<f64>() / hz.len() as f64)
    }
}

/// The power of one source, summed over the sensors.
fn heard(scene: &Scene, index: usize) -> f64 {
    scene.levels[0].powers[index] * scene.sources[index].response.array_gain()
}

fn in_use(scene: &Scene) -> f64 {
    let gains = scene.sources.first().map_or(&[][..], |source| source.response.gains());
    gains.iter().filter(|gain| gain.norm_sqr() > 0.0).count().max(1) as f64
}
