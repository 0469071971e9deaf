//! The embedding as the solver uses it: `D(θ) ≈ Σ_p c_p(θ) V_p`.

use faer::{MatRef, c64};
use slepbeam_forward::tones::Tones;
use slepbeam_kernels::pulp::Simd;
use slepbeam_kernels::{Buffer, dispatch, dot, zeros};

/// The transfers `V_p`. Not part of the stable interface.
///
/// Both products run in single precision, which halves their traffic and their arithmetic. That adds
/// about 1e-13 to the share of the energy that the embedding misses.
#[derive(Debug, Clone)]
pub struct Modes {
    /// For each mode, the real parts at every sensor and tone, and then the imaginary parts.
    values: Buffer<f32>,
    /// `w_f Σ_m |V_p[m, f]|²` for each mode and then each tone: where the mode's energy lies.
    spectra: Vec<f64>,
    rank: usize,
    width: usize,
}

impl Modes {
    /// From the left singular vectors of the factored `W`.
    pub(crate) fn new(tones: &Tones, vectors: MatRef<'_, c64>) -> Self {
        let (rank, count) = (vectors.ncols(), tones.count());
        let (mut values, mut spectra) =
            (zeros(2 * vectors.nrows() * rank), vec![0.0; rank * count]);
        let scales: Vec<f64> =
            tones.power_shares().iter().map(|share| share.sqrt().recip()).collect();
        for (p, mode) in values.chunks_exact_mut(2 * vectors.nrows()).enumerate() {
            for (row, value) in vectors.col(p).iter().enumerate() {
                spectra[p * count + row % count] += value.norm_sqr();
                let value = value * scales[row % count];
                (mode[row], mode[vectors.nrows() + row]) = (value.re as f32, value.im as f32);
            }
        }
        Self { values, spectra, rank, width: 2 * count }
    }

    /// Room for one set of planes in single precision.
    pub fn room(&self) -> Buffer<f32> {
        zeros(self.length())
    }

    /// The numbers in one mode.
    fn length(&self) -> usize {
        self.values.len() / self.rank
    }

    /// `out = Σ_p mix[p] V_p`. `room` is scratch space.
    pub fn combine(&self, mix: &[c64], room: &mut [f32], out: &mut [f64]) {
        let size = mix.iter().fold(f64::MIN_POSITIVE, |most, c| most.max(c.l1_norm()));
        room.fill(0.0);
        dispatch!(|simd| {
            let sums = simd_mut(simd, room);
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
            let count = self.width / 2;
            for (index, part) in out.chunks_exact_mut(count).enumerate() {
                for (out, &sum) in part.iter_mut().zip(&room[place(index, count, room.len())..]) {
                    *out = size * f64::from(sum);
                }
            }
        });
    }

    /// `out[p] = Σ_{m,f} conj(V_p[m, f]) planes[m, f]`: the adjoint of [`Self::combine`].
    pub fn project(&self, planes: &[f64], room: &mut [f32], out: &mut [c64]) {
        let (size, count) = (dot(planes, planes).sqrt().max(1e-150), self.width / 2);
        dispatch!(|simd| {
            let scale = size.recip();
            for (index, part) in planes.chunks_exact(count).enumerate() {
                for (out, value) in room[place(index, count, planes.len())..].iter_mut().zip(part) {
                    *out = (value * scale) as f32;
                }
            }
            let given = as_simd(simd, room);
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

    /// The coordinates `c` of a transfer. `planes` is scratch space.
    pub fn coordinates(
        &self,
        tones: &Tones,
        transfer: &[f64],
        planes: &mut [f64],
        room: &mut [f32],
        out: &mut [c64],
    ) {
        let shares = tones.power_shares();
        for (out, part) in
            planes.chunks_exact_mut(shares.len()).zip(transfer.chunks_exact(shares.len()))
        {
            out.iter_mut()
                .zip(part.iter().zip(shares))
                .for_each(|(out, (d, share))| *out = d * share);
        }
        self.project(planes, room, out);
    }

    /// For each mode, the share of its energy at each tone.
    pub fn spectra(&self) -> impl Iterator<Item = &[f64]> {
        self.spectra.chunks_exact(self.width / 2)
    }

    /// Every mode's vector at one sensor.
    pub(crate) fn at_sensor(&self, sensor: usize) -> Vec<Buffer> {
        let (count, length) = (self.width / 2, self.length());
        let vector = |mode: &[f32]| {
            let parts =
                [0, 1].map(|part| &mode[place(2 * sensor + part, count, length)..][..count]);
            Buffer::from_iter(64, parts.into_iter().flatten().map(|&value| f64::from(value)))
        };
        self.values.chunks_exact(length).map(vector).collect()
    }
}

/// Where the run of `count` numbers with this index in planes lies in a mode of this length.
#[inline(always)]
fn place(index: usize, count: usize, length: usize) -> usize {
    index % 2 * (length / 2) + index / 2 * count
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
