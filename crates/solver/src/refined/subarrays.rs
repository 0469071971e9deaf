//! The beams of a grid in two steps, by subarrays.
//!
//! A subarray's beam is wider than the whole array's, so it serves a *cell* of neighbouring points.
//! The sensors are steered once for each cell, to its centre `c`, and summed in subarrays `s`. Each
//! point `θ` of the cell then combines those few sums:
//!
//! ```text
//! y_s  = Σ_{m ∈ s} conj(D_m(c)) z_m
//! h(θ) ∝ Σ_s conj(r_s(θ)) y_s / G_s        r_s(θ) is the y_s of a unit source at θ, G_s = Σ g_m²
//! ```
//!
//! With about `1.5 √M` subarrays a point costs `3 √M` products for each tone, in place of `M`. The
//! table keeps 16 bits of each part, which halves the traffic that bounds a scan.

use pulp::Simd;
use slepbeam_forward::Forward;
use slepbeam_kernels::{Buffer, dispatch, zeros};
use slepbeam_search::Grid;

use super::cells::{Cell, Response, subarray_count, subarray_size, unit_wavefront};
use super::phases::{GROUP, Phases};

/// The most numbers in a table: 32 MiB.
const MAX_TABLE: usize = 8 << 20;

/// One complex number for each tone of a group: packed, or as real and then imaginary parts.
type Packed = [u32; GROUP];
type Split = [f32; 2 * GROUP];

/// The subarrays of one cell, and their weights.
#[derive(Debug)]
pub(super) struct Subarrays {
    pub(super) cell: Cell,
    /// The sensors in each subarray but the last.
    size: usize,
    count: usize,
    /// `D(c)` by group, sensor in the cell's order, and tone.
    steering: Buffer<u32>,
    /// The weights of the `y_s` by point, group, subarray and tone.
    weights: Buffer<u32>,
}

impl Subarrays {
    /// Those of each cell of a grid; `None` if their tables would be too large.
    pub(super) fn of_grid(forward: &Forward, grid: &Grid) -> Option<Vec<Self>> {
        let (tones, sensors) = (forward.tones(), forward.sensors());
        let weights = grid.size().checked_mul(subarray_count(sensors))?;
        let mut room = (MAX_TABLE / tones.count()).checked_sub(weights)?;
        let (mut cells, mut last) = (Vec::new(), 0..0);
        while last.end < grid.size() {
            room = room.checked_sub(sensors)?;
            let cell = Cell::longest(forward, grid, last.end, last.len().max(1));
            last = cell.points.clone();
            cells.push(cell);
        }
        let phases = Phases::new(tones);
        Some(cells.into_iter().map(|cell| Self::new(forward, grid, &phases, cell)).collect())
    }

