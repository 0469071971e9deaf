//! A Fourier transform with one channel in each vector lane.
//!
//! ```text
//! Z[k] = Σ_n z[n] exp(-j 2π k n / N)
//! ```
//!
//! Recordings come frame after frame, so neighbouring values belong to neighbouring channels. A
//! transform of whole registers takes them as they lie, with no transpose and no shuffle. Two real
//! channels share a lane, as its real and imaginary part.

use std::f64::consts::TAU;

use pulp::Simd;

use crate::simd::{Float, Pair, Row, lanes};

/// A run of this many rows fits the first-level cache, and is finished before the next is begun.
const LEAF: usize = 256;

/// How a frame's channels are dealt to lanes. The first `half` values of a frame are real parts,
/// and the rest are imaginary parts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Packing {
    pub(crate) channels: usize,
    pub(crate) is_complex: bool,
    /// The values in a frame.
    pub(crate) width: usize,
    pub(crate) half: usize,
    pub(crate) lanes: usize,
    /// The transforms that it takes to cover a frame.
    pub(crate) groups: usize,
}

impl Packing {
    pub(crate) fn new<T: Float>(channels: usize, is_complex: bool) -> Self {
        let width = if is_complex { 2 * channels } else { channels };
        let (half, lanes) = (width.div_ceil(2), lanes::<T>());
        Self { channels, is_complex, width, half, lanes, groups: half.div_ceil(lanes) }
    }

    /// The channel in each place of a group's row, if there is one.
    pub(crate) fn places(self, group: usize) -> impl Iterator<Item = Option<usize>> {
        (0..2 * self.lanes).map(move |place| {
            let lane = group * self.lanes + place % self.lanes;
            let is_second = place >= self.lanes && !self.is_complex;
            let channel = if is_second { self.half + lane } else { lane };
            (lane < self.half && channel < self.channels).then_some(channel)
        })
    }

    /// The rows that one bin of one group yields: real channels come apart into two.
    pub(crate) fn rows_per_bin(self) -> usize {
        if self.is_complex { 1 } else { 2 }
    }

    /// The channels in one of those rows.
    pub(crate) fn run(self, group: usize, row: usize) -> std::ops::Range<usize> {
        let start = row * self.half + group * self.lanes;
        let end = (start + self.lanes).min((row + 1) * self.half).min(self.channels);
        start.min(end)..end
    }
}

/// One group's lanes of the frames of a stretch, each multiplied by its scale.
pub(crate) struct Group<'a, T: Float, S: Simd> {
    pub(crate) simd: S,
    /// The frames, from the group's first lane on.
    pub(crate) values: &'a [T],
    pub(crate) packing: Packing,
    /// There are zeros after this many.
    pub(crate) frames: usize,
    pub(crate) scales: Row<T, S>,
}

/// What a transform is taken of.
pub(crate) trait Input<T: Float, S: Simd> {
    fn row(&self, n: usize) -> Row<T, S>;
}

impl<T: Float, S: Simd> Input<T, S> for Group<'_, T, S> {
    #[inline(always)]
    fn row(&self, n: usize) -> Row<T, S> {
        let Packing { width, half, .. } = self.packing;
        if n < self.frames {
            Pair::load(self.simd, self.values, n * width, half).weighted(self.scales).1
        } else {
            Pair::splat(self.simd, [T::default(); 2]).1
        }
    }
}

/// Radix-4 decimation in frequency. The result is in bit-reversed order.
#[derive(Debug)]
pub(crate) struct Fft<T> {
    length: usize,
    /// For each stage, longest first: the three twiddle factors of each butterfly.
    stages: Vec<Vec<[[T; 2]; 3]>>,
}

