//! Measures what each Capon method gains over `refined` in diffuse noise, and prints the table
//! of `docs/choosing.md`.

use std::sync::Arc;

use slepbeam_geometry::{Array, Direction, Place, Region, Wave};
use slepbeam_signal::{Samples, Sampling};
use slepbeam_sim::{ArrayErrors, Scene, Source, Trial, band_snr_db};
use slepbeam_stream::{Job, Method, Plan};

const MICROPHONES: usize = 16;

const METHODS: [Method; 5] =
    [Method::Refined, Method::Mvdr, Method::Rcb, Method::Dcrcb, Method::MvdrRab];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!(
        "| radius | diffuse noise | RMS gain error | refined | mvdr | rcb | dcrcb | mvdr-rab |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for radius_m in [0.05, 0.2] {
        for (diffuse_db, gain_error_db) in [(10.0, 0.0), (10.0, 1.0), (-10.0, 0.0), (-10.0, 1.0)] {
            let [refined, others @ ..] = measure(radius_m, diffuse_db, gain_error_db)?;
            print!("| {radius_m} m | {diffuse_db:+} dB | {gain_error_db} dB | {refined:.1} |");
            others.iter().for_each(|snr| print!(" {:+.1} |", snr - refined));
            println!();
        }
    }
    Ok(())
}

/// Each method's SNR in decibels, with the sensors' own noise 30 dB under the source.
fn measure(
    radius_m: f64,
    diffuse_db: f64,
    gain_error_db: f64,
) -> Result<[f64; 5], Box<dyn std::error::Error>> {
    let array = Array::spiral(MICROPHONES, radius_m)?;
    let wave = Arc::new(Wave::new(&array));
    let sampling = Sampling::real(16e3)?.with_band(200.0, 4000.0)?;
    let region = Region::new((20.0, 40.0), 343.0).with_elevation((10.0, 30.0));
    let builder = Plan::builder(wave, region.sector()?, sampling)
        .surroundings(region.surroundings(&array).sector()?);
    let built =
        ArrayErrors::default().with_gain_db(gain_error_db).draw(&array, &mut Trial::new(0, 0))?;
    let scene = Scene::imperfect(&built, sampling, 10.0)
        .with_source(Source::at(Place::new(Direction::from_degrees(33.0, 24.0), 343.0).point()))
        .with_diffuse_noise(&array, 343.0, diffuse_db)
        .with_noise_db(-30.0);

    let simulation = scene.build()?;
    let (samples, truth) = (simulation.samples::<f32>()?, simulation.truth().samples()?);
    let mut snrs = [0.0; METHODS.len()];
    for (snr, method) in snrs.iter_mut().zip(METHODS) {
        let (plan, mut signal) = (builder.clone().method(method).build()?, Vec::new());
        plan.extract(&Samples::new(&samples, MICROPHONES)?, Job::new(), &mut |parts| {
            signal.extend_from_slice(parts);
            Ok(())
        })?;
        *snr = band_snr_db(&truth, &signal, &sampling, 0.1).ok_or("too short")?;
    }
    Ok(snrs)
}
