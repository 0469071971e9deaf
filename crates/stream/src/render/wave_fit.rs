//! The least-squares fit of a band-limited wave to a few hundred frames.
//!
//! ```text
//! y[n] = Σ_f a(f) x_f exp(j 2π f n / L)        the bins f of the band; L is some times the frames
//! ```
//!
//! The tones are evenly spaced, so the normal matrix is Toeplitz for any geometry, and a step of
//! conjugate gradients is two FFTs however many sensors there are. Every step gives a wave that lies
//! wholly within the band, so the output filter passes it unchanged, up to the last frame.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;
use slepbeam_kernels::{Fft, inner, norm_sqr};
use slepbeam_signal::Sampling;

use crate::dsp::frames::Frames;
use crate::dsp::split;
use crate::dsp::steering::SteeringVectors;
use crate::dsp::toeplitz::Toeplitz;

/// The fit ends when this many steps have each gained, on average, less than the noise in one
/// sample, which is what fitting one coefficient to noise gains. That takes about 10 steps at an SNR
/// of 0 dB, and 50 at 60 dB.
const IDLE_STEPS: usize = 4;

/// The most steps, which only a wide array with little noise takes.
const MOST_STEPS: usize = 120;

/// The most values that a fit keeps of its earlier gradients: 64 MiB.
const MOST_KEPT: usize = 1 << 23;

/// The share of the energy that is lost in the rounding of a fit.
const ROUNDING: f64 = 1e-12;

/// The wave goes on outside the band if the beam of what the fit leaves holds more than this many
/// times the noise of one channel, which is the most that it holds otherwise.
const MOST_IN_BEAM: f64 = 2.0;

/// Less than this share of the energy (-60 dB) is no wave outside the band, but the fit's own error.
const NEGLIGIBLE_ENERGY: f64 = 1e-6;

/// A wavefront and a band, over a period of `L` frames.
pub(crate) struct WaveFit<'a> {
    pub(crate) sampling: &'a Sampling,
    pub(crate) steering: &'a SteeringVectors,
    pub(crate) channels: usize,
    /// 1 if the frames are in order, and -1 if they run back in time.
    pub(crate) way: f64,
    /// `L`: a power of two.
    pub(crate) period: usize,
}

