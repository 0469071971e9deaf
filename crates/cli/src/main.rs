//! The slepbeam program.
fn main() {}
