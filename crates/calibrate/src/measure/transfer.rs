//! Each sensor's response to the source of one recording.
//!
//! Channels are compared with one of them first, and then twice with the beam of all the others,
//! which has far less noise. A delay of many periods is the peak of a cross-correlation in which
//! each bin counts by its signal-to-noise ratio.

use std::f64::consts::TAU;

use faer::c64;
use slepbeam_geometry::{DelayModel, Wave};
use slepbeam_signal::{Sampling, SortByValue};

use super::cross::{Cross, Segments};
use super::{MeasureError, Reference};
use slepbeam_kernels::{inner, ratio};
use slepbeam_scene::Response;

/// No bin counts for more than one at this signal-to-noise ratio.
const HIGHEST_SNR: f64 = 1e3;

/// A channel hears the source if its coherence is this many standard deviations over chance.
const HEARD_DEVIATIONS: f64 = 6.0;

/// The cross-correlation is sampled this many times in each period of its highest frequency.
const OVERSAMPLING: usize = 16;

pub(super) struct Transfer {
    /// Each sensor's response over the one that it should have.
    pub(super) errors: Response,
    /// Whether each sensor heard the source.
    pub(super) heard: Vec<bool>,
    /// The mean of the frequencies by their weights, where phases are best known.
    pub(super) middle_hz: f64,
    hz: Vec<f64>,
    weights: Vec<f64>,
    /// The steering vector that was measured in each bin, but for a factor.
    measured: Vec<Vec<c64>>,
}

impl Transfer {
    pub(super) fn measure(
        wave: &Wave,
        sampling: &Sampling,
        reference: &Reference<'_>,
        index: usize,
    ) -> Result<Self, MeasureError> {
        let Reference { recording, place, frames } = reference;
        let (channels, complex) = (recording.channels(), recording.is_complex());
        if (channels, complex) != (wave.sensors(), sampling.is_complex()) {
            return Err(MeasureError::Shape { index, channels, complex });
        }
        let nominal = Response::of(wave, &place.point());
        if !nominal.at(1.0).all(|a| a.is_finite()) {
            return Err(MeasureError::Place { index });
        }
        let reach_s = nominal.delays_s().iter().fold(0.0, |most: f64, delay| most.max(delay.abs()));
        let too_short =
            MeasureError::TooShort { index, frames: frames.end.saturating_sub(frames.start) };
        let segments = Segments::new(*recording, frames, *sampling, reach_s).ok_or(too_short)?;
        let mut transfer = Self {
            errors: Response::new(vec![(c64::ONE, 0.0); channels]),
            heard: vec![true; channels],
            middle_hz: 0.0,
            hz: segments.hz(),
            weights: Vec::new(),
            measured: Vec::new(),
        };

        // The channel of median power is neither dead nor drowned.
        let sums = segments.cross(&nominal)?;
        let power = |m: usize| sums.iter().map(|bin| bin[m].own).sum::<f64>();
        let mut order: Vec<usize> = (0..channels).collect();
        order.sort_by_value(|&at| power(at));
        let pilot = order[channels / 2];
        for pass in 0..3 {
            let errors = transfer.errors.gains().iter().zip(transfer.errors.delays_s());
            let pairs = errors.zip(nominal.gains().iter().zip(nominal.delays_s()));
            let expected =
                Response::new(pairs.map(|((g, t), (gain, delay))| (g * gain, t + delay)));
            // Every channel has the same say in the beam, however loud its amplifier is.
            let mut beam = expected.clone();
            for (m, gain) in beam.gains_mut().iter_mut().enumerate() {
                let is_used = if pass == 0 { m == pilot } else { transfer.heard[m] };
                *gain *= ratio(f64::from(is_used), gain.norm_sqr());
            }
            let sums = segments.cross(&beam)?;
            transfer.weigh(&sums, segments.independent(), (pass == 0).then_some(pilot));
            if 2 * transfer.heard.iter().filter(|&&heard| heard).count() <= channels
                || transfer.middle_hz.is_nan()
            {
                return Err(MeasureError::NoSource { index });
            }
            transfer.improve(&segments, &sums, &expected, (pass == 0).then_some(pilot), complex);
        }
        Ok(transfer)
    }

