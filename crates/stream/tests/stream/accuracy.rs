//! One source: the gain, the band, the ends, and what must make no difference.

use std::f64::consts::TAU;

use num_complex::Complex64;
use slepbeam_sim::snr_db;

use super::*;

#[test]
fn every_method_that_finds_the_source_reaches_the_ideal_gain() {
    let room = Room::new(9);
    for method in METHODS.into_iter().filter(|&method| method != Method::Slepian) {
        let plan = room.builder().method(method).build().unwrap();
        for noise_db in [0.0, -30.0] {
            let (snr, outcome) = room.score(&plan, &room.scene(2.0, noise_db));
            let loss = room.ideal_db(noise_db) - snr;
            assert!(
                loss < if method == Method::Refined { 0.3 } else { 1.0 },
                "{method:?} {noise_db} {loss}"
            );
            let fit = outcome.estimates[0].fit;
            assert!((to_db(fit.snr) - room.ideal_db(noise_db)).abs() < 0.3, "{fit:?}");
            assert!((fit.signal_power - 1.0).abs() < 0.07, "{fit:?}");
            assert!(!(fit.on_edge || fit.no_source || fit.ambiguous) && outcome.faults.is_empty());
        }
    }
}

#[test]
fn noiseless_single_precision_has_no_seams() {
    let room = Room::new(7);
    let source = Source::at(towards(38.0, 31.0)).with_band(700.0, 5500.0);
    let simulation = room.silence(1.0).with_source(source).build().unwrap();
    let (signal, _) = run(&room.plan(), &simulation.samples::<f32>().unwrap(), 7);
    let truth = simulation.truth().samples::<f64>().unwrap();
    let worst = (400..15_600).map(|n| (signal[n] - truth[n]).abs()).fold(0.0, f64::max);
    assert!(signal.len() == truth.len() && worst < 2e-4, "{worst}");
}

#[test]
fn the_fast_beam_is_the_mean_of_exactly_delayed_tones() {
    // Every channel has a tone of its own, so a weight in the wrong lane would show.
    for (channels, carrier) in [(3, None), (37, None), (5, Some(4e3)), (19, Some(4e3))] {
        let sampling =
            carrier.map_or(Sampling::real(16e3), |hz| Sampling::complex(16e3, hz)).unwrap();
        let room = Room { sampling, ..Room::new(channels) };
        let builder = room.builder().method(Method::Slepian).mend_channels(false);
        let front = slepbeam_geometry::Wavefront::of(&Wave::new(&room.array), &towards(30.0, 40.0));
        let tone =
            |m: usize, t: f64| Complex64::cis(TAU * (190.0 * m as f64 - 2000.0) * t + m as f64);
        let samples: Vec<_> = (0..6000 * channels)
            .map(|i| tone(i % channels, (i / channels) as f64 / 16e3))
            .collect();
        let real: Vec<f64> = samples.iter().map(|x| x.re).collect();
        let plan = builder.build().unwrap();
        let signal = if carrier.is_some() {
            run(&plan, &samples, channels)
        } else {
            run(&plan, &real, channels)
        }
        .0;
        let parts = signal.len() / 6000;
        for n in (1000..5000).step_by(7) {
            let advanced = front.delays_s().iter().enumerate().map(|(m, delay)| {
                tone(m, n as f64 / 16e3 + delay)
                    * Complex64::cis(TAU * sampling.carrier_hz() * delay)
            });
            let expected = advanced.sum::<Complex64>() / channels as f64;
            let errors = [expected.re, expected.im].into_iter().zip(&signal[n * parts..][..parts]);
            assert!(errors.map(|(a, b)| (a - b).abs()).all(|error| error < 1e-5));
        }
    }
}

#[test]
fn a_few_hundred_frames_are_good_to_their_ends() {
    let radio = Room {
        array: Array::line(64, 0.006).unwrap(),
        region: Region::new((21.0, 39.0), 3e8),
        sampling: Sampling::complex(10e9, 20e9).unwrap(),
    };
    let source = Source::at(Place::new(Direction::from_degrees(37.0, 0.0), 3e8).point());
    let simulation = radio.silence(30e-9).with_source(source.with_band(-4.5e9, 4.5e9));
    let simulation = simulation.with_noise_db(-10.0).build().unwrap();
    let (signal, _) = run(&radio.plan(), &simulation.samples::<Complex64>().unwrap(), 64);
    let truth = simulation.truth().samples::<Complex64>().unwrap();
    let loss = radio.ideal_db(-10.0) - snr_db(Complex64::parts(&truth), &signal);
    assert!(loss < 0.7, "{loss}");
}

#[test]
fn a_clean_short_recording_is_good_at_its_ends_and_at_half_the_rate() {
    let (real, complex) = (Sampling::real(16e3).unwrap(), Sampling::complex(16e3, 9e3).unwrap());
    let narrowed = [(real, 200.0, 2000.0), (real, 2000.0, 4000.0), (complex, -6e3, 3e3)];
    let narrowed = narrowed.map(|(all, low, high)| all.with_band(low, high).unwrap());
    for sampling in narrowed.into_iter().chain([real, complex]) {
        let room = Room { sampling, ..Room::new(17) };
        let (simulation, plan) = (room.scene(0.15, -40.0).build().unwrap(), room.plan());
        let snr = if sampling.is_complex() {
            let (signal, _) = run(&plan, &simulation.samples::<Complex64>().unwrap(), 17);
            snr_db(Complex64::parts(&simulation.truth().samples::<Complex64>().unwrap()), &signal)
        } else {
            let (signal, _) = run(&plan, &simulation.samples::<f32>().unwrap(), 17);
            snr_db(&simulation.truth().samples().unwrap(), &signal)
        };
        assert!(snr > room.ideal_db(-40.0) - 1.0, "{sampling:?} {snr}");
    }
}

