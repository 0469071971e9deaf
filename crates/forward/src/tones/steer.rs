//! The factor `D`: between the source's tones and each sensor's.
//!
//! An even line or grid is *centro-symmetric*: a plane wave reaches the last sensor as late as it
//! reaches the first early, and so on inwards. The second half of `D` is then the conjugate of the
//! first, and only the first is worked out.

use std::f64::consts::SQRT_2;

use faer::c64;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::pulp::Simd;
use slepbeam_kernels::{Buffer, ComplexLanes, Float, LANES, Lanes, dispatch, zeros};

use super::layout::{entries, over_all_tones, over_tones, parts, sides_mut};
use super::tables::Tones;

/// `D(θ)`, and the real factor of it that the normal matrix needs.
#[derive(Debug, Clone)]
pub struct Steering<T = f64> {
    transfer: Buffer<T>,
    /// `g cos(2πfτ)` and then `g sin(2πfτ)`, for each sensor. A symmetric pair shares one row,
    /// which is `√2` times as large.
    rotations: Buffer<T>,
    /// The symmetric pairs: none, or all the sensors but a middle one.
    pairs: usize,
    /// `exp(-j2π f_c τ)` for each sensor, split. It takes too many turns for single precision.
    carriers: Buffer,
    /// The delays and the gains.
    pub(super) wavefront: [Vec<f64>; 2],
}

impl<T: Float> Steering<T> {
    /// Scratch space for one wavefront.
    pub fn new(tones: &Tones) -> Self {
        Self {
            transfer: tones.spectra(),
            rotations: zeros(tones.count() * tones.sensors),
            pairs: 0,
            carriers: zeros(2 * tones.sensors.next_multiple_of(LANES)),
            wavefront: [vec![0.0; tones.sensors], vec![0.0; tones.sensors]],
        }
    }

    /// `D`, as spectra.
    pub fn transfer(&self) -> &[T] {
        &self.transfer
    }

    pub(super) fn is_symmetric(&self) -> bool {
        self.pairs > 0
    }

    /// The rows of cosines and sines.
    pub(super) fn rotations(&self) -> &[T] {
        let sensors = self.wavefront[0].len();
        &self.rotations[..self.rotations.len() / sensors * (sensors - self.pairs)]
    }
}

impl Tones {
    /// Makes `D` for a wavefront.
    #[inline(never)]
    pub fn steer<T: Float>(&self, wavefront: &Wavefront, steering: &mut Steering<T>) {
        let (delays, pairs) = (wavefront.delays_s(), self.symmetric_pairs::<T>(wavefront));
        steering.pairs = pairs;
        let Steering { transfer, rotations, carriers, wavefront: kept, .. } = steering;
        let own = self.sensors - pairs;
        let rotations = &mut rotations[..own * self.count()];
        self.rotate(wavefront, pairs, rotations);
        kept[0].copy_from_slice(delays);
        kept[1].copy_from_slice(wavefront.gains());
        carriers[..self.sensors].copy_from_slice(delays);
        dispatch!(|simd| {
            let carriers = &mut carriers[..];
            let carrier = Lanes::splat(simd, -self.carrier);
            for at in Lanes::steps(simd, own.next_multiple_of(LANES)) {
                let (im, re) = (Lanes::load(simd, carriers, at) * carrier).sin_cos_turns();
                ComplexLanes { re, im }.store(carriers, at);
            }
        });
        over_tones!(self.count(), T, |simd, half| {
            let rows = transfer.chunks_exact_mut(4 * half).zip(rotations.chunks_exact(2 * half));
            for (m, ((transfer, rotation), carrier)) in rows.zip(entries(carriers)).enumerate() {
                let scale = if m < pairs { SQRT_2.recip() } else { 1.0 };
                let carrier = ComplexLanes::<_, T>::splat(simd, scale * carrier);
                let [mut up, mut down] = sides_mut(transfer, half);
                let [cosines, sines] = parts(rotation, half);
                for at in T::steps(simd, half) {
                    let (cos, sin) = (Lanes::load(simd, cosines, at), Lanes::load(simd, sines, at));
                    let (re, im) = (carrier.re * cos, carrier.im * cos);
                    ComplexLanes { re: re.plus(carrier.im, sin), im: im.minus(carrier.re, sin) }
                        .write(&mut up, at);
                    ComplexLanes { re: re.minus(carrier.im, sin), im: im.plus(carrier.re, sin) }
                        .write(&mut down, at);
                }
            }
        });
        over_all_tones!(self.count(), |simd, count| {
            let (first, second) = transfer.split_at_mut(own * 2 * count);
            for (from, to) in first.chunks_exact(2 * count).zip(second.rchunks_exact_mut(2 * count))
            {
                for at in T::steps(simd, count) {
                    let ComplexLanes { re, im } = ComplexLanes::load(simd, from, at);
                    ComplexLanes { re, im: Lanes::near(simd, 0.0) - im }.store(to, at);
                }
            }
        });
    }

