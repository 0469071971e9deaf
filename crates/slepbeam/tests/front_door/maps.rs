//! Maps of recordings, extended sources, and covariances as input.

use std::f64::consts::TAU;

use slepbeam::{Covariances, Map, Mapper, Surface};

use super::*;

const RATE_HZ: f64 = 16e3;

fn spiral() -> Array {
    let drawn = Array::spiral(32, 0.4).unwrap();
    let centred = |p: &[f64; 3]| [0, 1, 2].map(|axis| p[axis] - drawn.centroid_m()[axis]);
    Array::new(Vec::from_iter(drawn.positions_m().iter().map(centred))).unwrap()
}

/// A source of unit power times this level, in the plane 1 m over the array.
fn at(x: f64, y: f64, level_db: f64) -> Source {
    let direction =
        Direction::from_degrees(y.atan2(x).to_degrees(), x.hypot(y).recip().atan().to_degrees());
    Source::at(Place::new(direction, 343.0).with_range(x.hypot(y).hypot(1.0)).point())
        .with_level_db(level_db)
}

fn sound(sources: impl IntoIterator<Item = Source>) -> Scene {
    let sampling = Sampling::real(RATE_HZ).unwrap().with_band(1000.0, 7000.0).unwrap();
    sources
        .into_iter()
        .fold(Scene::new(Arc::new(Wave::new(&spiral())), sampling, 1.0), Scene::with_source)
        .with_noise_db(-10.0)
}

fn mapper() -> Mapper {
    Mapper::new(&spiral(), Surface::plane((-0.4, 0.4), (-0.4, 0.4), 1.0, 343.0))
}

fn map(mapper: &Mapper, samples: &[f64]) -> Map {
    mapper
        .map(&Samples::new(samples, 32).unwrap(), Sampling::real(RATE_HZ).unwrap(), Job::new())
        .unwrap()
}

#[test]
fn each_third_octave_has_its_share_of_each_source_and_the_whole_band_has_all() {
    let samples = record(&sound([at(-0.2, 0.1, 0.0), at(0.15, -0.2, -8.0)])).0;
    for centres_hz in [&[][..], &[5000.0, 2000.0]] {
        let map = map(&mapper().third_octaves(centres_hz.iter().copied()), &samples);
        assert_eq!((map.bands.len(), &map.warnings[..]), (centres_hz.len().max(1), &[][..]));
        for band in &map.bands {
            let share_db = 10.0 * ((band.edges_hz[1] - band.edges_hz[0]) / 6000.0).min(1.0).log10();
            assert!((10.0 * band.power.iter().sum::<f64>().log10() - share_db - 0.64).abs() < 0.5);
            for (source, (x, level_db)) in band.sources.iter().zip([(-0.2, 0.0), (0.15, -8.0)]) {
                assert!((source.position_m.unwrap()[0] - x).abs() < 0.005, "{source:?}");
                assert!((source.level_db - share_db - level_db).abs() < 0.5, "{source:?}");
            }
        }
    }
}

#[test]
fn a_map_repairs_dead_inverted_and_late_channels() {
    let healthy = sound([at(0.1, 0.1, 0.0)]);
    let faulty =
        record(&healthy.clone().with_fault(2, Fault::Dead).with_fault(9, Fault::Inverted)).0;
    let mut late = record(&healthy).0;
    (150..16_000).rev().for_each(|frame| late[32 * frame + 5] = late[32 * (frame - 150) + 5]);
    for (samples, channels) in [(faulty, &[3, 10][..]), (late, &[6])] {
        let map = map(&mapper().third_octaves([4000.0]), &samples);
        assert_eq!((map.warnings.len(), &map.warnings[0].channels[..]), (1, channels));
        assert!(map.bands[0].sources.len() == 1 && map.bands[0].explained > 0.98);
    }
}

#[test]
fn a_louder_source_off_the_map_is_named_and_left_out() {
    let samples = record(&sound([at(0.1, 0.1, 0.0), at(-0.9, 0.2, 15.0)])).0;
    let map = map(&mapper().third_octaves([4000.0]), &samples);
    assert_eq!(map.warnings[0].code, WarningCode::OutsideSector);
    assert!((map.bands[0].level_db + 8.1).abs() < 0.8, "{}", map.bands[0].level_db);
}

