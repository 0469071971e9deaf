//! Numbers in JSON as other programs write them.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

/// A count, which MATLAB and NumPy may write as `5.0`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Whole(pub(crate) u64);

impl<'de> Deserialize<'de> for Whole {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = serde_json::Number::deserialize(deserializer)?;
        let float = number.as_f64().filter(|value| *value >= 0.0 && value.fract() == 0.0);
        let whole = number.as_u64().or(float.map(|value| value as u64));
        whole.map(Self).ok_or_else(|| D::Error::custom(format_args!("{number} is no count")))
    }
}
