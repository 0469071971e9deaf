//! Robust broadband beamforming of long recordings.
//!
//! As a block grows, its Slepian functions tend to sinusoids, and the model falls apart into bins:
//!
//! ```text
//! x_jk = a(f_k, θ) s_jk + noise        a_m(f, θ) = g_m(θ) exp(-j 2π f τ_m(θ))
//! ```
//!
//! All segments `j` share one `θ`. A first pass sums each bin's covariance, which is all that any
//! estimator here needs. A second pass filters each channel and adds them up. Memory does not grow
//! with the recording, and the output has no seams.
//!
//! | to | call |
//! |---|---|
//! | extract a signal from a [`Recording`] | [`Plan::extract`] |
//! | get the beam's FIR taps | [`Plan::taps`] |
//! | find every source | [`Plan::locate`] |
//! | follow live input | [`Plan::live`] |
//! | push a recording twice | [`Plan::surveyor`], [`Plan::conclude`], [`Plan::replay`] |
//! | share a recording among machines | [`Plan::survey`], [`Survey::merge`], [`Plan::conclude`], [`Plan::render`] |
//!
//! ```
//! use std::sync::Arc;
//!
//! use slepbeam_geometry::{Array, Direction, Place, Region, Wave, Wavefront};
//! use slepbeam_signal::{Samples, Sampling};
//! use slepbeam_stream::{Job, Plan};
//!
//! // A chirp from 33 degrees, on a ring of eight microphones.
//! let wave = Wave::new(&Array::circular(8, 0.1)?);
//! let truth = Place::new(Direction::from_degrees(33.0, 0.0), 343.0);
//! let delays_s = Wavefront::of(&wave, &truth.point()).delays_s().to_vec();
//! let chirp = |t: f64| (5000.0 * t * (1.0 + t)).sin();
//! let samples: Vec<f64> = (0..16_000)
//!     .flat_map(|n| delays_s.iter().map(move |delay| chirp(f64::from(n) / 16e3 - delay)))
//!     .collect();
//!
//! let sector = Region::new((20.0, 40.0), 343.0).sector()?;
//! let sampling = Sampling::real(16e3)?.with_band(300.0, 4000.0)?;
//! let plan = Plan::builder(Arc::new(wave), sector, sampling).build()?;
//!
//! let mut signal = Vec::new();
//! let outcome = plan.extract(&Samples::new(&samples, 8)?, Job::new(), &mut |piece| {
//!     signal.extend_from_slice(piece);
//!     Ok(())
//! })?;
//! assert!((outcome.estimates[0].fit.point[Wave::AZIMUTH] - 33.0).abs() < 1e-3);
//! assert!((signal[8000] - chirp(0.5)).abs() < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # The two passes
//!
//! **Survey.** The recording is cut into Hann-windowed segments that overlap by half, and each
//! in-band bin's covariance is summed over them. Every frame counts, and the sums are all that any
//! estimator needs. Each channel's window is delayed as a wave from the sector's midpoint would be,
//! so a wave may take hundreds of samples to cross the array. If the source is so clean, or so far
//! from the midpoint, that the remaining misalignment shows above the noise, the survey is repeated
//! with the windows on the source itself, or on the strongest of several, at most twice.
//!
//! **Estimate.** A grid over the sector is scanned, and its best peaks are climbed. Each bin is
//! weighted by its signal-to-noise ratio, not its power, and a bin that holds only leakage from
//! another frequency does not vote. Standard errors come from the noise measured in each bin along
//! the derivative of the steering vector, so they hold in coloured and diffuse noise. If that one
//! source leaves more than white noise, by John's test of sphericity, the scene is sought.
//!
//! **Render.** Each channel is filtered and added by overlap-save. The band is passed flat with no
//! delay. Its transitions lie outside it, and are at most a sixteenth of its width or 1/128 of the
//! rate, but never under 1/10,000 of the rate.
//!
//! The filters reach beyond the recording's ends. There a wave within the band is fitted to the
//! nearest 512 frames and carried on, so the ends are about as clean as the middle. If the source
//! is wider than the band, or the beam has nulls or adaptive weights, each channel is carried on by
//! linear prediction instead, with help from the channels that the wave had already reached. At a
//! high SNR that leaves more error in the first and last few frames.
//!
//! Single-precision input is transformed in single precision, and its covariances are summed in it
//! over up to 64 segments; longer sums and all fits are in double. The output is the same to the
//! bit for any number of threads.
//!
//! # Motion
//!
//! Up to 16 short windows are fitted by themselves. Motion wins if a place for each gains more
//! energy than is then left in wavefronts of any shape, and enough to matter beside the noise. If
//! the sensors' own delays grow along straight lines instead, the clocks drift.
//!
//! A tracking window that holds several sources of the sector has a beam for each. `slepbeam-track` says which is
//! the one that was followed so far, so a louder source may cross the sector.
//!
//! # Live input
//!
//! | plan | calls | the output trails the input by at most |
//! |---|---|---|
//! | tracking | `Plan::live` | 1.5 windows, and the longer of one segment and the filters' reach less half a window |
//! | a fixed direction | `Plan::live` | the filters' reach, and a millisecond |
//! | one direction, unknown | `Plan::surveyor` until `Plan::conclude` is done, then `Plan::replay` | one block, in the last pass |
//!
//! `Live::delay_frames` gives the figure. A low band edge or a narrow band lengthens the filters.
//!
//! # Many machines
//!
//! 1. Cut the recording anywhere. Give each piece `Plan::halo_frames` more on each side, as an
//!    `Excerpt`.
//! 2. `Plan::survey` each piece in `Plan::first_round`, and `Survey::merge` the results in any
//!    order.
//! 3. `Plan::conclude` gives a `Steering`, or another round for step 2.
//! 4. `Plan::render` each piece. The pieces join into the single-machine output, to rounding.
//!
//! Rounds, surveys and steerings go to and from bytes with a format version and a checksum. A
//! survey takes `8 M²` bytes for each bin, whatever the piece's length. With tracking it holds one
//! beam for each window instead, and there is one round.
//!
//! # Limits
//!
//! | what | limit |
//! |---|---|
//! | channels | 4096 |
//! | samples that a wave takes to cross the array | 2²² over the number of sensors, at most 262,144, and at most the recording's length |
//! | beams in a sector | 2³⁵ over the squared number of sensors, at most 2²³ |
//! | covariances | 256 MiB, or 8 bins if that is more; beyond that bins are skipped, and a tone may be missed |
//! | sources fitted together | one fewer than the sensors, and at most 32 |
//! | tracking window | at least 32 samples |
//!
//! A search starts with a glance: a scan that takes one bin from each run of neighbours, 16 at
//! least. If no source stands out, it is repeated with up to 2²⁸ products, and for the wanted
//! source then with up to 2³¹ products and 64 bins at least. A thinned scan needs a slightly
//! stronger source. A very large grid is first screened with each bin's two leading eigenvectors,
//! and only its 128 best points get the exact score. That finds a source whose beam has an SNR over
//! `sqrt(sensors / segments)`.
//!
//! Where the band reaches half the rate, its two ends meet, and a beam needs unit gain on the
//! wavefronts of both. A beam with nulls or adaptive weights does not have that, nor does one of a
//! few sensors on which those two wavefronts are nearly opposite. It then delays the last 1/512 of
//! the rate inexactly, which holds the output of a white source to an SNR of 35 to 40 dB.

