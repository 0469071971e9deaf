//! The files of seismic and infrasound arrays.
//!
//! Their traces each have a code and a clock, come in any order, and start and stop as they please.
//! `miniseed` and `sac` list them in a `Catalogue` without decoding a sample. `choose` picks one
//! component, `pair` finds each trace's position in an `inventory`, and `align` lays the traces on
//! one grid of times in a temporary file, which is then read like any other recording.

mod align;
mod assemble;
mod catalogue;
mod choose;
mod code;
mod gains;
pub(crate) mod inventory;
mod memory;
pub(crate) mod miniseed;
mod pair;
mod resample;
pub(crate) mod sac;
mod samples;
mod utc;

pub(crate) use assemble::{Assembly, Places, assemble};
pub(crate) use catalogue::Catalogue;
pub use memory::Trace;
pub(crate) use pair::Stations;
pub use utc::{Utc, UtcError};
