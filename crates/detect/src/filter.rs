//! The band-pass filter that goes before the windows.
//!
//! Microseisms and wind can be 60 dB over the band, and would leak into it through any window. The
//! filter is a fourth-order Butterworth at each edge. It is causal, so an arrival casts nothing on
//! the windows before it, and every channel has the same one, so no direction changes.

use std::f64::consts::{PI, TAU};

use slepbeam_kernels::{LANES, Lanes, dispatch};
use slepbeam_signal::{Complex64, Sampling};

/// The filter has settled when its slowest mode has fallen by this many nepers, which is 100 dB.
const SETTLING_NEPERS: f64 = 11.5;

/// A state below this is cleared, since subnormal numbers are slow.
const SMALLEST_STATE: f64 = 1e-200;

/// `(b0 + b1/z + b0/z²) / (1 + a1/z + a2/z²)`.
#[derive(Debug, Clone, Copy)]
struct Biquad {
    b0: f64,
    b1: f64,
    a1: f64,
    a2: f64,
}

/// The two sections of a low-pass or a high-pass, with its corner in cycles a sample.
fn butterworth(corner: f64, passes_low: bool) -> [Biquad; 2] {
    let k = (PI * corner).tan();
    [1.0, 3.0].map(|pole| {
        let damping = 2.0 * (pole * PI / 8.0).cos();
        let scale = (1.0 + damping * k + k * k).recip();
        let (b0, sign) = if passes_low { (k * k * scale, 1.0) } else { (scale, -1.0) };
        let (a1, a2) = (2.0 * (k * k - 1.0) * scale, (1.0 - damping * k + k * k) * scale);
        Biquad { b0, b1: 2.0 * sign * b0, a1, a2 }
    })
}

#[derive(Debug)]
pub(crate) struct BandPass {
    sections: Vec<Biquad>,
    /// Complex samples are shifted down by this many cycles a sample, low-passed and shifted back.
    centre: f64,
}

impl BandPass {
    /// The filter for windows of this many frames.
    pub(crate) fn new(sampling: Sampling, window: usize) -> Self {
        let (low, high) = sampling.band_hz();
        let (low, high) = (low / sampling.rate_hz(), high / sampling.rate_hz());
        let (centre, top) = if sampling.is_complex() {
            ((low + high) / 2.0, (high - low) / 2.0)
        } else {
            (0.0, high)
        };
        let mut sections = Vec::new();
        if !sampling.is_complex() {
            sections.extend(butterworth(low.max(1.0 / window as f64), false));
        }
        // Close to half the rate there is little left to stop, and the filter would ring for long.
        if top < 0.45 {
            sections.extend(butterworth(top, true));
        }
        Self { sections, centre }
    }

    /// The frames after which the filter has forgotten its start.
    pub(crate) fn settling_frames(&self) -> u64 {
        let frames = |section: &Biquad| (-2.0 * SETTLING_NEPERS / section.a2.ln()).ceil() as u64;
        self.sections.iter().map(frames).max().unwrap_or(0)
    }

    /// The state of a filter at rest, for frames of `stride` values.
    pub(crate) fn rest(&self, stride: usize) -> Vec<f64> {
        vec![0.0; 2 * self.sections.len() * stride]
    }

    /// Filters frames in place. The stride is a multiple of [`LANES`], and `first` counts the frames
    /// that this state has seen.
    pub(crate) fn run(&self, state: &mut [f64], first: u64, frames: &mut [f64], stride: usize) {
        assert!(stride.is_multiple_of(LANES));
        self.shift(-self.centre, first, frames, stride);
        dispatch!(|simd| {
            for frame in frames.chunks_exact_mut(stride) {
                for (section, state) in self.sections.iter().zip(state.chunks_exact_mut(2 * stride))
                {
                    let (near, far) = state.split_at_mut(stride);
                    let (b0, b1) = (Lanes::splat(simd, section.b0), Lanes::splat(simd, section.b1));
                    let (a1, a2) = (Lanes::splat(simd, section.a1), Lanes::splat(simd, section.a2));
                    for at in Lanes::steps(simd, stride) {
                        let x = Lanes::load(simd, frame, at);
                        let y = Lanes::load(simd, near, at).plus(b0, x);
                        Lanes::load(simd, far, at).plus(b1, x).minus(a1, y).store(near, at);
                        (b0 * x).minus(a2, y).store(far, at);
                        y.store(frame, at);
                    }
                }
            }
        });
        state
            .iter_mut()
            .filter(|value| value.abs() < SMALLEST_STATE)
            .for_each(|value| *value = 0.0);
        self.shift(self.centre, first, frames, stride);
    }

    fn shift(&self, cycles: f64, first: u64, frames: &mut [f64], stride: usize) {
        if cycles == 0.0 {
            return;
        }
        for (frame, n) in frames.chunks_exact_mut(stride).zip(first..) {
            let turn = Complex64::cis(TAU * (cycles * n as f64).fract());
            for [re, im] in frame.as_chunks_mut().0 {
                Complex64 { re: *re, im: *im } = Complex64::new(*re, *im) * turn;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gain for a complex tone, once the filter has settled.
    fn gain(sampling: Sampling, hz: f64) -> f64 {
        let filter = BandPass::new(sampling, 200);
        let mut frames = vec![0.0; (filter.settling_frames() as usize + 1) * LANES];
        for (frame, n) in frames.chunks_exact_mut(LANES).zip(0..) {
            (frame[1], frame[0]) = (TAU * hz / sampling.rate_hz() * f64::from(n)).sin_cos();
        }
        filter.run(&mut filter.rest(LANES), 0, &mut frames, LANES);
        let last = &frames[frames.len() - LANES..];
        last[0].hypot(last[1])
    }

    #[test]
    fn the_gain_is_butterworths() {
        let edge = |hz: f64, corner: f64| {
            (1.0 + ((PI * hz / 20.0).tan() / (PI * corner / 20.0).tan()).powi(8)).sqrt().recip()
        };
        let real = Sampling::real(20.0).unwrap().with_band(0.5, 3.0).unwrap();
        let complex = Sampling::complex(20.0, 1e3).unwrap().with_band(-5.0, -1.0).unwrap();
        for hz in [0.2, 0.5, 1.5, 3.0, 6.0] {
            assert!((gain(real, hz) - edge(hz, 3.0) * edge(0.5, hz)).abs() < 1e-4);
            assert!((gain(complex, -hz) - edge(3.0 - hz, 2.0)).abs() < 1e-4);
        }
    }
}
