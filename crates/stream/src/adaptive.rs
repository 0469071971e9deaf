//! The adaptive methods, one sub-band at a time.
//!
//! Each bin's covariance holds the wanted signal too, and a beam of least power will cancel it if
//! the steering vector is at all wrong. So all of them start from the refined wavefront, and allow
//! for as much error as the recording shows: where the source stands clear of the noise, `R a` is
//! its true steering vector.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use rayon::prelude::*;
use slepbeam_baselines::{Covariance, SectorConstraint};
use slepbeam_geometry::Point;

use crate::evidence::{Evidence, Level, Mended};
use crate::faults::median;
use crate::moments::power_of_two;
use crate::{Method, PlanBuilder};

use crate::segments::{OVERLAP_REDUNDANCY, WINDOW_POWER};
use crate::split::{self, Front};
use crate::weights::ratio;

/// The least and the most relative error, RMS, that is allowed for.
const ERRORS: (f64, f64) = (0.003, 0.5);

/// The error that is assumed where no bin shows it: gains about 1 dB apart.
const USUAL_ERROR: f64 = 0.1;

/// A bin shows the error if its beam is this many times the noise.
const CLEAR: f64 = 4.0;

/// The default `ε` is this many times the squared error.
const MARGIN: f64 = 3.0;

/// A steering vector that overlaps the refined one by less than this is another source's.
const LEAST_OVERLAP: f64 = 0.8;

/// The loadings that are tried against cancellation, as shares of the matched beam's energy. The
/// first leaves the loading to the steering error.
const LOADS: [f64; 4] = [0.0, 0.04, 0.12, 0.35];

/// The most bins that they are tried on.
const PROBES: usize = 32;

/// A bin is directive if its beam passes less than this share of a wave from anywhere.
const DIRECTIVE: f64 = 0.3;

/// The rest of the field may leak this many times its mean into the beam.
const LEAK_MARGIN: f64 = 1.5;

/// The share of the source's energy that must be left.
const KEPT: f64 = 0.8;

/// MVDR-RAB's constraint in each bin of a plan's longest segment, kept from window to window.
pub(crate) type Constraints = Arc<[OnceLock<Option<SectorConstraint>>]>;

impl PlanBuilder {
    /// MVDR-RAB's constraint at a frequency, carrier included.
    pub(crate) fn constraint(
        &self,
        corrections: Vec<f64>,
        hz: f64,
    ) -> Result<SectorConstraint, slepbeam_baselines::Error> {
        let model = Arc::new(Mended { model: self.model.clone(), corrections });
        SectorConstraint::new(
            model,
            &self.sector,
            self.surroundings.as_ref().unwrap_or(&self.sector),
            hz,
        )
    }
}