#[test]
fn a_wave_may_take_a_third_of_the_recording_to_cross() {
    let sea = Room {
        array: Array::line(24, 7.5).unwrap(),
        region: Region::new((30.0, 60.0), 1500.0),
        sampling: Sampling::real(4e3).unwrap(),
    };
    let source = Source::at(Place::new(Direction::from_degrees(55.0, 0.0), 1500.0).point());
    let simulation = sea.silence(0.3).with_source(source.with_band(30.0, 1500.0));
    let simulation = simulation.with_noise_db(-10.0).build().unwrap();
    let (signal, outcome) = run(&sea.plan(), &simulation.samples::<f64>().unwrap(), 24);
    assert!((outcome.estimates[0].fit.point[0] - 55.0).abs() < 0.01);
    let loss = sea.ideal_db(-10.0) - snr_db(&simulation.truth().samples().unwrap(), &signal);
    assert!(loss < 1.2, "{loss}");
}

#[test]
fn offsets_and_a_loud_rumble_below_the_band_do_no_harm() {
    let room = Room::new(8);
    let rumble = Source::at(towards(22.0, 32.0)).with_band(20.0, 250.0).with_level_db(50.0);
    let simulation = room.scene(1.0, -10.0).with_source(rumble).build().unwrap();
    let mut samples = simulation.samples::<f32>().unwrap();
    samples.iter_mut().enumerate().for_each(|(i, x)| *x += 300.0 * (i % 8) as f32);
    let (signal, outcome) = run(&room.plan(), &samples, 8);
    assert!(degrees_between(&outcome.estimates[0].fit.point, &towards(33.0, 44.0)) < 0.1);
    assert!(outcome.faults.is_empty());
    let truth = simulation.truth().samples::<f64>().unwrap();
    assert!(snr_db(&truth[400..15_600], &signal[400..15_600]) > room.ideal_db(-10.0) - 0.5);
}

#[test]
fn a_short_event_in_a_long_quiet_recording_is_found() {
    let room = Room::new(8);
    let mut samples =
        room.silence(20.0).with_noise_db(0.0).build().unwrap().samples::<f32>().unwrap();
    let event = room.scene(0.05, -100.0).build().unwrap().samples::<f32>().unwrap();
    samples[8 * 250_001..].iter_mut().zip(event).for_each(|(sum, x)| *sum += 2.0 * x);
    let fit = run(&room.plan(), &samples, 8).1.estimates[0].fit;
    assert!(!fit.no_source && degrees_between(&fit.point, &towards(33.0, 44.0)) < 1.0, "{fit:?}");
}

#[test]
fn scale_and_the_order_of_sensors_make_no_difference() {
    let room = Room::new(6);
    let samples = room.scene(0.3, -10.0).build().unwrap().samples::<f32>().unwrap();
    let (expected, _) = run(&room.plan(), &samples, 6);
    let unscaled =
        |signal: Vec<f64>, scale: f64| signal.iter().map(|x| x / scale).collect::<Vec<_>>();
    for scale in [1e-30, 1e30, 3e37] {
        let scaled: Vec<f32> = samples.iter().map(|x| x * scale).collect();
        assert!(
            snr_db(&expected, &unscaled(run(&room.plan(), &scaled, 6).0, scale.into())) > 110.0
        );
    }
    for scale in [1e-290, 1e290] {
        let scaled: Vec<f64> = samples.iter().map(|&x| f64::from(x) * scale).collect();
        assert!(snr_db(&expected, &unscaled(run(&room.plan(), &scaled, 6).0, scale)) > 110.0);
    }
    let order = [4, 0, 5, 2, 1, 3];
    let shuffled: Vec<f32> = samples.chunks(6).flat_map(|frame| order.map(|m| frame[m])).collect();
    let plan = Room { array: room.array.select(&order).unwrap(), ..room }.plan();
    assert!(snr_db(&expected, &run(&plan, &shuffled, 6).0) > 110.0);
}

#[test]
fn a_range_of_frames_reads_beyond_its_ends() {
    let room = Room::new(6);
    let plan = room.builder().method(Method::Slepian).build().unwrap();
    let samples = room.scene(0.5, -10.0).build().unwrap().samples::<f64>().unwrap();
    let (part, outcome) = run_job(&plan, &samples, 6, Job::new().frames(3000..5000));
    assert!(snr_db(&run(&plan, &samples, 6).0[3000..5000], &part) > 90.0);
    assert_eq!(outcome.estimates[0].time_s, 0.25);
}

#[test]
fn an_inspection_shows_the_source_and_the_noise_that_went() {
    let room = Room::new(8);
    let samples = room.scene(1.0, 10.0).build().unwrap().samples::<f32>().unwrap();
    let inspection = run_job(&room.plan(), &samples, 8, Job::new().inspect()).1.inspection.unwrap();
    let fits = inspection.fit_at(&[towards(33.0, 44.0), towards(-100.0, 10.0)]);
    assert!(fits[0] > 0.2 && (fits[1] - 0.125).abs() < 0.02, "{fits:?}");
    let spectrum = inspection.spectrum();
    let mean = |densities: &[f64]| {
        let pairs = spectrum.frequencies_hz.iter().zip(densities);
        let inside: Vec<f64> =
            pairs.filter(|(hz, _)| (1e3..5e3).contains(*hz)).map(|x| *x.1).collect();
        inside.iter().sum::<f64>() / inside.len() as f64
    };
    assert!((mean(&spectrum.before) / (1.0 / 5500.0 + 10.0 / 8e3) - 1.0).abs() < 0.05);
    assert!((mean(&spectrum.after) / (1.0 / 5500.0 + 10.0 / 64e3) - 1.0).abs() < 0.05);
}
