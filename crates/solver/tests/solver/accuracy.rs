//! The estimators against the dense form, the known angle and the Cramer-Rao bound.

use crate::common::{METHODS, Room, paper, real_parts, seeded, sound};
use faer::Mat;
use faer::linalg::solvers::Solve;
use proptest::prelude::*;
use slepbeam_geometry::{Array, Place, Region, Wave, Wavefront};
use slepbeam_signal::Complex64;
use slepbeam_sim::{Setting, Source, Tally, cramer_rao, snr_db};
use slepbeam_solver::{Method, Start};

/// The SNR lost to the unknown angle in decibels, and the angle's RMS error over the bound and over
/// the standard error that was reported.
fn score(setting: &Setting, method: Method, snr: f64, trials: u64) -> (f64, f64, f64) {
    let plan = paper(setting).method(method).build().unwrap();
    let (mut scratch, [mut found, mut known, mut bound, mut reported]) =
        (plan.scratch(), [(); 4].map(|()| Tally::default()));
    for index in 0..trials {
        let block = setting.trial(3, index).unwrap();
        let (samples, truth, point) = (block.noisy::<Complex64>(snr), block.truth(), block.point());
        known.add_snr(&truth, plan.solve_at(&point, &samples, &mut scratch).unwrap().signal());
        let solution = plan.solve(&samples, &mut scratch).unwrap();
        found.add_snr(&truth, solution.signal());
        assert!(
            solution.faults().is_empty() && !solution.fit().no_source && !solution.fit().ambiguous
        );
        let error = (solution.fit().point[0] - point[0]).powi(2);
        let model = setting.model();
        let least = cramer_rao(&*model, setting.sector(), &point, &setting.sampling(), 32, snr);
        bound.add(error, least.unwrap()[0].powi(2));
        reported.add(error, solution.fit().standard_error[0].powi(2));
    }
    assert!(known.db() > snr + 10.0 * (plan.forward().sensors() as f64).log10() - 1.5);
    (known.db() - found.db(), bound.ratio().sqrt(), reported.ratio().sqrt())
}

#[test]
fn refined_matches_the_known_angle_and_the_bound() {
    for setting in [Setting::line(9.0), Setting::planar(4.5), Setting::narrowband(3.0)] {
        for snr in [-10.0, 0.0, 20.0, 50.0] {
            let (loss, bound, reported) =
                score(setting.as_ref().unwrap(), Method::Refined, snr, 150);
            assert!(
                loss < 0.1 && bound < 1.25 && (0.8..1.25).contains(&reported),
                "{snr}: {loss} {bound} {reported}"
            );
        }
    }
}

#[test]
fn bilinear_is_close_behind() {
    for setting in [Setting::line(9.0), Setting::planar(4.5), Setting::narrowband(3.0)] {
        for (snr, allowed) in [(0.0, 0.8), (20.0, 0.4), (40.0, 0.4)] {
            let (loss, bound, reported) =
                score(setting.as_ref().unwrap(), Method::Bilinear, snr, 60);
            assert!(
                loss < allowed && bound < 1.4 && (0.7..1.4).contains(&reported),
                "{snr}: {loss} {bound} {reported}"
            );
        }
    }
}

#[test]
fn bilinear_absorbs_a_bent_wavefront() {
    let room = Room::new(Array::line(24, 0.04).unwrap());
    let near = Place::from_point(&sound(10.0, 0.0)).with_range(2.0).point();
    let block = room.block(0, &[Source::at(near)]);
    let [plane, free] = [Method::Refined, Method::Bilinear].map(|method| {
        let plan = room.plan(Region::new((-10.0, 30.0), 343.0)).method(method).build().unwrap();
        plan.solve(&block.noisy::<f64>(30.0), &mut plan.scratch()).unwrap().fit().explained
    });
    assert!(plane < 0.8 && free > plane + 0.05, "{plane} {free}");
}

#[test]
fn bilinear_leaves_a_start_in_a_null() {
    let setting = Setting::narrowband(3.0).unwrap();
    let plan = paper(&setting).method(Method::Bilinear).start(Start::Midpoint).build().unwrap();
    // In these trials the source lies at the first null of the midpoint's beam.
    for block in [45, 61, 311].map(|index| setting.trial(1, index).unwrap()) {
        let mut scratch = plan.scratch();
        let solution = plan.solve(&block.noisy::<Complex64>(30.0), &mut scratch).unwrap();
        assert!(snr_db(&block.truth(), solution.signal()) > 45.0);
    }
}

#[test]
fn bilinear_keeps_the_gain_and_phase_of_a_pure_tone() {
    let (room, region) =
        (Room::spiral(), Region::new((20.0, 40.0), 343.0).with_elevation((30.0, 50.0)));
    let plan = room.plan(region).method(Method::Bilinear).build().unwrap();
    let front = Wavefront::of(&Wave::new(&room.array), &sound(33.0, 41.0));
    let tone = |n: usize, delay: f64| (6300.0 * (n as f64 / 8e3 - delay)).sin();
    let (truth, mut tally): (Vec<f64>, _) =
        ((0..48).map(|n| tone(n, 0.0)).collect(), Tally::default());
    for index in 0..8 {
        let noise = (0..).zip(room.block(index, &[]).noisy::<f64>(20.0));
        let samples: Vec<f64> =
            noise.map(|(l, noise)| noise + tone(l / 16, front.delays_s()[l % 16])).collect();
        tally.add_snr(
            &truth,
            &real_parts(plan.solve(&samples, &mut plan.scratch()).unwrap().signal()),
        );
    }
    // The ideal is 29 dB.
    assert!(tally.db() > 27.0, "{}", tally.db());
}

