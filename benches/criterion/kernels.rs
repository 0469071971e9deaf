//! Our Cholesky solver and small product beside faer's, and our FFT beside rustfft's, on the work
//! that slepbeam has.

use std::hint::black_box;

use criterion::Criterion;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::traits::RealField;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rustfft::num_complex::Complex32;
use slepbeam_kernels::{
    BlockDiagonal, Fft, Float, SymmetricSolver, dispatch, product, rows_mut, zeros,
};

/// A factorization and two right sides.
pub(crate) fn cholesky(criterion: &mut Criterion) {
    factor::<f32>(criterion, "f32");
    factor::<f64>(criterion, "f64");
}

fn factor<T: Float + RealField>(criterion: &mut Criterion, precision: &str) {
    let mut group = criterion.benchmark_group("cholesky");
    for size in [48, 112, 224, 448] {
        let entry = |at: usize| T::narrow(1.0 / (1 + (at / size).abs_diff(at % size)) as f64);
        let given: Vec<T> = (0..size * size).map(entry).collect();
        let (mut ours, mut right) = (SymmetricSolver::<T>::new(size), given[..2 * size].to_vec());
        group.bench_function(format!("ours {precision} {size}"), |b| {
            b.iter(|| {
                ours.matrix().copy_from_slice(&given);
                right.copy_from_slice(&given[..2 * size]);
                assert!(ours.factor());
                ours.substitute(black_box(&mut right));
            });
        });
        let need = llt::factor::cholesky_in_place_scratch::<T>(size, Par::Seq, Default::default());
        let mut stack = MemBuffer::new(need);
        group.bench_function(format!("faer {precision} {size}"), |b| {
            b.iter(|| {
                ours.matrix().copy_from_slice(&given);
                right.copy_from_slice(&given[..2 * size]);
                let mut matrix = MatMut::from_column_major_slice_mut(ours.matrix(), size, size);
                let (stack, (plain, tuning)) = (MemStack::new(&mut stack), Default::default());
                llt::factor::cholesky_in_place(matrix.as_mut(), plain, Par::Seq, stack, tuning)
                    .unwrap();
                let right = MatMut::from_column_major_slice_mut(black_box(&mut right), size, 2);
                llt::solve::solve_in_place(matrix.as_ref(), right, Par::Seq, stack);
            });
        });
    }
}

/// Two square blocks, times the real and imaginary parts of 64 sensors.
pub(crate) fn block_diagonal(criterion: &mut Criterion) {
    multiply::<f32>(criterion, "f32");
    multiply::<f64>(criterion, "f64");
}

fn multiply<T: Float>(criterion: &mut Criterion, precision: &str) {
    const COLUMNS: usize = 128;
    let mut group = criterion.benchmark_group("block diagonal");
    for half in [16, 24, 32] {
        let ours = BlockDiagonal::new([Mat::ones(half, half).as_ref(); 2]).unwrap();
        let (mut right, mut out) = (zeros(2 * half * COLUMNS), zeros(2 * half * COLUMNS));
        right.fill(T::narrow(1.0));
        group.bench_function(format!("ours {precision} {half}"), |b| {
            b.iter(|| ours.times_columns(&right, black_box(&mut out)));
        });
        let block = MatRef::from_column_major_slice(&right[..half * half], half, half);
        let right = MatRef::from_column_major_slice(&right, 2 * half, COLUMNS);
        group.bench_function(format!("faer {precision} {half}"), |b| {
            b.iter(|| {
                for top in [0, half] {
                    let out =
                        MatMut::from_column_major_slice_mut(black_box(&mut out), 2 * half, COLUMNS);
                    product(
                        out.subrows_mut(top, half),
                        Accum::Replace,
                        block,
                        right.subrows(top, half),
                        1.0,
                    );
                }
            });
        });
    }
}

/// Sixteen interleaved channels, as a recording holds them. Ours takes them as they lie; rustfft needs
/// each channel in a run, and its time is given with and without that copy.
pub(crate) fn fft(criterion: &mut Criterion) {
    const CHANNELS: usize = 16;
    let mut group = criterion.benchmark_group("fft");
    for length in [256, 1024, 4096] {
        let given: Vec<f32> = (0..2 * CHANNELS * length).map(|i| (i as f32).sin()).collect();
        let (ours, mut values) = (Fft::<f32>::new(length), zeros(given.len()));
        group.bench_function(format!("ours {length}"), |b| {
            b.iter(|| {
                values.copy_from_slice(&given);
                dispatch!(
                    |simd| for rows in rows_mut(simd, &mut values).chunks_exact_mut(length) {
                        ours.transform(simd, rows);
                    }
                );
                black_box(&mut values);
            });
        });
        let theirs = rustfft::FftPlanner::new().plan_fft_forward(length);
        let mut scratch = vec![Complex32::ZERO; theirs.get_inplace_scratch_len()];
        let given: Vec<_> = given.chunks(2).map(|x| Complex32::new(x[0], x[1])).collect();
        let mut runs = given.clone();
        for is_interleaved in [true, false] {
            let name = if is_interleaved { "rustfft" } else { "rustfft, already in runs" };
            group.bench_function(format!("{name} {length}"), |b| {
                b.iter(|| {
                    if is_interleaved {
                        for (channel, run) in runs.chunks_exact_mut(length).enumerate() {
                            run.iter_mut()
                                .zip(given.chunks_exact(CHANNELS))
                                .for_each(|(to, frame)| *to = frame[channel]);
                        }
                    } else {
                        runs.copy_from_slice(&given);
                    }
                    theirs.process_with_scratch(black_box(&mut runs), &mut scratch);
                });
            });
        }
    }
}
