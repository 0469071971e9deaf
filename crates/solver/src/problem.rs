//! The signal and noise levels of a fit, and the ridge that follows from them.
//!
//! With `J` the energy explained, `R` the spectrum of the residual, `G = Σ g²`, and `b` the share
//! of the sampled band that is wanted:
//!
//! ```text
//! K  = b (N + crossing) + 1                  the coefficients that the array sees
//! μ  = G / b                                 the eigenvalue of AᴴA for one that is seen best
//! σ² = |R|² / (MN - K / b)                   the noise in one sample, judged within the band
//! P  = (J (1 + ρ/μ) - K σ²) / (N G)          the signal's power
//! ρ  = σ² / P                                the ridge of a flat prior
//! ```

use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Spectrum, Tones};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::Float;
use slepbeam_search::{Fit, is_beyond_noise, noise_ceiling};

use crate::settings::Prior;

/// The range of `ρ / μ`. Below it rounding spoils the normal matrix; above it there is no signal.
const RIDGE_RANGE: (f64, f64) = (1e-12, 3.0);

/// In single precision the least ridge is a share of `G / b`: this, or this much for each
/// coefficient.
const SINGLE_RIDGE: (f64, f64) = (5e-6, 5e-8);

/// What every step of one solve shares.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) forward: &'a Forward,
    /// The delay model, with no gain at the channels that are left out.
    pub(crate) model: &'a dyn DelayModel,
    pub(crate) prior: Prior,
    /// The number of channels in use.
    pub(crate) live: usize,
    /// `|Z|²` of the whole block.
    pub(crate) energy: f64,
    /// Whether the fit runs in single precision.
    pub(crate) is_single: bool,
}

/// How much of a source the array sees: the constants of the formulas above.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Extent {
    /// `G`.
    pub(crate) gain: f64,
    /// `K`.
    pub(crate) coefficients: f64,
    /// `μ`.
    pub(crate) eigenvalue: f64,
    /// Whether the block is mostly ends, or has few samples for each coefficient.
    pub(crate) is_edge_dominated: bool,
}

/// The levels of one fitted source.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Levels {
    pub(crate) extent: Extent,
    /// The energy explained, with the ridge's shrinkage undone.
    pub(crate) explained: f64,
    /// `|R|²`.
    pub(crate) residual: f64,
    /// `σ²`.
    pub(crate) noise: f64,
    /// `P`.
    pub(crate) power: f64,
    /// `ρ`.
    pub(crate) ridge: f64,
}

impl<'a> Problem<'a> {
    pub(crate) fn new<T: Float>(
        forward: &'a Forward,
        model: &'a dyn DelayModel,
        prior: Prior,
        live: usize,
        spectrum: &Spectrum<T>,
    ) -> Self {
        let is_single = T::PRECISION_BITS < f64::PRECISION_BITS;
        Self { forward, model, prior, live, energy: spectrum.total(), is_single }
    }

