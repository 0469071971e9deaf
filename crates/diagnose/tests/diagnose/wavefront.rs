use slepbeam_diagnose::{Cause, Diagnosis, Examiner, Region};

use super::*;

fn diagnose<T: Sample>(array: &Array, channels: &[Vec<T>]) -> Diagnosis {
    let examiner = match T::IS_COMPLEX {
        true => Examiner::new(array, Region::new((-60.0, 60.0), LIGHT), radio()),
        false => Examiner::new(array, Region::new((20.0, 80.0), 343.0), audio()),
    };
    let samples = frames(channels);
    examiner
        .unwrap()
        .diagnose(&Samples::new(&samples, channels.len()).unwrap(), 0..u64::MAX)
        .unwrap()
}

fn ring(count: usize, radius_m: f64) -> Array {
    Array::circular(count, radius_m).unwrap()
}

fn talker(array: &Array, noise_db: f64) -> Vec<Vec<f64>> {
    record(array, place(57.0, 343.0), (noise_db, 1))
}

#[test]
fn healthy_arrays_fit_at_any_level_of_noise() {
    for (seed, array) in
        (0..).zip([ring(2, 0.05), ring(3, 0.04), ring(4, 0.032), ring(8, 0.1), ring(16, 1.0)])
    {
        for noise_db in [-40.0, -10.0, 0.0, 8.0, 14.0, 30.0] {
            let found =
                diagnose(&array, &record::<f64>(&array, place(57.0, 343.0), (noise_db, seed)));
            let is_lost = noise_db > 5.0 && found == Diagnosis::NoWavefront;
            assert!(found == Diagnosis::Fits || is_lost, "{seed} {noise_db} {found:?}");
        }
    }
}

#[test]
fn a_source_elsewhere_is_placed() {
    let array = ring(8, 0.1);
    for azimuth in [120.0, 160.0, -100.0, -20.0] {
        let found = diagnose(&array, &record::<f64>(&array, place(azimuth, 343.0), (-10.0, 2)));
        let Diagnosis::Outside(point) = found else { panic!("{azimuth} {found:?}") };
        assert!((Place::from_point(&point).direction().azimuth_deg() - azimuth).abs() < 1.0);
    }
}

#[test]
fn late_channels_are_named_with_their_slips() {
    for (array, slips) in [
        (ring(6, 0.032), vec![(1, 1)]),
        (ring(4, 0.032), vec![(2, -3)]),
        (ring(4, 0.032), vec![(0, 100)]),
        (ring(8, 0.1), vec![(3, 2), (6, -700)]),
    ] {
        for noise_db in [-20.0, -3.0] {
            let mut channels = talker(&array, noise_db);
            for &(m, slip) in &slips {
                channels[m].rotate_right(i64::rem_euclid(slip, 4000) as usize);
            }
            assert_eq!(diagnose(&array, &channels), Diagnosis::PoorFit(Cause::Late(slips.clone())));
        }
    }
    let mut channels = record::<Complex64>(&antennas(), place(20.0, LIGHT), (-20.0, 1));
    let slips = vec![(1, 288), (2, 413), (4, 1)];
    slips.iter().for_each(|&(m, slip)| channels[m].rotate_right(slip as usize));
    assert_eq!(diagnose(&antennas(), &channels), Diagnosis::PoorFit(Cause::Late(slips)));
}

#[test]
fn separate_recorders_are_told_from_a_late_channel() {
    let (array, lags) = (ring(4, 0.032), [0, 300, 900, 1500]);
    let mut channels = talker(&array, -20.0);
    channels.iter_mut().zip(lags).for_each(|(channel, lag)| channel.rotate_right(lag));
    let found = diagnose(&array, &channels);
    let Diagnosis::PoorFit(Cause::Unsynchronized(late)) = found else { panic!("{found:?}") };
    assert!(late.len() == 3 && late.iter().all(|&(m, lag)| (lag - lags[m] as f64).abs() < 4.0));
}

