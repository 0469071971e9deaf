//! Where the parts of a split vector lie.

use faer::{MatRef, c64};
use slepbeam_kernels::{Float, Table};

/// As `dispatch!`, with a name for the number of positive tones, which is a constant in short blocks.
macro_rules! over_tones {
    ($count:expr, $float:ty, |$simd:ident, $half:ident| $body:expr) => {{
        let $half = $count / 2;
        slepbeam_kernels::dispatch!($float, |$simd| {
            slepbeam_kernels::unrolled!($simd, $half in [16, 24, 32], $body)
        })
    }};
}
pub(super) use over_tones;

/// As `over_tones!`, for a kernel that steps over all the tones. Those fill the widest registers.
macro_rules! over_all_tones {
    ($count:expr, |$simd:ident, $name:ident| $body:expr) => {{
        let $name = $count;
        slepbeam_kernels::dispatch!(|$simd| slepbeam_kernels::unrolled!($simd, $name in [32, 48, 64], $body))
    }};
}
pub(super) use over_all_tones;

/// The first two runs of `length` values, such as the real and the imaginary parts of a vector.
#[inline(always)]
pub(super) fn parts<T>(values: &[T], length: usize) -> [&[T]; 2] {
    [&values[..length], &values[length..][..length]]
}

/// The real and imaginary parts of a vector's upper tones, and those of its lower tones.
#[inline(always)]
pub(super) fn sides<T>(vector: &[T], half: usize) -> [[&[T]; 2]; 2] {
    let (upper_re, rest) = vector.split_at(half);
    let (lower_re, rest) = rest.split_at(half);
    let (upper_im, rest) = rest.split_at(half);
    [[upper_re, upper_im], [lower_re, &rest[..half]]]
}

#[inline(always)]
pub(super) fn sides_mut<T>(vector: &mut [T], half: usize) -> [[&mut [T]; 2]; 2] {
    let (upper_re, rest) = vector.split_at_mut(half);
    let (lower_re, rest) = rest.split_at_mut(half);
    let (upper_im, rest) = rest.split_at_mut(half);
    [[upper_re, upper_im], [lower_re, &mut rest[..half]]]
}

/// The numbers of a split vector.
pub fn entries<T: Float>(split: &[T]) -> impl Iterator<Item = c64> + Clone + '_ {
    let (re, im) = split.split_at(split.len() / 2);
    re.iter().zip(im).map(|(&re, &im)| c64::new(re.into(), im.into()))
}

/// Fills a split vector.
pub fn set_entries(split: &mut [f64], values: impl IntoIterator<Item = c64>) {
    let (re, im) = split.split_at_mut(split.len() / 2);
    for ((re, im), value) in re.iter_mut().zip(im).zip(values) {
        (*re, *im) = (value.re, value.im);
    }
}

/// A matrix, column after column.
pub(super) fn table_of(matrix: MatRef<'_, f64>) -> Table {
    let mut values = Vec::with_capacity(matrix.nrows() * matrix.ncols());
    matrix.col_iter().for_each(|column| values.extend(column.iter()));
    Table::new(&values)
}
