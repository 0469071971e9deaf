//! What each method does to a source, an interferer and awkward blocks.

use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_baselines::{Covariance, Method, Plan, PlanBuilder, steering_vector};
use slepbeam_geometry::{Array, Direction, Place, Region, Wave, Wavefront};
use slepbeam_signal::Sampling;
use slepbeam_sim::*;

const METHODS: [Method; 5] =
    [Method::DelayAndSum, Method::Mvdr, Method::Rcb, Method::Dcrcb, Method::MvdrRab];

fn builder(
    array: &Array,
    region: Region,
    sampling: Sampling,
    snapshots: usize,
    method: Method,
) -> PlanBuilder {
    let [sector, all] =
        [region, region.surroundings(array)].map(|r| r.sector().expect("a valid region"));
    Plan::builder(Arc::new(Wave::new(array)), sector, sampling, snapshots, method)
        .with_surroundings(all)
}

fn paper(setting: &Setting, method: Method) -> PlanBuilder {
    builder(setting.array(), setting.region(), setting.sampling(), 32, method)
}

/// The pooled SNR, and the mean of the SNRs that the fits claim, when steered to the truth.
fn score(setting: &Setting, method: Method, nominal_db: f64) -> (f64, f64) {
    let plan = paper(setting, method).build().expect("a plan");
    let (mut measured, mut claimed, mut output) =
        (Tally::default(), Tally::default(), [Complex64::ZERO; 32]);
    for block in (0..100).map(|index| setting.trial(1, index).expect("a trial")) {
        let fit =
            plan.run_at(&block.point(), &block.noisy(nominal_db), &mut output).expect("a fit");
        assert!(
            !fit.no_source && (fit.point[0] - block.point()[0]).abs() < 0.3,
            "{method:?} {fit:?}"
        );
        measured.add_snr(&block.truth(), &output);
        claimed.add(fit.snr, 1.0);
    }
    (measured.db(), claimed.db())
}

#[test]
fn a_narrowband_block_takes_the_textbook_form() {
    let setting = Setting::narrowband(3.0).unwrap();
    let block: Vec<Complex64> = setting.trial(0, 0).unwrap().noisy(0.0);
    let presumed =
        steering_vector(&Wavefront::of(&*setting.model(), &setting.sector().midpoint()), 20e9);
    let covariance = Covariance::from_snapshots(&block, 64).unwrap().with_loading(0.5).unwrap();
    let beam = covariance.rcb(&presumed, 9.0).unwrap();
    let mut output = [Complex64::ZERO; 32];
    paper(&setting, Method::Rcb)
        .with_epsilon(9.0)
        .with_loading(0.5)
        .build()
        .unwrap()
        .run(&block, &mut output)
        .unwrap();
    assert!(block.chunks(64).map(|x| beam.apply(x)).eq(output));
}

#[test]
fn with_a_singular_covariance_each_method_is_near_the_ideal_and_says_so() {
    let setting = Setting::narrowband(3.0).unwrap();
    for (method, nominal) in METHODS[1..].iter().flat_map(|&method| [(method, 0.0), (method, 20.0)])
    {
        let (measured, claimed) = score(&setting, method, nominal);
        assert!(nominal + to_db(64.0) - measured < 1.0 && (claimed - measured).abs() < 1.5);
    }
}

#[test]
fn a_short_broadband_block_keeps_its_source() {
    let setting = Setting::line(3.0).unwrap();
    let plain = score(&setting, Method::DelayAndSum, 20.0).0;
    for method in METHODS {
        let measured = score(&setting, method, 20.0).0;
        assert!(measured > plain - 3.0 && plain > 14.0, "{method:?}: {measured} against {plain}");
    }
}

#[test]
fn sub_bands_reject_an_interferer_in_real_samples() {
    let (array, region) = (Array::line(12, 0.04).unwrap(), Region::new((25.0, 35.0), 343.0));
    let sampling = Sampling::real(8e3).unwrap().with_band(1500.0, 3500.0).unwrap();
    let from =
        |azimuth| Source::at(Place::new(Direction::from_degrees(azimuth, 0.0), 343.0).point());
    let scene = Scene::new(Arc::new(Wave::new(&array)), sampling, 2.0).with_noise_db(-10.0);
    let recording =
        scene.with_source(from(30.5)).with_source(from(-30.0).with_level_db(20.0)).build().unwrap();
    let (block, truth) =
        (recording.samples::<f32>().unwrap(), recording.truth().samples::<f32>().unwrap());
    let snrs = METHODS.map(|method| {
        let mut output = vec![0.0; 16_000];
        builder(&array, region, sampling, 16_000, method)
            .build()
            .unwrap()
            .run(&block, &mut output)
            .unwrap();
        snr_db(&truth, &output)
    });
    assert!(snrs[1..].iter().all(|snr| *snr > snrs[0] + 8.0), "{snrs:?}");
}

