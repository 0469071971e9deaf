//! Sensor positions from tables, nested lists, Acoular's XML, station inventories and arrays.
//!
//! `open` picks the parser. A table passes through `table` (its structure), `columns` (what each
//! column means) and `values` (the numbers), with `doubt` refusing what could be read in two ways.

mod axis;
mod columns;
mod doubt;
mod heading;
mod matrix;
mod nested;
mod open;
mod stage;
mod stations;
mod table;
mod values;
pub(crate) mod xml;

pub use stage::stage_positions;
