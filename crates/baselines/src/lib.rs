//! Delay-and-sum, MVDR and the robust Capon beamformers.