#[test]
fn noise_alone_is_called_no_source() {
    let setting = Setting::narrowband(3.0).unwrap();
    for plan in METHODS.map(|method| paper(&setting, method).build().unwrap()) {
        for index in 0..10 {
            let noise = setting.scene().draw(&mut Trial::new(2, index), &[]).unwrap().noisy(0.0);
            assert!(plan.run(&noise, &mut [Complex64::ZERO; 32]).unwrap().no_source);
        }
    }
}

#[test]
fn awkward_blocks_give_finite_output() {
    let (all, region) = (Sampling::real(8e3).unwrap(), Region::new((-10.0, 10.0), 343.0));
    let shapes = [(1, 1), (1, 40), (5, 1), (5, 3), (5, 300)];
    for (method, (sensors, frames)) in METHODS.iter().flat_map(|&m| shapes.map(|shape| (m, shape)))
    {
        for (sampling, loading) in
            [(all, None), (all, Some(0.0)), (all.with_band(900.0, 901.0).unwrap(), None)]
        {
            let settings =
                builder(&Array::line(sensors, 0.05).unwrap(), region, sampling, frames, method);
            let plan = settings.with_loading(loading).build().unwrap();
            // Silence, then one tone on every channel at any scale.
            for size in [0.0, 1e-310, 1.0, 1e308] {
                let block: Vec<_> = (0..sensors * frames)
                    .map(|at| size * (0.7 * (at / sensors) as f64).cos())
                    .collect();
                let mut output = vec![f64::NAN; frames];
                let fit = plan.run(&block, &mut output).unwrap();
                let figures =
                    [fit.snr, fit.explained, fit.signal_power, fit.noise_power, fit.point[0]];
                assert!(
                    output.iter().chain(&figures).all(|x| x.is_finite()),
                    "{method:?} {size} {fit:?}"
                );
                assert!(!fit.standard_error[0].is_nan());
                if size == 1.0 && frames == 300 && sampling == all && loading.is_none() {
                    let tone: Vec<_> = block.iter().step_by(sensors).copied().collect();
                    assert!(snr_db(&tone, &output) > 20.0, "{method:?} {}", snr_db(&tone, &output));
                }
            }
        }
    }
}

#[test]
fn bad_plans_and_blocks_are_refused() {
    let setting = Setting::narrowband(3.0).unwrap();
    assert!(paper(&setting, Method::MvdrRab).with_surroundings(None).build().is_err());
    assert!(paper(&setting, Method::Rcb).with_epsilon(-1.0).build().is_err());
    let plan = paper(&setting, Method::Mvdr).build().unwrap();
    let (mut block, mut output) = (vec![Complex64::ONE; 2048], [Complex64::ZERO; 32]);
    assert!(
        plan.run(&block[64..], &mut output).is_err()
            && plan.run(&[0.0; 2048], &mut [0.0; 32]).is_err()
    );
    assert!(plan.run_at(&Default::default(), &block, &mut output).is_err());
    block[65].im = f64::INFINITY;
    assert!(plan.run(&block, &mut output).unwrap_err().to_string().contains("channel 2, sample 2"));
}

#[test]
fn a_source_beyond_the_first_null_keeps_its_sign() {
    let setting = Setting::narrowband(3.0).unwrap();
    let source = Source::at(setting.sector().at(|_| 0.98));
    let block = setting.scene().draw(&mut Trial::new(0, 0), &[source]).unwrap();
    let mut output = [Complex64::ZERO; 32];
    for (method, epsilon) in [(Method::Rcb, 63.0), (Method::Dcrcb, 110.0)] {
        let plan = paper(&setting, method).with_epsilon(epsilon).build().unwrap();
        plan.run(&block.noisy(10.0), &mut output).unwrap();
        // A reversed sign gives -6 dB. RCB listens through a sidelobe here, 13 dB under the ideal 28.
        assert!(snr_db(&block.truth(), &output) > 12.0, "{method:?}");
    }
}
