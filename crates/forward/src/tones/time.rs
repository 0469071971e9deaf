//! The factor `E`: between snapshots and tones.

use faer::{Accum, MatRef, c64};
use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, dispatch, dot, steady_product, zeros};
use slepbeam_signal::Sample;

use super::gridding::Gridding;
use super::layout::{over_tones, sides_mut};
use super::tables::Tones;

/// A block as the solvers see it: `Z = Eᴴ Y`, and each channel's energy.
#[derive(Debug, Clone)]
pub struct Spectrum<T = f64> {
    spectra: Buffer<T>,
    energies: Vec<f64>,
    total: f64,
    /// The sums, and the differences, of snapshots that mirror each other.
    folded: [Buffer<T>; 2],
    squares: Buffer<T>,
    /// The transform of a long block, which needs neither of those.
    gridding: Option<Gridding<T>>,
}

impl<T: Float> Spectrum<T> {
    /// Scratch space for one block.
    pub fn new(tones: &Tones) -> Self {
        let gridding = Gridding::new(tones);
        let pairs = if gridding.is_some() { 0 } else { tones.snapshots.div_ceil(2) };
        let folded = || zeros(pairs * 2 * tones.sensors);
        let (energies, squares) = (vec![0.0; tones.sensors], zeros(2 * tones.sensors));
        Self {
            spectra: tones.spectra(),
            energies,
            total: 0.0,
            folded: [folded(), folded()],
            squares,
            gridding,
        }
    }

    /// `Z`.
    pub fn spectra(&self) -> &[T] {
        &self.spectra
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
        let width = self.spectra.len() / self.energies.len();
        self.spectra[sensor * width..][..width]
            .iter_mut()
            .for_each(|z| *z = T::narrow(factor) * *z);
        self.energies[sensor] *= factor * factor;
        self.total = dot(&self.spectra, &self.spectra);
    }
}

impl Tones {
    /// `Z = Eᴴ Y`. This is the only pass over the samples.
    #[inline(never)]
    pub fn analyze<Y: Sample, T: Float>(&self, block: &[Y], spectrum: &mut Spectrum<T>) {
        match &mut spectrum.gridding {
            Some(gridding) => {
                gridding.analyze(block, &mut spectrum.spectra, &mut spectrum.energies)
            }
            None => {
                dispatch!(|_simd| self.fold(block, spectrum));
                self.multiply(spectrum);
            }
        }
        spectrum.total = dot(&spectrum.spectra, &spectrum.spectra);
    }

