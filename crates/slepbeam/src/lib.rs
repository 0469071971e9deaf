//! Robust broadband beamforming: a source's signal and direction from a rough bearing.
