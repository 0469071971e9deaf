//! Mishaps on seeded scenes, and what is made of them.
#![allow(clippy::unwrap_used, reason = "the helpers serve the tests")]

mod samples;
mod wavefront;

use std::sync::Arc;

use slepbeam_diagnose::{Array, Complex64, Place, Samples, Sampling};
use slepbeam_geometry::{Direction, Wave};
use slepbeam_signal::Sample;
use slepbeam_sim::{Scene, Source};

const LIGHT: f64 = 299_792_458.0;

fn audio() -> Sampling {
    Sampling::real(16e3).unwrap()
}

fn radio() -> Sampling {
    Sampling::complex(1e6, 1.24e9).unwrap()
}

fn place(azimuth_deg: f64, speed_m_s: f64) -> Place {
    Place::new(Direction::from_degrees(azimuth_deg, 0.0), speed_m_s)
}

/// The channels of 4000 frames from one source.
fn record<T: Sample>(array: &Array, from: Place, (noise_db, seed): (f64, u64)) -> Vec<Vec<T>> {
    let (sampling, source) = match T::IS_COMPLEX {
        true => (radio(), Source::at(from.point())),
        false => (audio(), Source::at(from.point()).with_band(300.0, 6000.0)),
    };
    let scene = Scene::new(Arc::new(Wave::new(array)), sampling, 4000.0 / sampling.rate_hz());
    let scene = scene.with_source(source).with_noise_db(noise_db).with_seed(seed);
    let (samples, count) = (scene.build().unwrap().samples::<T>().unwrap(), array.sensors());
    (0..count).map(|m| samples[m..].iter().step_by(count).copied().collect()).collect()
}

fn frames<T: Copy>(channels: &[Vec<T>]) -> Vec<T> {
    (0..channels[0].len()).flat_map(|n| channels.iter().map(move |channel| channel[n])).collect()
}

fn antennas() -> Array {
    Array::line(9, LIGHT / 1.24e9 / 2.0).unwrap()
}
