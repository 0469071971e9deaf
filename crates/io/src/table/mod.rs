//! Text as a table of numbers, however a spreadsheet or an editor saved it. Positions and samples
//! are both read through it.

pub(crate) mod cells;
pub(crate) mod decimals;
pub(crate) mod number;
