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
//!
//! # Does the model fit?
//!
//! The share of the energy that is explained cannot tell, since a good fit to a talker in a room
//! may explain a quarter. We ask instead whether some other single wavefront would explain much
//! more.
//!
//! | input | the best wavefront of any shape is |
//! |---|---|
//! | a long recording, or a tracking window | the top eigenvector of the cross-spectral matrix, in 15 bins, with the channels' powers made equal |
//! | a block, and any diagnosis | each channel's own delay and phase, by generalized cross-correlation with the beam of the others |
//!
//! The ratio of the two fits gives the variance of the sensors' phase errors. Over 22 degrees RMS,
//! the whole surroundings are scanned. If a source there fits, and the sector holds mostly its
//! sidelobes or echoes, the warning is `outside-sector`. If none fits, it is `poor-fit`. Echoes
//! lower the ratio too, so in a room a mild misfit counts only if one of the causes below explains
//! it. The test is made on the array as drawn, unless the scene is exact and its errors are those
//! of a working array.
//!
//! The cause is sought in the measured delays, on the loudest stretch of up to 43,690 frames. These
//! are tried in turn, and the first that leaves under 15% of the misfit is named:
//!
//! 1. channels that are copies
//! 2. a near source
//! 3. a scale on all delays
//! 4. channels with the opposite sign
//! 5. a minority of channels that are swapped or late
//! 6. channels on separate clocks
//! 7. receivers with unequal phases
//!
//! A late channel is moved into step only if its delay is a whole number of samples and most
//! channels fit without it. No other channel's slip may explain the data as well, which can happen
//! with four sensors.
//!
//! Channels that are far out of step look like noise. So they are also sought when no source is
//! found, or when the beam's SNR is under 0 dB.
//!
//! # Faulty channels
//!
//! `slepbeam-solver` and `slepbeam-stream` judge channels themselves, by the policy in
//! `slepbeam-search`. A channel is dead if it is far quieter than the median or unrelated to a beam
//! that the others follow, noisy if it is far louder, and inverted if it follows the beam with the
//! opposite sign.
//!
//! A vote needs three channels with sound, and six complex or twelve real samples of each within
//! the band. No channel is blamed for failing to follow the beam if a third of them do, or if the
//! beam misses the source.
//!
//! On a long recording a suspect is cleared if it shares its sound with another channel about as
//! well as the rest do. If only the suspects share anything, it is the quiet majority that is dead.
//! Two waves can cancel at a healthy sensor, so a suspect of the usual power is also cleared if the
//! scene explains it.
//!
//! # Samples
//!
//! | fault | the test | what is done |
//! |---|---|---|
//! | clipping | more samples lie at the extreme value than within 5% of it, whatever the scale | reported |
//! | a click | up to 8 frames are 20 dB over every sample within 96 frames, and are no wave: delayed copies of one pulse on most channels. Copies with no delay are a wave only if they last over a frame and the sector holds broadside | replaced by the local median |
//! | a dropout | 64 frames or more are exact zeros on every channel, with sound on both sides | reported |
//! | offsets | the channels' means are steady, lie in the band, and are no wave's | subtracted |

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