    /// Half the sensors if a wavefront is centro-symmetric, and otherwise 0. The phases must agree
    /// to within the rounding of a few dozen turns in `f64`, and of one turn in `f32`.
    fn symmetric_pairs<T: Float>(&self, wavefront: &Wavefront) -> usize {
        let radians = if T::PRECISION_BITS > 24 { 1e-13 } else { 5e-7 };
        let (slack_s, pairs) = (radians / self.relative_angular.1, self.sensors / 2);
        let (delays, gains) = (wavefront.delays_s(), wavefront.gains());
        let opposite = delays[..pairs].iter().zip(delays.iter().rev());
        let alike = gains[..pairs].iter().zip(gains.iter().rev());
        let is_symmetric = opposite.fold(true, |all, (a, b)| all & ((a + b).abs() <= slack_s))
            && alike.fold(true, |all, (a, b)| all & (a == b));
        if is_symmetric { pairs } else { 0 }
    }

    /// [`Self::steer`] and then [`Self::beamform`].
    #[inline(never)]
    pub fn steer_and_beamform<T: Float>(
        &self,
        wavefront: &Wavefront,
        steering: &mut Steering<T>,
        spectra: &[T],
        beam: &mut [T],
    ) {
        self.steer(wavefront, steering);
        self.beamform(&steering.transfer, spectra, beam);
    }

    /// Fills [`Steering::rotations`]. A sine is a long chain of dependent steps, and in a short
    /// loop of their own the processor overlaps several.
    fn rotate<T: Float>(&self, wavefront: &Wavefront, pairs: usize, rotations: &mut [T]) {
        over_tones!(self.count(), T, |simd, half| {
            let upper = &T::of(&self.frequencies)[..half];
            let sensors = wavefront.delays_s().iter().zip(wavefront.gains()).enumerate();
            for (rotation, (m, (&delay, &gain))) in
                rotations.chunks_exact_mut(2 * half).zip(sensors)
            {
                let gain = if m < pairs { SQRT_2 * gain } else { gain };
                let (delay, gain) = (Lanes::near(simd, delay), Lanes::near(simd, gain));
                let (cosines, sines) = rotation.split_at_mut(half);
                let sines = &mut sines[..half];
                for at in T::steps(simd, half) {
                    let (sin, cos) = (Lanes::load(simd, upper, at) * delay).sin_cos_turns();
                    (cos * gain).store(cosines, at);
                    (sin * gain).store(sines, at);
                }
            }
        });
    }

    /// `out[m, f] = transfer[m, f] · amplitudes[f]`: what each sensor receives.
    #[inline(never)]
    pub fn propagate<T: Float>(&self, transfer: &[T], amplitudes: &[T], out: &mut [T]) {
        self.receive::<T, false>(transfer, amplitudes, out);
    }

    /// As [`Self::propagate`], adding to `out`.
    #[inline(never)]
    pub fn superpose<T: Float>(&self, transfer: &[T], amplitudes: &[T], out: &mut [T]) {
        self.receive::<T, true>(transfer, amplitudes, out);
    }

