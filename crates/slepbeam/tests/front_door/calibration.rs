//! Arrays that are not as they were drawn.

use slepbeam::{
    Array, Beamformer, Builder, Complex64, Direction, Error, Interferers, Job, Method, Place,
    Reference, Region, Samples, Sampling, WarningCode,
};
use slepbeam_sim::{ArrayErrors, BlockScene, ImperfectArray, Scene, Source, Trial, snr_db};

const LIGHT: f64 = 299_792_458.0;

fn source(azimuth: f64, speed: f64, level_db: f64) -> Source {
    let place = Place::new(Direction::from_degrees(azimuth, 0.0), speed);
    Source::at(place.point()).with_level_db(level_db)
}

fn built(array: &Array, errors: ArrayErrors, seed: u64) -> ImperfectArray {
    errors.draw(array, &mut Trial::new(seed, 0)).unwrap()
}

fn small_errors() -> ArrayErrors {
    ArrayErrors::default().with_gain_db(1.0)
}

/// Eight microphones, and a second of these sources in noise 10 dB under the first.
fn sound(errors: ArrayErrors, seed: u64, sources: &[Source]) -> (Builder, Vec<f64>, Vec<f64>) {
    let array = Array::spiral(8, 0.15).unwrap();
    let sampling = Sampling::real(8e3).unwrap().with_band(800.0, 3400.0).unwrap();
    let scene = Scene::imperfect(&built(&array, errors, seed), sampling, 1.0).with_seed(seed);
    let scene = sources.iter().cloned().fold(scene.with_noise_db(-10.0), Scene::with_source);
    let (scene, region) = (scene.build().unwrap(), Region::new((15.0, 45.0), 343.0));
    let builder = Beamformer::builder(&array, region, sampling);
    (builder, scene.samples().unwrap(), scene.truth().samples().unwrap())
}

#[test]
fn a_recording_keeps_its_null_whole_and_tracked() {
    let sources = [source(30.0, 343.0, 0.0), source(140.0, 343.0, 25.0)];
    let (builder, samples, truth) = sound(small_errors().with_position_m(3e-3), 1, &sources);
    for track in [None, Some(0.5)] {
        let builder = builder.clone().interferers(Interferers::Auto).track(track);
        let [learned, trusted] = [false, true].map(|trusts| {
            builder.clone().trust_array(trusts).build().unwrap().extract(&samples).unwrap()
        });
        let [good, bad] =
            [&learned, &trusted].map(|x| snr_db(&truth[500..7500], &x.signal[500..7500]));
        // An array that is trusted still gets nulls from the data.
        assert!(good > 15.0 && bad < good, "{track:?}: {good} and {bad} dB");
        let estimate = &learned.report.estimates[0];
        assert_eq!(
            (estimate.interferers.len(), trusted.report.estimates[0].array_errors),
            (1, None)
        );
        assert!((0.5..2.0).contains(&estimate.array_errors.unwrap().gain_db), "{estimate:?}");
    }
}

#[test]
fn three_uneven_microphones_null_the_louder_talker_and_not_the_wanted_one() {
    let (array, sampling) = (Array::circular(3, 0.12).unwrap(), Sampling::real(16e3).unwrap());
    let builder = Beamformer::builder(&array, Region::new((-42.0, -2.0), 343.0), sampling);
    let former = builder.interferers(Interferers::Auto).build().unwrap();
    for seed in 0..6 {
        let scene = Scene::imperfect(&built(&array, small_errors(), seed), sampling, 2.0)
            .with_source(source(-30.0, 343.0, 0.0).with_band(200.0, 5e3).with_pauses(0.3, 0.1))
            .with_source(source(90.0, 343.0, 7.0).with_band(200.0, 5e3).with_pauses(0.4, 0.1));
        let scene = scene.with_noise_db(-40.0).with_seed(seed).build().unwrap();
        let result = former.extract(&scene.samples::<f64>().unwrap()).unwrap();
        let (snr, estimate) = (
            snr_db(&scene.truth().samples().unwrap(), &result.signal),
            &result.report.estimates[0],
        );
        // At its grating frequencies this array passes the rival, which leaves 11 to 16 dB.
        assert!(snr > 10.0 && estimate.interferers.len() == 1, "{seed}: {snr} dB, {estimate:?}");
        assert!((estimate.azimuth_deg + 30.0).abs() < 0.5, "{seed}: {estimate:?}");
    }
}

