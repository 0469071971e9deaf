//! How many matrices it takes to span a line array's forward model, as the sector widens.

use std::sync::Arc;

use slepbeam_subspace::{Array, Embedding, Forward, Region, Sampling, Span, Truncation, Wave};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // 64 antennas take 32 snapshots of ±5 GHz around 20 GHz.
    let wave = Arc::new(Wave::new(&Array::line(64, 0.006)?));
    let sampling = Sampling::complex(10e9, 20e9)?;
    println!("sector        rank P   σ_P / σ_1");
    for half_width in [1.0, 3.0, 9.0, 27.0] {
        let sector = Region::new(Span::around(30.0, half_width), 299_792_458.0).sector()?;
        let forward = Arc::new(Forward::new(wave.clone(), &sector, sampling, 32)?);
        let embedding = Embedding::new(forward, &sector, Truncation::default())?;
        let (rank, values) = (embedding.rank(), embedding.singular_values());
        println!("30° ± {half_width:2}°   {rank:8}   {:.1e}", values[rank - 1] / values[0]);
    }
    Ok(())
}
