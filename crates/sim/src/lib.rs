//! Seeded array scenes with exact delays, and the metrics to judge an estimate by.
//!
//! Sensor `m` receives `g_m exp(-j 2π f_c τ_m) s(t - τ_m)` from each [`Source`], plus noise. The
//! delays and gains come from any [`DelayModel`], and nothing here
//! knows an estimator.
//!
//! - A [`BlockScene`] draws short [`Block`]s, one for each [`Trial`]. A [`Setting`] is one of the
//!   paper's.
//! - A [`Scene`] describes a recording of any length. Its [`Simulation`] makes the samples as they
//!   are read.
//! - [`ArrayErrors`] gives either kind of scene errors of gain, phase, delay and position.
//! - A [`RandomScene`] draws everything at once: array, sources, flaws and faults. Its [`Take`] has
//!   the samples, the true signal and the SNR of the optimum.
//! - [`snr_db`], [`Tally`] and [`cramer_rao`] score the outcome.
//!
//! Levels are in decibels over unit power.
//!
//! ```
//! use slepbeam_sim::{Complex64, Setting, snr_db};
//!
//! // The paper's line array, with a source somewhere within 30 ± 3 degrees.
//! let block = Setting::line(3.0)?.trial(7, 0)?;
//! let samples: Vec<Complex64> = block.noisy(20.0);
//! assert_eq!(samples.len(), 32 * 64);
//! assert!((snr_db(&block.clean(), &samples) - 20.0).abs() < 3.0);
//! # Ok::<(), slepbeam_sim::Error>(())
//! ```

mod block;
mod bound;
mod distortion;
mod error;
mod imperfect;
mod long;
mod metrics;
mod mixed;
mod paper;
mod random;
mod room;
mod source;
mod tones;
mod voice;

pub use block::{Block, BlockScene};
pub use bound::{cramer_rao, ideal_snr_db};
pub use distortion::sdr_db;
pub use error::Error;
pub use imperfect::{ArrayErrors, ImperfectArray};
pub use long::{Fault, Scene, Simulation};
pub use metrics::{Tally, band_snr_db, energy, error_energy, from_db, nmse, snr_db, to_db};
pub use mixed::{Feature, RandomScene, Take};
pub use paper::Setting;
pub use random::Trial;
pub use room::Room;
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave,
};
pub use slepbeam_signal::{Complex32, Complex64, ReadError, Recording, Sample, Sampling};
pub use source::Source;
pub use tones::Tones;
pub use voice::babble;
