//! Why a figure cannot be rendered.

/// Why a figure cannot be rendered. The values in the data are never a cause, only their count.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two lists that describe the same points differ in length.
    #[error("a chart has {actual} {what} for {expected} points; give one for each point")]
    LengthMismatch {
        /// The list at fault.
        what: &'static str,
        /// The number of points.
        expected: usize,
        /// The length of the list.
        actual: usize,
    },
    /// The figure is wider or taller than can be drawn.
    #[error("the figure spans {pixels} pixels and the limit is {limit}; split it into several")]
    TooLarge {
        /// The longer side of the figure.
        pixels: usize,
        /// The longest side allowed.
        limit: usize,
    },
    /// The embedded font or the image encoder failed, which no input should cause.
    #[error("the chart could not be drawn ({0}); please report this as a bug")]
    Renderer(String),
}

pub(crate) fn check_length(
    what: &'static str,
    expected: usize,
    actual: usize,
) -> Result<(), Error> {
    if expected == actual { Ok(()) } else { Err(Error::LengthMismatch { what, expected, actual }) }
}
