//! Benchmarks of every layer. `cargo bench -p slepbeam-benches -- GROUP` runs one group.
#![allow(clippy::unwrap_used, missing_docs)]

mod blocks;
mod growth;
mod kernels;
mod machine;
mod planning;
mod real_time;
mod streaming;

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};

criterion_group! {
    name = all;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    targets = machine::peak, planning::basis, planning::plans, blocks::solvers, blocks::latency,
        blocks::interferers, blocks::baselines, streaming::methods, streaming::scenes,
        real_time::apply, real_time::worst_chunk,
        growth::sensors, growth::snapshots, growth::width, kernels::cholesky,
        kernels::block_diagonal, kernels::fft
}
criterion_main!(all);
