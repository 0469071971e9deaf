//! One block from a roughly known direction, by the paper's method as printed and by a `Plan`.

use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam_solver::reference::{Bilinear, Model};
use slepbeam_solver::{Array, Complex64, Plan, Region, Sampling, Wave};

const LIGHT_M_S: f64 = 299_792_458.0;
const RATE_HZ: f64 = 10e9;
const CARRIER_HZ: f64 = 20e9;
const SNAPSHOTS: usize = 32;

/// Three tones, at baseband.
fn signal(time_s: f64) -> Complex64 {
    [-4.1e9, 0.6e9, 3.3e9].iter().map(|hz| Complex64::cis(TAU * hz * time_s)).sum()
}

fn print(method: &str, azimuth_deg: f64, estimate: &[Complex64]) {
    let truth = (0..SNAPSHOTS).map(|n| signal(n as f64 / RATE_HZ));
    let error: f64 = truth.clone().zip(estimate).map(|(a, b)| (a - b).norm_sqr()).sum();
    let snr_db = 10.0 * (truth.map(|a| a.norm_sqr()).sum::<f64>() / error).log10();
    println!("{method:12} azimuth {azimuth_deg:.3}°, SNR {snr_db:.0} dB");
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The signal reaches 16 antennas from 33.3 degrees, with no noise.
    let array = Array::line(16, 0.006)?;
    let mut block = Vec::new();
    for time_s in (0..SNAPSHOTS).map(|n| n as f64 / RATE_HZ) {
        for [_, y, _] in array.positions_m() {
            let delay_s = -y * 33.3_f64.to_radians().sin() / LIGHT_M_S;
            block.push(signal(time_s - delay_s) * Complex64::cis(-TAU * CARRIER_HZ * delay_s));
        }
    }

    // All that we know is that it is between 21 and 39 degrees.
    let sector = Region::new((21.0, 39.0), LIGHT_M_S).sector()?;
    let (wave, sampling) = (Arc::new(Wave::new(&array)), Sampling::complex(RATE_HZ, CARRIER_HZ)?);

    let model = Model::new(wave.clone(), &sector, sampling, SNAPSHOTS)?;
    let estimate = Bilinear::new(&model, 73, 1e-6)?.solve(&block)?;
    print("as printed", estimate.point()[Wave::AZIMUTH], &model.signal(estimate.coefficients()));

    let plan = Plan::builder(wave, &sector, sampling, SNAPSHOTS).build()?;
    let mut scratch = plan.scratch();
    let solution = plan.solve(&block, &mut scratch)?;
    print("refined", solution.fit().point[Wave::AZIMUTH], solution.signal());
    Ok(())
}
