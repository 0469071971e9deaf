//! An imperfect array records what its errors say.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::Arc;

use slepbeam_sim::*;

fn errors() -> ArrayErrors {
    let channels = ArrayErrors::default().with_gain_db(2.0).with_phase_deg(30.0);
    channels.with_delay_s(1e-4).with_position_m(0.02)
}

fn source() -> Source {
    Source::at(Place::new(Direction::from_degrees(25.0, 40.0), 343.0).point())
}

/// A sensor's response to the source at a frequency, from the definition.
fn response(built: &ImperfectArray, sensor: usize, hz: f64) -> Complex64 {
    let towards = Direction::from_degrees(25.0, 40.0).unit_vector();
    let (position, centre) = (built.array().positions_m()[sensor], built.array().centroid_m());
    let lead_s = (0..3).map(|i| (position[i] - centre[i]) * towards[i] / 343.0).sum::<f64>();
    let phase =
        built.phases_deg()[sensor].to_radians() + TAU * hz * (lead_s - built.delays_s()[sensor]);
    Complex64::from_polar(10_f64.powf(built.gains_db()[sensor] / 20.0), phase)
}

#[test]
fn errors_have_their_deviations_and_no_mean() {
    let nominal = Array::line(4000, 0.1).unwrap();
    let built = errors().draw(&nominal, &mut Trial::new(1, 0)).unwrap();
    let pairs = built.array().positions_m().iter().zip(nominal.positions_m());
    let shifts: Vec<f64> = pairs.flat_map(|(a, b)| [0, 1, 2].map(|i| a[i] - b[i])).collect();
    for (values, deviation) in [
        (built.gains_db(), 2.0),
        (built.phases_deg(), 30.0),
        (built.delays_s(), 1e-4),
        (&shifts[..], 0.02),
    ] {
        let count = values.len() as f64;
        assert!((values.iter().sum::<f64>() / count).abs() < 1e-10 * deviation);
        assert!(((energy(values) / count).sqrt() / deviation - 1.0).abs() < 0.05);
    }
    for bad in [
        errors().with_gain_db(21.0),
        errors().with_delay_s(-1.0),
        errors().with_phase_deg(f64::NAN),
    ] {
        assert!(bad.draw(&nominal, &mut Trial::new(1, 0)).is_err());
    }
}

#[test]
fn each_tone_of_a_block_passes_through_the_errors() {
    let built = errors().draw(&Array::circular(5, 0.2).unwrap(), &mut Trial::new(2, 0)).unwrap();
    for sampling in [Sampling::real(8e3).unwrap(), Sampling::complex(8e3, 5e3).unwrap()] {
        let scene = BlockScene::imperfect(&built, sampling, 7).unwrap();
        let block = scene.draw(&mut Trial::new(3, 0), &[source()]).unwrap();
        let tones = block.tones(0).unwrap();
        let sample = |at: usize| {
            let each = tones.frequencies_hz().iter().zip(tones.amplitudes()).map(|(hz, a)| {
                let wave = a * Complex64::cis(TAU * hz * (at / 5) as f64 / 8e3);
                wave * response(&built, at % 5, sampling.carrier_hz() + hz)
            });
            let sum: Complex64 = each.sum();
            if sampling.is_complex() { sum } else { (SQRT_2 * sum.re).into() }
        };
        assert!(snr_db(&(0..35).map(sample).collect::<Vec<_>>(), &block.clean()) > 200.0);
    }
}

#[test]
fn a_long_recording_passes_through_the_errors() {
    let built = errors().draw(&Array::circular(3, 0.2).unwrap(), &mut Trial::new(2, 0)).unwrap();
    let sampling = Sampling::complex(1e3, 3e3).unwrap().with_band(98.0, 102.0).unwrap();
    let recording = Scene::imperfect(&built, sampling, 4.0).with_source(source()).build().unwrap();
    let samples = recording.samples::<Complex64>().unwrap();
    let truth = recording.truth().samples::<Complex64>().unwrap();
    let expected: Vec<_> =
        (0..samples.len()).map(|at| truth[at / 3] * response(&built, at % 3, 3100.0)).collect();
    // The response changes a little across the band.
    assert!(snr_db(&expected, &samples) > 40.0);
}

#[test]
fn diffuse_noise_passes_through_them_too() {
    let (nominal, sampling) = (Array::line(3, 0.2).unwrap(), Sampling::complex(8e3, 5e3).unwrap());
    let errors = ArrayErrors::default().with_gain_db(2.0).with_phase_deg(30.0);
    let built = errors.draw(&nominal, &mut Trial::new(2, 0)).unwrap();
    let [perfect, imperfect] = [
        Scene::new(Arc::new(Wave::new(&nominal)), sampling, 0.1),
        Scene::imperfect(&built, sampling, 0.1),
    ]
    .map(|scene| scene.with_diffuse_noise(&nominal, 343.0, 0.0).build().unwrap())
    .map(|recording| recording.samples::<Complex64>().unwrap());
    let responses = built.responses().into_iter().cycle();
    let expected: Vec<_> = perfect.iter().zip(responses).map(|(x, factor)| x * factor).collect();
    assert!(snr_db(&expected, &imperfect) > 200.0);
}
