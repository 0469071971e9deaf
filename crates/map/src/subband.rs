//! The bins that share one set of sources, as the fit sees them.

use std::f64::consts::TAU;

use faer::{Mat, c64};
use slepbeam_geometry::{DelayModel, Place, Point, Wavefront};
use slepbeam_kernels::ratio;
use slepbeam_search::policy::median;

use crate::covariances::Bin;
use crate::surface::length;

/// The most by which the frequencies of a sub-band differ: a third of an octave, with some slack for the
/// bins on its edges.
const WIDEST: f64 = 1.35;

/// A sub-band with under this share of its band's power, 60 dB down, shows on no map.
const LEAST_POWER: f64 = 1e-6;

/// A channel is turned down if it is over this many times the usual power, as two coherent waves cannot make it.
const LOUD: f64 = 4.0;

/// One bin, with its channels weighted and its mean diagonal 1.
#[derive(Debug, Clone)]
pub(crate) struct Visibilities {
    pub(crate) hz: f64,
    pub(crate) snapshots: f64,
    /// The mean square that 1 stands for.
    pub(crate) unit: f64,
    /// `R`, with 0 on its diagonal.
    pub(crate) matrix: Mat<c64>,
    pub(crate) diagonal: Vec<f64>,
    /// `‖R‖²`.
    pub(crate) energy: f64,
    /// `D`: the same of a diffuse field of unit power.
    pub(crate) diffuse: Mat<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Subband {
    pub(crate) bins: Vec<Visibilities>,
    /// What each channel was multiplied by, apart from its sign. It is 0 for one that is left out.
    pub(crate) weights: Vec<f64>,
    /// The largest frequency, whatever its sign.
    pub(crate) highest_hz: f64,
    /// The pairs of channels that are left out. Their entries are 0.
    pub(crate) omitted: Vec<[usize; 2]>,
    /// The share of a residual that counts as noise. It is under 1 where most of that is known to be emission.
    pub(crate) noise_share: f64,
}

/// A matrix with 0 for some pairs of channels.
pub(crate) fn without<T: Default + Copy>(mut matrix: Mat<T>, pairs: &[[usize; 2]]) -> Mat<T> {
    pairs.iter().for_each(|&[m, n]| (matrix[(m, n)], matrix[(n, m)]) = Default::default());
    matrix
}

impl Visibilities {
    pub(crate) fn with_matrix(&self, matrix: Mat<c64>) -> Self {
        Self {
            energy: matrix.squared_norm_l2(),
            matrix,
            diagonal: self.diagonal.clone(),
            diffuse: self.diffuse.clone(),
            ..*self
        }
    }
}

/// Cuts bins of rising frequency into sub-bands, and leaves out those that add nothing.
pub(crate) fn cut(mut bins: &[Bin]) -> Vec<&[Bin]> {
    let power = |bins: &[Bin]| bins.iter().map(Bin::power).sum::<f64>();
    let (least, mut subbands) = (LEAST_POWER * power(bins), Vec::new());
    while let Some(first) = bins.first() {
        let is_near = |bin: &&Bin| (WIDEST.recip()..=WIDEST).contains(&(bin.hz / first.hz));
        let (own, rest) = bins.split_at(bins.iter().take_while(is_near).count().max(1));
        subbands.extend((power(own) >= least).then_some(own));
        bins = rest;
    }
    subbands
}

/// Each channel's mean square over some bins.
pub(crate) fn channel_powers(bins: &[Bin], sensors: usize) -> Vec<f64> {
    (0..sensors).map(|m| bins.iter().map(|bin| bin.matrix[(m, m)].re).sum()).collect()
}

impl Subband {
    /// Each channel is multiplied by its correction. One that is far louder than most is turned down,
    /// since its products scatter as much more. `wave` gives the speed of a diffuse field.
    pub(crate) fn new(
        bins: &[Bin],
        corrections: &[f64],
        model: &dyn DelayModel,
        wave: &Point,
    ) -> Self {
        let size = corrections.len();
        let powers = channel_powers(bins, size);
        let kept = || (0..size).filter(|&m| corrections[m] != 0.0);
        let usual = median(&mut Vec::new(), kept().map(|m| powers[m]));
        let weight = |m: usize| {
            if usual > 0.0 { (LOUD * usual / powers[m].max(LOUD * usual)).sqrt() } else { 1.0 }
        };
        let factors = Vec::from_iter((0..size).map(|m| corrections[m] * weight(m)));
        let weights = Vec::from_iter(factors.iter().map(|factor| factor.abs()));

        let place = Place::from_point(wave);
        let far = Wavefront::of(model, &place.with_range(f64::INFINITY).point());
        // With a diffuse field, one source could explain any phases of up to three channels.
        let has_diffuse = f64::from(kept().count() > 3);
        let gain = |m: usize| has_diffuse * weights[m] * far.gains()[m];
        let crossing_s = |m: usize, n: usize| {
            let apart = |p: &[[f64; 3]]| length([0, 1, 2].map(|axis| p[m][axis] - p[n][axis]));
            model.offsets_m().map_or(0.0, apart) / place.speed_m_s()
        };
        let prepared = |bin: &Bin| {
            let entry = |m: usize, n: usize| factors[m] * factors[n] * bin.matrix[(m, n)];
            let mean = kept().map(|m| entry(m, m).re).sum::<f64>() / kept().count() as f64;
            // Some correlators leave the diagonal empty.
            let unit = if mean > 0.0 { mean } else { bin.matrix.norm_max() };
            let matrix =
                Mat::from_fn(
                    size,
                    size,
                    |m, n| if m == n { c64::ZERO } else { entry(m, n) / unit },
                );
            let sinc = |x: f64| if x == 0.0 { 1.0 } else { x.sin() / x };
            let diffuse = Mat::from_fn(size, size, |m, n| {
                f64::from(m != n) * gain(m) * gain(n) * sinc(TAU * bin.hz * crossing_s(m, n))
            });
            let diagonal = (0..size).map(|m| entry(m, m).re / unit).collect();
            let (energy, &Bin { hz, snapshots, .. }) = (matrix.squared_norm_l2(), bin);
            Visibilities { hz, snapshots, unit, matrix, diagonal, energy, diffuse }
        };
        let bins = Vec::from_iter(bins.iter().map(prepared).filter(|bin| bin.energy.is_normal()));
        let highest_hz = bins.iter().map(|bin| bin.hz.abs()).fold(f64::MIN_POSITIVE, f64::max);
        Self { bins, weights, highest_hz, omitted: Vec::new(), noise_share: 1.0 }
    }

