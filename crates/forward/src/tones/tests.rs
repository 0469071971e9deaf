//! The fast forms of `E` and of the normal equations, against plain sums, at every vector width.

use std::sync::Arc;

use faer::c64;
use slepbeam_geometry::{Array, Region, Wave};
use slepbeam_kernels::{Float, at_every_width, inner, norm_sqr};
use slepbeam_signal::Sampling;

use super::{Misfit, Normal, Spectrum, Steering, entries};
use crate::Forward;

/// The relative errors of the spectra, of the normal equations, and of the residual's energy.
fn errors<T: Float>(
    forward: &Forward,
    place: &slepbeam_geometry::Point,
    rows: &[Vec<c64>],
) -> [f64; 3] {
    let (tones, sensors, count) = (forward.tones(), forward.sensors(), forward.tones().count());
    let block: Vec<_> = (0..sensors * rows.len()).map(|i| c64::cis((i * i) as f64)).collect();
    let analyze = |channel: &dyn Fn(usize) -> c64| -> Vec<c64> {
        let samples: Vec<_> = (0..rows.len()).map(channel).collect();
        (0..count).map(|f| rows.iter().zip(&samples).map(|(e, y)| e[f].conj() * y).sum()).collect()
    };
    let (mut spectrum, mut steering) = (Spectrum::<T>::new(tones), Steering::<T>::new(tones));
    let (mut normal, mut beam, mut x) = (Normal::new(tones), tones.vector(), tones.vector());
    let (ridge, wavefront) = (0.01, forward.wavefront(place).unwrap());
    tones.analyze(&block, &mut spectrum);
    tones.steer_and_beamform(&wavefront, &mut steering, spectrum.spectra(), &mut beam);
    assert!(tones.factor(&steering, ridge, 0.0, &mut normal));
    tones.substitute(&beam, &mut x, &mut normal);
    let (transfer, mut gradient) = (steering.transfer(), vec![0.0; sensors]);
    let found =
        tones.misfit(transfer, &x, spectrum.spectra(), &mut Misfit::new(tones), &mut gradient);

    let mut unsolved: Vec<c64> = entries(&x).map(|x| -ridge * x).collect();
    let (mut missed, mut energy) = (0.0, 0.0);
    for (m, (d, z)) in
        transfer.chunks(2 * count).zip(spectrum.spectra().chunks(2 * count)).enumerate()
    {
        let plain = analyze(&|n| block[n * sensors + m]);
        missed += plain.iter().zip(entries(z)).map(|(a, b)| (a - b).norm_sqr()).sum::<f64>();
        let received: Vec<_> = entries(d).zip(entries(&x)).map(|(d, x)| (d * x).conj()).collect();
        let residual = analyze(&|n| block[n * sensors + m] - inner(&received, &rows[n]));
        energy += norm_sqr(&residual);
        (unsolved.iter_mut().zip(entries(d)).zip(residual))
            .for_each(|((g, d), r)| *g += d.conj() * r);
        assert!((spectrum.energies()[m] / rows.len() as f64 - 1.0).abs() < 1e-5);
    }
    let scale = norm_sqr(&entries(&beam).collect::<Vec<_>>());
    [
        (missed / spectrum.total()).sqrt(),
        (norm_sqr(&unsolved) / scale).sqrt(),
        (found / energy - 1.0).abs(),
    ]
}

