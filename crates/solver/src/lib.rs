//! Robust broadband beamforming of short blocks by bilinear least squares.
