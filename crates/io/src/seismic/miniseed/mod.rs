//! miniSEED 2, as in the SEED 2.4 manual, and miniSEED 3.

mod header;
mod payload;
mod records;
mod steim;
mod write;

pub(crate) use records::{Records, is_miniseed, list};
pub(crate) use write::{Label, Packer, RECORD_BYTES};
