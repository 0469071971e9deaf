//! A rising chirp, recovered beside a falling one that is three times as loud.

use std::f64::consts::TAU;

use slepbeam::{Array, Beamformer, Direction, Interferers, Region, Sampling};

const RATE_HZ: f64 = 16_000.0;
const SOUND_M_S: f64 = 343.0;

fn wanted(t: f64) -> f64 {
    (TAU * t * (1000.0 + 1000.0 * t)).sin()
}

fn unwanted(t: f64) -> f64 {
    3.0 * (TAU * t * (3000.0 - 1000.0 * t)).sin()
}

/// How much earlier than the origin a position hears a wave from this azimuth.
fn lead_s(position: &[f64; 3], azimuth_deg: f64) -> f64 {
    let [x, y, _] = Direction::from_degrees(azimuth_deg, 0.0).unit_vector();
    (position[0] * x + position[1] * y) / SOUND_M_S
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // One second from twelve microphones, frame after frame.
    let array = Array::spiral(12, 0.2)?;
    let times = (0..16_000).map(|n| f64::from(n) / RATE_HZ);
    let mut samples = Vec::new();
    for t in times.clone() {
        let heard = |p| wanted(t + lead_s(p, 33.0)) + unwanted(t + lead_s(p, 120.0));
        samples.extend(array.positions_m().iter().map(heard));
    }

    // We know only that the source is between 20 and 40 degrees.
    let region = Region::new((20.0, 40.0), SOUND_M_S);
    let sampling = Sampling::real(RATE_HZ)?.with_band(800.0, 3200.0)?;
    let beamformer =
        Beamformer::builder(&array, region, sampling).interferers(Interferers::Auto).build()?;
    let result = beamformer.extract(&samples)?;

    let estimate = &result.report.estimates[0];
    println!("source at {:.2}°", estimate.azimuth_deg);
    estimate
        .interferers
        .iter()
        .for_each(|other| println!("interferer at {:.2}°", other.azimuth_deg));
    result.report.warnings.iter().for_each(|warning| println!("warning: {}", warning.message));

    // The output is the signal at the array's centroid.
    let truth = times.map(|t| wanted(t + lead_s(&array.centroid_m(), 33.0)));
    let error: f64 = truth.zip(&result.signal).map(|(a, b)| (a - b).powi(2)).sum();
    println!("SINR {:.0} dB, from -10 dB at one microphone", 10.0 * (8000.0 / error).log10());
    Ok(())
}
