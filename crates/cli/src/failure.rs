//! Telling a wrong call from a failure.

/// A mistake in the command line, as against a failure of the work.
#[derive(Debug)]
pub(crate) struct WrongCall(String);

impl std::fmt::Display for WrongCall {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for WrongCall {}

pub(crate) fn wrong_call(message: impl std::fmt::Display) -> anyhow::Error {
    WrongCall(message.to_string()).into()
}
