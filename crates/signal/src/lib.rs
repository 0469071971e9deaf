//! What the samples of a sensor array mean, and how they are handed over.
//!
//! A [`Sampling`] holds the rate, the carrier and the band of interest. A [`Recording`] is
//! anything that can be read in pieces: a file, or a slice wrapped in [`Samples`]. [`Weights`] are a beam
//! as a filter for each channel.
//!
//! ```
//! use slepbeam_signal::{Recording, Samples, Sampling};
//!
//! let sampling = Sampling::real(16_000.0)?.with_band(200.0, 7000.0)?;
//! assert_eq!(sampling.band_hz(), (200.0, 7000.0));
//!
//! // Three frames of two channels; the channel runs fastest.
//! let recording = Samples::new(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0], 2)?;
//! let mut last = [0.0; 2];
//! recording.read_f64(2, &mut last)?;
//! assert_eq!(last, [4.0, 5.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod recording;
mod sample;
mod samples;
mod sampling;
mod sort;
mod taps;
mod weights;

pub use num_complex::{Complex32, Complex64};
pub use recording::{Precision, ReadError, Recording};
pub use sample::{Real, Sample, first_non_finite};
pub use samples::{Samples, ShapeError};
pub use sampling::{Sampling, SamplingError};
pub use sort::SortByValue;
pub use taps::{Taps, TapsError};
pub use weights::{Mismatch, Weights};