    fn receive<T: Float, const ADDS: bool>(&self, transfer: &[T], amplitudes: &[T], out: &mut [T]) {
        over_all_tones!(self.count(), |simd, count| {
            let amplitudes = parts(amplitudes, count);
            for (out, d) in out.chunks_exact_mut(2 * count).zip(transfer.chunks_exact(2 * count)) {
                let ((re, im), d) = (out.split_at_mut(count), parts(d, count));
                let mut out = [re, &mut im[..count]];
                for at in T::steps(simd, count) {
                    let (d, x) =
                        (ComplexLanes::read(simd, d, at), ComplexLanes::read(simd, amplitudes, at));
                    let sum = if ADDS {
                        ComplexLanes::read(simd, [out[0], out[1]], at).plus(d, x)
                    } else {
                        d * x
                    };
                    sum.write(&mut out, at);
                }
            }
        });
    }

    /// `beam[f] = Σ_m conj(transfer[m, f]) · spectra[m, f]`: delay and sum.
    #[inline(never)]
    pub fn beamform<T: Float>(&self, transfer: &[T], spectra: &[T], beam: &mut [T]) {
        over_all_tones!(self.count(), |simd, count| {
            let beam = &mut beam[..2 * count];
            beam.fill(T::default());
            // Memory is read in order, four sensors at a time. Each of the four real products has its own sum.
            for (transfer, spectra) in transfer.chunks(8 * count).zip(spectra.chunks(8 * count)) {
                if transfer.len() == 8 * count {
                    add_beams(simd, count, &transfer[..8 * count], &spectra[..8 * count], beam);
                } else {
                    add_beams(simd, count, transfer, spectra, beam);
                }
            }
        });
    }

    /// Compares what each sensor should receive, `r_m = transfer[m] · amplitudes`, with
    /// `spectra[m]`. Writes `Re <r_m, spectra[m]>`, and twice its derivative by that sensor's
    /// delay.
    #[inline(never)]
    pub fn correlate<T: Float>(
        &self,
        transfer: &[T],
        amplitudes: &[T],
        spectra: &[T],
        matches: &mut [f64],
        delay_gradient: &mut [f64],
    ) {
        over_all_tones!(self.count(), |simd, count| {
            let (amplitudes, relative_angular) =
                (parts(amplitudes, count), &T::of(&self.relative_angular.0)[..count]);
            let rows = transfer.chunks_exact(2 * count).zip(spectra.chunks_exact(2 * count));
            for ((d, z), (matched, delay_gradient)) in
                rows.zip(matches.iter_mut().zip(delay_gradient))
            {
                let (d, z) = (parts(d, count), parts(z, count));
                let [mut level, mut slope] = [Lanes::<_, T>::near(simd, 0.0); 2];
                for at in T::steps(simd, count) {
                    let r =
                        ComplexLanes::read(simd, d, at) * ComplexLanes::read(simd, amplitudes, at);
                    let z = ComplexLanes::read(simd, z, at);
                    level = level + (r.re * z.re).plus(r.im, z.im);
                    slope = slope.plus(
                        Lanes::load(simd, relative_angular, at),
                        (r.im * z.re).minus(r.re, z.im),
                    );
                }
                (*matched, *delay_gradient) =
                    (level.sum().into(), 2.0 * self.relative_angular.1 * slope.sum().into());
            }
        });
    }
}

/// Adds some sensors to a beam of `count` tones.
#[inline(always)]
fn add_beams<T: Float, S: Simd>(
    simd: S,
    count: usize,
    transfer: &[T],
    spectra: &[T],
    beam: &mut [T],
) {
    for at in T::steps(simd, count) {
        let mut by_re = ComplexLanes::load(simd, beam, at);
        let mut by_im = ComplexLanes::splat(simd, c64::ZERO);
        for (d, z) in transfer.chunks_exact(2 * count).zip(spectra.chunks_exact(2 * count)) {
            let d = ComplexLanes::read(simd, parts(d, count), at);
            let z = ComplexLanes::read(simd, parts(z, count), at);
            (by_re.re, by_re.im) = (by_re.re.plus(d.re, z.re), by_re.im.plus(d.re, z.im));
            (by_im.re, by_im.im) = (by_im.re.plus(d.im, z.im), by_im.im.minus(d.im, z.re));
        }
        (by_re + by_im).store(beam, at);
    }
}
