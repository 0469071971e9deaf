//! The forward model `y = A(θ) α`: what an array records of a signal in a Slepian basis.
//!
//! ```text
//! A(θ)[nM + m, k] = g_m exp(-j2π f_c τ_m) ψ_k(t_n - τ_m)        dense, as printed: MN × K
//!                 = Σ_f E[n, f] D(θ)[m, f] C[f, k]              factored, over F tones
//!
//! E[n, f]    = sqrt(w_f) exp(j2π f t_n)                         N × F
//! D(θ)[m, f] = g_m exp(-j2π (f_c + f) τ_m)                      M × F
//! C          = the tones that make up each ψ_k                  F × K
//! ```
//!
//! Only `D` depends on the direction, so solvers run on the factored form and never build `A`.
//! The dense form is the reference that the tests hold it to.
//!
//! ```
//! use std::sync::Arc;
//! use slepbeam_forward::{Array, Complex64, Forward, Region, Sampling, Wave};
//!
//! let wave = Arc::new(Wave::new(&Array::line(8, 0.006)?));
//! let sector = Region::new((21.0, 39.0), 299_792_458.0).sector()?;
//! let forward = Forward::new(wave, &sector, Sampling::complex(10e9, 20e9)?, 32)?;
//!
//! // What the array records of the first Slepian function, both ways.
//! let mut alpha = vec![Complex64::ZERO; forward.basis().count()];
//! alpha[0] = Complex64::ONE;
//! let block = forward.apply(&sector.midpoint(), &alpha)?;
//! let dense = forward.dense(&sector.midpoint())?;
//! assert!((block[128] - dense[(128, 0)]).norm() < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod dense;
mod error;
mod expansion;
mod factored;
mod model;
#[doc(hidden)]
pub mod tones;

pub use error::{Error, MAX_ENTRIES, MAX_TONES};
pub use faer::{Mat, c64 as Complex64};
pub use model::{DEFAULT_TOLERANCE, Forward};
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave,
};
pub use slepbeam_signal::{Sample, Sampling};
pub use slepbeam_slepian::Prolate;
