//! The beam power `|A(θ)ᴴ y|² / Σ g²` over a grid.
//!
//! A scan only picks the lobes to climb, and no result depends on its last digits. So its table of
//! `D(θ_q)` keeps 16 bits of each part, which cuts the traffic that bounds it to a quarter. A grid
//! whose table would leave the caches works `D` out as it goes, in single precision.
//!
//! The tones are taken in groups. The loudest group is scanned everywhere, and the others first
//! only on its lobes. If one of those then holds most of the block's energy, no other place can
//! compete.

use faer::c64;
use pulp::Simd;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Steering, Tones, entries};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_kernels::{Buffer, Float, dispatch, dot, zeros};
use slepbeam_search::{Grid, Peaks};

use super::phases::{GROUP, Phases};
use super::thresholds::{GRID_LOSS, ON_A_LOBE};
use crate::error::Error;
use crate::problem::beam_share;

/// The most numbers in a table: 8 MiB. To fetch one from main memory takes as long as to make it.
const MAX_TABLE: usize = 2 << 20;

/// A sector, ready to be scanned.
#[derive(Debug)]
pub(crate) struct Scan {
    grid: Grid,
    /// `D(θ_q) / sqrt(Σ g²)` by group, point, sensor and tone; empty if that is too much.
    table: Buffer<u32>,
    /// The least [`beam_share`] in the sector.
    pub(crate) least_share: f64,
}

/// The scratch space of a scan.
#[derive(Debug)]
pub(crate) struct Scanner<T = f64> {
    scores: Vec<f64>,
    /// The spectrum at unit energy by group, sensor, part and tone.
    narrow: Buffer<f32>,
    /// The points that every group has been scanned at.
    finished: Vec<bool>,
    /// The highest beam power of the last scan.
    pub(crate) highest: f64,
    phases: Phases,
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
        let share = |point| beam_share(forward, &Wavefront::of(forward.model(), &point));
        Ok(Self { grid, table, least_share: sector.lattice(3).map(share).fold(1.0, f64::min) })
    }

    pub(crate) fn sector(&self) -> &Sector {
        self.grid.sector()
    }

    /// The least share of a source's energy that the nearest point of the grid shows.
    pub(crate) fn sensitivity(&self) -> f64 {
        self.least_share * GRID_LOSS.powi(self.sector().free_axes().count() as i32)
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
            highest: 0.0,
            phases: Phases::new(tones),
            narrow: zeros(2 * tones.count() * tones.sensors()),
            wavefront: Wavefront::new(tones.sensors()),
            steering: Steering::new(tones),
            beam: tones.vector(),
        }
    }

    /// The lobes of a spectrum that are worth climbing, best first. The scan ends early if a beam
    /// has `enough` of the power that a lone source would give it.
    pub(crate) fn peaks(
        &mut self,
        forward: &Forward,
        scan: &Scan,
        spectra: &[T],
        enough: f64,
    ) -> Peaks {
        self.score_grid(forward, scan, spectra, enough);
        scan.grid.peaks(&self.scores)
    }

    /// Scores the grid, as shares of the energy.
    fn score_grid(&mut self, forward: &Forward, scan: &Scan, spectra: &[T], enough: f64) {
        let (tones, Self { scores, narrow, finished, wavefront, phases, highest, .. }) =
            (forward.tones(), self);
        let (scores, finished) = (&mut scores[..scan.looks()], &mut finished[..scan.looks()]);
        let (count, run) = (tones.count(), GROUP * tones.sensors());
        // Unit energy keeps data of any scale within the range of `f32`.
        let energy = dot(spectra, spectra);
        let scale = T::narrow(energy.max(f64::MIN_POSITIVE).sqrt().recip());
        let mut loudest = (0, 0.0);
        for (group, data) in narrow.chunks_exact_mut(2 * run).enumerate() {
            dispatch!(|_simd| regroup(spectra, (count, group), scale, data));
            let energy = energy_of(data);
            loudest = if energy > loudest.1 { (group, energy) } else { loudest };
        }
        scores.fill(0.0);
        finished.fill(false);
        let (mut best, mut floor) = ((0, 0.0), 0.0);
        for stage in [Stage::Loudest, Stage::Lobes, Stage::Rest] {
            dispatch!(f32, |simd| for (q, (score, finished)) in
                scores.iter_mut().zip(&mut *finished).enumerate()
            {
                if *finished || *score < floor {
                    continue;
                }
                if scan.table.is_empty() {
                    wavefront.set(forward.model(), &scan.grid.point(q));
                    phases.set(wavefront);
                }
                for (group, data) in narrow.chunks_exact(2 * run).enumerate() {
                    if (group == loudest.0) == (stage == Stage::Loudest) {
                        *score += f64::from(if scan.table.is_empty() {
                            phases.beam_power(simd, group, data)
                        } else {
                            beam_power(
                                simd,
                                &scan.table[(group * scan.looks() + q) * run..][..run],
                                data,
                            )
                        });
                    }
                }
                *finished = stage != Stage::Loudest;
                best = if *score > best.1 { (q, *score) } else { best };
            });
            floor = if stage == Stage::Loudest { ON_A_LOBE * best.1 } else { 0.0 };
            if stage == Stage::Lobes && best.1 > enough * scan.least_share {
                if best.1 > enough {
                    break;
                }
                wavefront.set(forward.model(), &scan.grid.point(best.0));
                if best.1 > enough * beam_share(forward, wavefront) {
                    break;
                }
            }
        }
        *highest = best.1 * energy;
    }

    /// The beam power at any point, with no table.
    pub(crate) fn power(
        &mut self,
        tones: &Tones,
        model: &dyn DelayModel,
        point: &Point,
        spectra: &[T],
    ) -> f64 {
        self.wavefront.set(model, point);
        tones.steer_and_beamform(&self.wavefront, &mut self.steering, spectra, &mut self.beam);
        dot(&self.beam, &self.beam) / self.wavefront.array_gain().max(f64::MIN_POSITIVE)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Loudest,
    Lobes,
    Rest,
}

