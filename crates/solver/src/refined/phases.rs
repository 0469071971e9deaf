//! A beam's power over one group of tones, with each phase worked out on the way.

use std::f64::consts::TAU;

use pulp::Simd;
use slepbeam_forward::tones::Tones;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes};

/// The tones in a group: a whole number of registers on any processor.
pub(super) const GROUP: usize = slepbeam_kernels::MOST_LANES;

/// One wavefront in single precision, which is ample once the carrier's whole turns are gone.
#[derive(Debug)]
pub(super) struct Phases {
    carrier_hz: f64,
    /// The furthest that a tone lies from the carrier.
    half_band_hz: f64,
    /// Each tone's distance from the carrier, over the furthest.
    offsets: Buffer<f32>,
    /// For each sensor, the turns of the carrier and of the furthest tone, and `g / sqrt(Σ g²)`.
    sensors: Vec<[f32; 3]>,
}

impl Phases {
    pub(super) fn new(tones: &Tones) -> Self {
        let angular = tones.angular_frequencies();
        let carrier = angular[0].midpoint(angular[angular.len() / 2]);
        let furthest = angular.iter().fold(f64::MIN_POSITIVE, |most, w| most.max(w - carrier));
        Self {
            carrier_hz: carrier / TAU,
            half_band_hz: furthest / TAU,
            offsets: Buffer::from_iter(
                64,
                angular.iter().map(|w| ((w - carrier) / furthest) as f32),
            ),
            sensors: vec![[0.0; 3]; tones.sensors()],
        }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, wavefront: &Wavefront) {
        let scale = wavefront.array_gain().max(f64::MIN_POSITIVE).sqrt().recip();
        let given = wavefront.delays_s().iter().zip(wavefront.gains());
        for (m, (&delay_s, gain)) in given.enumerate() {
            self.sensors[m] = self.wave(delay_s, gain * scale);
        }
    }

    /// What a sensor with this delay and gain keeps: see [`Self::sensors`].
    #[inline(always)]
    pub(super) fn wave(&self, delay_s: f64, gain: f64) -> [f32; 3] {
        let turns = self.carrier_hz * delay_s;
        [(turns - turns.floor()) as f32, (self.half_band_hz * delay_s) as f32, gain as f32]
    }

    /// The real and imaginary parts of a [`Self::wave`]'s row of `D`, over one group.
    #[inline(always)]
    pub(super) fn tones<S: Simd>(
        &self,
        simd: S,
        [carrier, delay, gain]: [f32; 3],
        group: usize,
    ) -> [[f32; GROUP]; 2] {
        let [mut re, mut im] = [[0.0; GROUP]; 2];
        for at in f32::steps(simd, GROUP) {
            let offsets = Lanes::load(simd, &self.offsets, group * GROUP + at);
            let turns = Lanes::splat(simd, -carrier).minus(offsets, Lanes::splat(simd, delay));
            let ((sin, cos), gain) = (turns.sin_cos_turns(), Lanes::splat(simd, gain));
            (cos * gain).store(&mut re, at);
            (sin * gain).store(&mut im, at);
        }
        [re, im]
    }

    /// `Σ_f |Σ_m conj(D[m, f]) data[m, f]|² / Σ g²` over one group.
    #[inline(always)]
    pub(super) fn beam_power<S: Simd>(&self, simd: S, group: usize, data: &[f32]) -> f32 {
        let mut power = Lanes::splat(simd, 0.0_f32);
        for at in f32::steps(simd, GROUP) {
            let offsets = Lanes::load(simd, &self.offsets, group * GROUP + at);
            let mut beam = ComplexLanes::splat(simd, faer::c64::ZERO);
            for (&[carrier, delay, gain], z) in
                self.sensors.iter().zip(data.as_chunks::<{ 2 * GROUP }>().0)
            {
                let turns = Lanes::splat(simd, carrier).plus(offsets, Lanes::splat(simd, delay));
                let ((sin, cos), gain) = (turns.rough_sin_cos_turns(), Lanes::splat(simd, gain));
                beam = beam.plus(
                    ComplexLanes { re: cos * gain, im: sin * gain },
                    ComplexLanes::load(simd, z, at),
                );
            }
            power = power.plus(beam.re, beam.re).plus(beam.im, beam.im);
        }
        power.sum()
    }
}
