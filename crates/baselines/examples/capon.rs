//! With a pointing error of two degrees, plain MVDR cancels the source and robust Capon keeps it.

use slepbeam_baselines::{
    Array, Complex64, Covariance, Direction, Place, Wave, Wavefront, steering_vector,
};

const SENSORS: usize = 10;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Ten microphones, half a wavelength apart at 1 kHz.
    let wave = Wave::new(&Array::line(SENSORS, 0.343 / 2.0)?);
    let towards = |azimuth_deg| {
        let place = Place::new(Direction::from_degrees(azimuth_deg, 0.0), 343.0);
        steering_vector(&Wavefront::of(&wave, &place.point()), 1000.0)
    };

    // The source is 20 dB over the noise, and an interferer 30 dB.
    let (source, interferer) = (towards(2.0), towards(30.0));
    let entry = |at: usize| {
        let (m, n) = (at % SENSORS, at / SENSORS);
        1e2 * source[m] * source[n].conj()
            + 1e3 * interferer[m] * interferer[n].conj()
            + f64::from(m == n)
    };
    let matrix: Vec<Complex64> = (0..SENSORS * SENSORS).map(entry).collect();
    let covariance = Covariance::new(&matrix, 1e6)?.with_loading(0.0)?;

    let presumed = towards(0.0);
    for (name, beam) in [
        ("MVDR", covariance.mvdr(&presumed)?),
        ("RCB", covariance.rcb(&presumed, 1.5)?),
        ("DCRCB", covariance.dcrcb(&presumed, 1.5)?),
    ] {
        let [kept, leaked] = [&source, &interferer].map(|a| 20.0 * beam.apply(a).norm().log10());
        println!(
            "{name:6} passes the source at {kept:5.1} dB and the interferer at {leaked:5.1} dB"
        );
    }
    Ok(())
}
