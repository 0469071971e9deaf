//! Benchmarks of slepbeam.
