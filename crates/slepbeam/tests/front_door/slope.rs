//! Infrasound that comes down on an array whose heights are given.

use std::sync::Arc;

use slepbeam::{Array, Beamformer, Direction, Region, Sampling, Windows};
use slepbeam_geometry::{Place, Wave};
use slepbeam_sim::{Scene, Source};

#[test]
fn a_span_of_apparent_speeds_gives_the_true_azimuth_on_a_slope() {
    let level = Array::spiral(6, 60.0).unwrap();
    let tilted: Vec<_> = level.positions_m().iter().map(|p| [p[0], p[1], 0.2 * p[0]]).collect();
    let array = Array::new(tilted).unwrap();
    let sampling = Sampling::real(50.0).unwrap().with_band(0.5, 5.0).unwrap();
    let region = Region::new((-180.0, 180.0), (250.0, 600.0));
    let builder = Beamformer::builder(&array, region, sampling);
    let former = builder.clone().build().unwrap();
    for (azimuth, elevation) in [(90.0, 25.0), (-130.0, 45.0), (-70.0, 35.0), (120.0, 0.0)] {
        let place = Place::new(Direction::from_degrees(azimuth, elevation), 341.0);
        let scene = Scene::new(Arc::new(Wave::new(&array)), sampling, 60.0).with_noise_db(-10.0);
        let simulation = scene.with_source(Source::at(place.point())).build().unwrap();
        let samples: Vec<f64> = simulation.samples().unwrap();
        let extracted = former.extract(&samples).unwrap().report.estimates;
        let detected =
            builder.clone().detector(Windows::new(30.0)).unwrap().detect(&samples).unwrap();
        let apparent_m_s = 341.0 / f64::to_radians(elevation).cos();
        for found in [&extracted[0], &detected.windows[0].estimate] {
            assert!((found.azimuth_deg - azimuth).abs() < 0.7, "{found:?}");
            assert!((found.speed_m_s / apparent_m_s - 1.0).abs() < 0.02, "{found:?}");
        }
    }
}
