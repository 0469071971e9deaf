//! Robust broadband beamforming of long recordings.
