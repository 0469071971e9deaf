//! From samples to cross-spectral matrices, by the short-time Fourier transform.

pub(crate) mod batch;
pub(crate) mod cross_spectra;
pub(crate) mod leakage;
pub(crate) mod segments;
pub(crate) mod starts;
pub(crate) mod window;