    /// `Eᴴ Y` as a plain product, from the folded block.
    #[inline(never)]
    fn multiply<T: Float>(&self, spectrum: &mut Spectrum<T>) {
        let Spectrum { spectra, folded, energies, squares, .. } = spectrum;
        for (energy, parts) in energies.iter_mut().zip(squares.chunks_exact(2)) {
            *energy = parts[0].into() + parts[1].into();
        }
        if let Some(small) = &self.small_halves {
            small.times_rows([&folded[0], &folded[1]], spectra);
        } else {
            for ((out, table), folded) in
                self.split_mut(spectra).into_iter().zip(&self.halves).zip(folded)
            {
                let table = self.matrix(table);
                let folded = MatRef::from_row_major_slice(folded, table.ncols(), 2 * self.sensors);
                steady_product(out, Accum::Replace, table, folded, 1.0);
            }
        }
        // From cosine and sine to the two tones: Z± = cosine ∓ j sine.
        over_tones!(self.count(), T, |simd, half| {
            for sensor in spectra.chunks_exact_mut(4 * half) {
                let [mut up, mut down] = sides_mut(sensor, half);
                for at in T::steps(simd, half) {
                    let cos = ComplexLanes::read(simd, [up[0], up[1]], at);
                    let sin = ComplexLanes::read(simd, [down[0], down[1]], at);
                    ComplexLanes { re: cos.re + sin.im, im: cos.im - sin.re }.write(&mut up, at);
                    ComplexLanes { re: cos.re - sin.im, im: cos.im + sin.re }.write(&mut down, at);
                }
            }
        });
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
            if Y::IS_COMPLEX && self.shift_phasors.is_empty() && mirror != n {
                // Such snapshots are folded as they lie, with no copy.
                let [a, b] = [n, mirror].map(|n| &Y::parts(block)[n * width..][..width]);
                let folded = early.iter_mut().zip(late).zip(squares.iter_mut());
                for (((early, late), square), (&a, &b)) in folded.zip(a.iter().zip(b)) {
                    (*early, *late) = fold_pair(T::narrow(a.into()), T::narrow(b.into()), square);
                }
                continue;
            }
            self.widen(block, n, early);
            if mirror == n {
                late.fill(T::default())
            } else {
                self.widen(block, mirror, late)
            }
            for ((early, late), square) in early.iter_mut().zip(late).zip(squares.iter_mut()) {
                (*early, *late) = fold_pair(*early, *late, square);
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
        if let Some(phasor) = self.shift_phasors.get(n) {
            let (cos, sin) = (T::narrow(phasor.re), T::narrow(phasor.im));
            for [re, im] in out.as_chunks_mut().0 {
                (*re, *im) = (*re * cos + *im * sin, *im * cos - *re * sin);
            }
        }
    }

    /// `E x`: the signal at the snapshots.
    pub fn synthesize(&self, amplitudes: &[f64], signal: &mut [c64]) {
        over_tones!(self.count(), f64, |simd, half| for n in 0..self.snapshots.div_ceil(2) {
            let mut even = ComplexLanes::splat(simd, c64::ZERO);
            let mut odd = even;
            let [cos, sin] = self.columns::<f64>(&self.halves, n);
            for at in Lanes::steps(simd, half) {
                let (cos, sin) = (Lanes::load(simd, cos, at), Lanes::load(simd, sin, at));
                let up = ComplexLanes::load(simd, amplitudes, at);
                let down = ComplexLanes::load(simd, amplitudes, half + at);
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
        signal.iter_mut().zip(&self.shift_phasors).for_each(|(value, phasor)| *value *= phasor);
    }

    /// `out = base + scale · EᴴE received`, with no base counting as zero. `received` is spoiled.
    ///
    /// With the data as base and a scale of -1, this is the spectrum of the residual.
    #[inline(never)]
    pub fn observe<T: Float>(
        &self,
        received: &mut [T],
        scale: f64,
        base: Option<&[T]>,
        out: &mut [T],
    ) {
        over_tones!(
            self.count(),
            T,
            |simd, half| for part in received.chunks_exact_mut(2 * half) {
                for at in T::steps(simd, half) {
                    let (up, down) =
                        (Lanes::load(simd, part, at), Lanes::load(simd, part, half + at));
                    (up + down).store(part, at);
                    (up - down).store(part, half + at);
                }
            }
        );
        self.overlap.apply(self.count() / 2, received, out);
        over_tones!(self.count(), T, |simd, half| {
            let scale = Lanes::near(simd, scale);
            for (index, part) in out.chunks_exact_mut(2 * half).enumerate() {
                let base = base.map(|base| &base[2 * half * index..][..2 * half]);
                for at in T::steps(simd, half) {
                    let even = Lanes::load(simd, part, at);
                    let odd = Lanes::load(simd, part, half + at);
                    for (at, seen) in [(at, even + odd), (half + at, even - odd)] {
                        match base {
                            Some(base) => Lanes::load(simd, base, at).plus(scale, seen),
                            None => scale * seen,
                        }
                        .store(part, at);
                    }
                }
            }
        });
    }
}

/// The sum and the difference of two values, whose squares are added to `squares`.
#[inline(always)]
fn fold_pair<T: Float>(early: T, late: T, squares: &mut T) -> (T, T) {
    *squares = *squares + early * early + late * late;
    (early + late, early - late)
}
