//! Where an array's sensors are, whether a file of positions says so or the recording itself.

pub(crate) mod geographic;
pub(crate) mod positions;
pub(crate) mod unit;

pub use geographic::GeographicOrigin;
pub use positions::Positions;
pub use unit::LengthUnit;