    pub(crate) fn tones(&self) -> &'a Tones {
        self.forward.tones()
    }

    /// `b`. A block cannot resolve a band narrower than its rate over its length.
    pub(crate) fn share(&self) -> f64 {
        self.forward.sampling().band_share().max(1.0 / self.forward.snapshots() as f64)
    }

    /// The independent complex samples that a channel has within the band.
    pub(crate) fn samples(&self) -> f64 {
        self.forward.snapshots() as f64 * self.share() / self.likelihood_unit(1.0)
    }

    /// An energy that is lost in the rounding of a fit.
    pub(crate) fn rounding(&self) -> f64 {
        (if self.is_single { 3e-7 } else { 1e-13 }) * self.share() * self.energy
    }

    /// The energy that one unit of log-likelihood is worth.
    pub(crate) fn likelihood_unit(&self, noise: f64) -> f64 {
        if self.forward.sampling().is_complex() { noise } else { 2.0 * noise }
    }

    pub(crate) fn extent(&self, wavefront: &Wavefront) -> Extent {
        let (first, last) = (wavefront.delays_s().iter())
            .fold((f64::MAX, f64::MIN), |(first, last), &t| (first.min(t), last.max(t)));
        let snapshots = self.forward.snapshots() as f64;
        let crossing = (last - first) * self.forward.sampling().rate_hz();
        let (gain, live) = (wavefront.array_gain().max(1e-100), self.live.max(1) as f64);
        let coefficients = self.share() * (snapshots + crossing).min(snapshots * live) + 1.0;
        // If the wave takes longer than the block to cross, no instant is seen by every sensor.
        let seeing = (snapshots / crossing).clamp(live.recip(), 1.0);
        let is_edge_dominated =
            crossing > snapshots / 2.0 || self.share() * snapshots * live < 4.0 * coefficients;
        Extent { gain, coefficients, eigenvalue: seeing * gain / self.share(), is_edge_dominated }
    }

    /// `σ²`, after fitting this many coefficients.
    pub(crate) fn noise(&self, residual: f64, coefficients: f64) -> f64 {
        let samples = (self.live * self.forward.snapshots()) as f64;
        residual.max(1e-2 * self.rounding())
            / (samples - coefficients / self.share()).max(0.1 * samples)
    }

    /// The levels of a fit that explained `value` under `ridge`, beside `others` more coefficients.
    pub(crate) fn levels(
        &self,
        extent: Extent,
        value: f64,
        ridge: f64,
        residual: f64,
        others: f64,
    ) -> Levels {
        let noise = self.noise(residual, extent.coefficients + others);
        let explained = value * (1.0 + ridge / extent.eigenvalue);
        let power = (explained - extent.coefficients * noise).max(0.0)
            / (self.forward.snapshots() as f64 * extent.gain);
        let ridge = self.ridge(extent, noise / power);
        Levels { extent, explained, residual, noise, power, ridge }
    }

    /// The nearest ridge that is allowed.
    pub(crate) fn ridge(&self, extent: Extent, wanted: f64) -> f64 {
        let (least, most) = (self.least_ridge(extent), RIDGE_RANGE.1 * extent.eigenvalue);
        if self.prior == Prior::None { least } else { wanted.min(most).max(least) }
    }

    fn least_ridge(&self, extent: Extent) -> f64 {
        if self.is_single {
            SINGLE_RIDGE.0.max(SINGLE_RIDGE.1 * extent.coefficients) * extent.gain / self.share()
        } else {
            RIDGE_RANGE.0 * extent.eigenvalue
        }
    }

    /// Whether noise, and not rounding, has set the ridge of a fit.
    pub(crate) fn is_above_rounding(&self, levels: &Levels) -> bool {
        levels.ridge > self.least_ridge(levels.extent)
    }

    /// Whether a fit is better than noise would give at any of `looks` places.
    pub(crate) fn is_significant(&self, levels: &Levels, looks: usize) -> bool {
        let unit = self.likelihood_unit(1.0);
        let (coefficients, samples) = (
            levels.extent.coefficients / unit,
            (self.live * self.forward.snapshots()) as f64 * self.share() / unit,
        );
        let left = (samples - coefficients).max(0.1 * samples);
        let share = levels.explained / (levels.explained + left * unit * levels.noise);
        is_beyond_noise(share, coefficients, coefficients + left, looks as f64)
    }

    /// Whether a beam of this power could belong to a significant source, if it shows at least
    /// `sensitivity` of the source's energy. The beam is of a spectrum of this energy.
    pub(crate) fn may_be_significant(
        &self,
        power: f64,
        sensitivity: f64,
        (energy, others): (f64, f64),
        looks: usize,
    ) -> bool {
        let unit = self.likelihood_unit(1.0);
        let mean = self.share() * self.forward.snapshots() as f64 / unit;
        let least = mean + sensitivity * (noise_ceiling(mean, looks) - mean);
        power * self.share() > least * unit * self.noise(energy, others)
    }

    /// The figures of a source, with no standard errors yet.
    pub(crate) fn fit(&self, point: Point, levels: &Levels, looks: usize) -> Fit {
        let mut fit = Fit::at(point);
        fit.signal_power = levels.power;
        fit.noise_power = levels.noise * self.share();
        fit.snr = levels.power * levels.extent.gain / fit.noise_power.max(f64::MIN_POSITIVE);
        if self.energy > 0.0 {
            fit.explained = (1.0 - levels.residual / self.energy).clamp(0.0, 1.0);
        }
        fit.no_source = !self.is_significant(levels, looks);
        fit
    }
}

/// Calls `solve` with a factor for the ridge: 1, and then 100 times more for as long as rounding
/// leaves the normal matrix indefinite. Returns the factor that worked.
pub(crate) fn raise_ridge_until(mut solve: impl FnMut(f64) -> bool) -> Option<f64> {
    (0..8).map(|tries| 100.0_f64.powi(tries)).find(|&factor| solve(factor))
}

/// The time that a wavefront takes to cross an even line with the same RMS delay, in blocks.
fn crossing(forward: &Forward, wavefront: &Wavefront) -> f64 {
    let (delays, rate) = (wavefront.delays_s(), forward.sampling().rate_hz());
    let (sum, squares) = delays.iter().fold((0.0, 0.0), |(a, b), t| (a + t, b + t * t));
    let variance = squares / delays.len() as f64 - (sum / delays.len() as f64).powi(2);
    (12.0 * variance.max(0.0)).sqrt() * rate / forward.snapshots() as f64
}

/// Whether the delays of every wavefront in a sector are in one proportion, as on a line.
pub(crate) fn is_line(model: &dyn DelayModel, sector: &Sector) -> bool {
    let wavefronts: Vec<_> = sector.lattice(3).map(|point| Wavefront::of(model, &point)).collect();
    let inner = |a: &Wavefront, b: &Wavefront| -> f64 {
        a.delays_s().iter().zip(b.delays_s()).map(|(a, b)| a * b).sum()
    };
    let longest = wavefronts.iter().max_by(|a, b| inner(a, a).total_cmp(&inner(b, b)));
    longest.is_some_and(|a| {
        wavefronts.iter().all(|b| inner(a, b).powi(2) >= (1.0 - 1e-9) * inner(a, a) * inner(b, b))
    })
}

/// The share of a line's information on the direction that is left in a finite block. An instant of
/// the signal that a share `u` of the line sees gives `u³` of the whole line's.
pub(crate) fn information_share(forward: &Forward, wavefront: &Wavefront) -> f64 {
    let crossing = crossing(forward, wavefront);
    if crossing <= 1.0 { 1.0 - crossing / 2.0 } else { (1.0 - 0.5 / crossing) / crossing.powi(2) }
}

/// The share of a lone source's energy that the delay-and-sum beam holds. Two sensors whose delays
/// differ by `d` snapshots share `1 - d / N` of a block, and this is the mean of that over a line.
pub(crate) fn beam_share(forward: &Forward, wavefront: &Wavefront) -> f64 {
    let crossing = crossing(forward, wavefront);
    if crossing <= 1.0 { 1.0 - crossing / 3.0 } else { (1.0 - 1.0 / (3.0 * crossing)) / crossing }
}
