//! Every method and every route, through the one interface.
#![allow(clippy::unwrap_used)]

mod beams;
mod calibration;
mod delay;
mod doubt;
mod maps;
mod meetings;
mod modes;
mod rooms;
mod scenes;
mod slope;
mod sources;
mod spiral;
mod stored;

use std::ops::ControlFlow;
use std::sync::Arc;

use slepbeam::{
    Array, Beamformer, Builder, Complex32, Complex64, Direction, Error, Interferers, Job, Method,
    Quantity, Region, Samples, Sampling, WarningCode,
};
use slepbeam_baselines::{Covariance, steering_vector};
use slepbeam_geometry::{Place, Wave, Wavefront};
use slepbeam_sim::{BlockScene, Fault, Scene, Setting, Source, snr_db};

use crate::spiral::*;

/// The search for a scene would spend a sixth of its time in glibc's.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn builder() -> Builder {
    Beamformer::builder(&array(), Region::new((27.0, 33.0), 343.0), sampling())
}

/// The methods that take any recording.
fn general_methods() -> impl Iterator<Item = Method> {
    Method::named().filter(|&method| method != Method::Adaptive)
}

fn middle(signal: &[f64]) -> &[f64] {
    &signal[signal.len() / 4..3 * signal.len() / 4]
}

#[test]
fn every_method_mends_channels_and_recovers_the_signal_at_every_length() {
    for frames in [96, 256, 257, 1025, 6000] {
        let faulty = scene(frames, 30.0).with_fault(1, Fault::Inverted).with_fault(7, Fault::Dead);
        let (samples, truth) = record(&faulty);
        for method in general_methods() {
            let former = builder().method(method).channel_numbers(101..).build().unwrap();
            let result = former.extract(&samples).unwrap();
            let snr = snr_db(middle(&truth), middle(&result.signal));
            assert!(result.signal.len() == frames && snr > 24.0, "{method}, {frames}: {snr}");
            let [warning] = &result.report.warnings[..] else {
                panic!("{method} {frames}: {:?}", result.report)
            };
            assert_eq!(
                (warning.code, &warning.channels[..]),
                (WarningCode::FaultyChannels, &[102, 108][..])
            );
            assert!((result.report.estimates[0].azimuth_deg - 30.0).abs() < 0.5);
            assert_eq!(method.name().parse::<Method>().unwrap(), method);
        }
    }
}

#[test]
fn every_method_is_finite_on_degenerate_input() {
    let patterns: [fn(usize) -> f64; 3] =
        [|_| 0.0, |l| (0.9 * (l / SENSORS) as f64).sin(), |l| ((l / SENSORS).pow(2) as f64).sin()];
    for (frames, pattern) in [40, 2000].into_iter().flat_map(|n| patterns.map(|p| (n, p))) {
        let samples: Vec<f64> = (0..frames * SENSORS).map(pattern).collect();
        for method in general_methods() {
            let result = builder().method(method).build().unwrap().extract(&samples).unwrap();
            let estimate = &result.report.estimates[0];
            assert!(result.signal.iter().all(|x| x.abs() < 20.0), "{method}, {frames}");
            assert!(estimate.snr_db.is_finite() && estimate.level_db.is_finite());
            assert!((0.0..=1.0).contains(&estimate.explained));
        }
    }
}

#[test]
fn a_stack_is_its_blocks_one_by_one_on_any_number_of_threads() {
    let setting = Setting::line(9.0).unwrap();
    let former =
        Beamformer::builder(setting.array(), setting.region(), setting.sampling()).build().unwrap();
    let blocks: Vec<Vec<Complex32>> =
        (0..150).map(|i| setting.trial(1, i).unwrap().noisy(10.0)).collect();
    let (samples, alone) =
        (blocks.concat(), blocks.iter().map(|block| former.extract(block).unwrap().signal));
    let expected = alone.collect::<Vec<_>>().concat();
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let stack = Samples::new(&samples, 64).unwrap().in_blocks(32).unwrap();
        let result = pool.install(|| former.extract_from::<Complex32>(&stack, Job::new())).unwrap();
        assert_eq!(result.signal, expected);
        assert!((result.report.estimates[149].time_s * 10e9 - 149.5 * 32.0).abs() < 1e-6);
    }
}

