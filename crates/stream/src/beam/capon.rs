//! The adaptive methods, one sub-band at a time.
//!
//! Each bin's covariance holds the wanted signal too, and a beam of least power will cancel it if
//! the steering vector is at all wrong. So all of them start from the refined wavefront, and allow
//! for as much error as the recording shows: where the source stands clear of the noise, `R a` is
//! its true steering vector.

use num_complex::Complex64;
use slepbeam_baselines::{Covariance, SectorConstraint};
use slepbeam_flow::parallel;
use slepbeam_geometry::Point;

use crate::beam::thresholds::{
    CLEAR_BEAM_SNR, DIRECTIVE_LEAK, EPSILON_MARGIN, ERRORS, KEPT_ENERGY_SHARE, LEAK_MARGIN,
    LEAST_OVERLAP, LOADS, PROBES, USUAL_ERROR,
};
use crate::doa::residual::{Level, Residual};
use crate::doa::spectra::CorrectedSpectra;
use crate::dsp::split;
use crate::dsp::stats::{median, power_of_two, ratio};
use crate::dsp::steering::SteeringVectors;
use crate::plan::settings::Method;
use crate::stft::window::{OVERLAP_REDUNDANCY, WINDOW_POWER};

/// For each bin, the weights of the plan's adaptive method about the wavefront of a point. The
/// residual has the known interferers projected out.
pub(crate) fn adaptive_weights(
    residual: &Residual,
    point: &Point,
    levels: &[Level],
) -> Vec<Vec<f64>> {
    let spectra = residual.spectra;
    let steering = spectra.steering(point);
    let error = steering_error(residual, &steering, levels);
    // An error δ lets a load of `share` of the source's eigenvalue cancel δ² / share of its
    // amplitude, which must stay well under the noise.
    let snr = median(levels.iter().map(|level| ratio(level.beam, level.noise)));
    let share = (error * error * (10.0 * snr).sqrt()).clamp(ERRORS.0, 1.0);
    let weights = |k: usize, load: f64| {
        slepbeam_watch::checkpoint();
        let a = steering.at(spectra.hz[k]);
        let presumed: Vec<_> = (0..spectra.plan.sensors()).map(|m| split::get(&a, m)).collect();
        // Where there is no covariance to adapt to, as in silence, the matched beam stands.
        let weights = adapt_bin(spectra, k, &presumed, error, share, load * levels[k].beam)
            .filter(|w| w.iter().all(|w| w.is_finite()));
        let weights = weights.unwrap_or_else(|| {
            presumed.iter().map(|a| a * ratio(1.0, steering.array_gain)).collect()
        });
        let mut vector = split::zeros(weights.len());
        spectra.in_use().for_each(|m| split::set(&mut vector, m, weights[m]));
        vector
    };
    let load = least_load(spectra, &steering, levels, &weights);
    parallel::map(0..spectra.hz.len(), |k| weights(k, load))
}

/// The least of [`LOADS`] whose weights keep the source.
///
/// An echo is coherent with its source, so a beam of least power uses it to cancel the source
/// however exact the steering vector is. That shows in the bins where the array is directive:
/// the output falls under the matched beam's by more than the rest of the field can have put
/// into that beam.
fn least_load(
    spectra: &CorrectedSpectra,
    steering: &SteeringVectors,
    levels: &[Level],
    weights: &(impl Fn(usize, f64) -> Vec<f64> + Sync),
) -> f64 {
    let settings = &spectra.plan.settings;
    let Some(around) = settings.surroundings.as_ref().filter(|_| settings.loading.is_none()) else {
        return 0.0;
    };
    let others: Vec<SteeringVectors> =
        around.lattice(6).map(|point| spectra.steering(&point)).collect();
    let (mut probes, mut beam, mut source) = (Vec::new(), 0.0, 0.0);
    for k in (0..levels.len()).step_by(levels.len().div_ceil(PROBES)) {
        let a = steering.at(spectra.hz[k]);
        let overlap = |other: &SteeringVectors| {
            let shared = split::inner(&a, &other.at(spectra.hz[k])).norm_sqr();
            ratio(shared, steering.array_gain * other.array_gain)
        };
        let overlap = others.iter().map(overlap).sum::<f64>() / others.len() as f64;
        if overlap < DIRECTIVE_LEAK {
            let weight = ratio(spectra.leakage_weights[k], spectra.energy[k]);
            let leak = (spectra.energy[k] - levels[k].beam) * overlap / (1.0 - overlap);
            beam += weight * levels[k].beam;
            source += weight * (levels[k].beam - LEAK_MARGIN * leak);
            probes.push((k, weight));
        }
    }
    let keeps = |&load: &f64| {
        let output = |&(k, weight): &(usize, f64)| {
            weight * steering.array_gain * spectra.matrices.energy(k, &weights(k, load))
        };
        parallel::map(probes.iter(), output).iter().sum::<f64>() > KEPT_ENERGY_SHARE * source
    };
    // Where other sources fill the beam, nothing is known of the wanted one's level.
    if source > beam / 2.0 { LOADS.into_iter().find(keeps).unwrap_or(1.0) } else { 0.0 }
}

