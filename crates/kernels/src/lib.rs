//! The numerical kernels that slepbeam's crates share.
//!
//! [`Lanes`] is a vector of any [`Float`] with ordinary operators, and [`dispatch!`] runs code that
//! uses it with the widest instructions that the processor has. The rest wraps faer in plain
//! functions, so that its generic code compiles once and always runs on the calling thread.
//!
//! These are building blocks, and like slice indexing they panic if shapes do not agree. The crates
//! above check their input first. They serve those crates, and may change in any release.
//!
//! ```
//! use slepbeam_kernels::{Lanes, dispatch};
//!
//! let mut turns = [0.0_f64, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75];
//! dispatch!(|simd| {
//!     for at in Lanes::steps(simd, turns.len()) {
//!         let (sin, _cos) = Lanes::load(simd, &turns, at).sin_cos_turns();
//!         sin.store(&mut turns, at);
//!     }
//! });
//! assert!((turns[5] - 1.0).abs() < 1e-14);
//! ```

mod block_diagonal;
mod buffer;
mod cholesky;
mod complex;
mod dense;
mod dispatch;
mod fft;
mod float;
mod gram;
mod lanes;
mod pair;
mod range;
mod small;
mod steady;

pub use block_diagonal::BlockDiagonal;
pub use buffer::{Buffer, zeros};
pub use cholesky::{HermitianSolver, SymmetricSolver};
pub use complex::ComplexLanes;
pub use dense::{
    Eigen, add_folded_covariance, complex_product, hermitian_eigen, inner, norm_sqr, product, times,
};
pub use dispatch::{LANES, MOST_LANES, at_every_width};
pub use fft::Fft;
pub use float::{Float, Step, Table, width};
pub use gram::lower_gram;
pub use lanes::{Lanes, dot};
pub use pair::{Pair, Row, rows, rows_mut};
pub use range::randomized_range;
pub use small::{Cholesky, along, log_product, ratio};
pub use steady::steady_product;
#[doc(hidden)]
pub use {
    dispatch::{arch, forced, has_vectors, once},
    pulp,
};