// Each module imports only those before it.
mod limits;

mod error;

mod dsp;

mod plan;

mod stft;

mod doa;

mod beam;

mod render;

mod run;

#[cfg(test)]
mod plain;

pub use doa::goodness::Misfit;
pub use error::{Error, PlanError};
pub use limits::MAX_CHANNELS;
pub use plan::planned::Plan;
pub use plan::settings::{Method, PlanBuilder};
pub use run::estimate::{Estimate, FaultyChannel};
pub use run::inspect::{Inspection, Spectrum};
pub use run::job::Job;
pub use run::live::{Live, Surveyor};
pub use run::outcome::{Located, Outcome};
pub use run::survey::{Conclusion, Round, Steering, Survey};
#[doc(hidden)]
pub use run::{
    bank::Bank, live_beam::LiveBeam, matrices::Matrices, motion::Motion, pursuit::Pursuit,
    running::ChannelWatch, stored,
};
pub use slepbeam_flow::{Excerpt, SinkError};
pub use slepbeam_geometry::{
    Array, DelayModel, Direction, Place, Point, Region, Sector, Span, Wave,
};
pub use slepbeam_search::{ChannelFault, Fit, Interferers};
pub use slepbeam_signal::{
    Complex32, Complex64, Precision, ReadError, Recording, Sample, Samples, Sampling, Taps,
};