/// The RMS relative error of a steering vector. Noise that is coherent adds to it in some bins,
/// so it is taken from the better half of them. Interferers are projected out, or their part of `R a`
/// would pass for error.
fn steering_error(residual: &Residual, steering: &SteeringVectors, levels: &[Level]) -> f64 {
    let spectra = residual.spectra;
    let errors = spectra.per_bin(|k| {
        let is_clear =
            levels[k].beam > CLEAR_BEAM_SNR * levels[k].noise && spectra.leakage_weights[k] > 0.5;
        let mut a = residual.zeros();
        let gain = is_clear.then(|| residual.steer(k, steering, &mut a))??;
        let mut image = spectra.apply(k, &a);
        split::project_out(&mut image, &residual.bins[k].basis);
        let along = split::inner(&a, &image).norm_sqr() / gain;
        let astray = (split::energy(&image) - along).max(0.0);
        // A wrong steering vector leaves only a copy of the beam, and noise leaves much else. An
        // error beyond the usual is believed only as far as it looks like the first.
        let left = levels[k].noise * (residual.dimensions - 1.0);
        let copied = ratio(astray, gain * levels[k].beam * left).min(1.0);
        let squared = ratio(astray, along);
        Some(squared.min((squared * copied).max(USUAL_ERROR * USUAL_ERROR)))
    });
    let errors: Vec<f64> = errors.into_iter().flatten().collect();
    let middle = median(errors.iter().copied());
    let squared = median(errors.iter().copied().filter(|&error| error <= middle));
    let error = if errors.is_empty() { USUAL_ERROR } else { squared.sqrt() };
    error.max(gain_spread(spectra, steering)).clamp(ERRORS.0, ERRORS.1)
}

/// The RMS relative spread of the channels' gains about the model's, from their levels alone.
pub(crate) fn gain_spread(spectra: &CorrectedSpectra, steering: &SteeringVectors) -> f64 {
    let share = |k: usize, m: usize| {
        spectra.leakage_weights[k] * ratio(spectra.powers[k][m], spectra.energy[k])
    };
    let level = |m: usize| (0..spectra.hz.len()).map(|k| share(k, m)).sum::<f64>().sqrt();
    let gains: Vec<f64> =
        spectra.in_use().map(|m| ratio(level(m), steering.gains[m].abs())).collect();
    let mean = gains.iter().sum::<f64>() / spectra.sensors;
    (gains.iter().map(|&gain| ratio(gain - mean, mean).powi(2)).sum::<f64>() / spectra.sensors)
        .sqrt()
}

/// The covariance of the sensors in use. From `J` snapshots it costs `M J²`, and from their sum `M³`.
fn covariance_of(spectra: &CorrectedSpectra, k: usize) -> Option<Covariance> {
    let (matrices, sensors, mask) = (spectra.matrices, spectra.plan.sensors(), &spectra.mask);
    let worth = spectra.segments() / OVERLAP_REDUNDANCY;
    if matrices.is_folded() {
        let entry = |at: usize| match (at % sensors, at / sensors) {
            (m, n) if m < n => Complex64::ZERO,
            (m, n) => matrices.entry(k, m, n) * mask[m] * mask[n],
        };
        return Covariance::new(&Vec::from_iter((0..sensors * sensors).map(entry)), worth).ok();
    }
    // The matrices are sums, and a covariance is a mean.
    let scale = spectra.segments().sqrt();
    let snapshot = |x| (0..sensors).map(move |m| split::get(x, m) * (scale * mask[m]));
    let samples = Vec::from_iter(matrices.snapshots(k).flat_map(snapshot));
    Covariance::from_snapshots(&samples, sensors).ok()?.with_independent_snapshots(worth).ok()
}

fn adapt_bin(
    spectra: &CorrectedSpectra,
    k: usize,
    presumed: &[Complex64],
    error: f64,
    share: f64,
    load: f64,
) -> Option<Vec<Complex64>> {
    let (settings, covariance) = (&spectra.plan.settings, covariance_of(spectra, k)?);
    let covariance = match settings.loading {
        None if load > 0.0 => {
            let noise = covariance.noise_level();
            covariance.with_loading(noise + load)
        }
        None => covariance.with_mismatch(share),
        Some(variance) => {
            let per_variance =
                WINDOW_POWER * spectra.matrices.bins.length as f64 * spectra.segments();
            let unit = power_of_two(spectra.matrices.exponent);
            covariance.with_loading(variance * per_variance / unit / unit)
        }
    };
    let covariance = covariance.ok()?;
    let size: f64 = presumed.iter().map(Complex64::norm_sqr).sum();
    let epsilon = settings.epsilon.unwrap_or(size * (EPSILON_MARGIN * error * error).min(0.5));
    let beam = match settings.method {
        Method::Rcb => covariance.rcb(presumed, epsilon),
        Method::Dcrcb => covariance.dcrcb(presumed, epsilon),
        Method::MvdrRab => {
            let constraint = bin_constraint(spectra, k)?;
            let beam = covariance.mvdr_rab(&constraint).ok()?;
            let overlap: Complex64 =
                beam.steering().iter().zip(presumed).map(|(a, b)| a.conj() * b).sum();
            // Its phase is free in each bin, and the bins must agree.
            if overlap.norm() > LEAST_OVERLAP * size {
                return Some(beam.weights().iter().map(|w| w * overlap / overlap.norm()).collect());
            }
            covariance.mvdr(presumed)
        }
        _ => covariance.mvdr(presumed),
    };
    Some(beam.ok()?.weights().to_vec())
}

fn bin_constraint(spectra: &CorrectedSpectra, k: usize) -> Option<SectorConstraint> {
    let (plan, corrections) = (spectra.plan, spectra.model.factors());
    let build = || plan.settings.constraint(corrections.to_vec(), spectra.hz[k]).ok();
    let is_usual =
        spectra.matrices.bins.length == plan.sizes.segment && corrections.iter().all(|&x| x == 1.0);
    match plan.constraints.get(k).filter(|_| is_usual) {
        Some(kept) => kept.get_or_init(build).clone(),
        None => build(),
    }
}
