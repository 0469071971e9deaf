//! The embedding as the solver uses it: `D(θ) ≈ Σ_p c_p(θ) V_p`.

use faer::{Accum, Mat, MatMut, MatRef, c64};
use slepbeam_forward::tones::{Tones, entries, set_entries};
use slepbeam_kernels::pulp::Simd;
use slepbeam_kernels::{Buffer, dispatch, dot, product, steady_product, zeros};

use crate::compression::Compression;

/// The transfers `V_p`, compressed. Not part of the stable interface.
///
/// The products run in single precision, which halves their traffic and their arithmetic. That adds
/// about 1e-13 to the share of the energy that the embedding misses.
#[derive(Debug, Clone)]
pub struct Modes {
    /// For each mode, the real parts of each sensor's coefficients, and then the imaginary parts.
    /// The sensors are padded to an even number, which makes each part whole registers.
    values: Buffer<f32>,
    /// From a sensor's coefficients to its tones: `Φ / sqrt(w)`.
    functions: Mat<f32>,
    centres: Buffer<f32>,
    /// `w_f Σ_m |V_p[m, f]|²` for each mode and then each tone: where the mode's energy lies.
    energies: Vec<f64>,
    rank: usize,
}

impl Modes {
    /// From the left singular vectors of the compressed `W`.
    pub(crate) fn new(tones: &Tones, compression: &Compression, vectors: MatRef<'_, c64>) -> Self {
        let (rank, shares, (count, size)) =
            (vectors.ncols(), tones.power_shares(), compression.functions.shape());
        let half = size * tones.sensors().next_multiple_of(2);
        let function = |f, k| (compression.functions[(f, k)] / shares[f].sqrt()) as f32;
        let (functions, mut values) = (Mat::from_fn(count, size, function), zeros(2 * half * rank));
        let (mut energies, mut expanded) =
            (vec![0.0; rank * count], Mat::zeros(count, 2 * half / size));
        for (p, mode) in values.chunks_exact_mut(2 * half).enumerate() {
            for (row, value) in vectors.col(p).iter().enumerate() {
                (mode[row], mode[half + row]) = (value.re as f32, value.im as f32);
            }
            product(
                expanded.as_mut(),
                Accum::Replace,
                functions.as_ref(),
                columns(mode, size),
                1.0,
            );
            for part in 0..expanded.ncols() {
                let tones =
                    energies[p * count..].iter_mut().zip(expanded.col_as_slice(part)).zip(shares);
                tones.for_each(|((energy, &value), share)| {
                    *energy += share * f64::from(value * value)
                });
            }
        }
        let centres = Buffer::from_iter(64, compression.centres.iter().map(|&part| part as f32));
        Self { values, functions, centres, energies, rank }
    }

    /// Scratch space for one transfer, compressed and expanded.
    pub fn scratch(&self) -> Buffer<f32> {
        zeros(self.length() + self.length() / self.functions.ncols() * self.functions.nrows())
    }

    /// The numbers in one mode.
    fn length(&self) -> usize {
        self.values.len() / self.rank
    }