#[test]
fn a_line_is_located_and_separated_as_one_extended_source() {
    let line = (0..24).map(|i| at(0.1, f64::from(i) / 50.0 - 0.23, -13.8));
    let samples = record(&sound(line.chain([at(-0.3, 0.0, -3.0)]))).0;
    let region =
        Region::new((-180.0, 180.0), 343.0).with_elevation((50.0, 90.0)).with_range((0.8, 1.4));
    let sampling = Sampling::real(RATE_HZ).unwrap().with_band(3500.0, 4500.0).unwrap();
    let found = Beamformer::builder(&spiral(), region, sampling)
        .build()
        .unwrap()
        .separate(&samples)
        .unwrap();
    let [line, point] = &found.report.estimates[..] else { panic!("{:?}", found.report) };
    assert!(line.doubts == [WarningCode::Extended] && (line.extent_m.unwrap() - 0.48).abs() < 0.05);
    assert!(point.extent_m.is_none() && (point.position_m.unwrap()[0] + 0.3).abs() < 0.01);
    assert!(
        (line.position_m.unwrap()[0] - 0.1).abs() < 0.01
            && (line.level_db - point.level_db - 3.0).abs() < 1.0
    );
    let power = |signal: &[f64]| signal.iter().map(|y| y * y).sum::<f64>();
    assert!(
        (10.0 * (power(&found.signals[0]) / power(&found.signals[1])).log10() - 3.0).abs() < 1.0
    );
}

/// The covariance at some frequencies of plane waves with these directions and powers, in noise and a diffuse field.
fn covariance(
    array: &Array,
    hz: &[f64],
    waves: &[(f64, f64, f64)],
    diffuse: f64,
) -> Vec<Complex64> {
    let (positions, size) = (array.positions_m(), array.sensors());
    let entry = |hz: f64, m: usize, n: usize| {
        let gap =
            [0, 1, 2].map(|axis| TAU * hz * (positions[m][axis] - positions[n][axis]) / 343.0);
        let wave = |&(azimuth, elevation, power): &(f64, f64, f64)| {
            let towards = Direction::from_degrees(azimuth, elevation).unit_vector();
            Complex64::from_polar(power, (0..3).map(|axis| gap[axis] * towards[axis]).sum())
        };
        let apart = gap[0].hypot(gap[1]);
        waves.iter().map(wave).sum::<Complex64>()
            + if m == n { 1.0 + diffuse } else { diffuse * apart.sin() / apart }
    };
    hz.iter().flat_map(|&hz| (0..size * size).map(move |i| entry(hz, i / size, i % size))).collect()
}

#[test]
fn covariances_give_their_sources_beside_a_louder_diffuse_field() {
    let sky = Surface::Directions(Region::new((-180.0, 180.0), 343.0).with_elevation((0.0, 90.0)));
    for (sensors, hz, high) in
        [(8, &[900.0][..], 55.0), (16, &[900.0], 88.0), (12, &[600.0, 900.0, 1500.0], 55.0)]
    {
        let (array, waves) =
            (Array::spiral(sensors, 0.4).unwrap(), [(-70.0, 30.0, 2.0), (100.0, high, 1.0)]);
        let given = Covariances::new(&covariance(&array, hz, &waves, 5.0), hz, 5000.0).unwrap();
        let report = Mapper::new(&array, sky).locate(&given, None).unwrap();
        assert_eq!((report.estimates.len(), &report.warnings[..]), (2, &[][..]), "{sensors}");
        let band = &Mapper::new(&array, sky).map_covariances(&given).unwrap().bands[0];
        for ((located, mapped), (_, elevation, power)) in
            report.estimates.iter().zip(&band.sources).zip(waves)
        {
            assert!(
                [located.elevation_deg, mapped.elevation_deg]
                    .iter()
                    .all(|x| (x - elevation).abs() < 0.3),
                "{located:?}"
            );
            assert!(
                (mapped.level_db - 10.0 * (power * hz.len() as f64).log10()).abs() < 0.2,
                "{mapped:?}"
            );
        }
        assert!((band.diffuse_db - 10.0 * (5.0 * hz.len() as f64).log10()).abs() < 0.2);
    }
}

#[test]
fn a_covariance_that_is_given_as_samples_is_refused() {
    let values = covariance(&array(), &[900.0], &[(30.0, 0.0, 1.0)], 0.0);
    let sampling = Sampling::complex(10.0, 900.0).unwrap();
    let former =
        Beamformer::builder(&array(), Region::new((0.0, 90.0), 343.0), sampling).build().unwrap();
    assert!(matches!(former.extract(&values), Err(Error::CovarianceAsSamples(SENSORS))));
    assert!(matches!(former.separate(&values), Err(Error::CovarianceAsSamples(SENSORS))));
}
