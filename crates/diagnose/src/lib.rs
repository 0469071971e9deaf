//! What is wrong with an array recording, and the repairs that are safe.
//!
//! Some faults show in the samples alone: a [`Meter`] finds clipping and dropouts, and [`Screened`]
//! removes clicks. The others show only beside the array's model. An [`Examiner`] measures each
//! channel's delay and phase with no model at all, and asks whether that free wavefront fits the
//! data much better than any of the sector's. If it does, the measured delays name the [`Cause`].
//!
//! ```
//! use slepbeam_diagnose::{Array, Cause, Diagnosis, Examiner, Region, Samples, Sampling};
//!
//! // A chirp reaches four microphones in turn, and the third is recorded 40 samples late.
//! let chirp = |n: f64| (n * (0.2 + n / 4000.0)).sin();
//! let frame = |n| [0.0, 0.4, 40.8, 1.2].map(|late| chirp(f64::from(n) - late));
//! let samples: Vec<f64> = (0..4000).flat_map(frame).collect();
//!
//! let (array, region) = (Array::line(4, 0.05)?, Region::new((-20.0, 20.0), 343.0));
//! let examiner = Examiner::new(&array, region, Sampling::real(16e3)?)?;
//! let diagnosis = examiner.diagnose(&Samples::new(&samples, 4)?, 0..4000)?;
//! assert_eq!(diagnosis, Diagnosis::PoorFit(Cause::Late(vec![(2, 40)])));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod examiner;
mod samples;
mod wavefront;

pub use examiner::{Examiner, Question};
pub use samples::meter::{Damage, Meter};
pub use samples::repaired::Repaired;
pub use samples::screened::Screened;
pub use slepbeam_geometry::{Array, Place, Point, Region};
pub use slepbeam_signal::{Complex64, ReadError, Recording, Samples, Sampling};
pub use wavefront::diagnosis::{Cause, Diagnosis};
