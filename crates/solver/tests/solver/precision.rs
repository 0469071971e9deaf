//! Single-precision samples against the same values solved in double precision.

use std::sync::Arc;

use crate::common::{METHODS, Room, paper, real_parts, seeded, sound};
use proptest::prelude::*;
use slepbeam_geometry::{Array, Region, Wave};
use slepbeam_signal::{Complex32, Complex64};
use slepbeam_sim::{BlockScene, Setting, Source, Tally, Trial, snr_db};
use slepbeam_solver::{ChannelFault, Fit, Plan};

fn widened(samples: &[Complex32]) -> Vec<Complex64> {
    samples.iter().map(|y| Complex64::new(y.re.into(), y.im.into())).collect()
}

/// The flags are the same, and the levels are close.
fn assert_alike(single: &Fit, double: &Fit) {
    let flags = |fit: &Fit| (fit.no_source, fit.on_edge, fit.ambiguous);
    assert_eq!(flags(single), flags(double));
    assert!((single.snr / double.snr - 1.0).abs() < 0.01, "{single:?} {double:?}");
}

#[test]
fn nothing_is_lost_at_any_snr() {
    for setting in [Setting::line(9.0), Setting::planar(4.5), Setting::narrowband(3.0)] {
        let setting = setting.unwrap();
        for method in &METHODS[..2] {
            let plan = paper(&setting).method(*method).build().unwrap();
            let [mut narrow, mut wide] = [plan.scratch(), plan.scratch()];
            // The two climb under different ridges, so their angles are judged by the truth.
            let mut angles = Tally::default();
            for snr in [-10.0, 0.0, 10.0, 15.0, 20.0, 25.0, 30.0, 60.0] {
                let [mut of_single, mut of_double] = [Tally::default(); 2];
                for block in (0..24).map(|index| setting.trial(7, index).unwrap()) {
                    let samples = block.noisy::<Complex32>(snr);
                    let single = plan.solve(&samples, &mut narrow).unwrap();
                    let double = plan.solve(&widened(&samples), &mut wide).unwrap();
                    assert_alike(single.fit(), double.fit());
                    let unit = double.fit().standard_error[0];
                    let error = |fit: &Fit| ((fit.point[0] - block.point()[0]) / unit).powi(2);
                    angles.add(error(single.fit()), error(double.fit()));
                    of_single.add_snr(&block.truth(), single.signal());
                    of_double.add_snr(&block.truth(), double.signal());
                }
                let loss = of_double.db() - of_single.db();
                assert!(loss.abs() < 0.002, "{method:?} at {snr} dB loses {loss} dB");
            }
            assert!(angles.ratio().sqrt() < 1.01, "{method:?}: {}", angles.ratio());
        }
    }
}

#[test]
fn faults_are_found_alike_and_a_clean_block_stays_clean() {
    let setting = Setting::line(4.5).unwrap();
    let block = setting.trial(2, 0).unwrap();
    for (method, snr) in METHODS[..2].iter().flat_map(|&method| [(method, 15.0), (method, 70.0)]) {
        let plan = paper(&setting).method(method).build().unwrap();
        let mut samples = block.noisy::<Complex32>(snr);
        samples.chunks_mut(64).for_each(|frame| (frame[5], frame[40]) = (-frame[5], 0.0.into()));
        let [mut narrow, mut wide] = [plan.scratch(), plan.scratch()];
        let single = plan.solve(&samples, &mut narrow).unwrap();
        let double = plan.solve(&widened(&samples), &mut wide).unwrap();
        assert_eq!(single.faults(), [(5, ChannelFault::Inverted), (40, ChannelFault::Dead)]);
        assert!(snr_db(double.signal(), single.signal()) > snr + 35.0);
    }
}

#[test]
fn degenerate_and_extreme_blocks_are_solved_as_in_double_precision() {
    let room = Room::spiral();
    let patterns: [fn(usize) -> f32; 6] = [
        |_| 0.0,
        |_| 1.0,
        |l| f32::from(l == 100),
        |l| 1e-42 * (l as f32).sin(),
        |l| f32::MAX * ((l * l) as f32).sin(),
        |l| (if l % 16 == 3 { 1e9 } else { 1e-16 }) * ((l * l) as f32).sin(),
    ];
    for (method, pattern) in METHODS.into_iter().flat_map(|m| patterns.map(|p| (m, p))) {
        let plan = room.plan(Region::new((20.0, 40.0), 343.0)).method(method).build().unwrap();
        let samples: Vec<f32> = (0..16 * 48).map(pattern).collect();
        let exact: Vec<f64> = samples.iter().map(|&y| y.into()).collect();
        let [mut narrow, mut wide] = [plan.scratch(), plan.scratch()];
        let single = plan.solve(&samples, &mut narrow).unwrap();
        let double = plan.solve(&exact, &mut wide).unwrap();
        assert_eq!(single.faults(), double.faults());
        let (fits, [a, b]) = ([single.fit(), double.fit()], [single.signal(), double.signal()]);
        assert!((fits[0].explained - fits[1].explained).abs() < 1e-4, "{method:?} {fits:?}");
        // One live channel leaves the place open, and with it the signal's delay.
        let is_open = double.faults().len() == 15;
        assert!(is_open || a == b || snr_db(b, a) > 50.0, "{method:?} {fits:?}");
    }
}

#[test]
fn doubts_are_raised_alike() {
    let room = Room::new(Array::line(12, 0.04).unwrap());
    let samples = room.block(0, &[Source::at(sound(60.0, 0.0))]).noisy::<f32>(10.0);
    // A line cannot tell 60 degrees from 120.
    for (span, doubts) in [((40.0, 140.0), (false, true)), ((30.0, 55.0), (true, false))] {
        let plan = room.plan(Region::new(span, 343.0)).build().unwrap();
        let fit = *plan.solve(&samples, &mut plan.scratch()).unwrap().fit();
        assert_eq!((fit.on_edge, fit.ambiguous), doubts);
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn at_a_known_place_rounding_is_far_below_the_noise(
        sensors in 2..130_usize, snapshots in 1..200_usize, radius in 0.02..0.6,
        snr in -10.0..50.0, decades in -18..18,
    ) {
        let Room { array, sampling } = Room::new(Array::spiral(sensors, radius).unwrap());
        let (wave, place) = (Arc::new(Wave::new(&array)), sound(33.0, 41.0));
        let sector = Region::new((20.0, 40.0), 343.0).with_elevation((30.0, 50.0)).sector().unwrap();
        let plan = Plan::builder(wave.clone(), &sector, sampling, snapshots).build().unwrap();
        let scene = BlockScene::new(wave, sampling, snapshots).unwrap();
        let block = scene.draw(&mut Trial::new(1, 0), &[Source::at(place)]).unwrap();
        let unit = 10.0_f32.powi(decades);
        let samples: Vec<f32> = block.noisy::<f32>(snr).iter().map(|y| y * unit).collect();
        let exact: Vec<f64> = samples.iter().map(|&y| y.into()).collect();
        let truth: Vec<f64> = block.truth::<f64>().iter().map(|s| s * f64::from(unit)).collect();
        let mut scratch = plan.scratch();
        let single = real_parts(plan.solve_at(&place, &samples, &mut scratch).unwrap().signal());
        let double = real_parts(plan.solve_at(&place, &exact, &mut scratch).unwrap().signal());
        prop_assert!(snr_db(&double, &single) > snr_db(&truth, &double) + 25.0);
    }
}
