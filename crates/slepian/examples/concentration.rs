//! How many Slepian functions it takes to describe a band-limited signal over an interval.

use std::f64::consts::TAU;

use slepbeam_slepian::{Error, Prolate};

fn main() -> Result<(), Error> {
    // Signals within ±1 kHz, for 10 ms: 2ΩT is 20.
    let (half_band_hz, half_duration_s, tone_hz) = (1000.0, 0.005, 730.0);
    println!("functions   concentration of the last   RMS error of a {tone_hz} Hz cosine");
    for count in [16, 20, 24, 28, 32] {
        let basis = Prolate::new(-half_duration_s, half_duration_s, half_band_hz, count)?;
        // A cosine is made of the even functions alone.
        let coefficients = basis.tone(tone_hz);
        let squared_error = |step: i32| {
            let time_s = f64::from(step) / 100.0 * half_duration_s;
            let terms = basis.values(time_s).into_iter().zip(&coefficients).step_by(2);
            (terms.map(|(psi, alpha)| psi * alpha).sum::<f64>() - (TAU * tone_hz * time_s).cos())
                .powi(2)
        };
        let error = ((-100..=100).map(squared_error).sum::<f64>() / 201.0).sqrt();
        println!("{count:9}   {:25.1e}   {error:.1e}", basis.concentrations()[count - 1]);
    }
    Ok(())
}
