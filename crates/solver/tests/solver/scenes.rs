//! Interferers, faulty channels and doubt, in single blocks.

use crate::common::{LIGHT, Room, paper, radio, real_parts, sound};
use faer::Mat;
use faer::linalg::solvers::Solve;
use slepbeam_forward::Forward;
use slepbeam_geometry::{Array, Point, Region};
use slepbeam_signal::Complex64;
use slepbeam_sim::{Setting, Source, Tally, Trial, from_db, snr_db};
use slepbeam_solver::{ChannelFault, Fit, Interferers, Method};

/// The best linear estimate of the first source, given every place and level, from the dense form.
fn oracle(forward: &Forward, sources: &[(Point, f64)], samples: &[Complex64]) -> Vec<Complex64> {
    let shares = forward.basis().concentrations();
    let (count, total) = (shares.len(), shares.iter().sum::<f64>());
    let prior = |j: usize| (from_db(sources[j / count].1) * shares[j % count] / total).sqrt();
    let parts: Vec<_> = sources.iter().map(|(point, _)| forward.dense(point).unwrap()).collect();
    let a = Mat::from_fn(samples.len(), count * parts.len(), |l, j| {
        parts[j / count][(l, j % count)] * prior(j)
    });
    let normal = a.adjoint() * &a + Mat::<Complex64>::identity(a.ncols(), a.ncols());
    let right = a.adjoint() * Mat::from_fn(samples.len(), 1, |l, _| samples[l]);
    let x = normal.llt(faer::Side::Lower).unwrap().solve(right);
    let at = |n| {
        (0..)
            .zip(forward.basis_at(f64::from(n) / 10e9))
            .map(|(k, psi)| psi * prior(k) * x[(k, 0)])
            .sum()
    };
    (0..32).map(at).collect()
}

#[test]
fn interferers_are_counted_and_cost_little_against_an_oracle() {
    let setting = Setting::line(4.5).unwrap();
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let plan = paper(&setting).interferers(Interferers::Auto, &around).build().unwrap();
    let zones = [(25.5, 34.5), (-50.0, 15.0), (36.0, 60.0)]
        .map(|span| Region::new(span, LIGHT).sector().unwrap());
    let mut scratch = plan.scratch();
    for levels in [&[0.0, 30.0, 30.0][..], &[20.0, 40.0, 40.0], &[20.0, 0.0], &[20.0]] {
        let (mut found, mut best) = (Tally::default(), Tally::default());
        for index in 0..12 {
            let mut trial = Trial::new(4, index);
            let truth: Vec<_> =
                zones.iter().zip(levels).map(|(zone, &db)| (trial.point_in(zone), db)).collect();
            let sources: Vec<_> =
                truth.iter().map(|&(point, db)| Source::at(point).with_level_db(db)).collect();
            let block = setting.scene().draw(&mut trial, &sources).unwrap();
            let samples = block.noisy::<Complex64>(0.0);
            let solution = plan.solve(&samples, &mut scratch).unwrap();
            assert_eq!(solution.interferers().len(), levels.len() - 1, "{levels:?} {index}");
            assert!(solution.faults().is_empty());
            found.add_snr(&block.truth(), solution.signal());
            best.add_snr(&block.truth(), &oracle(plan.forward(), &truth, &samples));
        }
        assert!(best.db() - found.db() < 0.5);
    }
}

#[test]
fn a_long_line_counts_alike_in_both_precisions() {
    let (array, region) = (Array::line(192, 0.006).unwrap(), Region::new((25.0, 35.0), LIGHT));
    let (sector, around) =
        (region.sector().unwrap(), region.surroundings(&array).sector().unwrap());
    let model = std::sync::Arc::new(slepbeam_geometry::Wave::new(&array));
    let sampling = Setting::line(4.5).unwrap().sampling();
    let scene = slepbeam_sim::BlockScene::new(model.clone(), sampling, 32).unwrap();
    let plan = slepbeam_solver::Plan::builder(model, &sector, sampling, 32);
    let plan = plan.interferers(Interferers::Auto, &around).build().unwrap();
    let (far, mut scratch) = (Region::new((-70.0, -50.0), LIGHT).sector().unwrap(), plan.scratch());
    for index in 0..8 {
        // Every other block has a faint interferer, which a beam shows little of.
        let (mut trial, count) = (Trial::new(7, index), index as usize % 2);
        let sources = [(&sector, 10.0), (&far, -12.0)]
            .map(|(zone, db)| Source::at(trial.point_in(zone)).with_level_db(db));
        let block = scene.draw(&mut trial, &sources[..=count]).unwrap();
        let double = block.noisy::<Complex64>(0.0);
        let single: Vec<_> =
            double.iter().map(|y| faer::c32::new(y.re as f32, y.im as f32)).collect();
        let solution = plan.solve(&double, &mut scratch).unwrap();
        let (signal, found) = (solution.signal().to_vec(), solution.interferers().len());
        let solution = plan.solve(&single, &mut scratch).unwrap();
        assert_eq!([found, solution.interferers().len()], [count; 2], "{index}");
        assert!(
            solution.faults().is_empty() && snr_db(&signal, solution.signal()) > 45.0,
            "{index}"
        );
    }
}

