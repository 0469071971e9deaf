//! The compiled half of the Python package `slepbeam`.
//!
//! It only carries samples and results between NumPy and the other crates. The package's Python
//! source gives the calls their names, defaults and documentation, and `_native.pyi` their types.

mod arrays;
mod calibration;
mod chunks;
mod engine;
mod error;
mod fields;
mod map;
mod model;
mod pieces;
mod real_time;
mod samples;
mod traces;
mod weights;
mod work;

use pyo3::prelude::*;

/// The compiled half of slepbeam. Nothing here is public.
#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::arrays::{
        circular, line, parse_positions, planar, read_positions, speed_in, spiral,
    };
    #[pymodule_export]
    use crate::calibration::{calibrate, checked_calibration, read_calibration};
    #[pymodule_export]
    use crate::chunks::Pass;
    #[pymodule_export]
    use crate::engine::{Engine, rttm};
    #[pymodule_export]
    use crate::map::{locate_covariances, map_covariances, map_samples, save_map};
    #[pymodule_export]
    use crate::model::{Embedding, Forward, dpss};
    #[pymodule_export]
    use crate::pieces::{Pieces, Steering, merge};
    #[pymodule_export]
    use crate::real_time::{LiveDetector, RealTime};
    #[pymodule_export]
    use crate::traces::assemble;
    #[pymodule_export]
    use crate::weights::{Running, Weights, array_response};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
