//! A source's signal and direction, from a sensor array and a rough idea of where the source is.
//!
//! Describe the [`Array`], the [`Region`] that the source lies in and the [`Sampling`], and build a
//! [`Beamformer`]. It takes real or complex recordings of any length, by any [`Method`].
//!
//! ```
//! use slepbeam::{Array, Beamformer, Direction, Region, Sampling};
//!
//! // A chirp reaches a ring of eight microphones from 33 degrees.
//! let array = Array::circular(8, 0.1)?;
//! let [x, y, _] = Direction::from_degrees(33.0, 0.0).unit_vector();
//! let chirp = |t: f64| (5000.0 * t * (1.0 + t)).sin();
//! let mut samples = Vec::new();
//! for time in (0..16_000).map(|n| f64::from(n) / 16e3) {
//!     let heard = |p: &[f64; 3]| chirp(time + (p[0] * x + p[1] * y) / 343.0);
//!     samples.extend(array.positions_m().iter().map(heard));
//! }
//!
//! // We know only that it is between 20 and 40 degrees.
//! let region = Region::new((20.0, 40.0), 343.0);
//! let sampling = Sampling::real(16e3)?.with_band(300.0, 4000.0)?;
//! let result = Beamformer::builder(&array, region, sampling).build()?.extract(&samples)?;
//!
//! assert!((result.report.estimates[0].azimuth_deg - 33.0).abs() < 0.01);
//! assert!((result.signal[8000] - chirp(0.5)).abs() < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | remove other sources | [`Builder::interferers`], [`Builder::interferer_in`] |
//! | follow a moving source | [`Builder::track`] |
//! | find a range or a wave's speed | a span in the [`Region`] |
//! | correct an array whose errors are large | [`calibrate`], then [`Builder::calibration`] |
//! | find every source | [`Beamformer::locate`] |
//! | get the signal of each | [`Beamformer::separate`], [`Beamformer::separator`] |
//! | draw where the power comes from, or start from covariances | [`Mapper`] |
//! | find arrivals in hours of data | [`Builder::detector`] |
//! | solve many short blocks | [`Samples::in_blocks`] and [`Beamformer::extract_from`] |
//! | read a file in pieces | `slepbeam-io` and [`Beamformer::run`] |
//! | keep the beam's taps and pattern, and use them again | [`Job::weights`], [`Builder::taps`], [`apply`], [`Filter`] |
//! | follow live input | [`Beamformer::live`], [`Builder::delay`], [`Detector::live`] |
//! | filter in a real-time loop | [`Beamformer::real_time`] |
//! | share a recording among machines | [`Pieces`] |
//! | use delays of your own, or look inside | `slepbeam-solver`, `slepbeam-stream` |

// Each module imports only those before it. To follow a recording, read `run/whole.rs`, `route.rs`
// and then one estimator.
mod method;

mod error;

mod job;

mod settings;

mod report;

mod covariances;

mod repairs;

mod checker;

mod solvers;

mod beamformer;

mod room;

mod estimators;

mod route;

mod run;

mod detect;

mod separator;

mod mapper;

pub use beamformer::Beamformer;
pub use covariances::refuse_covariance;
pub use detect::{Bulletin, Detector, Event, LiveDetector, Window, Windows};
pub use error::{Conflict, Error, NoFilter};
pub use estimators::census::SourceSink;
pub use job::Job;
pub use mapper::Mapper;
pub use method::{Form, Method};
pub use report::calibration::calibration_warnings;
pub use report::estimate::Estimate;
pub use report::inspection::{Inspection, Quantity};
pub use report::log::EstimateLog;
pub use report::map::{Map, MapBand, MapSource};
pub use report::pattern::{Pattern, beam_gains};
pub use report::warning::{Warning, WarningCode};
pub use report::whole::{Report, TapsCost};
pub use run::chunks::{Replay, Surveyor};
pub use run::live::Live;
pub use run::messages::{Conclusion, Part, Round, Steering, Survey};
pub use run::pieces::{Pieces, Schedule};
pub use run::real_time::RealTime;
pub use run::whole::Extraction;
pub use separator::{LiveSeparation, Separation, Separator};
pub use settings::Builder;
pub use slepbeam_calibrate::{MeasureError, Measurement, Reference, measure as calibrate};
pub use slepbeam_fir::{Error as FilterError, Filter, apply};
pub use slepbeam_flow::{Excerpt, Sink, SinkError};
pub use slepbeam_geometry::{Array, Direction, Region, Span, speed_in};
pub use slepbeam_geometry::{ArrayErrors, Calibration, CalibrationError, Place, SensorErrors};
pub use slepbeam_map::{Coordinate, Covariances, Error as MapError, Sheet, Surface};
pub use slepbeam_search::Interferers;
pub use slepbeam_signal::{
    Complex32, Complex64, Mismatch, Precision, ReadError, Recording, Sample, Samples, Sampling,
    Taps, Weights,
};