impl WaveFit<'_> {
    /// One period of the fitted wave as the channels hear it, from the first frame on. `None` if it
    /// leaves `most_left` of each frame's energy, or if the wave is wider than the band.
    pub(crate) fn fit(&self, frames: &Frames, most_left: f64) -> Option<Frames> {
        // Real samples need every bin's mirror image.
        let bins = i64::from(!frames.is_complex()) - self.period as i64 / 2..self.period as i64 / 2;
        let in_band: Vec<bool> = bins.clone().map(|bin| self.is_in_band(bin)).collect();
        let band = in_band.iter().position(|&x| x)?..in_band.iter().rposition(|&x| x)? + 1;
        let (vectors, column) = self.model(bins.clone(), frames);
        let (fft, mut spectra) = (Fft::new(self.period), frames.clone());
        spectra.resize(self.period);
        spectra.transform(&fft);
        let beam = |(a, bin)| split::inner(a, spectra.at(bin));
        let mut beam: Vec<Complex64> = vectors.iter().zip(bins.clone()).map(beam).collect();
        if !frames.is_complex() {
            // The two channels of an entry meet in the part that no real signal has.
            beam = beam.iter().zip(beam.iter().rev()).map(|(h, g)| (h + g.conj()) / 2.0).collect();
        }
        let energy = frames.iter().map(split::energy).sum();
        let samples = (frames.len() * self.channels) as f64;
        let normal = Toeplitz::new(&column[..band.len()]);
        let (solved, left) =
            solve(normal, beam[band.clone()].to_vec(), &in_band[band.clone()], energy, samples);
        (left < most_left * frames.len() as f64).then_some(())?;

        let mut amplitudes = vec![Complex64::ZERO; beam.len()];
        amplitudes[band].copy_from_slice(&solved);
        beam.iter_mut()
            .zip(Toeplitz::new(&column).times(&amplitudes))
            .for_each(|(h, fitted)| *h -= *fitted);
        let in_beam = norm_sqr(&beam) / (self.steering.array_gain * self.period as f64);
        let noise = (left - in_beam) / (self.channels - 1).max(1) as f64;
        (in_beam < MOST_IN_BEAM * noise + NEGLIGIBLE_ENERGY * energy).then_some(())?;

        // A forward transform of the bins in reverse is the inverse transform.
        spectra.values_mut().fill(0.0);
        for ((a, bin), amplitude) in vectors.iter().zip(bins).zip(amplitudes) {
            split::add(spectra.at_mut(-bin), amplitude, a);
        }
        spectra.transform(&fft);
        Some(spectra)
    }

    /// The frequency of a bin, without the carrier.
    fn hz(&self, bin: i64) -> f64 {
        self.way * self.sampling.rate_hz() * bin as f64 / self.period as f64
    }

    /// The bin nearest to each edge counts, and so do the mirror images of real samples.
    fn is_in_band(&self, bin: i64) -> bool {
        let ((low, high), slack) = (self.sampling.band_hz(), self.hz(1).abs() / 2.0);
        let hz = if self.sampling.is_complex() { self.hz(bin) } else { self.hz(bin).abs() };
        (low - slack..=high + slack).contains(&hz)
    }

    /// Each bin's steering vector, laid out as a frame is, and the normal matrix's first column.
    fn model(&self, bins: Range<i64>, frames: &Frames) -> (Frames, Vec<Complex64>) {
        let first = self.steering.at(self.sampling.carrier_hz() + self.hz(bins.start));
        let (mut a, step) = (first.clone(), self.steering.step(self.hz(1)));
        let (mut vectors, mut column) = (frames.zeros_like(bins.count()), Vec::new());
        let (half, count) = (self.channels.div_ceil(2), frames.len() as f64);
        for (lag, vector) in vectors.iter_mut().enumerate() {
            if frames.is_complex() {
                vector.copy_from_slice(&a);
            } else {
                for m in 0..half {
                    let second = if half + m < self.channels {
                        split::get(&a, half + m)
                    } else {
                        Complex64::ZERO
                    };
                    split::set(vector, m, split::get(&a, m) + Complex64::I * second);
                }
            }
            // The sum of a tone over the frames is Dirichlet's kernel.
            let angle = TAU * lag as f64 / self.period as f64 / 2.0;
            let overlap = match lag {
                0 => count.into(),
                _ => Complex64::from_polar(
                    (count * angle).sin() / angle.sin(),
                    (1.0 - count) * angle,
                ),
            };
            column.push(overlap * split::inner(&a, &first));
            split::multiply(&mut a, &step);
        }
        (vectors, column)
    }
}

/// Solves the normal equations of the bins in the band by conjugate gradients, for samples of this
/// energy and number. Returns the amplitudes, and the energy that they leave. Ending early does the
/// work of a ridge.
fn solve(
    mut normal: Toeplitz,
    mut gradient: Vec<Complex64>,
    in_band: &[bool],
    energy: f64,
    samples: f64,
) -> (Vec<Complex64>, f64) {
    let confine = |vector: &mut [Complex64]| {
        vector
            .iter_mut()
            .zip(in_band)
            .filter(|(_, is_in)| !**is_in)
            .for_each(|(x, _)| *x = Complex64::ZERO);
    };
    let mut earlier = Vec::new();
    confine(&mut gradient);
    orthogonalize(&mut gradient, &mut earlier);
    let (mut amplitudes, mut direction) = (vec![Complex64::ZERO; gradient.len()], gradient.clone());
    let (mut size, mut left, mut gains) =
        (norm_sqr(&gradient), energy, [f64::INFINITY; IDLE_STEPS]);
    for step in 0..MOST_STEPS {
        let image = normal.times(&direction);
        confine(image);
        let length = size / inner(&direction, image).re;
        if !(length > 0.0 && length * size <= left + ROUNDING * energy) {
            break;
        }
        amplitudes.iter_mut().zip(&direction).for_each(|(x, p)| *x += length * p);
        gradient.iter_mut().zip(&*image).for_each(|(g, q)| *g -= length * q);
        (gains[step % IDLE_STEPS], left) = (length * size, left - length * size);
        let is_idle = gains.iter().sum::<f64>() < IDLE_STEPS as f64 * left / samples;
        if is_idle || left < ROUNDING * energy {
            break;
        }
        orthogonalize(&mut gradient, &mut earlier);
        let before = std::mem::replace(&mut size, norm_sqr(&gradient));
        direction.iter_mut().zip(&gradient).for_each(|(p, g)| *p = g + size / before * *p);
    }
    (amplitudes, left)
}

