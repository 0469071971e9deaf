//! Slepian's functions: of all signals in a band, those most concentrated in an interval.
//!
//! [`dpss`] gives the discrete sequences, as `scipy.signal.windows.dpss` does. [`Prolate`] gives
//! the continuous functions `ψ_k(t)` at any time, and [`BandQuadrature`] the fewest sinusoids that
//! span them. About `2ΩT` functions are concentrated, for a half bandwidth `Ω` and a duration `T`;
//! after those the concentration falls faster than exponentially.
//!
//! ```
//! use slepbeam_slepian::{Prolate, dpss};
//!
//! // Seven tapers of 512 samples, for a multitaper spectrum with NW = 4.
//! let tapers = dpss(512, 4.0, 7)?;
//! assert!(tapers.concentrations()[6] > 0.9);
//! assert_eq!(tapers.sequences().next().map(<[f64]>::len), Some(512));
//!
//! // Signals within ±1 kHz for 10 ms have about 20 degrees of freedom.
//! let basis = Prolate::new(0.0, 0.01, 1000.0, 30)?;
//! assert_eq!(basis.concentrations().iter().filter(|&&share| share > 0.5).count(), 20);
//! assert_eq!(basis.values(0.0042).len(), 30);
//! # Ok::<(), slepbeam_slepian::Error>(())
//! ```

mod discrete;
mod error;
mod mode;
mod prolate;
mod quadrature;
mod special;
mod tridiagonal;

pub use discrete::{Dpss, dpss};
pub use error::{Error, MAX_FUNCTIONS, MAX_VALUES};
pub use prolate::Prolate;
pub use quadrature::BandQuadrature;