#[test]
fn swapped_and_copied_channels_are_paired() {
    let array = ring(8, 0.1);
    let mut channels = talker(&array, -10.0);
    channels.swap(2, 5);
    assert_eq!(diagnose(&array, &channels), Diagnosis::PoorFit(Cause::Swapped(vec![(2, 5)])));
    channels[2] = channels[0].clone();
    assert_eq!(diagnose(&array, &channels), Diagnosis::PoorFit(Cause::Copies(vec![(0, 2)])));
}

#[test]
fn a_wrong_scale_and_a_near_source_are_measured() {
    let channels = talker(&ring(8, 0.1), -20.0);
    for (radius_m, expected) in [(0.05, 2.0), (1e-4, 1000.0)] {
        let found = diagnose(&ring(8, radius_m), &channels);
        let Diagnosis::PoorFit(Cause::Scale(scale)) = found else { panic!("{found:?}") };
        assert!((scale / expected - 1.0).abs() < 0.02, "{scale}");
    }
    let array = Array::spiral(12, 0.4).unwrap();
    let found =
        diagnose(&array, &record::<f64>(&array, place(57.0, 343.0).with_range(1.0), (-20.0, 1)));
    let Diagnosis::PoorFit(Cause::Near(point)) = found else { panic!("{found:?}") };
    assert!((Place::from_point(&point).range_m().unwrap() - 1.0).abs() < 0.05);
}

#[test]
fn unmatched_receivers_are_told_by_their_phases() {
    let mut channels = record::<Complex64>(&antennas(), place(20.0, LIGHT), (-10.0, 1));
    for (channel, degrees) in channels.iter_mut().zip([0, 70, -50, 20, 110, -100, 45, 160, -30]) {
        channel.iter_mut().for_each(|x| *x *= Complex64::cis(f64::from(degrees).to_radians()));
    }
    let found = diagnose(&antennas(), &channels);
    assert!(matches!(found, Diagnosis::PoorFit(Cause::Phases(40.0..))), "{found:?}");
}

#[test]
fn the_quick_measure_sees_a_wavefront_from_anywhere_and_none_in_noise() {
    let array = Array::spiral(16, 0.2).unwrap();
    let examiner = Examiner::new(&array, Region::new((20.0, 80.0), 343.0), audio()).unwrap();
    for azimuth in [0.0, 100.0, -133.0] {
        let block = frames(&record::<f64>(&array, place(azimuth, 343.0), (-10.0, 3)));
        let power = block[..16 * 256].iter().map(|x| x * x).sum::<f64>() / (16.0 * 256.0);
        assert!(examiner.holds_more_than(&block, 0.7 * power));
        assert!(!examiner.holds_more_than(&block, power));
    }
    let noise = frames(&record::<f64>(&array, place(0.0, 343.0), (60.0, 3)));
    assert!(noise.chunks_exact(16 * 200).all(|block| !examiner.holds_more_than(block, 2e4)));
}

#[test]
fn degenerate_input_is_no_wavefront_or_an_error() {
    let array = ring(4, 0.1);
    for length in [1, 9, 40, 300] {
        assert_eq!(diagnose(&array, &vec![vec![0.0; length]; 4]), Diagnosis::NoWavefront);
        diagnose(&array, &vec![vec![1e300; length]; 4]);
    }
    let examiner = Examiner::new(&array, Region::new(0.0, 343.0), audio()).unwrap();
    let error = examiner.diagnose(&Samples::new(&[0.0; 30], 3).unwrap(), 0..10).unwrap_err();
    assert!(error.to_string().contains("3 channels"));
}

#[test]
fn a_slip_that_another_direction_mimics_is_not_pinned_on_one_channel() {
    let array = ring(4, 0.032);
    let mut channels = talker(&array, -20.0);
    channels[1].rotate_right(1);
    let found = diagnose(&array, &channels);
    let Diagnosis::PoorFit(Cause::EitherLate(choices)) = found else { panic!("{found:?}") };
    assert!(choices.contains(&vec![(1, 1)]) && choices.contains(&vec![(2, -1)]));
}
