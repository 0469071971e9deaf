//! The factor `E`: between snapshots and tones.

use faer::{Accum, MatRef, c64};
use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, dispatch, dot, product, zeros};
use slepbeam_signal::Sample;

use super::{Tones, sides_mut};

/// A block as the solvers see it: `Z = Eᴴ Y`, and each channel's energy.
#[derive(Debug, Clone)]
pub struct Spectrum<T = f64> {
    planes: Buffer<T>,
    energies: Vec<f64>,
    total: f64,
    /// The sums, and the differences, of snapshots that mirror each other.
    folded: [Buffer<T>; 2],
    squares: Buffer<T>,
}

impl<T: Float> Spectrum<T> {
    /// Room for one block.
    pub fn new(tones: &Tones) -> Self {
        let folded = || zeros(tones.snapshots.div_ceil(2) * 2 * tones.sensors);
        let (energies, squares) = (vec![0.0; tones.sensors], zeros(2 * tones.sensors));
        Self { planes: tones.planes(), energies, total: 0.0, folded: [folded(), folded()], squares }
    }

    /// `Z`.
    pub fn planes(&self) -> &[T] {
        &self.planes
    }

    /// `Σ_n |y_m[n]|²` for each channel.
    pub fn energies(&self) -> &[f64] {
        &self.energies
    }

    /// `|Z|²`.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// Scales one channel.
    pub fn scale_channel(&mut self, sensor: usize, factor: f64) {
        let width = self.planes.len() / self.energies.len();
        self.planes[sensor * width..][..width].iter_mut().for_each(|z| *z = T::narrow(factor) * *z);
        self.energies[sensor] *= factor * factor;
        self.total = dot(&self.planes, &self.planes);
    }
}

impl Tones {
    /// `Z = Eᴴ Y`. This is the only pass over the samples.
    pub fn analyze<Y: Sample, T: Float>(&self, block: &[Y], spectrum: &mut Spectrum<T>) {
        dispatch!(|_simd| self.fold(block, spectrum));
        let Spectrum { planes, folded, energies, total, squares } = spectrum;
        for (energy, parts) in energies.iter_mut().zip(squares.chunks_exact(2)) {
            *energy = parts[0].into() + parts[1].into();
        }
        for ((out, table), folded) in
            self.split_mut(planes).into_iter().zip(&self.halves).zip(folded)
        {
            let table = self.matrix(table);
            let folded = MatRef::from_row_major_slice(folded, table.ncols(), 2 * self.sensors);
            product(out, Accum::Replace, table, folded, 1.0);
        }
        // From cosine and sine to the two tones: Z± = cosine ∓ j sine.
        dispatch!(T, |simd| {
            let half = self.count() / 2;
            for sensor in planes.chunks_exact_mut(4 * half) {
                let [mut up, mut down] = sides_mut(sensor, half);
                for at in T::steps(simd, half) {
                    let cos = ComplexLanes::read(simd, [up[0], up[1]], at);
                    let sin = ComplexLanes::read(simd, [down[0], down[1]], at);
                    ComplexLanes { re: cos.re + sin.im, im: cos.im - sin.re }.write(&mut up, at);
                    ComplexLanes { re: cos.re - sin.im, im: cos.im + sin.re }.write(&mut down, at);
                }
            }
        });
        *total = dot(planes, planes);
    }

    #[inline(always)]
    fn fold<Y: Sample, T: Float>(&self, block: &[Y], spectrum: &mut Spectrum<T>) {
        let Spectrum { folded: [sums, differences], squares, .. } = spectrum;
        let width = 2 * self.sensors;
        squares.fill(T::default());
        for (n, (early, late)) in
            sums.chunks_exact_mut(width).zip(differences.chunks_exact_mut(width)).enumerate()
        {
            let mirror = self.snapshots - 1 - n;
            self.widen(block, n, early);
            if mirror == n {
                late.fill(T::default())
            } else {
                self.widen(block, mirror, late)
            }
            for ((early, late), square) in early.iter_mut().zip(late).zip(squares.iter_mut()) {
                *square = *square + *early * *early + *late * *late;
                (*early, *late) = (*early + *late, *early - *late);
            }
        }
    }

