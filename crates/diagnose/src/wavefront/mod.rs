//! Faults that show beside the array's model. Each module imports only those before it.

pub(crate) mod thresholds;

pub(crate) mod diagnosis;

pub(crate) mod coherence;

pub(crate) mod spectra;

pub(crate) mod measured;

pub(crate) mod matching;

pub(crate) mod causes;

pub(crate) mod verdict;
