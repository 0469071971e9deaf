//! Recording a random scene.

use std::f64::consts::TAU;

use num_complex::Complex64;
use slepbeam_geometry::{Place, Wave, Wavefront};
use slepbeam_signal::Sample;

use super::noise::Noise;
use super::period::Period;
use super::scene::{Feature, RandomScene};
use super::{motion, optimum};
use crate::block::narrow;
use crate::random::Purpose;
use crate::{Fault, Trial, energy, from_db, to_db};

/// The samples of a [`RandomScene`], and what an estimate of its signal is judged against.
#[derive(Debug, Clone, PartialEq)]
pub struct Take {
    samples: Vec<Complex64>,
    truth: Vec<Complex64>,
    optimum_db: f64,
}

impl Take {
    /// Frame after frame, with the channel running fastest. A real type takes the real part.
    pub fn samples<T: Sample>(&self) -> Vec<T> {
        self.samples.iter().copied().map(narrow).collect()
    }

    /// The wanted source's direct path at the centroid. It includes the response that all sensors
    /// share, since no method can tell that from the signal.
    pub fn truth<T: Sample>(&self) -> Vec<T> {
        self.truth.iter().copied().map(narrow).collect()
    }

    /// The SNR, on these very samples, of the minimum-variance distortionless beam that is told the
    /// true array, its fault, the noise, and the direction and level of every wave.
    ///
    /// It nulls an echo as it would a rival, and takes every source to be steady and to fill the
    /// band. So a method that combines echoes, or that filters a tone, can pass it.
    pub fn optimum_db(&self) -> f64 {
        self.optimum_db
    }
}

impl RandomScene {
    /// Makes the samples. They are the same at every call.
    pub fn record(&self) -> Take {
        let (period, sensors) = (Period::new(self.sampling, self.frames), self.array.sensors());
        let signals: Vec<_> = (self.waveforms.iter().enumerate())
            .map(|(source, waveform)| {
                let trial = &mut Trial::named(self.seed, Purpose::Source(source), 0);
                waveform.spectrum(trial, &period, self.band_hz)
            })
            .collect();
        let noise = Noise::of(self, &period);
        let mut spectra = self.disturbance(&period, &signals, &noise);

        let shared = self.shared_response(&period);
        let truth = period.record(signals[0].iter().zip(&shared).map(|(s, c)| s * c).collect());
        let error = optimum::error_energy(self, &period, &noise, &spectra, &shared);
        let optimum_db = to_db(energy(&truth) / error);

        self.add_wanted(&period, &signals[0], &mut spectra);
        let amplitude = from_db(self.level_db / 2.0);
        let mut samples = vec![Complex64::ZERO; self.frames * sensors];
        for channel in 0..sensors {
            let gain = match self.hardware.fault() {
                Some((faulty, Fault::Dead)) if faulty == channel => 0.0,
                Some((faulty, Fault::Inverted)) if faulty == channel => -amplitude,
                _ => amplitude,
            };
            let recorded =
                period.record(spectra[channel..].iter().step_by(sensors).copied().collect());
            let column = samples[channel..].iter_mut().step_by(sensors);
            column.zip(recorded).for_each(|(sample, value)| *sample = value * gain);
        }
        Take { samples, truth: truth.into_iter().map(|x| x * amplitude).collect(), optimum_db }
    }

    /// The noise, the rivals and the echoes: bin after bin, with the channel running fastest.
    fn disturbance(
        &self,
        period: &Period,
        signals: &[Vec<Complex64>],
        noise: &Noise,
    ) -> Vec<Complex64> {
        let sensors = self.array.sensors();
        let mut spectra = vec![Complex64::ZERO; period.length() * sensors];
        let mut trial = Trial::named(self.seed, Purpose::WhiteNoise, 0);
        for (bin, _) in period.bins(self.sampling.full_band_hz()) {
            for (channel, value) in spectra[bin * sensors..][..sensors].iter_mut().enumerate() {
                *value = trial.complex_normal() * noise.power(bin, channel).sqrt();
            }
        }
        for path in &self.paths {
            let (signal, amplitude) = (&signals[path.source], from_db(path.level_db / 2.0));
            let lag_s = path.lag.unwrap_or(0.0) / period.rate_hz();
            let arriving = |bin: usize, hz: f64| {
                let turn = -TAU * (self.sampling.carrier_hz() + hz) * lag_s;
                signal[bin] * Complex64::from_polar(amplitude, turn)
            };
            self.add_wave(period, &self.wavefront(path.direction), arriving, &mut spectra);
        }
        spectra
    }

    /// Adds a wave that stands still. `signal` gives its value at a bin and that bin's frequency.
    fn add_wave(
        &self,
        period: &Period,
        wavefront: &Wavefront,
        signal: impl Fn(usize, f64) -> Complex64,
        spectra: &mut [Complex64],
    ) {
        let mut vector = vec![Complex64::ZERO; self.array.sensors()];
        for (bin, hz) in period.bins(self.band_hz) {
            self.hardware.steer(wavefront, hz, &mut vector);
            let (value, row) = (signal(bin, hz), &mut spectra[bin * vector.len()..]);
            row.iter_mut().zip(&vector).for_each(|(sum, entry)| *sum += entry * value);
        }
    }

    fn add_wanted(&self, period: &Period, signal: &[Complex64], spectra: &mut [Complex64]) {
        if !self.has(Feature::Motion) {
            let wavefront = self.wavefront(self.direction_at(0.0));
            return self.add_wave(period, &wavefront, |bin, _| signal[bin], spectra);
        }
        let fields = motion::fields(self, period, signal);
        let mut vector = vec![Complex64::ZERO; fields.len()];
        // The Doppler shift carries a little of the signal past the edges of its band.
        for (bin, hz) in period.bins(self.sampling.full_band_hz()) {
            vector.iter_mut().zip(&fields).for_each(|(entry, field)| *entry = field[bin]);
            self.hardware.receive(hz, &mut vector);
            let row = &mut spectra[bin * vector.len()..];
            row.iter_mut().zip(&vector).for_each(|(sum, entry)| *sum += entry);
        }
    }

    /// In each bin, the mean over the sensors of the wanted source's true steering vector over its
    /// nominal one. It is 1 on a perfect array.
    pub(super) fn shared_response(&self, period: &Period) -> Vec<Complex64> {
        let mut shared = vec![Complex64::ONE; period.length()];
        if !self.hardware.is_flawed() {
            return shared;
        }
        let place = Place::new(self.direction_at(0.5), self.speed_m_s);
        let nominal = Wavefront::of(&Wave::new(&self.array), &place.point());
        let actual = self.wavefront(place.direction());
        let mut vector = vec![Complex64::ZERO; self.array.sensors()];
        for (bin, hz) in period.bins(self.band_hz) {
            self.hardware.steer(&actual, hz, &mut vector);
            let radians_per_s = TAU * (self.sampling.carrier_hz() + hz);
            let pairs = vector.iter().zip(nominal.delays_s());
            let aligned =
                pairs.map(|(entry, delay_s)| entry * Complex64::cis(radians_per_s * delay_s));
            shared[bin] = aligned.sum::<Complex64>() / vector.len() as f64;
        }
        shared
    }
}