    /// `out = Σ_p mix[p] V_p`. `scratch` is scratch space.
    pub fn combine(&self, mix: &[c64], scratch: &mut [f32], out: &mut [f64]) {
        let size = mix.iter().fold(f64::MIN_POSITIVE, |most, c| most.max(c.l1_norm()));
        let (scratch, expanded) = scratch.split_at_mut(self.length());
        scratch.fill(0.0);
        dispatch!(|simd| {
            let sums = simd_mut(simd, scratch);
            let half = sums.len() / 2;
            let (sums_re, sums_im) = sums.split_at_mut(half);
            let sums_im = &mut sums_im[..half];
            for (pair, weights) in self.values.chunks(2 * self.length()).zip(mix.chunks(2)) {
                let weight = |k: usize| weights.get(k).map_or(c64::ZERO, |weight| weight / size);
                let (first, second) = (splat(simd, weight(0)), splat(simd, weight(1)));
                let modes = two_modes(simd, pair, half);
                for at in 0..half {
                    let (mut x, mut y) = (sums_re[at], sums_im[at]);
                    for ([a, b], [re, im]) in [(first, modes[0]), (second, modes[1])] {
                        x = simd.negate_mul_add_e_f32s(
                            b,
                            im[at],
                            simd.mul_add_e_f32s(a, re[at], x),
                        );
                        y = simd.mul_add_e_f32s(b, re[at], simd.mul_add_e_f32s(a, im[at], y));
                    }
                    (sums_re[at], sums_im[at]) = (x, y);
                }
            }
        });
        let count = self.functions.nrows();
        let coefficients = columns(scratch, self.functions.ncols());
        steady_product(
            columns_mut(expanded, count),
            Accum::Replace,
            self.functions.as_ref(),
            coefficients,
            1.0,
        );
        let (re, im) = expanded.split_at(expanded.len() / 2);
        let sensors = out.chunks_exact_mut(2 * count).zip(self.centres.chunks_exact(2 * count));
        dispatch!(|_simd| for ((out, centre), (re, im)) in
            sensors.zip(re.chunks_exact(count).zip(im.chunks_exact(count)))
        {
            let ((out_re, out_im), (cos, sin)) = (out.split_at_mut(count), centre.split_at(count));
            let (out_im, sin) = (&mut out_im[..count], &sin[..count]);
            for f in 0..count {
                out_re[f] = size * f64::from(re[f] * cos[f] - im[f] * sin[f]);
                out_im[f] = size * f64::from(re[f] * sin[f] + im[f] * cos[f]);
            }
        });
    }

    /// `out[p] = Σ_{m,f} conj(V_p[m, f]) spectra[m, f]`: the adjoint of [`Self::combine`].
    pub fn project(&self, spectra: &[f64], scratch: &mut [f32], out: &mut [c64]) {
        let (size, count) = (dot(spectra, spectra).sqrt().max(1e-150), self.functions.nrows());
        let (scratch, expanded) = scratch.split_at_mut(self.length());
        let (scale, (re, im)) = (size.recip(), expanded.split_at_mut(expanded.len() / 2));
        let sensors = spectra.chunks_exact(2 * count).zip(self.centres.chunks_exact(2 * count));
        dispatch!(|_simd| for ((given, centre), (re, im)) in
            sensors.zip(re.chunks_exact_mut(count).zip(im.chunks_exact_mut(count)))
        {
            let ((given_re, given_im), (cos, sin)) =
                (given.split_at(count), centre.split_at(count));
            let (given_im, sin) = (&given_im[..count], &sin[..count]);
            for f in 0..count {
                let (x, y) = ((given_re[f] * scale) as f32, (given_im[f] * scale) as f32);
                (re[f], im[f]) = (x * cos[f] + y * sin[f], y * cos[f] - x * sin[f]);
            }
        });
        let coefficients = columns_mut(scratch, self.functions.ncols());
        steady_product(
            coefficients,
            Accum::Replace,
            self.functions.transpose(),
            columns(expanded, count),
            1.0,
        );
        dispatch!(|simd| {
            let given = as_simd(simd, scratch);
            let half = given.len() / 2;
            let (given_re, given_im) = (&given[..half], &given[half..][..half]);
            for (out, pair) in out.chunks_mut(2).zip(self.values.chunks(2 * self.length())) {
                let (modes, mut sums) =
                    (two_modes(simd, pair, half), [[simd.splat_f32s(0.0); 4]; 2]);
                for at in 0..half {
                    let (x, y) = (given_re[at], given_im[at]);
                    for (sums, [re, im]) in sums.iter_mut().zip(modes) {
                        sums[0] = simd.mul_add_e_f32s(re[at], x, sums[0]);
                        sums[1] = simd.mul_add_e_f32s(im[at], y, sums[1]);
                        sums[2] = simd.mul_add_e_f32s(re[at], y, sums[2]);
                        sums[3] = simd.mul_add_e_f32s(im[at], x, sums[3]);
                    }
                }
                for (out, sums) in out.iter_mut().zip(sums) {
                    let re = simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1]));
                    let im = simd.reduce_sum_f32s(simd.sub_f32s(sums[2], sums[3]));
                    *out = c64::new(re.into(), im.into()) * size;
                }
            }
        });
    }

    /// The coordinates `c` of a transfer. `spectra` is scratch space.
    pub fn coordinates(
        &self,
        tones: &Tones,
        transfer: &[f64],
        spectra: &mut [f64],
        scratch: &mut [f32],
        out: &mut [c64],
    ) {
        let shares = tones.power_shares();
        for (out, part) in
            spectra.chunks_exact_mut(shares.len()).zip(transfer.chunks_exact(shares.len()))
        {
            out.iter_mut()
                .zip(part.iter().zip(shares))
                .for_each(|(out, (d, share))| *out = d * share);
        }
        self.project(spectra, scratch, out);
    }

    /// For each mode, the share of its energy at each tone.
    pub fn energies(&self) -> impl Iterator<Item = &[f64]> {
        self.energies.chunks_exact(self.functions.nrows())
    }

    /// Every mode's vector at one sensor.
    pub(crate) fn at_sensor(&self, sensor: usize) -> Vec<Buffer> {
        let ((count, size), length) = (self.functions.shape(), self.length());
        let vector = |mode: &[f32]| {
            let coefficient = |k: usize| {
                c64::new(
                    mode[sensor * size + k].into(),
                    mode[length / 2 + sensor * size + k].into(),
                )
            };
            let tone = |f: usize| {
                (0..size).map(|k| coefficient(k) * f64::from(self.functions[(f, k)])).sum::<c64>()
            };
            let (centre, mut vector) =
                (&self.centres[2 * count * sensor..][..2 * count], zeros(2 * count));
            set_entries(&mut vector, entries(centre).enumerate().map(|(f, turn)| turn * tone(f)));
            vector
        };
        self.values.chunks_exact(length).map(vector).collect()
    }
}