/// Makes a gradient orthogonal to the earlier ones, as it is in exact arithmetic, and adds it to them.
/// Without this, rounding grows from step to step until it decides where the fit ends.
fn orthogonalize(gradient: &mut [Complex64], earlier: &mut Vec<f64>) {
    let mut vector = split::zeros(gradient.len());
    gradient.iter().enumerate().for_each(|(bin, &g)| split::set(&mut vector, bin, g));
    split::project_out(&mut vector, earlier);
    gradient.iter_mut().enumerate().for_each(|(bin, g)| *g = split::get(&vector, bin));
    let scale = split::energy(&vector).sqrt().recip();
    if scale.is_finite() && earlier.len() + vector.len() <= MOST_KEPT {
        earlier.extend(vector.iter().map(|x| scale * x));
    }
}

#[cfg(test)]
mod tests {
    use slepbeam_geometry::{Array, Region, Wave, Wavefront};

    use super::*;

    #[test]
    fn a_wavefront_that_differs_by_rounding_gives_the_same_fit() {
        let sampling = Sampling::real(8e3).unwrap().with_band(300.0, 3000.0).unwrap();
        let wave = Wave::new(&Array::line(8, 0.05).unwrap());
        let at = |azimuth| {
            Wavefront::of(&wave, &Region::new(azimuth, 343.0).sector().unwrap().midpoint())
        };
        for noise in [0.0, 1e-3, 1e-2, 0.1] {
            let (mut frames, wavefront) = (Frames::zeros(512, 4, false), at(50.0));
            for (n, m) in (0..512).flat_map(|n| (0..8).map(move |m| (n, m))) {
                let time = n as f64 / 8e3 - wavefront.delays_s()[m];
                let tone =
                    |k: i32| (TAU * (350.0 + 13.1 * f64::from(k)) * time + f64::from(k * k)).cos();
                let (place, count) = (m % 4 + m / 4 * frames.width() / 2, 8 * n as usize + m);
                frames.at_mut(n)[place] =
                    (0..200).map(tone).sum::<f64>() / 10.0 + noise * ((count * count) as f64).sin();
            }
            let [a, b] = [50.0, 50.0 + 1e-11].map(|azimuth| {
                let steering = &SteeringVectors::new(&at(azimuth));
                let wave =
                    WaveFit { sampling: &sampling, steering, channels: 8, way: 1.0, period: 2048 };
                wave.fit(&frames, 1.0).unwrap()
            });
            let gap =
                a.values().iter().zip(b.values()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(gap < 1e-4, "{noise}: {gap}");
        }
    }

    #[test]
    fn tones_of_the_band_are_fitted_and_one_outside_it_is_refused() {
        let real = Sampling::real(8e3).unwrap().with_band(500.0, 2000.0).unwrap();
        let complex = Sampling::complex(8e3, 5e3).unwrap().with_band(500.0, 2000.0).unwrap();
        for (sampling, channels, way) in [(real, 5, 1.0), (real, 20, -1.0), (complex, 9, -1.0)] {
            let point = Region::new(50.0, 343.0).sector().unwrap().midpoint();
            let wavefront =
                Wavefront::of(&Wave::new(&Array::line(channels, 0.03).unwrap()), &point);
            let (is_complex, half) = (sampling.is_complex(), channels.div_ceil(2));
            let record = |tones: &[f64]| {
                let mut frames =
                    Frames::zeros(100, if is_complex { channels } else { half }, is_complex);
                for (n, m) in (0..100).flat_map(|n| (0..channels).map(move |m| (n, m))) {
                    let (time, delay) = (way * n as f64 / 8e3, wavefront.delays_s()[m]);
                    let turns = |hz: &f64| hz * time - (hz + sampling.carrier_hz()) * delay;
                    let y: Complex64 = tones.iter().map(|hz| Complex64::cis(TAU * turns(hz))).sum();
                    let second = frames.width() / 2;
                    match is_complex {
                        true => split::set(frames.at_mut(n), m, y),
                        false => frames.at_mut(n)[m % half + m / half * second] = y.re,
                    }
                }
                frames
            };
            let steering = &SteeringVectors::new(&wavefront);
            let wave = WaveFit { sampling: &sampling, steering, channels, way, period: 512 };
            slepbeam_kernels::at_every_width(|| {
                let frames = record(&[611.0, 1234.5, 1900.0]);
                let fitted = wave.fit(&frames, 1e-6).unwrap();
                assert!(
                    frames.values().iter().zip(fitted.values()).all(|(a, b)| (a - b).abs() < 1e-3)
                );
                assert!(wave.fit(&record(&[1234.5, 3000.0]), 1e3).is_none());
            });
        }
    }
}
