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
//! A subarray holds the sensors whose delays change most nearly alike over the cell, so any geometry
//! will do. With about `1.5 √M` subarrays a point costs `3 √M` products for each tone, in place of
//! `M`. The table keeps 16 bits of each part, which halves the traffic that bounds a scan.

use std::f64::consts::TAU;
use std::ops::Range;

use faer::c64;
use pulp::Simd;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Steering, Tones, entries};
use slepbeam_geometry::{DelayModel, Point, Wavefront};
use slepbeam_kernels::{Buffer, zeros};
use slepbeam_search::Grid;

use super::phases::GROUP;
use super::thresholds::SUBARRAY_LOSS;

/// The most numbers in a table: 32 MiB.
const MAX_TABLE: usize = 8 << 20;

/// The most points in a cell. The subarrays' own steering is a small part of the cost by then.
const MAX_CELL: usize = 64;

/// One complex number for each tone of a group: packed, or as real and then imaginary parts.
type Packed = [u32; GROUP];
type Split = [f32; 2 * GROUP];

/// The cells of a grid, and their weights.
#[derive(Debug)]
pub(super) struct Subarrays {
    /// The sensors in each subarray but the last.
    size: usize,
    count: usize,
    pub(super) cells: Vec<Cell>,
}

/// Consecutive points of a grid that share their subarrays' beams.
#[derive(Debug)]
pub(super) struct Cell {
    pub(super) points: Range<usize>,
    /// The sensors, subarray after subarray.
    order: Vec<usize>,
    /// `D(c)` by group, sensor in that order, and tone.
    steering: Buffer<u32>,
    /// The weights of the `y_s` by point, group, subarray and tone.
    weights: Buffer<u32>,
}

/// The sensors in a subarray: the size that makes the two steps cost about the same.
fn subarray_size(sensors: usize) -> usize {
    (((sensors as f64).sqrt() / 1.5).round() as usize).max(1)
}

/// The number of subarrays of an array.
pub(super) fn subarray_count(sensors: usize) -> usize {
    sensors.div_ceil(subarray_size(sensors))
}

impl Subarrays {
    /// `None` if the table would be too large.
    pub(super) fn new(forward: &Forward, grid: &Grid) -> Option<Self> {
        let (tones, sensors) = (forward.tones(), forward.sensors());
        let (size, count) = (subarray_size(sensors), subarray_count(sensors));
        let mut room = (MAX_TABLE / tones.count()).checked_sub(grid.size().checked_mul(count)?)?;
        let (mut runs, mut first) = (Vec::new(), 0);
        while first < grid.size() {
            room = room.checked_sub(sensors)?;
            let (points, order) = longest_cell(forward, grid, first, size);
            first = points.end;
            runs.push((points, order));
        }
        let mut table = Self { size, count, cells: Vec::new() };
        let mut scratch = [(); 2].map(|()| Steering::new(tones));
        let cell = |run| table.cell(forward, grid, run, &mut scratch);
        table.cells = runs.into_iter().map(cell).collect();
        Some(table)
    }

    /// Works out the weights of a cell. A lone source at a point gives that point its exact power.
    fn cell(
        &self,
        forward: &Forward,
        grid: &Grid,
        (points, order): (Range<usize>, Vec<usize>),
        [at_centre, at_point]: &mut [Steering; 2],
    ) -> Cell {
        let (tones, width) = (forward.tones(), 2 * forward.tones().count());
        let steer = |q: usize, steering: &mut Steering| {
            tones
                .steer(&Wavefront::of(&Ordered(forward.model(), &order), &grid.point(q)), steering);
        };
        steer(points.start + points.len() / 2, at_centre);
        let centre = at_centre.transfer();
        let mut steering = zeros(tones.count() * order.len());
        pack_rows(centre, tones.count(), &mut steering);

        let (run, mut responses) = (self.size * width, vec![0.0; self.count * width]);
        // Every tone has the same gains.
        let gain = |subarray: &[f64]| {
            let firsts =
                subarray.chunks_exact(width).map(|d| d[0] * d[0] + d[width / 2] * d[width / 2]);
            firsts.sum::<f64>().max(1e-12)
        };
        let gains: Vec<f64> = centre.chunks(run).map(gain).collect();
        let mut weights = zeros(points.len() * self.count * tones.count());
        for (q, weights) in points.clone().zip(weights.chunks_exact_mut(self.count * tones.count()))
        {
            steer(q, at_point);
            let own = at_point.transfer();
            for ((response, centre), own) in
                responses.chunks_exact_mut(width).zip(centre.chunks(run)).zip(own.chunks(run))
            {
                tones.beamform(centre, own, response);
            }
            to_weights(tones, &mut responses, &gains);
            pack_rows(&responses, tones.count(), weights);
        }
        Cell { points, order, steering, weights }
    }

