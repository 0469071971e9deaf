//! The likelihood of Gaussian sources in noise, on frequency bins or on a short block.
//!
//! Both are sums over *tones*, and fall into *groups* with levels of their own: a bin is a group of
//! one tone, and a block is one group of many.

mod bin;
mod bins;
mod block;
mod diffuse;
mod spectra;
mod tones;

use faer::{Mat, c64};

pub(crate) use bins::{Bins, Covariance};
pub(crate) use block::Pieces;
pub use spectra::Spectra;
pub(crate) use tones::Tones;

use crate::linear::{inner, ratio};
use crate::response::Response;

/// A source's power stays above this share of the noise in its beam, so that it can come back.
const POWER_FLOOR: f64 = 1e-4;

/// The noise is taken to be at least this share of the recording, which keeps the algebra sound.
pub(crate) const NOISE_FLOOR: f64 = 1e-9;

/// The mean of the exponential prior on the errors' variance: 1.7 dB, or 11 degrees.
pub(crate) const USUAL_VARIANCE: f64 = 0.04;

/// The steps of Fisher's scoring that find the levels of sources whose places are known.
pub(crate) const LEVEL_STEPS: usize = 4;

/// The levels of one group.
#[derive(Debug, Clone)]
pub(crate) struct Levels {
    /// The variance of white noise, `σ²`.
    pub(crate) white: f64,
    /// The variance of diffuse noise.
    pub(crate) diffuse: f64,
    /// Each source's power at unit gain.
    pub(crate) powers: Vec<f64>,
}

/// The mean over the groups of each source's share of the power.
pub(crate) fn shares(levels: &[Levels]) -> Vec<f64> {
    let share = |i: usize| levels.iter().map(|at| at.powers[i]).sum::<f64>() / levels.len() as f64;
    (0..levels[0].powers.len()).map(share).collect()
}

/// How the sources' signals are related.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signals {
    /// Each has a power of its own.
    Independent,
    /// They have any covariance, as echoes do.
    Correlated,
}

/// What one tone says of the steering vectors.
#[derive(Debug)]
pub(crate) struct Tone {
    /// `a`, with a column for each source.
    pub(crate) steering: Mat<c64>,
    /// A change `a → a (1 + δ)` of one entry adds `2 Re(score δ)` to the log-likelihood.
    pub(crate) score: Mat<c64>,
    /// For each source, its estimated energy over the noise's: the information on `δ` at unit gain.
    pub(crate) information: Vec<f64>,
    /// For each source, its power over the noise's at unit gain.
    pub(crate) snr: Vec<f64>,
    /// 1 over the variance of that noise.
    pub(crate) precision: f64,
    /// The model's covariance, where the tone has one of its own.
    pub(crate) covariance: Option<Covariance>,
}

impl Tone {
    /// The array gain of source `i` with a null on source `j`.
    pub(crate) fn gain_beside(&self, i: usize, j: usize) -> f64 {
        let [a, b] = [i, j].map(|source| self.steering.col_as_slice(source));
        (inner(a, a).re - ratio(inner(a, b).norm_sqr(), inner(b, b).re)).max(0.0)
    }
}

/// The likelihood at one set of responses and levels. Its figures are those of one snapshot.
#[derive(Debug)]
pub(crate) struct Evaluation {
    /// The negative log-likelihood.
    pub(crate) cost: f64,
    /// The number of independent snapshots that the data are worth.
    pub(crate) weight: f64,
    /// The number of real values that were fitted to the signals' covariances.
    pub(crate) parameters: f64,
    /// For each group, how far the data are from the model; empty if that is not measured.
    pub(crate) misfits: Vec<f64>,
    /// Better levels.
    pub(crate) levels: Vec<Levels>,
    pub(crate) tones: Vec<Tone>,
    /// For each group, the covariance of the estimated signals.
    pub(crate) signals: Vec<Mat<c64>>,
}

pub(crate) trait Likelihood {
    /// Each tone's frequency, carrier included.
    fn hz(&self) -> &[f64];

    /// The levels with no source.
    fn silence(&self) -> Vec<Levels>;

    /// The number of independent snapshots in a group.
    fn snapshots(&self) -> f64;

    /// The power by which each group was scaled.
    fn powers(&self) -> Vec<f64>;

    /// The most sources that can be fitted in a reasonable time.
    fn most_sources(&self) -> usize;

    /// `None` if the arithmetic breaks down. A wideband block takes its signals as independent.
    fn evaluate(
        &self,
        responses: &[Response],
        levels: &[Levels],
        signals: Signals,
    ) -> Option<Evaluation>;

    /// For each tone, a few columns `w` such that `Σ |aᴴ w|²` measures what a further source with
    /// the steering vector `a` would explain.
    fn residual(
        &self,
        responses: &[Response],
        levels: &[Levels],
        signals: Signals,
    ) -> Option<Vec<Mat<c64>>>;

    /// The measured cross-spectral matrix of each tone.
    fn matrices(&self) -> Vec<Mat<c64>>;

    /// The errors that the model of diffuse noise has: each sensor's gain, then each phase, then each
    /// lead. Empty if it has none.
    fn noise_errors(&self) -> &[f64] {
        &[]
    }

    /// The same data, with the errors that diffuse noise shows of the array taken into its model.
    /// `None` unless the odds of that are over a `rival`'s.
    fn with_noise_errors(
        &self,
        _: &[Response],
        _at: &Evaluation,
        _: Signals,
        _rival: f64,
    ) -> Option<Box<dyn Likelihood>> {
        None
    }

    /// `Xᴴ C⁻¹ X` of some vectors at one tone; `None` if the tones are not independent.
    fn whitened_gram(&self, _: &Evaluation, _tone: usize, _vectors: Mat<c64>) -> Option<Mat<c64>> {
        None
    }

    /// The information on a change of one source's delays, as a share of what white noise would
    /// leave. Diffuse noise resembles a smooth change, and hides it.
    fn visibility(&self, _: &Evaluation, _source: usize, _delays: &[f64]) -> f64 {
        1.0
    }
}

/// One step of Fisher scoring on the sources' powers.
///
/// `excess[i]` is the gradient by `ln p_i`, and `fisher(i, j)` the information on those logarithms.
/// A step is divided by the sum of its correlations with all sources, which keeps sources that the
/// array cannot tell apart from each making the whole correction.
fn scored_powers(
    powers: &[f64],
    excess: &[f64],
    fisher: impl Fn(usize, usize) -> f64,
    floor: f64,
) -> Vec<f64> {
    let step = |(i, power): (usize, &f64)| {
        let scaled = |j| fisher(i, j) * (fisher(i, i) / fisher(j, j)).sqrt();
        let information: f64 = (0..powers.len()).map(scaled).sum();
        (power * (1.0 + ratio(excess[i], information)).max(1e-3)).max(floor)
    };
    powers.iter().enumerate().map(step).collect()
}