#[test]
fn sources_in_a_flat_array_s_own_plane_lose_little_to_its_errors() {
    let (array, sampling) = (Array::spiral(12, 0.16).unwrap(), Sampling::real(16e3).unwrap());
    let sampling = sampling.with_band(500.0, 5e3).unwrap();
    let builder = Beamformer::builder(&array, Region::new((-6.0, 14.0), 343.0), sampling);
    let former = builder.interferers(Interferers::Auto).build().unwrap();
    let sources = [(2.0, 0.0), (-63.0, 2.0), (67.0, 24.0), (180.0, 23.0)];
    let snr = |errors, seed| {
        let scene = Scene::imperfect(&built(&array, errors, seed), sampling, 1.0).with_seed(seed);
        let sources = sources.map(|(azimuth, level)| source(azimuth, 343.0, level));
        let scene = sources.into_iter().fold(scene.with_noise_db(-25.0), Scene::with_source);
        let scene = scene.build().unwrap();
        let signal = former.extract(&scene.samples::<f64>().unwrap()).unwrap().signal;
        snr_db(&scene.truth().samples().unwrap()[800..15_200], &signal[800..15_200])
    };
    let perfect = snr(ArrayErrors::default(), 0);
    for seed in 0..4 {
        let flawed = snr(ArrayErrors::default().with_gain_db(0.5).with_delay_s(1e-5), seed);
        assert!(perfect > 30.0 && flawed > perfect - 2.0, "{seed}: {flawed} and {perfect} dB");
    }
}

#[test]
fn two_equal_sources_on_a_short_line_are_not_taken_for_diffuse_noise() {
    let (array, sampling) = (Array::line(4, 0.046).unwrap(), Sampling::real(16e3).unwrap());
    let sampling = sampling.with_band(500.0, 5e3).unwrap();
    let builder = Beamformer::builder(&array, Region::new((-12.0, 8.0), 343.0), sampling);
    let former = builder.interferers(Interferers::Auto).build().unwrap();
    for seed in 0..12 {
        let errors = ArrayErrors::default().with_gain_db(0.5).with_delay_s(1e-5);
        let scene = Scene::imperfect(&built(&array, errors, seed), sampling, 1.0).with_seed(seed);
        let scene = scene.with_source(source(-4.0, 343.0, 0.0)).with_noise_db(-28.0);
        let samples =
            scene.with_source(source(-52.0, 343.0, 0.0)).build().unwrap().samples::<f64>();
        let report = former.extract(&samples.unwrap()).unwrap().report;
        assert_eq!(report.estimates[0].interferers.len(), 1, "{seed}: {report:?}");
    }
}

#[test]
fn a_path_that_is_scattered_near_the_source_is_no_interferer() {
    let (array, sampling) = (Array::spiral(12, 0.2).unwrap(), Sampling::real(16e3).unwrap());
    let sampling = sampling.with_band(1e3, 6e3).unwrap();
    let builder = Beamformer::builder(&array, Region::new((20.0, 40.0), 343.0), sampling);
    let former = builder.interferers(Interferers::Auto).build().unwrap();
    for (seed, offset) in (0..).zip([2.0, -3.0, 4.0]) {
        // With one seed, the first source of each scene has the same signal.
        let scene = Scene::imperfect(&built(&array, small_errors(), seed), sampling, 1.0);
        let scene = scene.with_seed(seed);
        let path = scene.clone().with_source(source(30.0 + offset, 343.0, -6.0)).build().unwrap();
        let direct = scene.with_source(source(30.0, 343.0, 0.0)).with_noise_db(-20.0);
        let direct = direct.with_source(source(140.0, 343.0, 20.0)).build().unwrap();
        let (mut samples, less) =
            (direct.samples::<f64>().unwrap(), path.samples::<f64>().unwrap());
        samples.iter_mut().zip(less).for_each(|(x, path)| *x -= path);
        let estimate = former.extract(&samples).unwrap().report.estimates.remove(0);
        let found: Vec<f64> = estimate.interferers.iter().map(|x| x.azimuth_deg.round()).collect();
        assert!(matches!(found[..], [139.0..=141.0]), "{offset}: {found:?}");
    }
}

#[test]
fn a_good_array_gives_the_bits_that_trusting_it_does() {
    let sources = [source(30.0, 343.0, 0.0), source(140.0, 343.0, 10.0)];
    for (interferers, frames) in
        [(Interferers::None, 8000), (Interferers::Auto, 8000), (Interferers::Auto, 64)]
    {
        let present = if interferers == Interferers::None { 1 } else { 2 };
        let (builder, samples, _) = sound(ArrayErrors::default(), 2, &sources[..present]);
        let builder = builder.interferers(interferers);
        let [learned, trusted] = [false, true].map(|trusts| {
            builder
                .clone()
                .trust_array(trusts)
                .build()
                .unwrap()
                .extract(&samples[..8 * frames])
                .unwrap()
        });
        assert!(learned == trusted, "{interferers:?}, {frames} frames: {:?}", learned.report);
    }
}

