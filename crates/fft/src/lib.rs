#![doc = include_str!("../README.md")]

use std::sync::Arc;

use realfft::RealFftPlanner;
pub use realfft::{ComplexToReal, RealToComplex};
pub use rustfft::Fft;
pub use rustfft::num_complex::Complex;
use rustfft::{FftDirection, FftNum, FftPlanner};

/// `X[k] = Σ x[n] exp(-2πj kn / length)`.
pub fn forward<F: Transformable>(length: usize) -> Arc<dyn Fft<F>> {
    F::plan(length, FftDirection::Forward)
}

/// `x[n] = Σ X[k] exp(2πj kn / length)`.
pub fn inverse<F: Transformable>(length: usize) -> Arc<dyn Fft<F>> {
    F::plan(length, FftDirection::Inverse)
}

/// [`forward`] for real samples, which gives the bins from 0 to `length / 2`.
pub fn real_forward<F: Transformable>(length: usize) -> Arc<dyn RealToComplex<F>> {
    F::plan_real_forward(length)
}

/// [`inverse`] from those bins to real samples.
pub fn real_inverse<F: Transformable>(length: usize) -> Arc<dyn ComplexToReal<F>> {
    F::plan_real_inverse(length)
}

/// `f32` or `f64`.
pub trait Transformable: FftNum {
    #[doc(hidden)]
    fn plan(length: usize, direction: FftDirection) -> Arc<dyn Fft<Self>>;
    #[doc(hidden)]
    fn plan_real_forward(length: usize) -> Arc<dyn RealToComplex<Self>>;
    #[doc(hidden)]
    fn plan_real_inverse(length: usize) -> Arc<dyn ComplexToReal<Self>>;
}

macro_rules! transformable {
    ($($real:ty),+) => {$(
        impl Transformable for $real {
            fn plan(length: usize, direction: FftDirection) -> Arc<dyn Fft<Self>> {
                FftPlanner::new().plan_fft(length, direction)
            }

            fn plan_real_forward(length: usize) -> Arc<dyn RealToComplex<Self>> {
                RealFftPlanner::new().plan_fft_forward(length)
            }

            fn plan_real_inverse(length: usize) -> Arc<dyn ComplexToReal<Self>> {
                RealFftPlanner::new().plan_fft_inverse(length)
            }
        }
    )+};
}

transformable!(f32, f64);