    /// The same with some pairs of channels left out.
    pub(crate) fn without(&self, omitted: Vec<[usize; 2]>) -> Self {
        let bin = |bin: &Visibilities| Visibilities {
            diffuse: without(bin.diffuse.clone(), &omitted),
            ..bin.with_matrix(without(bin.matrix.clone(), &omitted))
        };
        let bins = self.bins.iter().map(bin).collect();
        Self { omitted, ..self.with_bins(bins) }
    }

    pub(crate) fn with_bins(&self, bins: Vec<Visibilities>) -> Self {
        Self { bins, weights: self.weights.clone(), omitted: self.omitted.clone(), ..*self }
    }

    /// The number of channels in use.
    pub(crate) fn sensors(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight > 0.0).count()
    }

    /// The number of real values that a matrix has in use.
    pub(crate) fn values(&self) -> f64 {
        (self.sensors() * self.sensors().saturating_sub(1) - 2 * self.omitted.len()) as f64
    }

    /// The energy that chance alone puts beside the diagonal of a bin.
    pub(crate) fn chance(&self, bin: &Visibilities) -> f64 {
        let mean = ratio(bin.diagonal.iter().sum(), self.sensors() as f64);
        self.values() * mean * mean / bin.snapshots
    }
}

/// How much some bins tell of their sources' places: the coherence that chance does not explain, times the
/// square of the frequency.
pub(crate) fn information(bins: &[Bin]) -> f64 {
    let of = |bin: &Bin| {
        let (size, power) = (bin.matrix.nrows(), bin.power());
        let own = (0..size).map(|m| ratio(bin.matrix[(m, m)].re, power).powi(2)).sum::<f64>();
        let shared = ratio(bin.matrix.norm_l2(), power).powi(2) - own;
        // Three times chance, which many bins of noise then never add up to.
        (shared - 3.0 / bin.snapshots).max(0.0) * bin.hz * bin.hz
    };
    bins.iter().map(of).sum()
}
