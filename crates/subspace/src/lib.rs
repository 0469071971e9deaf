//! A few fixed matrices that span the forward model over a whole sector.
//!
//! ```text
//! W = [A(θ_1) … A(θ_Q)] ≈ Σ_p σ_p u_p v_pᴴ          the truncated SVD, of rank P
//! A(θ) ≈ Σ_p c_p(θ) U_p                             so row l of A(θ) is (U_l c(θ))ᵀ
//! ```
//!
//! The decomposition runs on a compressed form of `W`, which has a few rows for each sensor where
//! the dense one has `NK`. It weights each Slepian function by its share of a flat signal, so the
//! tolerance is the share of a signal's energy that the embedding misses.
//!
//! ```
//! use std::sync::Arc;
//! use slepbeam_subspace::{Array, Embedding, Forward, Region, Sampling, Truncation, Wave};
//!
//! // The paper's line array, and a source within 9 degrees of 30.
//! let wave = Arc::new(Wave::new(&Array::line(64, 0.006)?));
//! let sector = Region::new((21.0, 39.0), 299_792_458.0).sector()?;
//! let forward = Arc::new(Forward::new(wave, &sector, Sampling::complex(10e9, 20e9)?, 32)?);
//!
//! let embedding = Embedding::new(forward, &sector, Truncation::default())?;
//! assert!(embedding.rank() < 20);
//! assert_eq!(embedding.curve(&sector.midpoint())?.len(), embedding.rank());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compression;
mod embedding;
mod error;
mod modes;
mod nodes;
mod truncation;

pub use embedding::Embedding;
pub use error::{Error, MAX_ANGLES};
#[doc(hidden)]
pub use modes::Modes;
pub use slepbeam_forward::{
    Array, Complex64, DelayModel, Direction, Forward, Mat, Place, Point, Region, Sampling, Sector,
    Span, Wave,
};
pub use truncation::Truncation;
