//! A real-time loop allocates nothing. Counting takes an allocator, and so a test program, of its own.
#![allow(clippy::unwrap_used)]

#[path = "front_door/spiral.rs"]
mod spiral;

use slepbeam::{Beamformer, Error, Region};
use slepbeam_sim::snr_db;

use crate::spiral::*;

#[test]
fn a_real_time_loop_allocates_nothing_and_fades_to_another_sector() {
    let pair = |wanted: f64, other: f64, seeds: [u64; 2]| {
        let [own, theirs] = [(wanted, seeds[0]), (other, seeds[1])]
            .map(|(azimuth, seed)| record(&scene(16_000, azimuth).with_seed(seed)));
        (Vec::from_iter(own.0.iter().zip(&theirs.0).map(|(a, b)| a + b)), own.1, theirs.1)
    };
    let (samples, first, second) = pair(30.0, 120.0, [1, 2]);
    let wide = Beamformer::builder(&array(), Region::new((10.0, 50.0), 343.0), sampling());
    let (mut beam, mut output) =
        (wide.delay(0.01).track(0.1).build().unwrap().real_time().unwrap(), vec![0.0; 16_000]);
    for (index, (chunk, output)) in
        samples.chunks(100 * SENSORS).zip(output.chunks_mut(100)).enumerate()
    {
        let counted = allocation_counter::measure(|| {
            (index == 80).then(|| beam.steer(Region::new((100.0, 140.0), 343.0)));
            beam.process(chunk, output).unwrap();
        });
        assert_eq!((counted.count_total, counted.count_current), (0, 0), "{index}");
        beam.wait().unwrap();
    }
    let signal = &output[beam.delay_frames() as usize..];
    assert!(snr_db(&first[2000..7800], &signal[2000..7800]) > 22.0);
    assert!(snr_db(&second[9000..15_800], &signal[9000..15_800]) > 22.0);
    // A click would show above the band, where neither source has anything.
    let ripple = |x: &[f64]| {
        x.iter()
            .zip(0..)
            .map(|(x, n)| {
                x * (-1.0_f64).powi(n) * (std::f64::consts::PI * f64::from(n) / 128.0).sin().powi(4)
            })
            .sum::<f64>()
            .abs()
    };
    assert!(signal[2000..15_000].windows(128).all(|frames| ripple(frames) < 0.1));

    beam.steer(Region::new((0.0, 10.0), -1.0));
    assert!(matches!(beam.wait(), Err(Error::Geometry(_))));
    assert!(beam.process(&samples[..SENSORS], &mut [0.0; 2]).is_err());
    assert!((beam.finish().unwrap().estimates.last().unwrap().azimuth_deg - 120.0).abs() < 0.3);
}