/// The energy of a group, with the last of an odd number of sensors, which [`dot`] leaves out.
fn energy_of(data: &[f32]) -> f64 {
    let rest = data.as_chunks::<{ 4 * GROUP }>().1;
    dot(data, data) + rest.iter().map(|&x| f64::from(x * x)).sum::<f64>()
}

/// Copies one group of every `count` tones, times a scale.
#[inline(always)]
fn regroup<T: Float>(spectra: &[T], (count, group): (usize, usize), scale: T, out: &mut [f32]) {
    for (out, part) in out.as_chunks_mut::<GROUP>().0.iter_mut().zip(spectra.chunks_exact(count)) {
        let values: [T; GROUP] = part.as_chunks().0[group];
        for f in 0..GROUP {
            out[f] = (values[f] * scale).into() as f32;
        }
    }
}

/// The upper halves of two `f32`. As it is, it reads as the real part; shifted, as the imaginary
/// one.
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
    let vectors = GROUP * size_of::<f32>() / size_of::<S::f32s>();
    let mut power = simd.splat_f32s(0.0);
    for at in 0..vectors {
        // Eight sums, so that no product waits for the one before.
        let mut sums = [[simd.splat_f32s(0.0); 4]; 2];
        let (pairs, spectra) = (transfer.chunks_exact(2 * vectors), data.chunks_exact(4 * vectors));
        if !pairs.remainder().is_empty() {
            add_sensor(
                simd,
                pairs.remainder()[at],
                [0, vectors].map(|part| spectra.remainder()[part + at]),
                &mut sums[0],
            );
        }
        for (d, z) in pairs.zip(spectra) {
            add_sensor(simd, d[at], [z[at], z[vectors + at]], &mut sums[0]);
            add_sensor(
                simd,
                d[vectors + at],
                [z[2 * vectors + at], z[3 * vectors + at]],
                &mut sums[1],
            );
        }
        let [mut sums, others] = sums;
        for (sum, other) in sums.iter_mut().zip(others) {
            *sum = simd.add_f32s(*sum, other);
        }
        for part in [simd.add_f32s(sums[0], sums[1]), simd.sub_f32s(sums[2], sums[3])] {
            power = simd.mul_add_e_f32s(part, part, power);
        }
    }
    simd.reduce_sum_f32s(power)
}

/// Adds the four real products of a packed transfer and a spectrum.
#[inline(always)]
fn add_sensor<S: Simd>(simd: S, packed: S::u32s, [x, y]: [S::f32s; 2], sums: &mut [S::f32s; 4]) {
    let re = simd.transmute_f32s_u32s(packed);
    let im = simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(packed, simd.splat_u32s(16)));
    sums[0] = simd.mul_add_e_f32s(re, x, sums[0]);
    sums[1] = simd.mul_add_e_f32s(im, y, sums[1]);
    sums[2] = simd.mul_add_e_f32s(re, y, sums[2]);
    sums[3] = simd.mul_add_e_f32s(im, x, sums[3]);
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
        fn both_scans_give_the_plain_powers_at_every_width(
            sensors in 2..12_usize, snapshots in 1..40_usize, decades in -60..60, level in 0.0..4.0,
        ) {
            let wave = Arc::new(Wave::new(&Array::spiral(sensors, 0.2).unwrap()));
            let sector = Region::new((0.0, 200.0), 343.0).with_range((1.0, 2.0)).sector().unwrap();
            let forward = Forward::new(wave, &sector, Sampling::real(8e3).unwrap(), snapshots).unwrap();
            let mut spectra = forward.tones().spectra::<f64>();
            let source = forward.steering(&sector.at(|_| 0.37)).unwrap();
            for (i, (z, d)) in spectra.iter_mut().zip(source.transfer()).enumerate() {
                *z = (((i * i) as f64).sin() + level * d) * 10.0_f64.powi(decades);
            }
            let mut scan = Scan::new(&forward, &sector).unwrap();
            let mut scanner = Scanner::new(forward.tones(), scan.looks());
            let power = |point: Point| scanner.power(forward.tones(), forward.model(), &point, &spectra);
            let plain: Vec<_> = scan.grid.points().map(power).map(|p| p / dot(&spectra, &spectra)).collect();
            let best = plain.iter().copied().fold(0.0, f64::max);
            for _ in ["with the table", "without"] {
                slepbeam_kernels::at_every_width(|| {
                    scanner.peaks(&forward, &scan, &spectra, 0.6);
                    assert!(scanner.highest / dot(&spectra, &spectra) > 0.99 * best);
                    for ((fast, plain), finished) in scanner.scores.iter().zip(&plain).zip(&scanner.finished) {
                        let (error, bound) = if *finished { (fast - plain, 3e-3) } else { (*plain, 0.6) };
                        assert!(error.abs() < bound * best);
                    }
                });
                scan.table.clear();
            }
        }
    }
}
