//! How each sensor follows a fitted source: the score test for errors of the array.
//!
//! On a perfect array, the gradients of the likelihood by each sensor's gain and by its delay are
//! independent noise, so each sum of their squares is χ² with about `M - 1` degrees of freedom. The
//! climb has already worked both out.

use slepbeam_forward::tones::entries;
use slepbeam_kernels::Float;
use slepbeam_search::policy::least_error;
use slepbeam_search::{Fit, noise_ceiling};

use super::fitter::Fitter;
use super::source::{SearchDomain, Source};
use crate::problem::Problem;

/// A sum is significant if chance gives it once in this many thousand blocks. Self-calibration takes
/// some hundred times a plain solve, so that false alarms add under a hundredth to the time.
const RARITY: usize = 100;

/// An unrelated source that is not yet fitted can give every sensor the same chance score, so their
/// mean square is then exponential. It is over this many times its mean once in 160,000.
const BEYOND_ANY_SOURCE: f64 = 12.0;

/// Whether the sensors of a block follow the delay model.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Misfit {
    /// They do, as far as the noise lets it be seen.
    None,
    /// They do not.
    Shown,
    /// The search for sources was ended, and the block may hold more.
    Stopped,
}

impl Misfit {
    pub(crate) fn of(scores: Scores) -> Self {
        if scores.show_errors() { Self::Shown } else { Self::None }
    }
}

/// The mean squares of the sensors' scores, over what noise gives. Each is 0 unless it is significant.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Scores {
    gains: f64,
    delays: f64,
}

impl Scores {
    /// Whether the steering vector misses the source.
    pub(crate) fn show_errors(self) -> bool {
        self.gains.max(self.delays) > 0.0
    }

    /// Whether that is certain even with other sources still in the residual.
    pub(crate) fn are_conclusive(self) -> bool {
        self.gains.midpoint(self.delays) > BEYOND_ANY_SOURCE
    }

    /// Widens the standard errors, so that each sensor's misfit counts as noise (Birge's ratio).
    pub(crate) fn widen(self, fit: &mut Fit, domain: SearchDomain<'_>) {
        let Some(sector) = domain.sector().filter(|_| self.delays > 1.0) else { return };
        let widened = |error: f64, widest: f64| (error * self.delays.sqrt()).min(widest).max(error);
        fit.standard_error =
            fit.standard_error.map(|axis, error| widened(error, sector.spans()[axis].width()));
    }
}

impl<T: Float> Fitter<T> {
    /// The scores of the source that was climbed last. A climb's last step is not scored, so what
    /// looks significant is measured again at its end.
    pub(crate) fn score_climbed(
        &mut self,
        problem: &Problem<'_>,
        source: &Source<T>,
        spectra: &[T],
    ) -> Scores {
        let scores = self.scores(problem, source);
        if scores.show_errors() { self.score_sensors(problem, source, spectra) } else { scores }
    }

    /// The scores of a source, in spectra that hold no other.
    pub(crate) fn score_sensors(
        &mut self,
        problem: &Problem<'_>,
        source: &Source<T>,
        spectra: &[T],
    ) -> Scores {
        self.scratch.measure(problem.tones(), source, spectra, &mut self.delay_gradient);
        self.wavefront.set(problem.model, &source.estimate.point);
        self.scores(problem, source)
    }

    fn scores(&self, problem: &Problem<'_>, source: &Source<T>) -> Scores {
        let (tones, levels) = (problem.tones(), &source.estimate.levels);
        let (mut energy, mut moment) = (0.0, 0.0);
        let weights = tones.power_shares().iter().zip(tones.angular_frequencies());
        for (x, (share, angular)) in entries(&source.amplitudes).zip(weights) {
            energy += x.norm_sqr() * share;
            moment += x.norm_sqr() * share * angular * angular;
        }
        // The energy that a sensor of unit gain receives, and the variance of its score for each of that.
        let (received, chance) =
            (levels.explained / levels.extent.gain, problem.likelihood_unit(levels.noise) / 2.0);
        let least = least_error(levels.noise / levels.power);
        let test = |scores: &[f64], scale: f64, freedom: f64| {
            let in_use =
                scores.iter().zip(self.wavefront.gains()).filter(|(_, gain)| **gain != 0.0);
            let add =
                |(sum, squares), (z, gain): (&f64, &f64)| (sum + z, squares + (z / gain).powi(2));
            let (sum, squares): (f64, f64) = in_use.fold((0.0, 0.0), add);
            // What all sensors share belongs to the signal.
            let squares = (squares - sum * sum / levels.extent.gain) / (scale * received);
            let is_significant = freedom >= 1.0
                && squares > chance * (freedom + 4.0 * (2.0 * freedom).sqrt())
                && squares > least * received * freedom
                && squares > 2.0 * chance * noise_ceiling(freedom / 2.0, RARITY);
            if is_significant { (squares / chance / freedom).min(f64::MAX) } else { 0.0 }
        };
        let errors = source.estimate.summit.map(|summit| summit.standard_error(1.0));
        let axes = errors.map_or(0, |errors| errors.iter().filter(|x| x.is_normal()).count());
        let freedom = problem.live as f64 - 1.0;
        Scores {
            gains: test(&self.scratch.misfit.matches, 1.0, freedom),
            delays: test(&self.delay_gradient, 4.0 * moment / energy, freedom - axes as f64),
        }
    }
}