impl<T: Float> Fft<T> {
    /// The length is a power of two, and at least 8.
    pub(crate) fn new(length: usize) -> Self {
        let twiddle = |turns: f64| <[f64; 2]>::from((-TAU * turns).sin_cos()).map(T::from_f64);
        let stage = |span: usize| {
            let factor = move |n: usize| {
                let [sin, cos] = twiddle(n as f64 / span as f64);
                [cos, sin]
            };
            (0..span / 4).map(|n| [factor(n), factor(2 * n), factor(3 * n)]).collect()
        };
        let spans = std::iter::successors(Some(length), |span| Some(span / 4));
        Self { length, stages: spans.take_while(|&span| span > 4).map(stage).collect() }
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// Transforms `input(0), input(1)...` into `rows`. The first stage takes them as they come.
    #[inline(always)]
    pub(crate) fn run<S: Simd>(&self, simd: S, input: &impl Input<T, S>, rows: &mut [Row<T, S>]) {
        let (first, quarter) = (&self.stages[0], self.length / 4);
        let [a, b, c, d] = quarters(rows, first.len());
        for (n, twiddles) in first.iter().enumerate() {
            let four = [
                input.row(n),
                input.row(n + quarter),
                input.row(n + 2 * quarter),
                input.row(n + 3 * quarter),
            ];
            [a[n], b[n], c[n], d[n]] = turned_butterfly(simd, four, twiddles);
        }
        let leaf = LEAF.min(self.length);
        for start in (0..self.length).step_by(leaf) {
            for twiddles in &self.stages[1..] {
                let span = 4 * twiddles.len();
                if start.is_multiple_of(span) {
                    for run in rows[start..start + span.max(leaf)].chunks_exact_mut(span) {
                        let [a, b, c, d] = quarters(run, twiddles.len());
                        for (n, twiddles) in twiddles.iter().enumerate() {
                            [a[n], b[n], c[n], d[n]] =
                                turned_butterfly(simd, [a[n], b[n], c[n], d[n]], twiddles);
                        }
                    }
                }
            }
            let rows = &mut rows[start..start + leaf];
            if self.length.ilog2().is_multiple_of(2) {
                for four in rows.as_chunks_mut::<4>().0 {
                    let [a, b, c, d] = butterfly::<T, S>(simd, *four);
                    *four = [a.1, c.1, b.1, d.1];
                }
            } else {
                for two in rows.as_chunks_mut::<2>().0 {
                    let (a, b) = (Pair::<T, S>::new(simd, two[0]), Pair::new(simd, two[1]));
                    *two = [(a + b).1, (a - b).1];
                }
            }
        }
    }

    /// Where a bin lies after [`Self::run`]. Bins wrap round, so a negative one is allowed.
    #[inline(always)]
    pub(crate) fn place(&self, bin: i64) -> usize {
        ((bin as u64).reverse_bits() >> (u64::BITS - self.length.ilog2())) as usize
    }

    /// One bin after [`Self::run`].
    #[inline(always)]
    pub(crate) fn bin<S: Simd>(&self, simd: S, rows: &[Row<T, S>], bin: i64) -> Pair<T, S> {
        Pair::new(simd, rows[self.place(bin)])
    }
}

/// The transform of four rows.
#[inline(always)]
fn butterfly<T: Float, S: Simd>(simd: S, [a, b, c, d]: [Row<T, S>; 4]) -> [Pair<T, S>; 4] {
    let (a, b) = (Pair::new(simd, a), Pair::new(simd, b));
    let (c, d) = (Pair::new(simd, c), Pair::new(simd, d));
    let [first, third] = (a - c).quarter_turns(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// A butterfly with its twiddle factors, in bit-reversed order.
#[inline(always)]
fn turned_butterfly<T: Float, S: Simd>(
    simd: S,
    rows: [Row<T, S>; 4],
    twiddles: &[[T; 2]; 3],
) -> [Row<T, S>; 4] {
    let [zeroth, first, second, third] = butterfly::<T, S>(simd, rows);
    [
        zeroth.1,
        (second * Pair::splat(simd, twiddles[1])).1,
        (first * Pair::splat(simd, twiddles[0])).1,
        (third * Pair::splat(simd, twiddles[2])).1,
    ]
}

#[inline(always)]
fn quarters<R>(rows: &mut [R], quarter: usize) -> [&mut [R]; 4] {
    let (a, rest) = rows.split_at_mut(quarter);
    let (b, rest) = rest.split_at_mut(quarter);
    let (c, rest) = rest.split_at_mut(quarter);
    [a, b, c, &mut rest[..quarter]]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::rows_mut;
    use num_complex::Complex64;
    use slepbeam_kernels::{dispatch, zeros};

    fn worst_error<T: Float, S: Simd>(simd: S, length: usize) -> f64 {
        let lanes = size_of::<T::Register<S>>() / size_of::<T>();
        let mut values = zeros::<T>(2 * lanes * length);
        (0..values.len()).for_each(|i| values[i] = T::from_f64(((i * i) as f64).sin()));
        let last_lane = |values: &[T], row: usize| {
            let at = |part: usize| values[(2 * row + part + 1) * lanes - 1].into();
            Complex64::new(at(0), at(1))
        };
        let mut expected: Vec<_> = (0..length).map(|row| last_lane(&values, row)).collect();
        rustfft::FftPlanner::new().plan_fft_forward(length).process(&mut expected);
        let fft = Fft::<T>::new(length);
        let (input, scales) = (values.clone(), Pair::splat(simd, [T::from_f64(1.0); 2]).1);
        let packing = Packing::new::<T>(2 * lanes, false);
        fft.run(
            simd,
            &Group { simd, values: &input, packing, frames: length, scales },
            rows_mut(simd, &mut values),
        );
        let error = |k: usize| (last_lane(&values, fft.place(k as i64)) - expected[k]).norm();
        (0..length).map(error).fold(0.0, f64::max) / (length as f64).sqrt()
    }

    #[test]
    fn every_length_agrees_with_rustfft_at_every_width() {
        for length in (3..14).map(|power| 1 << power) {
            assert!(dispatch!(|simd| worst_error::<f32, _>(simd, length)) < 1e-6);
            assert!(dispatch!(|simd| worst_error::<f64, _>(simd, length)) < 1e-14);
            assert!(worst_error::<f64, _>(pulp::Scalar::new(), length) < 1e-14);
        }
    }
}
