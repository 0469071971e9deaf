//! The strongest wavefront, measured with no model of the array.
//!
//! Each channel's delay and phase is the peak of its generalized cross-correlation with the beam of
//! the others. The first beam is one channel. Once the channels are aligned, each bin is weighted by
//! the share of its power that they have in common.

use slepbeam_signal::Complex64;

use crate::wavefront::spectra::{Arrival, Spectra};
use crate::wavefront::thresholds::{CORRELATION_MARGIN, PROBES};

/// A wavefront with a free delay and phase at each sensor.
#[derive(Debug, Clone)]
pub(crate) struct Measured {
    /// The channels that hold it, in order.
    pub(crate) arrivals: Vec<(usize, Arrival)>,
    /// The channels with sound that lack it, if it is so strong that they could not have hidden it.
    pub(crate) unrelated: Vec<usize>,
    /// The share of their energy that its beam holds, less what the fit itself gains in noise.
    pub(crate) share: f64,
    /// The variance of a measured phase.
    pub(crate) scatter: f64,
    /// Frequencies in radians a frame, each of which stands for an equal part of the signal.
    pub(crate) probes: Vec<f64>,
}

impl Measured {
    /// Measures the wavefront, and leaves its weights in `spectra`. There is none unless half of
    /// the channels with sound hold it.
    pub(crate) fn of(spectra: &mut Spectra) -> Option<Self> {
        let live: Vec<usize> = (0..spectra.channels.len())
            .filter(|&m| spectra.energy(&spectra.channels[m]) > 0.0)
            .collect();
        let is_enough = |count: usize| count >= live.len().div_ceil(2).max(2);
        // The first reference may itself be faulty.
        let references = [live.len() / 2, 0, live.len().checked_sub(1)?].map(|at| live[at]);
        let mut arrivals = references.into_iter().find_map(|reference| {
            let found =
                live.iter().map(|&m| (m, correlate(spectra, m, &spectra.channels[reference])));
            let mut arrivals: Vec<_> = found.map(|(m, (arrival, _))| (m, arrival)).collect();
            let related = sweep(spectra, &mut arrivals);
            is_enough(related.len()).then_some(arrivals)
        })?;

        let (beam, count) = (spectra.beam(&arrivals), arrivals.len() as f64);
        let power = spectra.smoothed(spectra.powers());
        let beam = spectra.smoothed(beam.iter().map(Complex64::norm_sqr).collect());
        let common = |k: usize| (count * beam[k] / power[k] - 1.0).max(0.0) / (count - 1.0);
        spectra.set_weights((0..beam.len()).map(|k| common(k).powi(2) / power[k]));
        let related = sweep(spectra, &mut arrivals);
        arrivals.retain(|(m, _)| related.contains(m));
        if !is_enough(arrivals.len()) {
            return None;
        }

        let beam = spectra.beam(&arrivals);
        let (share, bins) = (spectra.energy(&beam), spectra.independent_bins());
        let votes = beam.iter().zip(&spectra.weights).map(|(x, weight)| weight * x.norm_sqr());
        let probes = quantiles(votes, share).map(|k| spectra.omega(k)).collect();
        // A delay and a phase take one complex degree of freedom from each channel's noise. Three
        // allow for the choice of the peak.
        let overfit = 3.0 * (1.0 - share) / bins;
        // A channel with half of the usual squared correlation would still have passed twice over.
        let count = arrivals.len() as f64;
        let usual = ((count * share - 1.0) / (count - 1.0)).clamp(0.0, 1.0);
        let is_plain = -(1.0 - usual / 2.0).ln() > 2.0 * least_evidence(spectra);
        let unrelated = live.into_iter().filter(|m| is_plain && !related.contains(m)).collect();
        Some(Self { arrivals, unrelated, share: share - overfit, scatter: overfit / share, probes })
    }
}

/// The log-likelihood for each independent bin at which a channel follows the beam.
fn least_evidence(spectra: &Spectra) -> f64 {
    (CORRELATION_MARGIN + (spectra.frames as f64).ln()) / spectra.independent_bins()
}

/// Aligns each channel to the beam of the others, and returns those that then follow it.
fn sweep(spectra: &Spectra, arrivals: &mut [(usize, Arrival)]) -> Vec<usize> {
    let (mut beam, share) = (spectra.beam(arrivals), (arrivals.len() as f64).recip());
    let least = least_evidence(spectra);
    let align = |(m, arrival): &mut (usize, Arrival)| {
        spectra.add_aligned(&mut beam, *m, *arrival, -share);
        let (found, correlation) = correlate(spectra, *m, &beam);
        spectra.add_aligned(&mut beam, *m, found, share);
        *arrival = found;
        (*m, correlation.min(1.0))
    };
    let correlations: Vec<(usize, f64)> = arrivals.iter_mut().map(align).collect();
    let best = correlations.iter().map(|x| x.1).fold(0.0, f64::max);
    // For few bins the squared correlation follows a beta law, whose tail this is. Channels of noise
    // that were aligned to each other can pass that, but stay far under a channel with the source.
    let is_related = |correlation: f64| {
        -(1.0 - correlation * correlation).ln() > least && correlation > best / 4.0
    };
    correlations.into_iter().filter(|x| is_related(x.1)).map(|x| x.0).collect()
}

/// A channel's arrival against a reference, and their correlation there.
fn correlate(spectra: &Spectra, m: usize, reference: &[Complex64]) -> (Arrival, f64) {
    let terms = spectra.channels[m].iter().zip(reference).zip(&spectra.weights);
    let cross: Vec<Complex64> = terms.map(|((x, y), weight)| weight * x * y.conj()).collect();
    let (length, reach) = (spectra.inverse.len(), spectra.frames as i64 / 2);
    let mut lags = cross.clone();
    lags.resize(length, Complex64::ZERO);
    spectra.inverse.process(&mut lags);
    let height = |lag: &i64| lags[*lag as usize & (length - 1)].norm_sqr();
    let mut delay =
        (-reach..=reach).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(0) as f64;

    // Newton's method on the envelope, whose slope is that of the phase across the bins.
    let mut peak = Complex64::ZERO;
    for turn in 0..4 {
        let mut moments = [Complex64::ZERO; 3];
        for (k, (x, a)) in
            cross.iter().zip(spectra.response(Arrival { delay, phase: 0.0 })).enumerate()
        {
            let (term, omega) = (x * a.conj(), spectra.omega(k));
            moments =
                [moments[0] + term, moments[1] + omega * term, moments[2] + omega * omega * term];
        }
        peak = moments[0];
        let mean = moments[1] / peak;
        let step = -mean.im / (moments[2] / peak - mean * mean).re;
        if turn == 3 || !step.is_finite() || step.abs() < 0.01 {
            break;
        }
        delay += step.clamp(-0.5, 0.5);
    }
    (Arrival { delay, phase: peak.arg() }, peak.norm() / spectra.energy(reference).sqrt())
}

/// The indices that cut a sum of votes into [`PROBES`] parts. They are unevenly placed within
/// those, so that no wrong delay fits them all.
fn quantiles(votes: impl Iterator<Item = f64>, total: f64) -> impl Iterator<Item = usize> {
    let sums: Vec<f64> = votes
        .scan(0.0, |sum, vote| {
            *sum += vote;
            Some(*sum)
        })
        .collect();
    (0..PROBES).map(move |part| {
        let within = (0.3 + (part * part) as f64 * 0.618_034).fract();
        let wanted = total * (part as f64 + within) / PROBES as f64;
        sums.partition_point(|&sum| sum < wanted).min(sums.len() - 1)
    })
}