    /// The weights are scaled so that a lone source gives its own point all of its power.
    fn new(forward: &Forward, grid: &Grid, phases: &Phases, cell: Cell) -> Self {
        let (angular, sensors) = (forward.tones().angular_frequencies(), forward.sensors());
        let (size, count) = (subarray_size(sensors), subarray_count(sensors));
        let (centre, mut scales) =
            (unit_wavefront(forward, grid, cell.centre()), vec![1.0; angular.len()]);
        let mut steering = zeros(angular.len() * sensors);
        let waves = cell.order.iter().map(|&m| (centre.delays_s()[m], centre.gains()[m]));
        tabulate(phases, waves, &scales, &mut steering);

        let mut weights = zeros(cell.points.len() * count * angular.len());
        for (q, weights) in cell.points.clone().zip(weights.chunks_exact_mut(count * angular.len()))
        {
            let responses: Vec<Response> =
                cell.responses(&centre, &unit_wavefront(forward, grid, q)).collect();
            let (kept, lost) = responses
                .iter()
                .map(Response::power)
                .fold((1e-12, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
            // An amplitude falls half as fast as a power.
            scales
                .iter_mut()
                .zip(angular)
                .for_each(|(scale, w)| *scale = (kept - w * w * lost / 2.0).recip() as f32);
            tabulate(
                phases,
                responses.iter().map(|x| (x.delay_s, x.shared / x.own)),
                &scales,
                weights,
            );
        }
        Self { cell, size, count, steering, weights }
    }

    /// Writes the `y_s` for one group of tones. `data` has a row for each sensor.
    #[inline(always)]
    pub(super) fn steer<S: Simd>(&self, simd: S, group: usize, data: &[f32], beams: &mut [f32]) {
        let (data, sensors): (&[Split], _) = (data.as_chunks().0, self.cell.order.len());
        let steering: &[Packed] = &self.steering.as_chunks().0[group * sensors..][..sensors];
        let subarrays = steering.chunks(self.size).zip(self.cell.order.chunks(self.size));
        for (beam, (steering, order)) in beams.chunks_exact_mut(2 * GROUP).zip(subarrays) {
            let (re, im) = S::as_mut_simd_f32s(beam).0.split_at_mut(registers::<S>());
            for at in 0..registers::<S>() {
                let mut sum = Sum::new(simd);
                for (d, &m) in steering.iter().zip(order) {
                    sum.add(d, &data[m], at);
                }
                (re[at], im[at]) = sum.total();
            }
        }
    }

    /// `Σ_f |h(θ)|² / Σ g²` over some groups of tones, from the `y_s` by group and subarray.
    #[inline(always)]
    pub(super) fn power<S: Simd>(
        &self,
        simd: S,
        point: usize,
        groups: impl Iterator<Item = usize>,
        beams: &[f32],
    ) -> f32 {
        let beams: &[Split] = beams.as_chunks().0;
        let weights: &[Packed] =
            &self.weights.as_chunks().0[(point - self.cell.points.start) * beams.len()..];
        let mut power = simd.splat_f32s(0.0);
        for first in groups.map(|group| group * self.count) {
            let (weights, beams) = (&weights[first..][..self.count], &beams[first..][..self.count]);
            for at in 0..registers::<S>() {
                let mut sum = Sum::new(simd);
                for (weight, beam) in weights.iter().zip(beams) {
                    sum.add(weight, beam, at);
                }
                let (re, im) = sum.total();
                power = simd.mul_add_e_f32s(re, re, simd.mul_add_e_f32s(im, im, power));
            }
        }
        simd.reduce_sum_f32s(power)
    }
}

/// Packs the tones of some waves, each a delay and a gain, by group, wave and tone. Each tone is
/// multiplied by its scale.
fn tabulate(
    phases: &Phases,
    waves: impl ExactSizeIterator<Item = (f64, f64)>,
    scales: &[f32],
    out: &mut [u32],
) {
    let (count, out) = (waves.len(), out.as_chunks_mut::<GROUP>().0);
    dispatch!(|simd| for (row, (delay_s, gain)) in waves.enumerate() {
        let wave = phases.wave(delay_s, gain);
        for (group, scales) in scales.as_chunks::<GROUP>().0.iter().enumerate() {
            let ([re, im], out) = (phases.tones(simd, wave, group), &mut out[group * count + row]);
            for f in 0..GROUP {
                out[f] = pack(re[f] * scales[f], im[f] * scales[f]);
            }
        }
    });
}

/// The upper halves of two `f32`. As it is, it reads as the real part; shifted, as the imaginary
/// one.
#[inline(always)]
fn pack(re: f32, im: f32) -> u32 {
    // Adding zero clears the sign of -0, which would round every real weight the same way.
    let low = ((im + 0.0).to_bits() + 0x8000) >> 16;
    // A part this small is no loss, and a subnormal one would be slow.
    re.to_bits() & 1 << 31
        | (re.abs().to_bits().max(1e-20_f32.to_bits()) + 0x8000 - low) & 0xffff_0000
        | low
}

/// The registers that a group of tones fills.
const fn registers<S: Simd>() -> usize {
    GROUP * size_of::<f32>() / size_of::<S::f32s>()
}

/// `Σ conj(w) z` over one register of tones. Each of the four real products has its own sum, so that
/// none waits for another.
struct Sum<S: Simd>(S, [S::f32s; 4]);

impl<S: Simd> Sum<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self(simd, [simd.splat_f32s(0.0); 4])
    }

    #[inline(always)]
    fn add(&mut self, weight: &Packed, value: &Split, at: usize) {
        let Self(simd, sums) = self;
        let (packed, value) = (S::as_simd_u32s(weight).0[at], S::as_simd_f32s(value).0);
        let (x, y) = (value[at], value[registers::<S>() + at]);
        let re = simd.transmute_f32s_u32s(packed);
        let im = simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(packed, simd.splat_u32s(16)));
        sums[0] = simd.mul_add_e_f32s(re, x, sums[0]);
        sums[1] = simd.mul_add_e_f32s(im, y, sums[1]);
        sums[2] = simd.mul_add_e_f32s(re, y, sums[2]);
        sums[3] = simd.mul_add_e_f32s(im, x, sums[3]);
    }

    #[inline(always)]
    fn total(self) -> (S::f32s, S::f32s) {
        let Self(simd, sums) = self;
        (simd.add_f32s(sums[0], sums[1]), simd.sub_f32s(sums[2], sums[3]))
    }
}
