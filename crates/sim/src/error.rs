//! Why a scene was refused.

/// The furthest that a level may be from 0 dB. Samples then stay well within `f32`.
pub(crate) const MAX_LEVEL_DB: f64 = 300.0;

/// Why a scene was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A source's place does not fit the delay model.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// A source's band does not fit the sample rate.
    #[error(transparent)]
    Sampling(#[from] slepbeam_signal::SamplingError),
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
    /// A source of a block moves or pauses.
    #[error("a block's sources can neither move nor pause; use a `Scene` for that")]
    Unsteady,
}

/// Refuses a value unless it is `valid`.
pub(crate) fn require(
    valid: bool,
    name: &'static str,
    value: f64,
    rule: &'static str,
) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Value { name, value, rule }) }
}

/// The RMS amplitude of a level. Minus infinity is silence.
pub(crate) fn amplitude(name: &'static str, level_db: f64) -> Result<f64, Error> {
    require(level_db <= MAX_LEVEL_DB, name, level_db, "give a level of at most 300 dB")?;
    Ok(crate::from_db(level_db / 2.0))
}
