//! The beam power `|A(θ)ᴴ y|² / Σ g²` over a grid.
//!
//! A scan only picks the lobes to climb, so its table of `D(θ_q)` is in single precision. That
//! halves the traffic, which is what bounds it, and no result depends on the lost digits.

use pulp::Simd;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Steering, Tones};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::{Buffer, dispatch, dot, zeros};
use slepbeam_search::{Grid, Peaks};

use crate::Error;

/// The most numbers in a table: 48 MiB. A larger grid makes each `D` as it goes.
const MAX_TABLE: usize = 12 << 20;

/// A sector, ready to be scanned.
#[derive(Debug)]
pub(crate) struct Scan {
    grid: Grid,
    /// `D(θ_q) / sqrt(Σ g²)` for each point, as planes; empty if that is too much.
    table: Buffer<f32>,
}

/// The scratch space of a scan.
#[derive(Debug)]
pub(crate) struct Scanner {
    scores: Vec<f64>,
    narrow: Buffer<f32>,
    wavefront: Wavefront,
    steering: Steering,
    beam: Buffer,
}

impl Scan {
    pub(crate) fn new(forward: &Forward, sector: &Sector) -> Result<Self, Error> {
        let grid = Grid::new(forward.model(), sector, forward.sampling().highest_hz())?;
        let (tones, width) = (forward.tones(), 2 * forward.tones().count() * forward.sensors());
        let length = grid.size().saturating_mul(width);
        let mut table = zeros(if length <= MAX_TABLE { length } else { 0 });
        let mut steering = Steering::new(tones);
        for (planes, point) in table.chunks_exact_mut(width).zip(grid.points()) {
            let wavefront = Wavefront::of(forward.model(), &point);
            tones.steer(&wavefront, &mut steering);
            narrow(steering.transfer(), wavefront.array_gain(), planes);
        }
        Ok(Self { grid, table })
    }

    pub(crate) fn sector(&self) -> &Sector {
        self.grid.sector()
    }

    /// The number of places tried.
    pub(crate) fn looks(&self) -> usize {
        self.grid.size()
    }
}

impl Scanner {
    pub(crate) fn new(tones: &Tones, looks: usize) -> Self {
        Self {
            scores: vec![0.0; looks],
            narrow: zeros(2 * tones.count() * tones.sensors()),
            wavefront: Wavefront::new(tones.sensors()),
            steering: Steering::new(tones),
            beam: tones.vector(),
        }
    }

    /// The lobes of a spectrum that are worth climbing, best first.
    pub(crate) fn peaks(&mut self, forward: &Forward, scan: &Scan, planes: &[f64]) -> Peaks {
        if scan.table.is_empty() {
            for (q, point) in scan.grid.points().enumerate() {
                self.scores[q] = self.power(forward.tones(), forward.model(), &point, planes);
            }
        } else {
            let Self { scores, narrow: data, .. } = self;
            narrow(planes, dot(planes, planes), data);
            let (points, count) = (scan.table.chunks_exact(data.len()), forward.tones().count());
            dispatch!(|simd| for (score, transfer) in scores.iter_mut().zip(points) {
                *score = f64::from(beam_power(simd, transfer, data, count));
            });
        }
        scan.grid.peaks(&self.scores)
    }

    /// The beam power at any point, in double precision.
    pub(crate) fn power(
        &mut self,
        tones: &Tones,
        model: &dyn DelayModel,
        point: &Point,
        planes: &[f64],
    ) -> f64 {
        self.wavefront.set(model, point);
        tones.steer(&self.wavefront, &mut self.steering);
        tones.gather(self.steering.transfer(), planes, &mut self.beam);
        dot(&self.beam, &self.beam) / self.wavefront.array_gain().max(f64::MIN_POSITIVE)
    }
}

/// `out = values / sqrt(energy)`, which keeps data of any scale within the range of `f32`.
fn narrow(values: &[f64], energy: f64, out: &mut [f32]) {
    let scale = energy.max(f64::MIN_POSITIVE).sqrt().recip();
    dispatch!(|_simd| for (out, value) in out.iter_mut().zip(values) {
        *out = (value * scale) as f32;
    });
}

/// `Σ_f |Σ_m conj(transfer[m, f]) data[m, f]|²`, for planes of `count` tones.
#[inline(always)]
fn beam_power<S: Simd>(simd: S, transfer: &[f32], data: &[f32], count: usize) -> f32 {
    let (transfer, data) = (S::as_simd_f32s(transfer).0, S::as_simd_f32s(data).0);
    let vectors = count * size_of::<f32>() / size_of::<S::f32s>();
    let mut power = simd.splat_f32s(0.0);
    for re in 0..vectors {
        let im = vectors + re;
        // Four sums, so that no product waits for the one before.
        let mut sums = [simd.splat_f32s(0.0); 4];
        for (d, z) in transfer.chunks_exact(2 * vectors).zip(data.chunks_exact(2 * vectors)) {
            sums[0] = simd.mul_add_e_f32s(d[re], z[re], sums[0]);
            sums[1] = simd.mul_add_e_f32s(d[im], z[im], sums[1]);
            sums[2] = simd.mul_add_e_f32s(d[re], z[im], sums[2]);
            sums[3] = simd.mul_add_e_f32s(d[im], z[re], sums[3]);
        }
        for part in [simd.add_f32s(sums[0], sums[1]), simd.sub_f32s(sums[2], sums[3])] {
            power = simd.mul_add_e_f32s(part, part, power);
        }
    }
    simd.reduce_sum_f32s(power)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;
    use slepbeam_geometry::{Array, Region, Wave};
    use slepbeam_signal::Sampling;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 16,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_table_gives_the_powers_and_peaks_of_a_plain_scan(
            sensors in 2..12_usize, snapshots in 1..40_usize, decades in -60..60,
        ) {
            let wave = Arc::new(Wave::new(&Array::spiral(sensors, 0.2).unwrap()));
            let sector = Region::new((0.0, 200.0), 343.0).with_range((1.0, 2.0)).sector().unwrap();
            let forward = Forward::new(wave, &sector, Sampling::real(8e3).unwrap(), snapshots).unwrap();
            let mut planes = forward.tones().planes();
            for (i, z) in planes.iter_mut().enumerate() {
                *z = ((i * i) as f64).sin() * 10.0_f64.powi(decades);
            }
            let mut scan = Scan::new(&forward, &sector).unwrap();
            let mut scanner = Scanner::new(forward.tones(), scan.looks());
            let fast = scanner.peaks(&forward, &scan, &planes).next().unwrap();
            let scores = scanner.scores.clone();
            scan.table.clear();
            let plain = scanner.peaks(&forward, &scan, &planes).next().unwrap();
            prop_assert!((fast[0] - plain[0]).abs() < 1e-3);
            for (fast, plain) in scores.iter().zip(&scanner.scores) {
                prop_assert!((fast * dot(&planes, &planes) / plain - 1.0).abs() < 1e-5);
            }
        }
    }
}
