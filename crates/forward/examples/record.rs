//! What a line of antennas records of one Slepian function, by the factored and the dense model.

use std::sync::Arc;

use slepbeam_forward::{Array, Complex64, Forward, Region, Sampling, Wave};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // 16 antennas sample ±5 GHz around 20 GHz, and the source is between 21 and 39 degrees.
    let wave = Arc::new(Wave::new(&Array::line(16, 0.006)?));
    let sector = Region::new((21.0, 39.0), 299_792_458.0).sector()?;
    let forward = Forward::new(wave, &sector, Sampling::complex(10e9, 20e9)?, 32)?;

    let mut alpha = vec![Complex64::ZERO; forward.basis().count()];
    alpha[3] = Complex64::ONE;
    let block = forward.apply(&sector.midpoint(), &alpha)?;
    let dense = forward.dense(&sector.midpoint())?;
    let gaps = block.iter().enumerate().map(|(row, sample)| (sample - dense[(row, 3)]).norm());

    println!("A(θ) has {} rows and {} columns.", dense.nrows(), dense.ncols());
    println!("The factored form is within {:.1e} of it.", gaps.fold(0.0, f64::max));
    println!("Snapshot 16 at the first four antennas: {:.3?}", &block[16 * 16..][..4]);
    Ok(())
}
