//! One prolate function on `[-1, 1]`, as a Legendre series.
//!
//! ```text
//! ∫ ψ_k(y) exp(j c x y) dy = j^k μ_k ψ_k(x)        λ_k = c μ_k² / 2π        c = πΩT
//! ```
//!
//! The differential operator that shares these eigenfunctions is tridiagonal in the Legendre
//! polynomials of one parity.

use std::f64::consts::{PI, TAU};

use crate::special::{legendre, legendre_slope};
use crate::tridiagonal::{Tridiagonal, dot};
use crate::{Error, MAX_FUNCTIONS};

/// The bandwidth parameter `c` of a duration and a half bandwidth.
pub(crate) fn bandwidth(duration: f64, half_band: f64) -> Result<f64, Error> {
    let product = 2.0 * duration * half_band;
    if duration > 0.0 && product.is_normal() && (0.0..=MAX_FUNCTIONS as f64).contains(&product) {
        Ok(PI * product / 2.0)
    } else {
        Err(Error::TimeBandwidth { duration, half_band })
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Mode {
    /// The weight of each `P_j`. The function has unit energy, and is positive at 1.
    pub(crate) series: Vec<f64>,
    /// `μ_k`.
    pub(crate) gain: f64,
    /// `λ_k`.
    pub(crate) concentration: f64,
}

impl Mode {
    pub(crate) fn new(c: f64, order: usize) -> Self {
        let (parity, length) = (order % 2, order + c as usize + 48);
        let degrees = || (parity..length).step_by(2).map(|j| j as f64);
        let diagonal = |j: f64| {
            let square = j * (j + 1.0);
            square + c * c * (2.0 * square - 1.0) / ((2.0 * j + 3.0) * (2.0 * j - 1.0))
        };
        let beside = |j: f64| {
            c * c * j * (j - 1.0) / ((2.0 * j - 1.0) * ((2.0 * j - 3.0) * (2.0 * j + 1.0)).sqrt())
        };
        let matrix = Tridiagonal {
            diagonal: degrees().map(diagonal).collect(),
            beside: degrees().skip(1).map(beside).collect(),
        };
        let mut series = vec![0.0; length];
        for (degree, weight) in degrees().zip(matrix.eigenvector(order / 2)) {
            series[degree as usize] = weight * (degree + 0.5).sqrt();
        }
        // The integral equation at x = 0, or its derivative there, holds just one term.
        let (centre, integral) = match parity {
            0 => (dot(&series, &legendre(0.0, length)), 2.0 * series[0]),
            _ => (dot(&series, &legendre_slope(0.0, length)), 2.0 * c * series[1] / 3.0),
        };
        let sign = centre.signum() * quarter_turns(order);
        series.iter_mut().for_each(|weight| *weight *= sign);
        let gain = (integral / centre).abs();
        Self { series, gain, concentration: (c * gain * gain / TAU).min(1.0) }
    }
}

/// The real part of `j^k` for even `k`, and its imaginary part for odd `k`.
pub(crate) fn quarter_turns(k: usize) -> f64 {
    if k % 4 < 2 { 1.0 } else { -1.0 }
}
