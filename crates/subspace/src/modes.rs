//! The embedding as the solver uses it: `D(θ) ≈ Σ_p c_p(θ) V_p`.

use faer::{MatRef, c64};
use slepbeam_forward::tones::{Tones, entries};
use slepbeam_kernels::{Buffer, ComplexLanes, LANES, Lanes, dispatch, zeros};

/// The transfers `V_p`. Not part of the stable interface.
///
/// They are stored in single precision, which halves the traffic that bounds both products. The
/// rounded values are the model, and all sums are in double precision, so the only effect is to add
/// 1e-15 to the share of the energy that the embedding misses.
#[derive(Debug, Clone)]
pub struct Modes {
    /// For each sensor and then each mode, a split vector.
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
        for (index, split) in values.chunks_exact_mut(2 * count).enumerate() {
            let (m, p) = (index / rank, index % rank);
            for (f, scale) in scales.iter().enumerate() {
                let value = vectors[(m * count + f, p)];
                spectra[p * count + f] += value.norm_sqr();
                (split[f], split[count + f]) =
                    ((value.re * scale) as f32, (value.im * scale) as f32);
            }
        }
        Self { values, spectra, rank, width: 2 * count }
    }

    /// Room for the partial sums of [`Self::project`].
    pub fn sums(&self) -> Buffer {
        zeros(2 * LANES * self.rank)
    }

    /// `out = Σ_p mix[p] V_p`.
    pub fn combine(&self, mix: &[c64], out: &mut [f64]) {
        let width = self.width;
        let sensors = out.chunks_exact_mut(width).zip(self.values.chunks_exact(width * self.rank));
        dispatch!(|simd| for (out, modes) in sensors {
            // Two sums at once hide each other's latency.
            for at in Lanes::steps(simd, width / 4) {
                let mut sums = [ComplexLanes::splat(simd, c64::ZERO); 2];
                for (mode, &weight) in modes.chunks_exact(width).zip(mix) {
                    let weight = ComplexLanes::splat(simd, weight);
                    sums[0] = sums[0].plus(weight, ComplexLanes::widen(simd, mode, at));
                    sums[1] = sums[1].plus(weight, ComplexLanes::widen(simd, mode, width / 4 + at));
                }
                sums[0].store(out, at);
                sums[1].store(out, width / 4 + at);
            }
        });
    }

    /// `out[p] = Σ_{m,f} conj(V_p[m, f]) planes[m, f]`: the adjoint of [`Self::combine`].
    pub fn project(&self, planes: &[f64], sums: &mut [f64], out: &mut [c64]) {
        let width = self.width;
        let sensors = planes.chunks_exact(width).zip(self.values.chunks_exact(width * self.rank));
        sums.fill(0.0);
        dispatch!(|simd| for (given, modes) in sensors {
            for (mode, sums) in modes.chunks_exact(width).zip(sums.chunks_exact_mut(2 * LANES)) {
                let mut sum = ComplexLanes::load(simd, sums, 0);
                for at in Lanes::steps(simd, width / 2) {
                    sum = sum.plus_conj(
                        ComplexLanes::widen(simd, mode, at),
                        ComplexLanes::load(simd, given, at),
                    );
                }
                sum.store(sums, 0);
            }
        });
        out.iter_mut()
            .zip(sums.chunks_exact(2 * LANES))
            .for_each(|(out, sums)| *out = entries(sums).sum());
    }

    /// The coordinates `c` of a transfer. `planes` is scratch space.
    pub fn coordinates(
        &self,
        tones: &Tones,
        transfer: &[f64],
        planes: &mut [f64],
        sums: &mut [f64],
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
        self.project(planes, sums, out);
    }

    /// For each mode, the share of its energy at each tone.
    pub fn spectra(&self) -> impl Iterator<Item = &[f64]> {
        self.spectra.chunks_exact(self.width / 2)
    }

    /// Every mode's vector at one sensor.
    pub(crate) fn at_sensor(&self, sensor: usize) -> Vec<Buffer> {
        let modes = self.values.chunks_exact(self.width).skip(sensor * self.rank).take(self.rank);
        modes
            .map(|mode| Buffer::from_iter(64, mode.iter().map(|&value| f64::from(value))))
            .collect()
    }
}
