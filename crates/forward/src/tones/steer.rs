//! The factor `D`: between the source's tones and each sensor's.

use faer::c64;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{Buffer, ComplexLanes, Float, LANES, Lanes, dispatch, zeros};

use super::{Tones, entries, parts, sides, sides_mut};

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
        let (half, delays) = (self.count() / 2, wavefront.delays_s());
        self.rotate(wavefront, &mut steering.rotations);
        let Steering { transfer, rotations, carriers } = steering;
        carriers[..self.sensors].copy_from_slice(delays);
        dispatch!(T, |simd| {
            let (carriers, half) = (&mut carriers[..], half);
            let carrier = Lanes::splat(simd, -self.carrier);
            for at in Lanes::steps(simd, carriers.len() / 2) {
                let (im, re) = (Lanes::load(simd, carriers, at) * carrier).sin_cos_turns();
                ComplexLanes { re, im }.store(carriers, at);
            }
            let rows = transfer.chunks_exact_mut(4 * half).zip(rotations.chunks_exact(2 * half));
            for ((transfer, rotation), carrier) in rows.zip(entries(carriers)) {
                let carrier = ComplexLanes::<_, T>::splat(simd, carrier);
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
    }

    /// [`Self::steer`] and then [`Self::gather`].
    pub fn steer_and_gather<T: Float>(
        &self,
        wavefront: &Wavefront,
        steering: &mut Steering<T>,
        planes: &[T],
        beam: &mut [T],
    ) {
        self.steer(wavefront, steering);
        self.gather(&steering.transfer, planes, beam);
    }

    /// Fills [`Steering::rotations`]. A sine is a long chain of dependent steps, and in a short loop
    /// of their own the processor overlaps several.
    fn rotate<T: Float>(&self, wavefront: &Wavefront, rotations: &mut [T]) {
        dispatch!(T, |simd| {
            let half = self.count() / 2;
            let upper = &T::of(&self.frequencies)[..half];
            let sensors = wavefront.delays_s().iter().zip(wavefront.gains());
            for (rotation, (&delay, &gain)) in rotations.chunks_exact_mut(2 * half).zip(sensors) {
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

    /// `out[m, f] = transfer[m, f] · weights[f]`: what each sensor receives.
    pub fn spread<T: Float>(&self, transfer: &[T], weights: &[T], out: &mut [T]) {
        dispatch!(T, |simd| {
            let count = self.count();
            let weights = parts(weights, count);
            for (out, d) in out.chunks_exact_mut(2 * count).zip(transfer.chunks_exact(2 * count)) {
                let ((re, im), d) = (out.split_at_mut(count), parts(d, count));
                let mut out = [re, &mut im[..count]];
                for at in T::steps(simd, count) {
                    (ComplexLanes::read(simd, d, at) * ComplexLanes::read(simd, weights, at))
                        .write(&mut out, at);
                }
            }
        });
    }

    /// `beam[f] = Σ_m conj(transfer[m, f]) · planes[m, f]`: delay and sum.
    pub fn gather<T: Float>(&self, transfer: &[T], planes: &[T], beam: &mut [T]) {
        dispatch!(T, |simd| {
            let half = self.count() / 2;
            let [mut upper, mut lower] = sides_mut(beam, half);
            for at in T::steps(simd, half) {
                // Four chains of sums stay in registers while the sensors go by.
                let [mut up, mut down] = [ComplexLanes::splat(simd, c64::ZERO); 2];
                for (d, z) in transfer.chunks_exact(4 * half).zip(planes.chunks_exact(4 * half)) {
                    let (d, z) = (sides(d, half), sides(z, half));
                    up = up.plus_conj(
                        ComplexLanes::read(simd, d[0], at),
                        ComplexLanes::read(simd, z[0], at),
                    );
                    down = down.plus_conj(
                        ComplexLanes::read(simd, d[1], at),
                        ComplexLanes::read(simd, z[1], at),
                    );
                }
                up.write(&mut upper, at);
                down.write(&mut lower, at);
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
        dispatch!(T, |simd| {
            let count = self.count();
            let (weights, pace) = (parts(weights, count), &T::of(&self.pace.0)[..count]);
            let rows = transfer.chunks_exact(2 * count).zip(planes.chunks_exact(2 * count));
            for ((d, z), (matched, pull)) in rows.zip(matches.iter_mut().zip(pull)) {
                let (d, z) = (parts(d, count), parts(z, count));
                let [mut level, mut slope] = [Lanes::<_, T>::near(simd, 0.0); 2];
                for at in T::steps(simd, count) {
                    let r = ComplexLanes::read(simd, d, at) * ComplexLanes::read(simd, weights, at);
                    let z = ComplexLanes::read(simd, z, at);
                    level = level + (r.re * z.re).plus(r.im, z.im);
                    slope =
                        slope.plus(Lanes::load(simd, pace, at), (r.im * z.re).minus(r.re, z.im));
                }
                (*matched, *pull) = (level.sum().into(), 2.0 * self.pace.1 * slope.sum().into());
            }
        });
    }
}
