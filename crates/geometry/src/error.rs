//! Why a geometry was refused.

use crate::limits::{MAX_PARAMETERS, MAX_SENSORS};
use crate::point::Point;

/// Why an array, a sector or a delay model was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no sensors, or too many.
    #[error("the array has {0} sensors; give from 1 to {MAX_SENSORS}")]
    SensorCount(u128),
    /// A coordinate is NaN, infinite or absurd.
    #[error("sensor {} is at {position:?}; give finite coordinates in metres", sensor + 1)]
    Position {
        /// The sensor, from 0. The message counts from 1.
        sensor: usize,
        /// Its coordinates.
        position: [f64; 3],
    },
    /// A spacing or radius is not positive.
    #[error("the array's spacing or radius is {0}; give a positive length in metres")]
    Length(f64),
    /// A sensor was picked that the array does not have.
    #[error("there is no sensor {} in an array of {count}; pick from 1 to {count}", sensor + 1)]
    NoSuchSensor {
        /// The sensor, from 0. The message counts from 1.
        sensor: usize,
        /// The size of the array.
        count: usize,
    },
    /// A span is backwards, not finite, or outside what its quantity allows.
    #[error("the {name} {low}:{high} is not possible; {rule}")]
    Span {
        /// What the span is of.
        name: &'static str,
        /// Its first end.
        low: f64,
        /// Its second end.
        high: f64,
        /// What would be possible.
        rule: &'static str,
    },
    /// There are more parameters than a [`Point`] holds.
    #[error("{0} parameters are too many; a delay model may have up to {MAX_PARAMETERS}")]
    TooManyParameters(usize),
    /// A sector or point does not fit the delay model.
    #[error("the delay model has {expected} parameters but {actual} were given; give one for each")]
    ParameterCount {
        /// The model's count.
        expected: usize,
        /// The count given.
        actual: usize,
    },
    /// The delay model gave NaN or infinity.
    #[error(
        "the delay model is not finite for sensor {} at {point:?}; check the speed, or narrow the \
         sector to where the model holds",
        sensor + 1
    )]
    NotFinite {
        /// The sensor, from 0. The message counts from 1.
        sensor: usize,
        /// The parameters.
        point: Point,
    },
}

// An error may hold a point, so the one constructor that can fail is here.
impl Point {
    /// Copies the values.
    ///
    /// # Errors
    /// If there are more than [`MAX_PARAMETERS`].
    pub fn new(values: &[f64]) -> Result<Self, Error> {
        Self::holding(values).ok_or(Error::TooManyParameters(values.len()))
    }
}
