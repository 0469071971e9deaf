//! The field of a source that moves.
//!
//! ```text
//! x_m(t) = exp(-j 2π f_c τ_m(t)) s(t - τ_m(t))
//! ```
//!
//! The signal is read between its samples by the quintic spline of [`crate::long::spline`], whose
//! error lies 140 dB down.

use std::f64::consts::TAU;

use num_complex::Complex64;
use slepbeam_geometry::{Place, Wavefront};

use super::period::Period;
use super::scene::RandomScene;
use crate::long::spline::{DENSITY, droop, knots};

/// The spectrum of the wanted source's field at each sensor, from that of its signal.
pub(super) fn fields(
    scene: &RandomScene,
    period: &Period,
    signal: &[Complex64],
) -> Vec<Vec<Complex64>> {
    let coefficients = spline_coefficients(period, signal, scene.band_hz);
    let (model, sensors) = (scene.hardware.delay_model(), scene.array.sensors());
    let (mut wavefront, mut fields) = (Wavefront::new(sensors), vec![Vec::new(); sensors]);
    for frame in (0..period.length()).map(|frame| frame as f64) {
        let fraction = (frame - period.recorded().start as f64) / scene.frames as f64;
        wavefront.set(&model, &Place::new(scene.direction_at(fraction), scene.speed_m_s).point());
        for (field, delay_s) in fields.iter_mut().zip(wavefront.delays_s()) {
            let (first, weights) = knots(frame - delay_s * period.rate_hz());
            let at =
                |index: i64| coefficients[index.rem_euclid(coefficients.len() as i64) as usize];
            let value: Complex64 = (first..).zip(weights).map(|(index, w)| at(index) * w).sum();
            field.push(value * Complex64::cis(-TAU * scene.sampling.carrier_hz() * delay_s));
        }
    }
    fields.into_iter().map(|field| period.analyse(field)).collect()
}

fn spline_coefficients(
    period: &Period,
    signal: &[Complex64],
    band_hz: (f64, f64),
) -> Vec<Complex64> {
    let mut dense = vec![Complex64::ZERO; DENSITY * period.length()];
    let added = dense.len() - period.length();
    for (bin, hz) in period.bins(band_hz) {
        let response = droop(hz / (DENSITY as f64 * period.rate_hz()));
        dense[if hz < 0.0 { bin + added } else { bin }] = signal[bin] / response;
    }
    slepbeam_fft::inverse(dense.len()).process(&mut dense);
    dense
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mixed::waveform::Waveform;
    use crate::{Trial, snr_db};

    #[test]
    fn a_source_that_stands_still_has_the_delays_of_its_steering_vector() {
        let scenes = (0..).map(|index| RandomScene::draw(1, index).unwrap());
        for scene in scenes.filter(|scene| scene.is_clean() && scene.frames < 2000).take(6) {
            let period = Period::new(scene.sampling, scene.frames);
            let signal = Waveform::Noise.spectrum(&mut Trial::new(1, 0), &period, scene.band_hz);
            let (wavefront, mut first) =
                (scene.wavefront(scene.direction_at(0.0)), [Complex64::ZERO]);
            let mut expected = signal.clone();
            for (bin, hz) in period.bins(scene.band_hz) {
                scene.hardware.steer(&wavefront, hz, &mut first);
                expected[bin] *= first[0];
            }
            assert!(snr_db(&expected, &fields(&scene, &period, &signal)[0]) > 120.0, "{scene}");
        }
    }
}