#[test]
fn a_near_source_gives_its_range() {
    let room = Room::spiral();
    let near = Place::from_point(&sound(30.0, 40.0)).with_range(0.8).point();
    let region =
        Region::new((20.0, 40.0), 343.0).with_elevation((30.0, 50.0)).with_range((0.5, 3.0));
    let (plan, block) = (room.plan(region).build().unwrap(), room.block(0, &[Source::at(near)]));
    let mut scratch = plan.scratch();
    let solution = plan.solve(&block.noisy::<f64>(30.0), &mut scratch).unwrap();
    let error = solution.fit().point[Wave::CURVATURE] - 1.25;
    assert!(
        error.abs() < 4.0 * solution.fit().standard_error[Wave::CURVATURE] && error.abs() < 0.03
    );
    assert!(snr_db(&block.truth::<f64>(), &real_parts(solution.signal())) > 39.0);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_solve_is_the_dense_least_squares(index in 0..1000_u64, snr in -5.0..40.0) {
        let setting = Setting::line(4.5).unwrap();
        let (plan, block) = (paper(&setting).build().unwrap(), setting.trial(5, index).unwrap());
        let (samples, mut scratch) = (block.noisy::<Complex64>(snr), plan.scratch());
        let solution = plan.solve(&samples, &mut scratch).unwrap();

        let (fit, forward) = (solution.fit(), plan.forward());
        let (dense, shares) = (forward.dense(&fit.point).unwrap(), forward.basis().concentrations());
        let (ridge, total) = (fit.noise_power / fit.signal_power, shares.iter().sum::<f64>());
        let mut normal = dense.adjoint() * &dense;
        (0..shares.len()).for_each(|k| normal[(k, k)] += ridge * total / shares[k]);
        let right = dense.adjoint() * Mat::from_fn(samples.len(), 1, |l, _| samples[l]);
        let alpha = normal.llt(faer::Side::Lower).unwrap().solve(right);
        let alpha: Vec<_> = alpha.col(0).iter().map(|a| a * (1.0 + ridge / 64.0)).collect();
        prop_assert!(snr_db(&alpha, &solution.coefficients()) > 55.0);

        let at = |time| forward.basis_at(time).iter().zip(&alpha).map(|(psi, a)| psi * a).sum();
        let expected: Vec<Complex64> = (0..32).map(|n| at(f64::from(n) / 10e9)).collect();
        prop_assert!(snr_db(&expected, solution.signal()) > 70.0);
        prop_assert!((solution.signal_at(7.3e-10) - at(7.3e-10)).norm() < 1e-3);
    }

    #[test]
    fn a_clean_block_comes_back_whole(index in 0..1000_u64, method in 0..3_usize, band in 0..3_usize) {
        let mut room = Room::spiral();
        let (low, high) = [(0.0, 4e3), (0.0, 2.5e3), (900.0, 3e3)][band];
        room.sampling = room.sampling.with_band(low, high).unwrap();
        let point = if METHODS[method] == Method::KnownAngle { sound(30.0, 40.0) } else { sound(36.1, 33.0) };
        let region = Region::new((20.0, 40.0), 343.0).with_elevation((30.0, 50.0));
        let plan = room.plan(region).method(METHODS[method]).build().unwrap();
        let (block, mut scratch) = (room.block(index, &[Source::at(point)]), plan.scratch());
        let solution = plan.solve(&block.clean::<f64>(), &mut scratch).unwrap();
        let snr = snr_db(&block.truth::<f64>(), &real_parts(solution.signal()));
        prop_assert!(snr > 68.0, "{snr}");
        prop_assert!((solution.fit().point[0] - point[0]).abs() < 2e-3);
        prop_assert!(solution.faults().is_empty() && !solution.fit().ambiguous);
    }

    #[test]
    fn the_cost_never_rises_and_the_start_does_not_matter(index in 0..1000_u64, snr in 0.0..40.0) {
        let setting = Setting::line(9.0).unwrap();
        let samples = setting.trial(5, index).unwrap().noisy::<Complex64>(snr);
        let [best, midpoint] = [Start::Best, Start::Midpoint].map(|start| {
            let plan = paper(&setting).method(Method::Bilinear).start(start).build().unwrap();
            let mut scratch = plan.scratch();
            let solution = plan.solve(&samples, &mut scratch).unwrap();
            (solution.signal().to_vec(), solution.alternation().unwrap().clone())
        });
        for (_, alternation) in [&best, &midpoint] {
            prop_assert!(alternation.converged() && alternation.iterations() < 25);
            prop_assert!(alternation.costs().is_sorted_by(|a, b| *b <= a + 1e-9));
        }
        // The two starts end at different γ, which the signal does not show.
        prop_assert!((best.1.gamma().norm() - 1.0).abs() < 0.05);
        prop_assert!(snr_db(&best.0, &midpoint.0) > snr + 30.0);
    }
}