#[test]
fn long_blocks_each_have_their_own_direction() {
    let samples = [28.0, 32.0].map(|azimuth| record(&scene(2000, azimuth)).0).concat();
    let stack = Samples::new(&samples, SENSORS).unwrap().in_blocks(2000).unwrap();
    let result = builder().build().unwrap().extract_from::<f64>(&stack, Job::new()).unwrap();
    for (estimate, (time_s, azimuth)) in
        result.report.estimates.iter().zip([(0.125, 28.0), (0.375, 32.0)])
    {
        assert!(
            (estimate.time_s - time_s).abs() < 1e-3 && (estimate.azimuth_deg - azimuth).abs() < 0.1
        );
    }
    assert_eq!((result.signal.len(), result.report.estimates.len()), (4000, 2));
}

#[test]
fn live_input_in_any_chunks_gives_the_recordings_output() {
    let samples = record(&scene(5000, 31.0)).0;
    for builder in [builder().track(0.1), builder().method(Method::Das)] {
        let former = builder.build().unwrap();
        let (mut live, mut signal) = (former.live().unwrap(), Vec::new());
        for (index, chunk) in samples.chunks(1001).enumerate() {
            live.push(chunk, &mut signal).unwrap();
            assert!(signal.len() as u64 + live.delay_frames() >= (index * 1001 / SENSORS) as u64);
        }
        live.finish(&mut signal).unwrap();
        assert_eq!(signal, former.extract(&samples).unwrap().signal);
    }
    assert!(builder().build().unwrap().live::<f64>().is_err());
}

#[test]
fn an_interferer_is_removed_and_both_sources_are_located() {
    for frames in [64, 8000] {
        let (samples, truth) =
            record(&scene(frames, 31.0).with_source(source(-100.0).with_level_db(15.0)));
        let named = builder().interferer_in(Region::new((-120.0, -80.0), 343.0));
        for builder in [builder().interferers(Interferers::Auto), named] {
            let result = builder.build().unwrap().extract(&samples).unwrap();
            assert!(snr_db(middle(&truth), middle(&result.signal)) > 26.0, "{frames}");
            assert!((result.report.estimates[0].interferers[0].azimuth_deg + 100.0).abs() < 0.2);
        }
        let all_round =
            Beamformer::builder(&array(), Region::new((-180.0, 180.0), 343.0), sampling());
        let recording = Samples::new(&samples, SENSORS).unwrap();
        let report = all_round.build().unwrap().locate(&recording, Job::new(), None).unwrap();
        let azimuths: Vec<f64> = report.estimates.iter().map(|e| e.azimuth_deg.round()).collect();
        assert_eq!(azimuths, [-100.0, 31.0]);
    }
}

#[test]
fn a_line_that_is_searched_all_round_reports_the_front() {
    let line = Array::line(8, 0.04).unwrap();
    for (seconds, azimuth) in [(0.01, 150.0), (0.01, -20.0), (0.5, 30.0), (0.5, -160.0)] {
        let scene = Scene::new(Arc::new(Wave::new(&line)), sampling(), seconds)
            .with_source(source(azimuth));
        let former = Beamformer::builder(&line, Region::new((-180.0, 180.0), 343.0), sampling())
            .build()
            .unwrap();
        let report =
            former.locate(&scene.with_noise_db(-30.0).build().unwrap(), Job::new(), None).unwrap();
        let front = f64::to_radians(azimuth).sin().asin().to_degrees();
        assert!((report.estimates[0].azimuth_deg - front).abs() < 0.3, "{report:?}");
        assert_eq!((report.estimates.len(), report.warnings[0].code), (1, WarningCode::Ambiguous));
    }
}

#[test]
fn an_inspection_peaks_at_the_source_and_holds_its_power() {
    for frames in [200, 8000] {
        let simulation = scene(frames, 31.0).build().unwrap();
        let job = Job::new().inspect(true);
        let report =
            builder().build().unwrap().extract_from::<f32>(&simulation, job).unwrap().report;
        let seen = report.inspection.unwrap();
        let [(Quantity::Azimuth, azimuths)] = &seen.axes[..] else { panic!("{:?}", seen.axes) };
        let peak = azimuths.iter().zip(&seen.explained).max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
        assert!((peak.0 - 31.0).abs() < 0.3 && *peak.1 > 0.9, "{peak:?}");
        for spectrum in [&seen.before, &seen.after] {
            let power =
                spectrum.iter().sum::<f64>() * (seen.frequencies_hz[1] - seen.frequencies_hz[0]);
            assert!((0.7..1.4).contains(&power), "{frames}: {power}");
        }
    }
}

