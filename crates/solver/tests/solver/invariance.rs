//! What must not change the answer, and input that must not break a solve.

use crate::common::{METHODS, Room, paper, radio, seeded, sound};
use proptest::prelude::*;
use slepbeam_geometry::{Array, Region};
use slepbeam_signal::{Complex32, Complex64};
use slepbeam_sim::{Setting, Source, snr_db};
use slepbeam_solver::{Error, Fit, Interferers, Method, Plan};

fn region() -> Region {
    Region::new((20.0, 40.0), 343.0).with_elevation((30.0, 50.0))
}

fn solve(room: &Room, method: Method, samples: &[f64]) -> (Vec<Complex64>, Fit) {
    let plan = room.plan(region()).method(method).build().unwrap();
    let mut scratch = plan.scratch();
    let solution = plan.solve(samples, &mut scratch).unwrap();
    (solution.signal().to_vec(), *solution.fit())
}

proptest! {
    #![proptest_config(seeded(9))]

    #[test]
    fn a_complex_factor_passes_straight_through(
        index in 0..1000_u64, method in 0..3_usize, decades in -60.0..60.0, phase in -3.0..3.0,
    ) {
        let (setting, gamma) = (Setting::line(4.5).unwrap(), Complex64::from_polar(10.0_f64.powf(decades), phase));
        let plan = paper(&setting).method(METHODS[method]).build().unwrap();
        let (samples, mut scratch) = (setting.trial(2, index).unwrap().noisy::<Complex64>(10.0), plan.scratch());
        let scaled = |values: &[Complex64]| values.iter().map(|value| value * gamma).collect::<Vec<_>>();
        let expected = scaled(plan.solve(&samples, &mut scratch).unwrap().signal());
        prop_assert!(snr_db(&expected, plan.solve(&scaled(&samples), &mut scratch).unwrap().signal()) > 100.0);
    }

    #[test]
    fn moving_and_reordering_the_sensors_changes_nothing(
        order in Just((0..16).collect::<Vec<usize>>()).prop_shuffle(),
        shift in prop::array::uniform3(-9.0..9.0), method in 0..3_usize,
    ) {
        let room = Room::spiral();
        let samples = room.block(0, &[Source::at(sound(33.0, 41.0))]).noisy::<f64>(15.0);
        let place = |&m: &usize| std::array::from_fn(|axis| room.array.positions_m()[m][axis] + shift[axis]);
        let other = Room::new(Array::new(order.iter().map(place).collect::<Vec<[f64; 3]>>()).unwrap());
        let reordered: Vec<f64> = samples.chunks(16).flat_map(|frame| order.iter().map(|&m| frame[m])).collect();
        let (a, b) = (solve(&room, METHODS[method], &samples), solve(&other, METHODS[method], &reordered));
        prop_assert!(snr_db(&a.0, &b.0) > 90.0 && (a.1.point[0] - b.1.point[0]).abs() < 1e-4);
    }
}

#[test]
fn dirty_scratch_gives_the_same_bits() {
    let setting = Setting::line(4.5).unwrap();
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let [first, second] = [0, 1].map(|i| setting.trial(1, i).unwrap().noisy::<Complex32>(5.0));
    let dirt: Vec<_> =
        (0..).zip(second).map(|(l, y)| y * [1.0, 0.0, -1.0][(l % 64_usize).max(61) % 61]).collect();
    for (method, count) in
        METHODS.into_iter().flat_map(|m| [(m, Interferers::None), (m, Interferers::Count(1))])
    {
        let plan = paper(&setting).method(method).interferers(count, &around).build().unwrap();
        let mut scratch = plan.scratch();
        let clean = plan.solve(&first, &mut scratch).unwrap().signal().to_vec();
        plan.solve(&dirt, &mut scratch).unwrap();
        assert_eq!(plan.solve(&first, &mut scratch).unwrap().signal(), clean);
    }
}

#[test]
fn degenerate_blocks_give_finite_answers() {
    let room = Room::spiral();
    let around = region().surroundings(&room.array).sector().unwrap();
    let patterns: [fn(usize) -> f64; 5] = [
        |_| 0.0,
        |_| 1.0,
        |l| (0.7 * (l / 16) as f64).sin(),
        |l| f64::from(l == 100),
        |l| 1e-170 * (l as f64).sin(),
    ];
    for (method, count) in
        METHODS.into_iter().flat_map(|m| [(m, Interferers::None), (m, Interferers::Auto)])
    {
        let plan = room.plan(region()).method(method).interferers(count, &around).build().unwrap();
        let mut scratch = plan.scratch();
        for (index, pattern) in patterns.iter().enumerate() {
            let block: Vec<f64> = (0..16 * 48).map(pattern).collect();
            let solution = plan.solve(&block, &mut scratch).unwrap();
            let fit = solution.fit();
            assert!(
                solution.signal().iter().all(|value| value.norm() < 10.0),
                "{method:?} {index}"
            );
            assert!(
                [fit.snr, fit.explained, fit.point[0]].iter().all(|x| x.is_finite()),
                "{fit:?}"
            );
            assert!(!fit.standard_error[0].is_nan() && (index > 0 || fit.no_source));
        }
    }
}

#[test]
fn the_smallest_arrays_and_blocks_are_solved() {
    for (sensors, snapshots, method) in
        [(1, 1), (1, 9), (2, 1), (3, 2)].into_iter().flat_map(|(m, n)| METHODS.map(|x| (m, n, x)))
    {
        let room = Room::new(Array::line(sensors, 0.01).unwrap());
        let wave = std::sync::Arc::new(slepbeam_geometry::Wave::new(&room.array));
        let sector = Region::new((-5.0, 5.0), 343.0).sector().unwrap();
        let plan =
            Plan::builder(wave, &sector, room.sampling, snapshots).method(method).build().unwrap();
        let mut scratch = plan.scratch();
        let solution = plan.solve(&vec![2.0; sensors * snapshots], &mut scratch).unwrap();
        assert!(
            solution.signal().iter().all(|value| (value.re - 2.0).abs() < 0.1),
            "{sensors} {snapshots} {method:?} {:?}",
            solution.signal()
        );
    }
}

#[test]
fn bad_calls_are_named() {
    let setting = Setting::line(3.0).unwrap();
    let [plan, other] = [(); 2].map(|()| paper(&setting).build().unwrap());
    let (mut block, mut scratch) = (vec![Complex64::ONE; 2048], plan.scratch());
    assert_eq!(other.solve(&block, &mut scratch).unwrap_err(), Error::ForeignScratch);
    assert!(matches!(plan.solve(&[0.0; 2048], &mut scratch), Err(Error::SampleKind { .. })));
    assert!(
        plan.solve(&block[1..], &mut scratch).unwrap_err().to_string().contains("2047 samples")
    );
    assert!(matches!(plan.solve_at(&radio(f64::NAN), &block, &mut scratch), Err(Error::Point(_))));
    block[130].im = f64::NAN;
    let message = plan.solve(&block, &mut scratch).unwrap_err().to_string();
    assert!(message.starts_with("channel 3, sample 3 is NaN"), "{message}");
    let crowd = paper(&setting).interferers(Interferers::Count(usize::MAX), setting.sector());
    assert!(matches!(crowd.build(), Err(Error::TooManySources { .. })));
}