#[test]
fn an_interferer_within_a_beam_and_a_named_one_are_removed() {
    let setting = Setting::line(4.5).unwrap();
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let named = Region::new((34.6, 45.0), LIGHT).sector().unwrap();
    let sources = [Source::at(radio(33.6)), Source::at(radio(35.1)).with_level_db(20.0)];
    for method in [Method::Refined, Method::Bilinear] {
        let builder = paper(&setting).method(method);
        for builder in
            [builder.clone().interferers(Interferers::Auto, &around), builder.interferer_in(&named)]
        {
            let (plan, block) = (
                builder.build().unwrap(),
                setting.scene().draw(&mut Trial::new(1, 0), &sources).unwrap(),
            );
            let mut scratch = plan.scratch();
            let solution = plan.solve(&block.noisy::<Complex64>(20.0), &mut scratch).unwrap();
            let [other] = solution.interferers() else { panic!("{:?}", solution.interferers()) };
            assert!((other.point[0] - 35.1).abs() < 0.01);
            assert!(snr_db(&block.truth(), solution.signal()) > 32.0);
        }
    }
}

#[test]
fn a_wrong_fixed_elevation_does_not_make_the_source_an_interferer() {
    let (room, region) = (Room::spiral(), Region::new((20.0, 40.0), 343.0).with_elevation(30.0));
    let around = region.surroundings(&room.array).sector().unwrap();
    let plan = room.plan(region).interferers(Interferers::Auto, &around).build().unwrap();
    let (block, mut scratch) = (room.block(0, &[Source::at(sound(31.0, 33.0))]), plan.scratch());
    let solution = plan.solve(&block.noisy::<f64>(30.0), &mut scratch).unwrap();
    assert!(snr_db(&block.truth::<f64>(), &real_parts(solution.signal())) > 20.0);
}

#[test]
fn uneven_gains_are_seldom_reported_as_interferers() {
    let setting = Setting::line(4.5).unwrap();
    let around = setting.region().surroundings(setting.array()).sector().unwrap();
    let plan = paper(&setting).interferers(Interferers::Auto, &around).build().unwrap();
    let mut scratch = plan.scratch();
    let mut reported = 0;
    for index in 0..40 {
        let samples = setting.trial(2, index).unwrap().noisy::<Complex64>(30.0);
        let mut trial = Trial::new(9, index);
        let gains: Vec<f64> = (0..64).map(|_| trial.uniform(0.8, 1.2)).collect();
        let uneven: Vec<_> = samples.iter().zip(gains.iter().cycle()).map(|(y, g)| y * g).collect();
        reported += plan.solve(&uneven, &mut scratch).unwrap().interferers().len();
    }
    assert!(reported <= 2, "{reported}");
}

#[test]
fn weak_sources_are_located_beside_strong_ones() {
    let (room, sky) =
        (Room::spiral(), Region::new((-180.0, 180.0), 343.0).with_elevation((0.0, 90.0)));
    let truth = [(179.0, 25.0, 0.0), (10.0, 55.0, -10.0), (95.0, 35.0, -26.0)];
    let block =
        room.block(0, &truth.map(|(az, el, db)| Source::at(sound(az, el)).with_level_db(db)));
    let locator = room.plan(sky).locator(None).unwrap();
    let mut scratch = locator.scratch();
    let found = locator.locate(&block.noisy::<f64>(40.0), &mut scratch).unwrap();
    assert_eq!(found.len(), 3);
    for (fit, (azimuth, elevation, _)) in found.iter().zip(truth) {
        assert!(
            (fit.point[0] - azimuth).abs() < 1.0 && (fit.point[1] - elevation).abs() < 1.5,
            "{fit:?}"
        );
    }
    assert!(
        locator.locate(&room.block(0, &[]).noisy::<f64>(0.0), &mut scratch).unwrap().is_empty()
    );
}

