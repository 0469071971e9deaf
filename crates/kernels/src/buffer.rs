//! Aligned memory.

use aligned_vec::{AVec, ConstAlign};

/// A vector that starts on a cache line, so that no load straddles two.
pub type Buffer<T = f64> = AVec<T, ConstAlign<64>>;

/// A [`Buffer`] of zeros.
pub fn zeros<T: Default + Clone>(length: usize) -> Buffer<T> {
    let mut buffer = Buffer::with_capacity(64, length);
    buffer.resize(length, T::default());
    buffer
}
