//! `Eᴴ Y` for a long block, by a non-uniform FFT.
//!
//! The samples are divided by the transform of a short kernel, padded to at least twice their
//! length and transformed. Convolving with the kernel then gives the spectrum at any frequency.
//! The kernel is `exp(β (sqrt(1 - x²) - 1))` with `β` at 2.3 for each tap, and each tap is worth
//! about one digit. The cost is `M N log N`, in place of `M N F`.

use std::f64::consts::TAU;

use faer::c64;
use slepbeam_kernels::pulp::Simd;
use slepbeam_kernels::{Buffer, Fft, Float, LANES, Pair, dispatch, rows, rows_mut, width, zeros};
use slepbeam_signal::Sample;

use super::tables::Tones;

/// The tables and the scratch space of the transform.
#[derive(Debug, Clone)]
pub(super) struct Gridding<T> {
    fft: Fft<T>,
    /// For each snapshot, the inverse of the kernel's transform.
    taper: Vec<T>,
    /// For each tone and tap, a row of the FFT and the kernel's value there.
    taps: Vec<(u32, T)>,
    /// For each tone, `sqrt(w)` and the phase that counts time from the block's middle.
    factors: Vec<[T; 2]>,
    rows: Buffer<T>,
}

impl<T: Float> Gridding<T> {
    const TAPS: usize = if T::PRECISION_BITS > 24 { 15 } else { 8 };

    /// `None` if the plain product is quicker. That runs about twice as fast for each operation.
    pub(super) fn new(tones: &Tones) -> Option<Self> {
        let (snapshots, count) = (tones.snapshots, tones.count());
        let length = (2 * snapshots).next_power_of_two();
        if count * snapshots <= 6 * length * length.ilog2() as usize + 64 * count {
            return None;
        }
        let (fft, reach) = (Fft::new(length), Self::TAPS as f64 / 2.0);
        let kernel =
            |x: f64| (4.6 * reach * ((1.0 - (x / reach).powi(2)).max(0.0).sqrt() - 1.0)).exp();
        // The kernel is smooth and vanishes at its ends, so a plain sum integrates it.
        let points: Vec<_> =
            (0..Self::TAPS).map(|i| (i as f64 + 0.5) / 2.0).map(|x| (x, kernel(x))).collect();
        let taper = |n: usize| {
            let time = (n as f64 - (snapshots / 2) as f64) / length as f64;
            T::narrow(points.iter().map(|(x, y)| y * (TAU * time * x).cos()).sum::<f64>().recip())
        };
        let cycles = tones.frequencies_hz().iter().map(|f| (f + tones.shift) / tones.rate);
        let taps = cycles.clone().flat_map(|cycles| {
            let (centre, fft) = (cycles * length as f64, &fft);
            let bins = ((centre - reach).ceil() as i64..).take(Self::TAPS);
            bins.map(move |bin| (fft.place(bin) as u32, T::narrow(kernel(centre - bin as f64))))
        });
        let late = (snapshots / 2) as f64 - (snapshots - 1) as f64 / 2.0;
        let factors = cycles.zip(tones.power_shares()).map(|(cycles, share)| {
            let factor = c64::from_polar(share.sqrt(), -TAU * cycles * late);
            [T::narrow(factor.re), T::narrow(factor.im)]
        });
        let (taper, taps, factors) =
            ((0..snapshots).map(taper).collect(), taps.collect(), factors.collect());
        Some(Self { fft, taper, taps, factors, rows: zeros(2 * LANES * length) })
    }

    /// Writes each channel's spectrum and energy, for as many channels at a time as a register
    /// holds.
    pub(super) fn analyze<Y: Sample>(
        &mut self,
        block: &[Y],
        spectra: &mut [T],
        energies: &mut [f64],
    ) {
        let (lanes, sensors) = (dispatch!(T, |simd| lanes::<T, _>(simd)), energies.len());
        let groups =
            spectra.chunks_mut(2 * self.factors.len() * lanes).zip(energies.chunks_mut(lanes));
        for (group, (spectra, energies)) in groups.enumerate() {
            dispatch!(T, |simd| self.load(simd, &block[group * lanes..], sensors, energies));
            self.transform(spectra);
        }
    }