/// A slice as a matrix of this many rows.
fn columns(values: &[f32], rows: usize) -> MatRef<'_, f32> {
    MatRef::from_column_major_slice(values, rows, values.len() / rows)
}

fn columns_mut(values: &mut [f32], rows: usize) -> MatMut<'_, f32> {
    let count = values.len() / rows;
    MatMut::from_column_major_slice_mut(values, rows, count)
}

/// The real and imaginary parts of two modes, which share one pass over the other operand. The last
/// of an odd number is taken twice.
#[inline(always)]
fn two_modes<S: Simd>(simd: S, pair: &[f32], half: usize) -> [[&[S::f32s]; 2]; 2] {
    let first = as_simd(simd, pair);
    let second = &first[first.len() - 2 * half..];
    [[&first[..half], &first[half..][..half]], [&second[..half], &second[half..][..half]]]
}

#[inline(always)]
fn splat<S: Simd>(simd: S, value: c64) -> [S::f32s; 2] {
    [simd.splat_f32s(value.re as f32), simd.splat_f32s(value.im as f32)]
}

#[inline(always)]
fn as_simd<S: Simd>(_: S, values: &[f32]) -> &[S::f32s] {
    S::as_simd_f32s(values).0
}

#[inline(always)]
fn simd_mut<S: Simd>(_: S, values: &mut [f32]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(values).0
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use slepbeam_forward::Forward;
    use slepbeam_geometry::{Array, Region, Wave};
    use slepbeam_signal::Sampling;

    use super::*;
    use crate::{Embedding, Truncation};

    #[test]
    fn the_products_are_adjoint_and_orthonormal_at_every_width() {
        let wave = Arc::new(Wave::new(&Array::line(23, 0.006).unwrap()));
        let sector = Region::new((21.0, 39.0), 299_792_458.0).sector().unwrap();
        let forward = Forward::new(wave, &sector, Sampling::complex(10e9, 20e9).unwrap(), 32);
        let embedding =
            Embedding::new(Arc::new(forward.unwrap()), &sector, Truncation::default()).unwrap();
        let (modes, tones) = (embedding.modes(), embedding.forward().tones());
        slepbeam_kernels::at_every_width(|| {
            for scale in [1e-60, 1.0, 1e60] {
                let mix: Vec<c64> =
                    (0..embedding.rank()).map(|p| c64::cis((p * p) as f64) * scale).collect();
                let (mut transfer, mut back) = (tones.spectra(), mix.clone());
                modes.combine(&mix, &mut modes.scratch(), &mut transfer);
                modes.coordinates(
                    tones,
                    &transfer,
                    &mut tones.spectra(),
                    &mut modes.scratch(),
                    &mut back,
                );
                assert!(mix.iter().zip(back).all(|(a, b)| (a - b).norm() < 1e-5 * scale));
            }
        });
    }
}