#[test]
fn standard_errors_hold_whether_or_not_the_errors_are_learned() {
    for trusts in [false, true] {
        let score = |seed| {
            let (builder, samples, _) =
                sound(small_errors().with_delay_s(8e-6), seed, &[source(30.0, 343.0, 0.0)]);
            let report =
                builder.trust_array(trusts).build().unwrap().extract(&samples).unwrap().report;
            ((report.estimates[0].azimuth_deg - 30.0) / report.estimates[0].azimuth_std_deg).powi(2)
        };
        let ratio = ((0..16).map(score).sum::<f64>() / 16.0).sqrt();
        assert!((0.5..2.0).contains(&ratio), "{trusts}: {ratio}");
    }
}

/// Ten antennas, half a wavelength apart.
fn antennas() -> (Array, Sampling, Builder) {
    let (array, sampling) = (Array::line(10, 0.15).unwrap(), Sampling::complex(1e6, 1e9).unwrap());
    let builder = Beamformer::builder(&array, Region::new((-3.0, 9.0), LIGHT), sampling);
    (array, sampling, builder)
}

#[test]
fn a_jammed_block_keeps_its_nulls_and_its_count() {
    let (array, sampling, builder) = antennas();
    let former = builder.interferers(Interferers::Auto).build().unwrap();
    let sources = [source(3.0, LIGHT, 0.0), source(30.0, LIGHT, 20.0), source(50.0, LIGHT, 20.0)];
    // The second kind is a tenth of a wavelength.
    let kinds = [small_errors().with_phase_deg(5.0), ArrayErrors::default().with_position_m(0.03)];
    for (errors, seed) in kinds.into_iter().flat_map(|errors| (0..16).map(move |x| (errors, x))) {
        let scene = BlockScene::imperfect(&built(&array, errors, seed), sampling, 64);
        let block = scene.unwrap().draw(&mut Trial::new(seed, 1), &sources).unwrap();
        let result = former.extract(&block.noisy::<Complex64>(10.0)).unwrap();
        let (snr, report) = (snr_db(&block.truth::<Complex64>(), &result.signal), result.report);
        assert!(
            snr > 16.0 && report.warnings.iter().all(|x| x.code != WarningCode::FaultyChannels),
            "{seed}: {snr} dB, {report:?}"
        );
        assert_eq!(report.estimates[0].interferers.len(), 2, "{seed}");
    }
}

#[test]
fn a_calibration_serves_every_method_and_every_way_in() {
    let (array, sampling, builder) = antennas();
    let receivers = built(&array, small_errors().with_phase_deg(180.0), 3);
    let record = |azimuth| {
        let scene = Scene::imperfect(&receivers, sampling, 0.004).with_noise_db(-20.0);
        scene.with_source(source(azimuth, LIGHT, 0.0)).build().unwrap()
    };
    let (known, place) = (record(-20.0), Place::new(Direction::from_degrees(-20.0, 0.0), LIGHT));
    let calibration = slepbeam::calibrate(&array, sampling, &[Reference::new(&known, place)])
        .unwrap()
        .calibration;
    let builder = builder.calibration(calibration.clone());
    let (samples, truth): (Vec<Complex64>, Vec<Complex64>) =
        (record(3.0).samples().unwrap(), record(3.0).truth().samples().unwrap());
    // The phase that all receivers share is the signal's.
    let likeness = |signal: &[Complex64]| {
        let inner = |a: &[Complex64], b: &[Complex64]| {
            a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<Complex64>()
        };
        let truth = &truth[..signal.len()];
        inner(truth, signal).norm() / (inner(truth, truth) * inner(signal, signal)).re.sqrt()
    };
    for method in
        [Method::Refined, Method::Bilinear, Method::Slepian, Method::Das, Method::Mvdr, Method::Rcb]
    {
        let former = builder.clone().method(method).build().unwrap();
        for frames in [100, 4000] {
            let result = former.extract(&samples[..10 * frames]).unwrap();
            assert!(likeness(&result.signal) > 0.9, "{method}, {frames} frames");
        }
    }

    let former = builder.build().unwrap();
    let recording = Samples::new(&samples, 10).unwrap();
    let found = former.locate(&recording, Job::new(), None).unwrap();
    assert!(
        (found.estimates[0].azimuth_deg - 3.0).abs() < 0.05 && found.warnings.is_empty(),
        "{found:?}"
    );
    let signal = crate::modes::in_chunks(&former, &samples).0;
    assert!(likeness(&signal) > 0.99);

    let other = Beamformer::builder(&Array::line(10, 0.2).unwrap(), former.region(), sampling);
    assert!(matches!(other.calibration(calibration).build(), Err(Error::Calibration(_))));
}
