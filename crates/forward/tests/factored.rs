//! The factored form against the dense one, and the dense one against a delayed tone.
#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::c64;
use proptest::prelude::*;
use slepbeam_forward::tones::{CrossScratch, Misfit, Normal, Spectrum, entries};
use slepbeam_forward::{Error, Forward, Mat};
use slepbeam_geometry::{Array, Point, Region, Wave, Wavefront};
use slepbeam_signal::Sampling;

fn samplings() -> impl Strategy<Value = Sampling> {
    let (real, complex) = (Sampling::real(8e3).unwrap(), Sampling::complex(8e3, 11e3).unwrap());
    let narrowed = [real.with_band(900.0, 3e3).unwrap(), complex.with_band(-1e3, 3.5e3).unwrap()];
    prop::sample::select(vec![real, complex, narrowed[0], narrowed[1]])
}

prop_compose! {
    /// Any small array and block, and two near sources in the sector.
    fn cases()(
        positions in prop::collection::vec(prop::array::uniform3(-0.1..0.1), 1..12),
        sampling in samplings(),
        snapshots in 1..24_usize,
        places in prop::array::uniform2(prop::array::uniform4(0.0..1.0)),
    ) -> (Forward, [Point; 2]) {
        let sector = Region::new((10.0, 50.0), 343.0).with_elevation((0.0, 30.0)).with_range((1.0, 4.0));
        let (sector, wave) = (sector.sector().unwrap(), Arc::new(Wave::new(&Array::new(positions).unwrap())));
        let forward = Forward::covering(wave, &[&sector], sampling, snapshots, 1e-22).unwrap();
        (forward, places.map(|place| sector.at(|axis| place[axis])))
    }
}

fn scattered(count: usize) -> Vec<c64> {
    (0..count).map(|i| c64::cis((i * i) as f64)).collect()
}

/// Each function's RMS coefficient in a flat signal of unit power.
fn strengths(forward: &Forward) -> Vec<f64> {
    let shares = forward.basis().concentrations();
    shares.iter().map(|share| (share / shares.iter().sum::<f64>()).sqrt()).collect()
}

fn times(matrix: &Mat<c64>, vector: &[c64]) -> Vec<c64> {
    matrix.row_iter().map(|row| row.iter().zip(vector).map(|(a, x)| a * x).sum()).collect()
}