impl Evidence<'_> {
    /// For each bin, the weights of the plan's adaptive method about the wavefront of a point.
    pub(crate) fn adapt(&self, point: &Point, levels: &[Level]) -> Vec<Vec<f64>> {
        let front = self.model.front(point);
        let error = self.steering_error(&front, levels);
        // An error δ lets a load of `share` of the source's eigenvalue cancel δ² / share of its
        // amplitude, which must stay well under the noise.
        let snr = median(levels.iter().map(|level| ratio(level.beam, level.noise)));
        let share = (error * error * (10.0 * snr).sqrt()).clamp(ERRORS.0, 1.0);
        let weights = |k: usize, load: f64| {
            let a = front.at(self.hz[k]);
            let presumed: Vec<_> = (0..self.plan.sensors()).map(|m| split::get(&a, m)).collect();
            // Where there is no covariance to adapt to, as in silence, the matched beam stands.
            let weights = self
                .adapt_bin(k, &presumed, error, (share, load * levels[k].beam))
                .filter(|w| w.iter().all(|w| w.is_finite()));
            let weights = weights.unwrap_or_else(|| {
                presumed.iter().map(|a| a * ratio(1.0, front.array_gain)).collect()
            });
            let mut vector = split::zeros(weights.len());
            self.in_use().for_each(|m| split::set(&mut vector, m, weights[m]));
            vector
        };
        let load = self.least_load(&front, levels, &weights);
        (0..self.hz.len()).into_par_iter().map(|k| weights(k, load)).collect()
    }

    /// The least of [`LOADS`] whose weights keep the source.
    ///
    /// An echo is coherent with its source, so a beam of least power uses it to cancel the source
    /// however exact the steering vector is. That shows in the bins where the array is directive:
    /// the output falls under the matched beam's by more than the rest of the field can have put
    /// into that beam.
    fn least_load(
        &self,
        front: &Front,
        levels: &[Level],
        weights: &(impl Fn(usize, f64) -> Vec<f64> + Sync),
    ) -> f64 {
        let settings = &self.plan.settings;
        let Some(around) = settings.surroundings.as_ref().filter(|_| settings.loading.is_none())
        else {
            return 0.0;
        };
        let others: Vec<Front> = around.lattice(6).map(|point| self.model.front(&point)).collect();
        let (mut probes, mut beam, mut source) = (Vec::new(), 0.0, 0.0);
        for k in (0..levels.len()).step_by(levels.len().div_ceil(PROBES)) {
            let a = front.at(self.hz[k]);
            let overlap = |other: &Front| {
                let shared = split::inner(&a, &other.at(self.hz[k])).norm_sqr();
                ratio(shared, front.array_gain * other.array_gain)
            };
            let overlap = others.iter().map(overlap).sum::<f64>() / others.len() as f64;
            if overlap < DIRECTIVE {
                let weight = ratio(self.trust[k], self.energy[k]);
                let leak = (self.energy[k] - levels[k].beam) * overlap / (1.0 - overlap);
                beam += weight * levels[k].beam;
                source += weight * (levels[k].beam - LEAK_MARGIN * leak);
                probes.push((k, weight));
            }
        }
        let keeps = |&load: &f64| {
            let output = |&(k, weight): &(usize, f64)| {
                weight * front.array_gain * self.moments.energy(k, &weights(k, load))
            };
            probes.par_iter().map(output).collect::<Vec<_>>().iter().sum::<f64>() > KEPT * source
        };
        // Where other sources fill the beam, nothing is known of the wanted one's level.
        if source > beam / 2.0 { LOADS.into_iter().find(keeps).unwrap_or(1.0) } else { 0.0 }
    }

    /// The RMS relative error of a steering vector. Noise that is coherent adds to it in some bins,
    /// so it is taken from the better half of them.
    fn steering_error(&self, front: &Front, levels: &[Level]) -> f64 {
        let errors = self.per_bin(|k| {
            let is_clear = levels[k].beam > CLEAR * levels[k].noise && self.trust[k] > 0.5;
            let a = is_clear.then(|| front.at(self.hz[k]))?;
            let image = self.apply(k, &a);
            let along = split::inner(&a, &image).norm_sqr() / front.array_gain;
            let astray = (split::energy(&image) - along).max(0.0);
            // A wrong steering vector leaves only a copy of the beam, and noise leaves much else. An
            // error beyond the usual is believed only as far as it looks like the first.
            let left = levels[k].noise * (self.sensors - 1.0);
            let copied = ratio(astray, front.array_gain * levels[k].beam * left).min(1.0);
            let squared = ratio(astray, along);
            Some(squared.min((squared * copied).max(USUAL_ERROR * USUAL_ERROR)))
        });
        let errors: Vec<f64> = errors.into_iter().flatten().collect();
        let middle = median(errors.iter().copied());
        let squared = median(errors.iter().copied().filter(|&error| error <= middle));
        let error = if errors.is_empty() { USUAL_ERROR } else { squared.sqrt() };
        error.max(self.gain_spread(front)).clamp(ERRORS.0, ERRORS.1)
    }

    /// The RMS relative spread of the channels' gains about the model's, from their levels alone.
    pub(crate) fn gain_spread(&self, front: &Front) -> f64 {
        let share = |k: usize, m: usize| {
            self.trust[k] * ratio(self.moments.entry(k, m, m).re, self.energy[k])
        };
        let level = |m: usize| (0..self.hz.len()).map(|k| share(k, m)).sum::<f64>().sqrt();
        let gains: Vec<f64> =
            self.in_use().map(|m| ratio(level(m), front.gains[m].abs())).collect();
        let mean = gains.iter().sum::<f64>() / self.sensors;
        (gains.iter().map(|&gain| ratio(gain - mean, mean).powi(2)).sum::<f64>() / self.sensors)
            .sqrt()
    }

    fn adapt_bin(
        &self,
        k: usize,
        presumed: &[Complex64],
        error: f64,
        (share, load): (f64, f64),
    ) -> Option<Vec<Complex64>> {
        let (settings, sensors) = (&self.plan.settings, presumed.len());
        let entry = |at: usize| {
            let (m, n) = (at % sensors, at / sensors);
            if m < n {
                Complex64::ZERO
            } else {
                self.moments.entry(k, m, n) * self.mask[m] * self.mask[n]
            }
        };
        let matrix: Vec<_> = (0..sensors * sensors).map(entry).collect();
        let covariance = Covariance::new(&matrix, self.segments() / OVERLAP_REDUNDANCY).ok()?;
        let covariance = match settings.loading {
            None if load > 0.0 => {
                let noise = covariance.noise_level();
                covariance.with_loading(noise + load)
            }
            None => covariance.with_mismatch(share),
            Some(variance) => {
                let per_variance = WINDOW_POWER * self.moments.bins.length as f64 * self.segments();
                let unit = power_of_two(self.moments.exponent);
                covariance.with_loading(variance * per_variance / unit / unit)
            }
        };
        let covariance = covariance.ok()?;
        let size: f64 = presumed.iter().map(Complex64::norm_sqr).sum();
        let epsilon = settings.epsilon.unwrap_or(size * (MARGIN * error * error).min(0.5));
        let beam = match settings.method {
            Method::Rcb => covariance.rcb(presumed, epsilon),
            Method::Dcrcb => covariance.dcrcb(presumed, epsilon),
            Method::MvdrRab => {
                let constraint = self.constraint(k)?;
                let beam = covariance.mvdr_rab(&constraint).ok()?;
                let overlap: Complex64 =
                    beam.steering().iter().zip(presumed).map(|(a, b)| a.conj() * b).sum();
                // Its phase is free in each bin, and the bins must agree.
                if overlap.norm() > LEAST_OVERLAP * size {
                    return Some(
                        beam.weights().iter().map(|w| w * overlap / overlap.norm()).collect(),
                    );
                }
                covariance.mvdr(presumed)
            }
            _ => covariance.mvdr(presumed),
        };
        Some(beam.ok()?.weights().to_vec())
    }

    fn constraint(&self, k: usize) -> Option<SectorConstraint> {
        let (plan, corrections) = (self.plan, &self.model.corrections);
        let build = || plan.settings.constraint(corrections.clone(), self.hz[k]).ok();
        let is_usual =
            self.moments.bins.length == plan.sizes.segment && corrections.iter().all(|&x| x == 1.0);
        match plan.constraints.get(k).filter(|_| is_usual) {
            Some(kept) => kept.get_or_init(build).clone(),
            None => build(),
        }
    }
}
