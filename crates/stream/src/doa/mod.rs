//! From cross-spectral matrices to directions of arrival.

pub(crate) mod alignment;
pub(crate) mod detection;
pub(crate) mod enumeration;
pub(crate) mod faults;
pub(crate) mod goodness;
pub(crate) mod misfit;
pub(crate) mod overcount;
pub(crate) mod residual;
pub(crate) mod scan;
pub(crate) mod self_calibration;
pub(crate) mod sources;
pub(crate) mod spectra;
pub(crate) mod steered;
pub(crate) mod thresholds;
pub(crate) mod uncertainty;
pub(crate) mod weights;