    /// Finds the channels that hear the source, and each bin's weight.
    fn weigh(&mut self, sums: &[Vec<Cross>], segments: f64, pilot: Option<usize>) {
        let (chance, bins) = (segments.recip(), sums.len() as f64);
        for (m, heard) in self.heard.iter_mut().enumerate() {
            // In noise each term is exponential with a mean of 1, and neighbours are alike.
            let terms = || {
                sums.iter()
                    .map(|bin| -(1.0 - bin[m].coherence()).max(1e-12).ln() * (segments - 1.0))
            };
            let is_wide = terms().sum::<f64>() > bins + HEARD_DEVIATIONS * (2.0 * bins).sqrt();
            let is_narrow =
                terms().any(|term| term > bins.ln() + HEARD_DEVIATIONS * HEARD_DEVIATIONS / 2.0);
            *heard = is_wide || is_narrow || pilot == Some(m);
        }
        let compared = || (0..self.heard.len()).filter(|&m| self.heard[m] && pilot != Some(m));
        let weight = |bin: &Vec<Cross>| {
            let coherence =
                ratio(compared().map(|m| bin[m].coherence()).sum(), compared().count() as f64);
            ((coherence - 2.0 * chance).max(0.0) / (1.0 - coherence).max(0.0)).min(HIGHEST_SNR)
        };
        self.weights = sums.iter().map(weight).collect();
        let total: f64 = self.weights.iter().sum();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
        self.middle_hz = self.weights.iter().zip(&self.hz).map(|(weight, hz)| weight * hz).sum();
    }

    /// Moves the errors by what the cross-spectra show beyond the `expected` response.
    fn improve(
        &mut self,
        segments: &Segments<'_>,
        sums: &[Vec<Cross>],
        expected: &Response,
        pilot: Option<usize>,
        complex: bool,
    ) {
        let heard: Vec<usize> = (0..self.heard.len()).filter(|&m| self.heard[m]).collect();
        // The logarithm of each measured response over the expected one.
        let logarithms = |(bin, &hz): (&Vec<Cross>, &f64)| {
            let value = |(m, (cross, a)): (usize, (&Cross, c64))| match pilot {
                Some(pilot) if pilot == m => c64::from(cross.own.sqrt() / a.norm()),
                Some(_) => c64::from_polar(cross.own.sqrt(), cross.product.arg()) / a,
                None => cross.product / a,
            };
            let logarithm =
                |value: c64| Some(value.ln()).filter(|x| x.is_finite()).unwrap_or_default();
            let mut values: Vec<c64> =
                bin.iter().zip(expected.at(hz)).enumerate().map(value).map(logarithm).collect();
            let level = heard.iter().map(|&m| values[m].re).sum::<f64>() / heard.len() as f64;
            // A channel's error also shows, reversed, in the beam that each other one is compared with.
            let share = if pilot.is_some() { 1.0 } else { 1.0 - (heard.len() as f64).recip() };
            values.iter_mut().for_each(|value| *value = (*value - level) * share);
            values
        };
        let logarithms: Vec<Vec<c64>> = sums.iter().zip(&self.hz).map(logarithms).collect();
        let measured = |(values, &hz): (&Vec<c64>, &f64)| {
            expected.at(hz).zip(values).map(|(a, x)| a * x.exp()).collect()
        };
        self.measured = logarithms.iter().zip(&self.hz).map(measured).collect();

        for &m in &heard {
            let terms = || {
                logarithms.iter().zip(&self.weights).map(|(values, &weight)| (values[m], weight))
            };
            let phasors: Vec<c64> =
                terms().map(|(value, weight)| c64::from_polar(weight, value.im)).collect();
            let start =
                if pilot.is_some() { coarse_delay_s(segments, &phasors, complex) } else { 0.0 };
            let (delay_s, phase) = self.fine_delay_s(&phasors, start, complex);
            let gain: f64 = terms().map(|(value, weight)| weight * value.re).sum();
            self.errors.gains_mut()[m] *= c64::new(gain, phase).exp();
            self.errors.delays_s_mut()[m] += delay_s;
        }
        let mean =
            heard.iter().map(|&m| self.errors.delays_s()[m]).sum::<f64>() / heard.len() as f64;
        heard.iter().for_each(|&m| self.errors.delays_s_mut()[m] -= mean);
    }

