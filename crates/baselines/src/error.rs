//! Why a beamformer was refused.

/// Why a beamformer could not be made or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model does not fit the sector or the point.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// The sector holds too many beams.
    #[error(transparent)]
    Grid(#[from] slepbeam_search::GridError),
    /// The samples could not be read, or are not finite.
    #[error(transparent)]
    Read(#[from] slepbeam_signal::ReadError),
    /// A number is out of range.
    #[error("the {name} is {value}; {rule}")]
    Value {
        /// What the number is.
        name: &'static str,
        /// The number.
        value: f64,
        /// What it should be.
        rule: &'static str,
    },
    /// A slice or a recording has the wrong size.
    #[error(
        "the {name} is {actual}, and should be {expected}; check it against the array and the plan"
    )]
    Size {
        /// What was counted.
        name: &'static str,
        /// The count that fits.
        expected: usize,
        /// The count given.
        actual: usize,
    },
    /// The samples are real and the sampling is complex, or the reverse.
    #[error(
        "the samples and the sampling disagree on real or complex; give a carrier for complex samples only"
    )]
    SampleKind,
    /// MVDR-RAB was not told where else a wave could come from.
    #[error("MVDR-RAB needs every place that a wave could come from; give the surroundings")]
    NoSurroundings,
    /// A covariance holds NaN or infinity.
    #[error("the covariance is not finite; repair the samples, or scale them down")]
    NotFinite,
}

/// Refuses a value unless it is `valid`.
pub(crate) fn ensure(
    valid: bool,
    name: &'static str,
    value: f64,
    rule: &'static str,
) -> Result<(), Error> {
    valid.then_some(()).ok_or(Error::Value { name, value, rule })
}

pub(crate) fn non_negative(name: &'static str, value: f64) -> Result<(), Error> {
    ensure(value.is_finite() && value >= 0.0, name, value, "give a finite number, 0 or more")
}

pub(crate) fn same_size(name: &'static str, expected: usize, actual: usize) -> Result<(), Error> {
    (expected == actual).then_some(()).ok_or(Error::Size { name, expected, actual })
}
