//! From cross-spectral matrices to directions of arrival.

pub(crate) mod alignment;
pub(crate) mod detection;
pub(crate) mod dominant;
pub(crate) mod faults;
pub(crate) mod goodness;
pub(crate) mod measured;
pub(crate) mod misfit;
pub(crate) mod pair;
pub(crate) mod residual;
pub(crate) mod scan;
pub(crate) mod scene;
pub(crate) mod sources;
pub(crate) mod spectra;
pub(crate) mod steered;
pub(crate) mod thresholds;
pub(crate) mod uncertainty;
pub(crate) mod weights;
pub(crate) mod whiteness;