#[test]
fn every_form_agrees_with_plain_sums() {
    let (real, complex) = (Sampling::real(8e3).unwrap(), Sampling::complex(8e3, 11e3).unwrap());
    let (mirrored, shifted) =
        (real.with_band(900.0, 3e3).unwrap(), complex.with_band(-1e3, 3.5e3).unwrap());
    // The sampling, sensors, radius and snapshots; whether the overlap has low rank, and the ends.
    for (sampling, sensors, radius, snapshots, forms) in [
        (complex, 5, 0.1, 20, (false, false)),
        (real, 70, 2.0, 21, (true, false)),
        (complex, 9, 0.1, 230, (true, true)),
        (real, 3, 0.2, 301, (true, true)),
        (mirrored, 3, 0.1, 700, (true, true)),
        (shifted, 3, 0.1, 451, (true, true)),
    ] {
        let wave = Arc::new(Wave::new(&Array::spiral(sensors, radius).unwrap()));
        let sector = Region::new((10.0, 50.0), 343.0).with_range((4.0, 9.0)).sector().unwrap();
        let forward = Forward::new(wave, &sector, sampling, snapshots).unwrap();
        let tones = forward.tones();
        assert_eq!((tones.overlap.low_rank.is_some(), tones.ends.is_some()), forms, "{snapshots}");
        let rows: Vec<Vec<_>> =
            (0..snapshots).map(|n| tones.at(n as f64 / 8e3).collect()).collect();
        let check = |place| {
            let (double, single) =
                (errors::<f64>(&forward, &place, &rows), errors::<f32>(&forward, &place, &rows));
            assert!(
                double[0] < 1e-12 && double.iter().all(|&e| e < 1e-9),
                "{snapshots}: {double:?}"
            );
            assert!(
                single[0] < 1e-6 && single.iter().all(|&e| e < 1e-4),
                "{snapshots}: {single:?}"
            );
        };
        at_every_width(|| check(sector.at(|_| 0.37)));
        // A slower wave than the sector's is beyond the series of the ends.
        check(sector.at(|_| 0.37).map(|axis, x| if axis == Wave::SLOWNESS { 2.0 * x } else { x }));
    }
}

#[test]
fn a_centro_symmetric_wavefront_agrees_with_plain_sums() {
    let sampling = Sampling::complex(8e3, 11e3).unwrap();
    let plane = Region::new((10.0, 50.0), 343.0);
    let bent = Array::new(vec![[0.0, 0.0, 0.0], [0.0, 0.02001, 0.0], [0.0, 0.04, 0.0]]);
    for (array, region, snapshots, is_symmetric) in [
        (Array::line(2, 0.02), plane, 3, true),
        (Array::line(19, 0.02), plane, 32, true),
        (Array::line(70, 0.01), plane, 71, true),
        (Array::planar(3, 4, 0.02), plane, 20, true),
        (Array::line(8, 0.02), plane.with_range((1.0, 2.0)), 20, false),
        (bent, plane, 20, false),
    ] {
        let (wave, sector) = (Arc::new(Wave::new(&array.unwrap())), region.sector().unwrap());
        let forward = Forward::new(wave, &sector, sampling, snapshots).unwrap();
        let (tones, place) = (forward.tones(), sector.at(|_| 0.37));
        let wavefront = forward.wavefront(&place).unwrap();
        let rows: Vec<Vec<_>> =
            (0..snapshots).map(|n| tones.at(n as f64 / 8e3).collect()).collect();
        at_every_width(|| {
            let (mut double, mut single) =
                (Steering::<f64>::new(tones), Steering::<f32>::new(tones));
            tones.steer(&wavefront, &mut double);
            tones.steer(&wavefront, &mut single);
            assert_eq!([double.is_symmetric(), single.is_symmetric()], [is_symmetric; 2]);
            for (m, d) in double.transfer().chunks(2 * tones.count()).enumerate() {
                let (gain, delay) = (wavefront.gains()[m], wavefront.delays_s()[m]);
                let plain =
                    tones.angular_frequencies().iter().map(|w| c64::from_polar(gain, -w * delay));
                assert!(entries(d).zip(plain).all(|(a, b)| (a - b).norm() < 1e-12));
            }
            assert!(errors::<f64>(&forward, &place, &rows).iter().all(|&e| e < 1e-9));
            assert!(errors::<f32>(&forward, &place, &rows).iter().all(|&e| e < 1e-4));
        });
    }
}
