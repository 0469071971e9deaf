//! This processor's arithmetic rate, to hold the hot paths against. An element is one flop.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use slepbeam_kernels::pulp::Simd;
use slepbeam_kernels::{Lanes, dispatch};

/// Enough independent sums to keep every multiplier busy.
const CHAINS: usize = 12;
const STEPS: usize = 10_000;

pub(crate) fn peak(criterion: &mut Criterion) {
    let flops = dispatch!(|simd| 2 * CHAINS * STEPS * width(simd));
    let mut group = criterion.benchmark_group("machine");
    group.throughput(Throughput::Elements(flops as u64));
    group.bench_function("f64 multiply-add", |b| b.iter(|| dispatch!(|simd| multiply_add(simd))));
}

fn width<S: Simd>(_: S) -> usize {
    Lanes::<S>::WIDTH
}

#[inline(always)]
fn multiply_add<S: Simd>(simd: S) -> f64 {
    let factor = Lanes::splat(simd, black_box(1e-9));
    let mut sums = [factor; CHAINS];
    for sum in &mut sums {
        *sum = Lanes::splat(simd, black_box(1.0));
    }
    for _ in 0..STEPS {
        for sum in &mut sums {
            *sum = sum.plus(*sum, factor);
        }
    }
    let mut total = factor;
    for sum in sums {
        total = total + sum;
    }
    total.sum()
}
