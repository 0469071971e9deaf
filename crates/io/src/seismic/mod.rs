//! The files of seismic and infrasound arrays.
//!
//! Their traces each have a code and a clock, come in any order, and start and stop as they please.
//! `miniseed` and `sac` list them in a `Catalogue` without decoding a sample. `choose` picks one
//! component, and `pair` finds each trace's position and response in an `inventory`. `orient` and
//! `gains` make the sensors alike. `align` lays the traces on the `clock`'s grid of times in a
//! temporary file, which is then read like any other recording.

mod align;
mod assemble;
mod catalogue;
mod choose;
mod clock;
mod code;
mod gains;
pub(crate) mod inventory;
mod memory;
pub(crate) mod miniseed;
mod orient;
mod pair;
mod response;
pub(crate) mod sac;
mod samples;
mod units;
mod utc;

pub(crate) use assemble::{Assembly, Choices, Places, assemble};
pub use catalogue::TraceUnits;
pub(crate) use catalogue::{Catalogue, Place};
pub(crate) use code::Code;
pub use memory::Trace;
pub(crate) use pair::Stations;
pub(crate) use response::{Response, Sensitivity};
pub use utc::{Utc, UtcError};
