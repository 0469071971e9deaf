//! Project commands: tests, figures and comparisons.
fn main() {}