    /// The delay and phase that fit some phasors, by Newton's method. A real signal's phase is a sign.
    fn fine_delay_s(&self, phasors: &[c64], mut delay_s: f64, complex: bool) -> (f64, f64) {
        let pivot = if complex { self.middle_hz } else { 0.0 };
        let omegas: Vec<f64> = self.hz.iter().map(|hz| TAU * (hz - pivot)).collect();
        let curvature: f64 =
            omegas.iter().zip(&self.weights).map(|(omega, weight)| weight * omega * omega).sum();
        let mut phase = 0.0;
        for _ in 0..8 {
            let turned =
                || phasors.iter().zip(&omegas).map(|(z, omega)| z * c64::cis(omega * delay_s));
            let sum: c64 = turned().sum();
            phase = if complex { sum.arg() } else { c64::from(sum.re).arg() };
            let slope: c64 = turned().zip(&omegas).map(|(z, omega)| z * omega).sum();
            delay_s -= ratio((slope * c64::cis(-phase)).im, curvature);
        }
        (delay_s, phase + TAU * (pivot * delay_s).fract())
    }

    /// The share of the measured energy that a response gathers, and the mean square of the phase
    /// that it misses at each sensor.
    pub(super) fn compare(&self, response: &Response) -> (f64, Vec<f64>) {
        let (mut fit, mut squares) = (0.0, vec![0.0; self.heard.len()]);
        for ((measured, &hz), weight) in self.measured.iter().zip(&self.hz).zip(&self.weights) {
            // Each sensor is seen as if its gain had been undone, so that none outweighs the others.
            let scaled = |(m, a): (usize, c64)| {
                a * ratio(f64::from(self.heard[m]), self.errors.gains()[m].norm())
            };
            let a: Vec<c64> = response.at(hz).enumerate().map(scaled).collect();
            let b: Vec<c64> = measured.iter().copied().enumerate().map(scaled).collect();
            let shared = inner(&a, &b);
            fit += weight * ratio(shared.norm_sqr(), inner(&a, &a).re * inner(&b, &b).re);
            for (sum, (a, b)) in
                squares.iter_mut().zip(a.iter().zip(&b)).filter(|(_, (a, _))| a.norm() > 0.0)
            {
                *sum += weight * (b * (a * shared).conj()).arg().powi(2);
            }
        }
        (fit, squares)
    }
}

/// The peak of the cross-correlation, or of its envelope for complex samples. Of peaks that are
/// nearly equal, as a tone gives, the one nearest to no delay is taken.
fn coarse_delay_s(segments: &Segments<'_>, phasors: &[c64], complex: bool) -> f64 {
    let size = OVERSAMPLING * segments.length / 2;
    let mut correlation = vec![c64::ZERO; size];
    segments
        .bins
        .iter()
        .zip(phasors)
        .for_each(|(bin, &z)| correlation[bin.rem_euclid(size as i64) as usize] = z);
    slepbeam_fft::inverse(size).process(&mut correlation);
    let height = |lag: i64| {
        let value = correlation[lag.rem_euclid(size as i64) as usize];
        if complex { value.norm() } else { value.re.abs() }
    };
    let lags = || (0..size as i64 / 2).flat_map(|lag| [lag, -lag]);
    let best = lags().map(height).fold(0.0, f64::max);
    lags().find(|&lag| height(lag) >= 0.98 * best).unwrap_or(0) as f64
        / (size as f64 * segments.bin_hz())
}