#[test]
fn faulty_channels_are_named_and_a_spread_of_gains_is_not() {
    let (room, region) =
        (Room::spiral(), Region::new((20.0, 40.0), 343.0).with_elevation((35.0, 55.0)));
    let plan = room.plan(region).build().unwrap();
    let mut scratch = plan.scratch();
    for index in 0..20 {
        let (block, noise) =
            (room.block(index, &[Source::at(sound(31.0, 44.0))]), room.block(99, &[]));
        let (samples, noise) = (block.noisy::<f64>(20.0), noise.noisy::<f64>(0.0));
        let spoil = |(l, (y, noise)): (usize, (&f64, &f64))| match l % 16 {
            2 => 0.0,
            5 => y + 2.0 * noise,
            11 => -y,
            _ => *y,
        };
        let spoiled: Vec<f64> = samples.iter().zip(&noise).enumerate().map(spoil).collect();
        let solution = plan.solve(&spoiled, &mut scratch).unwrap();
        let expected =
            [(2, ChannelFault::Dead), (5, ChannelFault::Noisy), (11, ChannelFault::Inverted)];
        assert_eq!(solution.faults(), expected, "{index}");
        assert!(snr_db(&block.truth::<f64>(), &real_parts(solution.signal())) > 27.0);

        let gain = |l: usize| from_db(1.5 * (((l % 16) as u64 + index).pow(2) as f64).sin());
        for snr in [0.0, 20.0, 60.0] {
            let uneven: Vec<f64> =
                (0..).zip(block.noisy::<f64>(snr)).map(|(l, y)| y * gain(l)).collect();
            assert_eq!(plan.solve(&uneven, &mut scratch).unwrap().faults(), []);
        }
        let trusting = room.plan(region).mend_channels(false).build().unwrap();
        assert_eq!(trusting.solve(&spoiled, &mut trusting.scratch()).unwrap().faults(), []);
    }
}

#[test]
fn each_doubt_is_raised_when_it_should_be() {
    let doubts = |room: &Room, region: Region, sources: &[Source], method| {
        let plan = room.plan(region).method(method).build().unwrap();
        let mut scratch = plan.scratch();
        let samples = room.block(0, sources).noisy::<f64>(10.0);
        let &Fit { on_edge, no_source, ambiguous, .. } =
            plan.solve(&samples, &mut scratch).unwrap().fit();
        [on_edge, no_source, ambiguous]
    };
    let (spiral, line) = (Room::spiral(), Room::new(Array::line(12, 0.04).unwrap()));
    let (at, level) = (|az, el| [Source::at(sound(az, el))], |span| Region::new(span, 343.0));
    for method in [Method::Refined, Method::Bilinear] {
        assert_eq!(doubts(&spiral, level((170.0, -170.0)), &at(-178.0, 0.0), method), [false; 3]);
        assert_eq!(
            doubts(&spiral, level((160.0, 174.0)), &at(178.0, 0.0), method),
            [true, false, false]
        );
        assert_eq!(doubts(&spiral, level((0.0, 20.0)), &[], method), [false, true, false]);
        assert_eq!(
            doubts(&line, level((40.0, 140.0)), &at(60.0, 0.0), method),
            [false, false, true]
        );
    }
}

#[test]
fn noise_is_seldom_taken_for_a_source() {
    let (room, sky) = (Room::spiral(), Region::new((-180.0, 180.0), 343.0));
    let plan = room.plan(sky).build().unwrap();
    let mut scratch = plan.scratch();
    let mut fooled = |index| {
        !plan
            .solve(&room.block(index, &[]).noisy::<f64>(0.0), &mut scratch)
            .unwrap()
            .fit()
            .no_source
    };
    assert!((0..400).filter(|&index| fooled(index)).count() <= 3);
}

#[test]
fn a_block_that_is_mostly_ends_has_honest_standard_errors() {
    // The wave takes 16 samples to cross the line, and the block has 8.
    let wave = std::sync::Arc::new(slepbeam_geometry::Wave::new(&Array::line(160, 0.006).unwrap()));
    let setting = Setting::line(4.5).unwrap();
    let scene = slepbeam_sim::BlockScene::new(wave.clone(), setting.sampling(), 8).unwrap();
    let plan = slepbeam_solver::Plan::builder(wave, setting.sector(), setting.sampling(), 8)
        .build()
        .unwrap();
    let (mut scratch, mut errors) = (plan.scratch(), Tally::default());
    for block in (0..100).map(|index| scene.trial(setting.sector(), 1, index).unwrap()) {
        let fit = *plan.solve(&block.noisy::<Complex64>(20.0), &mut scratch).unwrap().fit();
        errors.add((fit.point[0] - block.point()[0]).powi(2), fit.standard_error[0].powi(2));
    }
    assert!((0.8..1.25).contains(&errors.ratio().sqrt()), "{}", errors.ratio().sqrt());
}