#[test]
fn bad_calls_name_their_cause() {
    let (former, samples) = (builder().build().unwrap(), record(&scene(4000, 31.0)).0);
    let recording = Samples::new(&samples, SENSORS).unwrap();
    let refusal = |recording, job| former.extract_from::<f64>(recording, job).unwrap_err();
    assert!(matches!(former.extract::<f64>(&[]), Err(Error::Empty)));
    assert!(matches!(
        former.extract(&[Complex32::ONE; SENSORS]),
        Err(Error::SampleKind { complex: true })
    ));
    assert!(matches!(refusal(&recording, Job::new().start_s(0.5)), Error::Window { .. }));
    assert!(matches!(refusal(&recording, Job::new().start_s(f64::NAN)), Error::Window { .. }));
    let (narrow, stack) = (Samples::new(&samples, 6).unwrap(), recording.in_blocks(40).unwrap());
    assert!(refusal(&narrow, Job::new()).to_string().contains("6 channels and the array has 12"));
    assert!(matches!(refusal(&stack, Job::new().end_s(0.1)), Error::Conflict(_)));
    for recording in [&recording, &stack] {
        let mut stop = |_| ControlFlow::Break(());
        let result = former.extract_from::<f64>(recording, Job::new().progress(&mut stop));
        assert!(matches!(result, Err(Error::Cancelled)));
    }
    assert!(builder().method(Method::Das).interferers(Interferers::Auto).build().is_err());
    assert!("music".parse::<Method>().unwrap_err().to_string().contains("mvdr-rab"));
}

#[test]
fn a_block_of_some_hundred_frames_is_exact_up_to_its_ends() {
    let (samples, truth) = record(&scene(700, 31.0).with_noise_db(-60.0));
    for method in [Method::Refined, Method::Bilinear] {
        let signal = builder().method(method).build().unwrap().extract(&samples).unwrap().signal;
        assert!(snr_db(&truth, &signal) > 69.0, "{method}: {}", snr_db(&truth, &signal));
    }
}

#[test]
fn a_long_narrowband_block_takes_a_baselines_textbook_form() {
    let setting = Setting::narrowband(1.0).unwrap();
    let scene = BlockScene::new(setting.model(), setting.sampling(), 3000).unwrap();
    let samples: Vec<Complex32> = scene.trial(setting.sector(), 1, 0).unwrap().noisy(10.0);
    let former = Beamformer::builder(setting.array(), setting.region(), setting.sampling());
    let former = former.method(Method::Rcb).epsilon(20.0).loading(0.0).build().unwrap();
    let stack = Samples::new(&samples, 64).unwrap().in_blocks(3000).unwrap();

    let midpoint = Wavefront::of(&*setting.model(), &setting.sector().midpoint());
    let wide: Vec<_> = samples.iter().map(|y| Complex64::new(y.re.into(), y.im.into())).collect();
    let covariance = Covariance::from_snapshots(&wide, 64).unwrap().with_loading(0.0).unwrap();
    let beam = covariance.rcb(&steering_vector(&midpoint, 20e9), 20.0).unwrap();
    let expected: Vec<_> = wide.chunks(64).map(|snapshot| beam.apply(snapshot)).collect();
    assert!(snr_db(&expected, &former.extract_from(&stack, Job::new()).unwrap().signal) > 100.0);
}

#[test]
fn bilinear_takes_a_sector_that_is_too_wide_to_embed() {
    let (large, place) =
        (Array::spiral(16, 0.6).unwrap(), Place::new(Direction::from_degrees(179.0, 50.0), 343.0));
    let scene = Scene::new(Arc::new(Wave::new(&large)), sampling(), 0.008)
        .with_source(Source::at(place.point()));
    let (samples, truth) = record(&scene.with_noise_db(-20.0));
    let sky = Region::new((-180.0, 180.0), 343.0).with_elevation((0.0, 90.0));
    let former =
        Beamformer::builder(&large, sky, sampling()).method(Method::Bilinear).build().unwrap();
    let result = former.extract(&samples).unwrap();
    assert!(
        snr_db(&truth, &result.signal) > 29.0
            && (result.report.estimates[0].azimuth_deg - 179.0).abs() < 0.2
    );
    let refined =
        Beamformer::builder(&large, sky, sampling()).build().unwrap().extract(&samples).unwrap();
    assert!(snr_db(&refined.signal, &result.signal) < 80.0);
}
