//! The beam power `|A(θ)ᴴ y|² / Σ g²` over a grid.
//!
//! A scan only picks the lobes to climb, and no result depends on its last digits. So its table of
//! `D(θ_q)` keeps 16 bits of each part, which cuts the traffic that bounds it to a quarter.
//!
//! The tones are taken in groups. The loudest group is scanned everywhere, and the others first only
//! on its lobes. If one of those then holds most of the block's energy, no other place can compete.

use faer::c64;
use pulp::Simd;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Steering, Tones, entries};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::{Buffer, Float, dispatch, dot, zeros};
use slepbeam_search::{Grid, Peaks};

use crate::Error;

/// The most numbers in a table: 48 MiB. A larger grid makes each `D` as it goes.
const MAX_TABLE: usize = 12 << 20;

/// The tones in a group: a whole number of vectors on any processor.
const GROUP: usize = 16;

/// A point is on a lobe of the loudest group if it has this share of the best. The neighbours of a
/// peak do, and the sidelobes of a uniform line do not.
const ON_A_LOBE: f64 = 0.08;

/// A beam with this share of the energy has no rival but its own images.
const DOMINANT: f64 = 0.6;

/// A sector, ready to be scanned.
#[derive(Debug)]
pub(crate) struct Scan {
    grid: Grid,
    /// `D(θ_q) / sqrt(Σ g²)` by group, point, sensor and tone; empty if that is too much.
    table: Buffer<u32>,
}

/// The scratch space of a scan.
#[derive(Debug)]
pub(crate) struct Scanner<T = f64> {
    scores: Vec<f64>,
    /// The spectrum at unit energy by group, sensor, part and tone.
    narrow: Buffer<f32>,
    /// The points that every group has been scanned at.
    finished: Vec<bool>,
    wavefront: Wavefront,
    steering: Steering<T>,
    beam: Buffer<T>,
}

