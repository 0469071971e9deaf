//! Why a map could not be made.

/// Why some covariances or a map were refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A span is impossible.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// The surface holds too many beams.
    #[error(transparent)]
    Grid(#[from] slepbeam_search::GridError),
    /// The surface holds more beams than an array of this size can scan.
    #[error(
        "the map holds {0} beams at its highest frequency, which is too many to scan; \
         make it smaller or the band lower, and check the speed and that positions are in metres"
    )]
    Beams(usize),
    /// A number is impossible.
    #[error("the {name} is {value}; {rule}")]
    Value {
        /// Which number.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What would be possible.
        rule: &'static str,
    },
    /// The values are not a square matrix for each frequency.
    #[error(
        "{values} values are not a square matrix for each of {frequencies} frequencies; give \
         frequencies x channels x channels"
    )]
    Shape {
        /// The number of values.
        values: usize,
        /// The number of frequencies.
        frequencies: usize,
    },
    /// A matrix is no covariance.
    #[error("the matrix is no covariance: at row {}, column {}, {cause}", row + 1, column + 1)]
    NoCovariance {
        /// The row, from 0. The message counts from 1.
        row: usize,
        /// The column, likewise.
        column: usize,
        /// What is wrong there, and the way out.
        cause: &'static str,
    },
    /// The matrices and the array differ in size.
    #[error(
        "the covariance has {channels} channels and the array has {sensors} sensors; give one \
         position for each channel, or pick the channels to use"
    )]
    Channels {
        /// The rows of a matrix.
        channels: usize,
        /// The sensors of the array.
        sensors: usize,
    },
    /// The array is too small or too large.
    #[error(
        "a map takes from 2 to 1024 sensors, not all at one place, and the array has {0}; pick others"
    )]
    Sensors(usize),
    /// The spans of x, y and z are no plane.
    #[error(
        "a plane takes a span for two of x, y and z, and one value for the third; the \
         number of spans is {0}"
    )]
    NoPlane(usize),
    /// A map was to have more than two axes.
    #[error("the {0} is a span, and a map has only two axes; give one value")]
    ThirdAxis(&'static str),
    /// The step is too fine.
    #[error("the map would have {0:.2e} cells, and the most is 4194304; give a larger step")]
    Cells(f64),
    /// The progress callback asked to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

/// Refuses a number that is not finite and over 0.
pub(crate) fn positive(name: &'static str, value: f64) -> Result<f64, Error> {
    let rule = "give a finite number over 0";
    if value.is_normal() && value > 0.0 {
        Ok(value)
    } else {
        Err(Error::Value { name, value, rule })
    }
}