    /// Snapshot `n` as pairs of parts, moved down by the shift.
    #[inline(always)]
    fn widen<Y: Sample, T: Float>(&self, block: &[Y], n: usize, out: &mut [T]) {
        let parts = Y::parts(&block[n * self.sensors..][..self.sensors]);
        if Y::IS_COMPLEX {
            for (out, &part) in out.iter_mut().zip(parts) {
                *out = T::narrow(part.into());
            }
        } else {
            for (pair, &part) in out.chunks_exact_mut(2).zip(parts) {
                (pair[0], pair[1]) = (T::narrow(part.into()), T::default());
            }
        }
        if let Some(turn) = self.turns.get(n) {
            let (cos, sin) = (T::narrow(turn.re), T::narrow(turn.im));
            for [re, im] in out.as_chunks_mut().0 {
                (*re, *im) = (*re * cos + *im * sin, *im * cos - *re * sin);
            }
        }
    }

    /// `E x`: the signal at the snapshots.
    pub fn synthesize(&self, weights: &[f64], signal: &mut [c64]) {
        let half = self.count() / 2;
        dispatch!(|simd| for n in 0..self.snapshots.div_ceil(2) {
            let mut even = ComplexLanes::splat(simd, c64::ZERO);
            let mut odd = even;
            let [cos, sin] = self.columns::<f64>(&self.halves, n);
            for at in Lanes::steps(simd, half) {
                let (cos, sin) = (Lanes::load(simd, cos, at), Lanes::load(simd, sin, at));
                let up = ComplexLanes::load(simd, weights, at);
                let down = ComplexLanes::load(simd, weights, half + at);
                even = ComplexLanes {
                    re: even.re.plus(cos, up.re + down.re),
                    im: even.im.plus(cos, up.im + down.im),
                };
                odd = ComplexLanes {
                    re: odd.re.plus(sin, down.im - up.im),
                    im: odd.im.plus(sin, up.re - down.re),
                };
            }
            let (even, odd) = (even.sum(), odd.sum());
            (signal[n], signal[self.snapshots - 1 - n]) = (even + odd, even - odd);
        });
        signal.iter_mut().zip(&self.turns).for_each(|(value, turn)| *value *= turn);
    }

    /// `out = scale · EᴴE folded`, where both hold sums and then differences of opposite tones.
    pub(super) fn overlap<T: Float>(&self, folded: &[T], scale: f64, out: &mut [T]) {
        let halves = self.split_mut(out).into_iter().zip(&self.overlaps).zip(self.split(folded));
        halves.for_each(|((out, overlap), part)| {
            product(out, Accum::Replace, self.matrix(overlap), part, scale)
        });
    }

    /// `out = base + scale · EᴴE received`, with no base counting as zero. `received` is spoiled.
    ///
    /// With the data as base and a scale of -1, this is the spectrum of the residual.
    pub fn observe(&self, received: &mut [f64], scale: f64, base: Option<&[f64]>, out: &mut [f64]) {
        let half = self.count() / 2;
        dispatch!(|simd| for part in received.chunks_exact_mut(2 * half) {
            for at in Lanes::steps(simd, half) {
                let (up, down) = (Lanes::load(simd, part, at), Lanes::load(simd, part, half + at));
                (up + down).store(part, at);
                (up - down).store(part, half + at);
            }
        });
        self.overlap(received, scale, out);
        dispatch!(|simd| for (index, part) in out.chunks_exact_mut(2 * half).enumerate() {
            for at in Lanes::steps(simd, half) {
                let (even, odd) = (Lanes::load(simd, part, at), Lanes::load(simd, part, half + at));
                let (mut up, mut down) = (even + odd, even - odd);
                if let Some(base) = base {
                    up = up + Lanes::load(simd, base, 2 * half * index + at);
                    down = down + Lanes::load(simd, base, 2 * half * index + half + at);
                }
                up.store(part, at);
                down.store(part, half + at);
            }
        });
    }
}
