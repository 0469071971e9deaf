//! The embedding against the dense forward model.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use faer::c64;
use proptest::prelude::*;
use slepbeam_forward::Forward;
use slepbeam_geometry::{Array, Region, Sector, Span, Wave};
use slepbeam_signal::Sampling;
use slepbeam_subspace::{Embedding, Error, Truncation};

const LIGHT: f64 = 299_792_458.0;

fn embed(
    array: &Array,
    sector: &Sector,
    sampling: Sampling,
    truncation: Truncation,
) -> Result<Embedding, Error> {
    let forward = Forward::covering(Arc::new(Wave::new(array)), &[sector], sampling, 6, 1e-14)?;
    Embedding::new(Arc::new(forward), sector, truncation)
}

fn radio() -> Sampling {
    Sampling::complex(10e9, 20e9).unwrap()
}

fn scenes() -> impl Strategy<Value = (Array, Region, Sampling)> {
    let (spiral, audio) = (Array::spiral(12, 0.15).unwrap(), Sampling::real(8e3).unwrap());
    prop::sample::select(vec![
        (Array::line(24, 0.006).unwrap(), Region::new((21.0, 39.0), LIGHT), radio()),
        (Array::line(12, 0.006).unwrap(), Region::new((70.0, 110.0), LIGHT), radio()),
        (
            Array::planar(4, 4, 0.006).unwrap(),
            Region::new((50.0, 70.0), LIGHT).with_elevation((35.0, 55.0)),
            radio(),
        ),
        (spiral.clone(), Region::new((-180.0, 180.0), 343.0), audio),
        (spiral, Region::new((20.0, 40.0), (330.0, 350.0)).with_range((0.6, 3.0)), audio),
    ])
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 30,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_error_off_the_grid_is_near_the_tolerance(
        (array, region, sampling) in scenes(),
        place in prop::array::uniform4(0.0..1.0),
        tolerance in prop::sample::select(vec![1e-4, 1e-8]),
    ) {
        let sector = region.sector().unwrap();
        let embedding = embed(&array, &sector, sampling, Truncation::default().with_tolerance(tolerance)).unwrap();
        let point = sector.at(|axis| place[axis]);
        let (dense, curve) = (embedding.forward().dense(&point).unwrap(), embedding.curve(&point).unwrap());
        let (mut missed, mut total) = (0.0, 0.0);
        for (l, row) in dense.row_iter().enumerate() {
            let matrix = embedding.row_matrix(l).unwrap();
            for (k, share) in embedding.forward().basis().concentrations().iter().enumerate() {
                let entry: c64 = matrix.row(k).iter().zip(&curve).map(|(u, c)| u * c).sum();
                missed += share * (entry - row[k]).norm_sqr();
                total += share * row[k].norm_sqr();
            }
        }
        prop_assert!(missed / total < 10.0 * tolerance, "{}", missed / total);
    }
}

#[test]
fn a_narrowband_line_has_the_concentrations_of_a_dpss() {
    // Near broadside WWᴴ / Q is the sinc matrix whose eigenvalues SciPy's dpss(64, 2.5) gives.
    let (half_width, sampling) = (0.1_f64, Sampling::complex(1.0, 20e9).unwrap());
    let spacing = 2.5 / 64.0 * LIGHT / 20e9 / half_width.to_radians().sin();
    let sector = Region::new(Span::around(0.0, half_width), LIGHT).sector().unwrap();
    // The default angles span the sector; integrating products of them exactly takes twice as many.
    let (array, default) = (Array::line(64, spacing).unwrap(), Truncation::default());
    for (truncation, bound) in [(default.with_angles(40), 1e-5), (default, 1e-3)] {
        let values =
            embed(&array, &sector, sampling, truncation).unwrap().singular_values().to_vec();
        for (order, expected) in [(0, 0.999997277435), (3, 0.952425961501), (5, 0.282906188578)] {
            let error = values[order].powi(2) * 5.0 / 64.0 - expected;
            assert!(error.abs() < bound, "{error}");
        }
    }
}

#[test]
fn the_sizes_can_be_given_and_the_samples_lie_on_the_curve() {
    let (array, sector) =
        (Array::line(16, 0.006).unwrap(), Region::new((21.0, 39.0), LIGHT).sector().unwrap());
    let given = Truncation::default().with_angles(33);
    let embedding = embed(&array, &sector, radio(), given.with_rank(5)).unwrap();
    assert_eq!((embedding.rank(), embedding.samples().len()), (5, 33));
    for (point, sample) in embedding.samples() {
        assert!(
            embedding.curve(point).unwrap().iter().zip(sample).all(|(a, b)| (a - b).norm() < 1e-6)
        );
    }
    assert!(matches!(
        embed(&array, &sector, radio(), given.with_rank(34)),
        Err(Error::Rank { .. })
    ));
    assert!(matches!(
        embed(&array, &sector, radio(), given.with_angles(9999)),
        Err(Error::TooWide(_))
    ));
}