impl Scan {
    pub(crate) fn new(forward: &Forward, sector: &Sector) -> Result<Self, Error> {
        let grid = Grid::new(forward.model(), sector, forward.sampling().highest_hz())?;
        let (tones, run) = (forward.tones(), GROUP * forward.sensors());
        let length = grid.size().saturating_mul(tones.count() * forward.sensors());
        let mut table = zeros(if length <= MAX_TABLE { length } else { 0 });
        let mut steering = Steering::<f64>::new(tones);
        for (q, point) in grid.points().enumerate().take_while(|_| length <= MAX_TABLE) {
            let wavefront = Wavefront::of(forward.model(), &point);
            let scale = wavefront.array_gain().max(f64::MIN_POSITIVE).sqrt().recip();
            tones.steer(&wavefront, &mut steering);
            for (m, sensor) in steering.transfer().chunks_exact(2 * tones.count()).enumerate() {
                for (f, d) in entries(sensor).enumerate() {
                    table[(f / GROUP * grid.size() + q) * run + m * GROUP + f % GROUP] =
                        pack(d * scale);
                }
            }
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

impl<T: Float> Scanner<T> {
    pub(crate) fn new(tones: &Tones, looks: usize) -> Self {
        Self {
            scores: vec![0.0; looks],
            finished: vec![false; looks],
            narrow: zeros(2 * tones.count() * tones.sensors()),
            wavefront: Wavefront::new(tones.sensors()),
            steering: Steering::new(tones),
            beam: tones.vector(),
        }
    }

    /// The lobes of a spectrum that are worth climbing, best first.
    pub(crate) fn peaks(&mut self, forward: &Forward, scan: &Scan, planes: &[T]) -> Peaks {
        if scan.table.is_empty() {
            for (q, point) in scan.grid.points().enumerate() {
                self.scores[q] = self.power(forward.tones(), forward.model(), &point, planes);
            }
        } else {
            self.look_up(forward.tones(), scan, planes);
        }
        scan.grid.peaks(&self.scores)
    }

    /// Scores the grid from its table, as shares of the energy.
    fn look_up(&mut self, tones: &Tones, scan: &Scan, planes: &[T]) {
        let Self { scores, narrow, finished, .. } = self;
        let (scores, finished) = (&mut scores[..scan.looks()], &mut finished[..scan.looks()]);
        let (count, run) = (tones.count(), GROUP * tones.sensors());
        // Unit energy keeps data of any scale within the range of `f32`.
        let scale = T::narrow(dot(planes, planes).max(f64::MIN_POSITIVE).sqrt().recip());
        let mut loudest = (0, 0.0);
        for (group, data) in narrow.chunks_exact_mut(2 * run).enumerate() {
            dispatch!(|_simd| regroup(planes, (count, group), scale, data));
            let energy = dot(data, data);
            loudest = if energy > loudest.1 { (group, energy) } else { loudest };
        }
        dispatch!(|simd| {
            scores.fill(0.0);
            finished.fill(false);
            let (mut best, mut floor) = (0.0, 0.0);
            for stage in [Stage::Loudest, Stage::Lobes, Stage::Rest] {
                for (q, (score, finished)) in scores.iter_mut().zip(&mut *finished).enumerate() {
                    if *finished || *score < floor {
                        continue;
                    }
                    for (group, data) in narrow.chunks_exact(2 * run).enumerate() {
                        if (group == loudest.0) == (stage == Stage::Loudest) {
                            let transfer = &scan.table[(group * scan.looks() + q) * run..][..run];
                            *score += f64::from(beam_power(simd, transfer, data));
                        }
                    }
                    (*finished, best) = (stage != Stage::Loudest, f64::max(best, *score));
                }
                floor = if stage == Stage::Loudest { ON_A_LOBE * best } else { 0.0 };
                if stage == Stage::Lobes && best > DOMINANT {
                    break;
                }
            }
        });
    }

    /// The beam power at any point, with no table.
    pub(crate) fn power(
        &mut self,
        tones: &Tones,
        model: &dyn DelayModel,
        point: &Point,
        planes: &[T],
    ) -> f64 {
        self.wavefront.set(model, point);
        tones.steer_and_gather(&self.wavefront, &mut self.steering, planes, &mut self.beam);
        dot(&self.beam, &self.beam) / self.wavefront.array_gain().max(f64::MIN_POSITIVE)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Loudest,
    Lobes,
    Rest,
}

/// Copies one group of every `count` tones, times a scale.
#[inline(always)]
fn regroup<T: Float>(planes: &[T], (count, group): (usize, usize), scale: T, out: &mut [f32]) {
    for (out, part) in out.as_chunks_mut::<GROUP>().0.iter_mut().zip(planes.chunks_exact(count)) {
        let values: [T; GROUP] = part.as_chunks().0[group];
        for f in 0..GROUP {
            out[f] = (values[f] * scale).into() as f32;
        }
    }
}

/// The upper halves of two `f32`. As it is, it reads as the real part; shifted, as the imaginary one.
fn pack(value: c64) -> u32 {
    let low = ((value.im as f32).to_bits() + 0x8000) >> 16;
    let (sign, size) = ((value.re as f32).to_bits() & 1 << 31, (value.re.abs() as f32).to_bits());
    // A part this small is no loss, and a subnormal one would be slow.
    sign | (size.max(1e-20_f32.to_bits()) + 0x8000 - low) & 0xffff_0000 | low
}

/// `Σ_f |Σ_m conj(transfer[m, f]) data[m, f]|²` over one group.
#[inline(always)]
fn beam_power<S: Simd>(simd: S, transfer: &[u32], data: &[f32]) -> f32 {
    let (transfer, data) = (S::as_simd_u32s(transfer).0, S::as_simd_f32s(data).0);
    let (vectors, half) = (GROUP * size_of::<f32>() / size_of::<S::f32s>(), simd.splat_u32s(16));
    let mut power = simd.splat_f32s(0.0);
    for at in 0..vectors {
        // Four sums, so that no product waits for the one before.
        let mut sums = [simd.splat_f32s(0.0); 4];
        for (d, z) in transfer.chunks_exact(vectors).zip(data.chunks_exact(2 * vectors)) {
            let re = simd.transmute_f32s_u32s(d[at]);
            let im = simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(d[at], half));
            sums[0] = simd.mul_add_e_f32s(re, z[at], sums[0]);
            sums[1] = simd.mul_add_e_f32s(im, z[vectors + at], sums[1]);
            sums[2] = simd.mul_add_e_f32s(re, z[vectors + at], sums[2]);
            sums[3] = simd.mul_add_e_f32s(im, z[at], sums[3]);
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
            sensors in 2..12_usize, snapshots in 1..40_usize, decades in -60..60, level in 0.0..4.0,
        ) {
            let wave = Arc::new(Wave::new(&Array::spiral(sensors, 0.2).unwrap()));
            let sector = Region::new((0.0, 200.0), 343.0).with_range((1.0, 2.0)).sector().unwrap();
            let forward = Forward::new(wave, &sector, Sampling::real(8e3).unwrap(), snapshots).unwrap();
            let mut planes = forward.tones().planes::<f64>();
            let source = forward.steering(&sector.at(|_| 0.37)).unwrap();
            for (i, (z, d)) in planes.iter_mut().zip(source.transfer()).enumerate() {
                *z = (((i * i) as f64).sin() + level * d) * 10.0_f64.powi(decades);
            }
            let mut scan = Scan::new(&forward, &sector).unwrap();
            let mut scanner = Scanner::new(forward.tones(), scan.looks());
            let fast = scanner.peaks(&forward, &scan, &planes).next().unwrap();
            let scores = scanner.scores.clone();
            scan.table.clear();
            let plain = scanner.peaks(&forward, &scan, &planes).next().unwrap();
            let [fast, plain] = [fast, plain].map(|peak| scanner.power(forward.tones(), forward.model(), &peak, &planes));
            prop_assert!(fast > 0.99 * plain);
            let best = scores.iter().copied().fold(0.0, f64::max);
            for ((fast, plain), finished) in scores.iter().zip(&scanner.scores).zip(&scanner.finished) {
                let plain = plain / dot(&planes, &planes);
                let (error, bound) = if *finished { (fast - plain, 3e-3) } else { (plain, 0.6) };
                prop_assert!(error.abs() < bound * best);
            }
        }
    }
}