fn gap(a: impl IntoIterator<Item = c64>, b: impl IntoIterator<Item = c64>) -> f64 {
    a.into_iter().zip(b).map(|(a, b)| (a - b).norm_sqr()).sum::<f64>().sqrt()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_dense_form_delays_a_tone((forward, [point, _]) in cases(), place in -1.0..1.0) {
        let (basis, sampling) = (forward.basis(), forward.sampling());
        let (offset, middle) = (place * basis.half_band_hz(), basis.interval_s().0.midpoint(basis.interval_s().1));
        let alpha: Vec<_> = (0..).zip(basis.tone(offset)).map(|(k, part)| c64::I.powi(k % 2) * part).collect();
        let wavefront = Wavefront::of(forward.model(), &point);
        let expected = (0..forward.snapshots() * forward.sensors()).map(|row| {
            let (n, m) = (row / forward.sensors(), row % forward.sensors());
            let delay = wavefront.delays_s()[m];
            let time = n as f64 / sampling.rate_hz() - middle - delay;
            let turns = (forward.centre_hz() + offset) * time - sampling.carrier_hz() * delay;
            c64::from_polar(wavefront.gains()[m], TAU * turns)
        });
        prop_assert!(gap(times(&forward.dense(&point).unwrap(), &alpha), expected) < 1e-8);
    }

    #[test]
    fn the_factored_form_is_the_dense_one((forward, [point, _]) in cases()) {
        let (dense, strengths) = (forward.dense(&point).unwrap(), strengths(&forward));
        let weigh = |values: Vec<c64>| values.iter().zip(&strengths).map(|(x, s)| x * s).collect::<Vec<_>>();
        let (alpha, block) = (weigh(scattered(strengths.len())), scattered(dense.nrows()));
        prop_assert!(gap(forward.apply(&point, &alpha).unwrap(), times(&dense, &alpha)) < 1e-8);
        let expected = times(&dense.adjoint().to_owned(), &block);
        prop_assert!(gap(weigh(forward.adjoint(&point, &block).unwrap()), weigh(expected)) < 1e-8);
    }

    #[test]
    fn both_operators_have_the_same_inner_products((forward, points) in cases()) {
        let (dense, factored) = (forward.dense_operator(&points).unwrap(), forward.operator(&points).unwrap());
        let weighted = dense.row_iter().zip(strengths(&forward).into_iter().cycle());
        let expected: c64 = weighted.map(|(row, s)| row[0].conj() * row[1] * s * s).sum();
        let found: c64 = factored.row_iter().map(|row| row[0].conj() * row[1]).sum();
        let expected = expected / forward.snapshots() as f64;
        // The basis of a real band covers its positive half, and the tones cover both.
        let expected = if forward.sampling().is_complex() { expected } else { expected.re.into() };
        prop_assert!((found - expected).norm() < 1e-8);
    }

    #[test]
    fn fused_passes_agree_with_plain_ones((forward, [point, _]) in cases()) {
        let (tones, sensors) = (forward.tones(), forward.sensors());
        let (plain, mut spectrum) = (forward.steering(&point).unwrap(), Spectrum::new(tones));
        tones.analyze(&scattered(forward.snapshots() * sensors), &mut spectrum);
        let (count, mut amplitudes) = (tones.count(), tones.vector());
        tones.beamform(plain.transfer(), spectrum.spectra(), &mut amplitudes);
        let mut beam = vec![c64::ZERO; count];
        for (d, z) in plain.transfer().chunks(2 * count).zip(spectrum.spectra().chunks(2 * count)) {
            beam.iter_mut().zip(entries(d).zip(entries(z))).for_each(|(sum, (d, z))| *sum += d.conj() * z);
        }
        prop_assert!(gap(beam, entries(&amplitudes)) < 1e-12);

        let [mut received, mut residual] = [tones.spectra(), tones.spectra()];
        let (mut misfit, [mut matches, mut delay_gradient, mut fused_gradient]) = (Misfit::new(tones), [(); 3].map(|()| vec![0.0; sensors]));
        tones.propagate(plain.transfer(), &amplitudes, &mut received);
        tones.observe(&mut received, -1.0, Some(spectrum.spectra()), &mut residual);
        tones.correlate(plain.transfer(), &amplitudes, &residual, &mut matches, &mut delay_gradient);
        let energy = tones.misfit(plain.transfer(), &amplitudes, spectrum.spectra(), &mut misfit, &mut fused_gradient);
        prop_assert!((residual.iter().map(|r| r * r).sum::<f64>() - energy).abs() <= 1e-12 * (1.0 + energy));
        for m in 0..sensors {
            prop_assert!((matches[m] - misfit.matches[m]).abs() <= 1e-10 * (1.0 + energy));
            prop_assert!((delay_gradient[m] - fused_gradient[m]).abs() <= 1e-5 * (1.0 + energy));
        }
    }

    #[test]
    fn the_three_forms_of_the_normal_matrix_agree((forward, points) in cases()) {
        let tones = forward.tones();
        let [a, b] = points.map(|point| forward.steering(&point).unwrap());
        let (mut spectrum, mut normal) = (Spectrum::new(tones), Normal::new(tones));
        let (mut beam, mut amplitudes, mut back) = (tones.vector(), tones.vector(), tones.vector());
        tones.analyze(&scattered(forward.snapshots() * forward.sensors()), &mut spectrum);
        tones.beamform(a.transfer(), spectrum.spectra(), &mut beam);
        prop_assert!(tones.factor(&a, 0.01, 0.0, &mut normal));
        tones.substitute(&beam, &mut amplitudes, &mut normal);

        let (mut received, mut seen) = (tones.spectra(), tones.spectra());
        tones.propagate(a.transfer(), &amplitudes, &mut received);
        tones.observe(&mut received, 1.0, None, &mut seen);
        for left in [&b, &a] {
            let mut matrix = Mat::zeros(tones.count(), tones.count());
            tones.cross_normal(left.transfer(), a.transfer(), matrix.as_mut(), &mut CrossScratch::new(tones));
            if std::ptr::eq(left, &a) {
                matrix = Mat::from_fn(tones.count(), tones.count(), |i, j| if i < j { matrix[(j, i)].conj() } else { matrix[(i, j)] });
            }
            tones.beamform(left.transfer(), &seen, &mut back);
            prop_assert!(gap(times(&matrix, &entries(&amplitudes).collect::<Vec<_>>()), entries(&back)) < 1e-10);
        }
        prop_assert!(gap(entries(&back).zip(entries(&amplitudes)).map(|(y, x)| y + 0.01 * x), entries(&beam)) < 1e-10);
    }
}

#[test]
fn an_absurd_aperture_is_refused_at_once() {
    let wave = Arc::new(Wave::new(&Array::line(8, 50.0).unwrap()));
    let sector = Region::new(30.0, 1e-6).sector().unwrap();
    let error = Forward::new(wave, &sector, Sampling::real(16e3).unwrap(), 32).unwrap_err();
    assert!(matches!(error, Error::Aperture { .. }) && error.to_string().contains("metres"));
}