    #[inline(never)]
    fn transform(&mut self, spectra: &mut [T]) {
        dispatch!(T, |simd| {
            self.fft.transform(simd, rows_mut(simd, &mut self.rows));
            self.interpolate(simd, spectra);
        });
    }

    /// Fills the rows from the first `energies.len()` of every `sensors` samples.
    #[inline(always)]
    fn load<Y: Sample, S: Simd>(
        &mut self,
        simd: S,
        block: &[Y],
        sensors: usize,
        energies: &mut [f64],
    ) {
        let (lanes, length, middle) = (width::<T, S>(), self.fft.length(), self.taper.len() / 2);
        self.rows[2 * lanes * (self.taper.len() - middle)..2 * lanes * (length - middle)]
            .fill(T::default());
        let (mut sums, mut padded) = (T::splat(simd, T::default()), [Y::default(); LANES]);
        let rows = rows_mut::<T, S>(simd, &mut self.rows);
        for (n, (frame, &taper)) in block.chunks(sensors).zip(&self.taper).enumerate() {
            let parts = Y::parts(if energies.len() == lanes {
                &frame[..lanes]
            } else {
                padded[..energies.len()].copy_from_slice(&frame[..energies.len()]);
                &padded[..lanes]
            });
            let [mut re, mut im] = [[T::default(); LANES]; 2];
            for lane in 0..lanes {
                if Y::IS_COMPLEX {
                    (re[lane], im[lane]) =
                        (T::narrow(parts[2 * lane].into()), T::narrow(parts[2 * lane + 1].into()));
                } else {
                    re[lane] = T::narrow(parts[lane].into());
                }
            }
            let sample = Pair::load(simd, &re, &im);
            sums = sample.add_energy(sums);
            rows[(n + length - middle) & (length - 1)] =
                sample.weighted([T::splat(simd, taper); 2]).1;
        }
        let sums: &[T] = bytemuck::cast_slice(std::slice::from_ref(&sums));
        energies.iter_mut().zip(sums).for_each(|(energy, &sum)| *energy = sum.into());
    }

    /// Convolves the transformed rows with the kernel, at each tone.
    #[inline(always)]
    fn interpolate<S: Simd>(&self, simd: S, spectra: &mut [T]) {
        let (rows, count, lanes) =
            (rows::<T, S>(simd, &self.rows), self.factors.len(), width::<T, S>());
        let zero = Pair::splat(simd, &[T::default(); 2]);
        // A tile of tones at a time, so that each channel is written in runs.
        let tiles =
            self.taps.chunks_exact(LANES * Self::TAPS).zip(self.factors.chunks_exact(LANES));
        for (index, (taps, factors)) in tiles.enumerate() {
            let mut tile = [zero.1; LANES];
            for ((out, taps), factor) in
                tile.iter_mut().zip(taps.chunks_exact(Self::TAPS)).zip(factors)
            {
                let mut sum = zero;
                for &(row, value) in taps {
                    sum = sum.either_side(Pair::new(simd, rows[row as usize]), value)[0];
                }
                *out = (sum * Pair::splat(simd, factor)).1;
            }
            let tile: &[T] = bytemuck::cast_slice(&tile);
            for (run, out) in spectra.chunks_exact_mut(count).take(2 * lanes).enumerate() {
                let (first, out) = (run % 2 * lanes + run / 2, &mut out[index * LANES..][..LANES]);
                for f in 0..LANES {
                    out[f] = tile[2 * lanes * f + first];
                }
            }
        }
    }
}

#[inline(always)]
fn lanes<T: Float, S: Simd>(_: S) -> usize {
    width::<T, S>()
}
