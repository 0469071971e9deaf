//! The factor `D`: between the source's tones and each sensor's.

use faer::c64;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{Buffer, ComplexLanes, Float, LANES, Lanes, dispatch, zeros};

use super::Tones;

/// `D(θ)`, and the real factor of it that the normal matrix needs.
#[derive(Debug, Clone)]
pub struct Steering<T = f64> {
    transfer: Buffer<T>,
    /// `g cos(2πfτ)` and then `g sin(2πfτ)`, for each sensor.
    pub(super) rotations: Buffer<T>,
    /// `exp(-j2π f_c τ)` for each sensor, split. It takes too many turns for single precision.
    carriers: Buffer,
}

impl<T: Float> Steering<T> {
    /// Room for one wavefront.
    pub fn new(tones: &Tones) -> Self {
        Self {
            transfer: tones.planes(),
            rotations: zeros(tones.count() * tones.sensors),
            carriers: zeros(2 * tones.sensors.next_multiple_of(LANES)),
        }
    }

    /// `D`, as planes.
    pub fn transfer(&self) -> &[T] {
        &self.transfer
    }
}

impl Tones {
    /// Makes `D` for a wavefront.
    pub fn steer<T: Float>(&self, wavefront: &Wavefront, steering: &mut Steering<T>) {
        self.aim::<T, false>(wavefront, steering, &[], &mut []);
    }

    /// [`Self::steer`] and then [`Self::gather`], in one pass.
    pub fn steer_and_gather<T: Float>(
        &self,
        wavefront: &Wavefront,
        steering: &mut Steering<T>,
        planes: &[T],
        beam: &mut [T],
    ) {
        beam.fill(T::default());
        self.aim::<T, true>(wavefront, steering, planes, &mut beam[..2 * self.count()]);
    }

    fn aim<T: Float, const GATHERS: bool>(
        &self,
        wavefront: &Wavefront,
        steering: &mut Steering<T>,
        planes: &[T],
        beam: &mut [T],
    ) {
        let Steering { transfer, rotations, carriers } = steering;
        let (half, padded, delays) = (self.count() / 2, carriers.len() / 2, wavefront.delays_s());
        let (carriers, upper) = (&mut carriers[..], &T::of(&self.frequencies)[..half]);
        carriers[..self.sensors].copy_from_slice(delays);
        dispatch!(T, |simd| {
            for at in Lanes::steps(simd, padded) {
                let turns = Lanes::load(simd, carriers, at) * Lanes::splat(simd, -self.carrier);
                let (im, re) = turns.sin_cos_turns();
                ComplexLanes { re, im }.store(carriers, at);
            }
            let rows =
                transfer.chunks_exact_mut(4 * half).zip(rotations.chunks_exact_mut(2 * half));
            for (m, (transfer, rotation)) in rows.enumerate() {
                let (delay, gain) =
                    (Lanes::near(simd, delays[m]), Lanes::near(simd, wavefront.gains()[m]));
                let carrier =
                    ComplexLanes::splat(simd, c64::new(carriers[m], carriers[padded + m]));
                for at in T::steps(simd, half) {
                    let (sin, cos) = (Lanes::load(simd, upper, at) * delay).sin_cos_turns();
                    let (sin, cos) = (sin * gain, cos * gain);
                    ComplexLanes { re: cos, im: sin }.store(rotation, at);
                    let (re, im) = (carrier.re * cos, carrier.im * cos);
                    let up = ComplexLanes {
                        re: re.plus(carrier.im, sin),
                        im: im.minus(carrier.re, sin),
                    };
                    let down = ComplexLanes {
                        re: re.minus(carrier.im, sin),
                        im: im.plus(carrier.re, sin),
                    };
                    for (d, at) in [(up, at), (down, half + at)] {
                        d.store(transfer, at);
                        if GATHERS {
                            let z =
                                ComplexLanes::load(simd, &planes[4 * half * m..][..4 * half], at);
                            ComplexLanes::load(simd, beam, at).plus_conj(d, z).store(beam, at);
                        }
                    }
                }
            }
        });
    }

    /// `out[m, f] = transfer[m, f] · weights[f]`: what each sensor receives.
    pub fn spread<T: Float>(&self, transfer: &[T], weights: &[T], out: &mut [T]) {
        let (count, weights) = (self.count(), &weights[..2 * self.count()]);
        dispatch!(T, |simd| for (out, sensor) in
            out.chunks_exact_mut(2 * count).zip(transfer.chunks_exact(2 * count))
        {
            for at in T::steps(simd, count) {
                (ComplexLanes::load(simd, sensor, at) * ComplexLanes::load(simd, weights, at))
                    .store(out, at);
            }
        });
    }

    /// `beam[f] = Σ_m conj(transfer[m, f]) · planes[m, f]`: delay and sum.
    pub fn gather<T: Float>(&self, transfer: &[T], planes: &[T], beam: &mut [T]) {
        let count = self.count();
        let beam = &mut beam[..2 * count];
        beam.fill(T::default());
        dispatch!(T, |simd| for (d, z) in
            transfer.chunks_exact(2 * count).zip(planes.chunks_exact(2 * count))
        {
            for at in T::steps(simd, count) {
                let (d, z) = (ComplexLanes::load(simd, d, at), ComplexLanes::load(simd, z, at));
                ComplexLanes::load(simd, beam, at).plus_conj(d, z).store(beam, at);
            }
        });
    }

    /// Compares what each sensor should receive, `r_m = transfer[m] · weights`, with `planes[m]`.
    /// Writes `Re <r_m, planes[m]>`, and twice its derivative by that sensor's delay.
    pub fn compare<T: Float>(
        &self,
        transfer: &[T],
        weights: &[T],
        planes: &[T],
        matches: &mut [f64],
        pull: &mut [f64],
    ) {
        let (count, weights) = (self.count(), &weights[..2 * self.count()]);
        let (rows, pace) = (
            transfer.chunks_exact(2 * count).zip(planes.chunks_exact(2 * count)),
            &T::of(&self.pace.0)[..count],
        );
        dispatch!(T, |simd| for (m, (d, z)) in rows.enumerate() {
            let (mut level, mut slope) =
                (Lanes::<_, T>::near(simd, 0.0), Lanes::<_, T>::near(simd, 0.0));
            for at in T::steps(simd, count) {
                let r = ComplexLanes::load(simd, d, at) * ComplexLanes::load(simd, weights, at);
                let z = ComplexLanes::load(simd, z, at);
                level = level + (r.re * z.re).plus(r.im, z.im);
                slope = slope.plus(Lanes::load(simd, pace, at), (r.im * z.re).minus(r.re, z.im));
            }
            (matches[m], pull[m]) = (level.sum().into(), 2.0 * self.pace.1 * slope.sum().into());
        });
    }
}