    /// Writes the `y_s` of a cell for one group of tones. `data` has a row for each sensor.
    #[inline(always)]
    pub(super) fn steer<S: Simd>(
        &self,
        simd: S,
        (cell, group): (&Cell, usize),
        data: &[f32],
        beams: &mut [f32],
    ) {
        let (data, sensors): (&[Split], _) = (data.as_chunks().0, cell.order.len());
        let steering: &[Packed] = &cell.steering.as_chunks().0[group * sensors..][..sensors];
        let subarrays = steering.chunks(self.size).zip(cell.order.chunks(self.size));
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

    /// `Σ_f |h(θ)|² / Σ g²` over some groups of tones, from a cell's `y_s` by group and subarray.
    #[inline(always)]
    pub(super) fn power<S: Simd>(
        &self,
        simd: S,
        (cell, point): (&Cell, usize),
        groups: impl Iterator<Item = usize>,
        beams: &[f32],
    ) -> f32 {
        let beams: &[Split] = beams.as_chunks().0;
        let weights: &[Packed] =
            &cell.weights.as_chunks().0[(point - cell.points.start) * beams.len()..];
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

/// A model with its sensors in another order, at unit array gain.
#[derive(Debug)]
struct Ordered<'a>(&'a dyn DelayModel, &'a [usize]);

impl DelayModel for Ordered<'_> {
    fn sensors(&self) -> usize {
        self.0.sensors()
    }

    fn parameters(&self) -> usize {
        self.0.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        let wavefront = Wavefront::of(self.0, point);
        delays_s.iter_mut().zip(self.1).for_each(|(delay, &m)| *delay = wavefront.delays_s()[m]);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        let wavefront = Wavefront::of(self.0, point);
        let unit = to_unit_gain(&wavefront);
        gains.iter_mut().zip(self.1).for_each(|(gain, &m)| *gain = unit * wavefront.gains()[m]);
    }
}

/// The factor that gives a wavefront unit array gain.
fn to_unit_gain(wavefront: &Wavefront) -> f64 {
    wavefront.array_gain().max(f64::MIN_POSITIVE).sqrt().recip()
}

/// The longest run of points from `first` on that loses no more than [`SUBARRAY_LOSS`], and the
/// order of the sensors for it.
fn longest_cell(
    forward: &Forward,
    grid: &Grid,
    first: usize,
    size: usize,
) -> (Range<usize>, Vec<usize>) {
    let angular = TAU * forward.sampling().highest_hz();
    let mut run = vec![Wavefront::of(forward.model(), &grid.point(first))];
    let mut order: Vec<usize> = (0..forward.sensors()).collect();
    let mut trial = order.clone();
    for last in first + 1..grid.size().min(first + MAX_CELL) {
        run.push(Wavefront::of(forward.model(), &grid.point(last)));
        let change = |m: usize| run[last - first].delays_s()[m] - run[0].delays_s()[m];
        trial.sort_by(|&a, &b| change(a).total_cmp(&change(b)));
        let loss = |point| loss(point, &run[run.len() / 2], trial.chunks(size), angular);
        if !run.iter().all(|point| loss(point) <= SUBARRAY_LOSS) {
            return (first..last, order);
        }
        order.copy_from_slice(&trial);
    }
    (first..first + run.len(), order)
}

/// At most the share of a wavefront's power that subarrays lose when they are steered to another.
/// It is the variance of the phase errors within them, plus the squared errors of the gains.
fn loss<'a>(
    point: &Wavefront,
    centre: &Wavefront,
    subarrays: impl Iterator<Item = &'a [usize]>,
    angular: f64,
) -> f64 {
    let [own, other] = [point, centre].map(to_unit_gain);
    let within = |sensors: &[usize]| {
        let [mut weight, mut sum, mut squares, mut gains] = [0.0; 4];
        for &m in sensors {
            let (a, b) = (own * point.gains()[m], other * centre.gains()[m]);
            let (share, phase) =
                ((a * b).abs(), angular * (point.delays_s()[m] - centre.delays_s()[m]));
            (weight, sum) = (weight + share, sum + share * phase);
            (squares, gains) = (squares + share * phase * phase, gains + (a - b) * (a - b));
        }
        squares - sum * sum / weight.max(f64::MIN_POSITIVE) + gains
    };
    subarrays.map(within).sum()
}

/// Turns each subarray's response `r_s` into its weight, `(r_s / G_s) / Σ_s |r_s|² / G_s`.
fn to_weights(tones: &Tones, responses: &mut [f64], gains: &[f64]) {
    let mut kept = vec![1e-12; tones.count()];
    for (response, gain) in responses.chunks_exact(2 * tones.count()).zip(gains) {
        kept.iter_mut().zip(entries(response)).for_each(|(kept, r)| *kept += r.norm_sqr() / gain);
    }
    for (response, gain) in responses.chunks_exact_mut(2 * tones.count()).zip(gains) {
        for part in response.chunks_exact_mut(tones.count()) {
            part.iter_mut().zip(&kept).for_each(|(r, kept)| *r /= gain * kept);
        }
    }
}

/// Packs vectors of `count` tones that lie end to end, by group, vector and tone.
fn pack_rows(vectors: &[f64], count: usize, out: &mut [u32]) {
    let rows = vectors.len() / (2 * count);
    for (row, vector) in vectors.chunks_exact(2 * count).enumerate() {
        for (f, value) in entries(vector).enumerate() {
            out[(f / GROUP * rows + row) * GROUP + f % GROUP] = pack(value);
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
