//! Choosing the vector instructions at run time.

use std::any::TypeId;
use std::cell::Cell;

use pulp::{Arch, Scalar128b, Scalar256b, Scalar512b, Simd};

use crate::Float;

/// The most `f64` in any register. Lengths that kernels step over are multiples of it.
pub const LANES: usize = 8;

/// The most values in any register. A kernel whose lengths are multiples of this needs no [`Float`]
/// named in [`dispatch!`](crate::dispatch).
pub const MOST_LANES: usize = 16;

/// Runs a block with `simd` bound to the widest instruction set of this processor. With a
/// [`Float`] named first, it is the widest whose registers hold at most [`LANES`] of those.
///
/// Functions that the block calls with `simd` must be `#[inline(always)]`, or they are compiled
/// without those instructions.
///
/// In the unit tests of the crate that calls it, [`at_every_width`] overrides the choice.
#[macro_export]
macro_rules! dispatch {
    (|$simd:ident| $body:expr) => {
        $crate::dispatch!(f64, |$simd| $body)
    };
    (@with $simd:ident, $body:expr) => {
        $crate::pulp::Simd::vectorize($simd, $crate::once(#[inline(always)] || $body))
    };
    (@portable $set:ident, $simd:ident, $body:expr) => {{
        let $simd = $crate::pulp::$set;
        $crate::dispatch!(@with $simd, $body)
    }};
    ($float:ty, |$simd:ident| $body:expr) => {
        match if cfg!(test) { $crate::forced::<$float>() } else { (None, $crate::arch::<$float>()) } {
            #[cfg(test)]
            (Some(512), _) => $crate::dispatch!(@portable Scalar512b, $simd, $body),
            #[cfg(all(test, not(target_arch = "x86_64")))]
            (Some(256), _) => $crate::dispatch!(@portable Scalar256b, $simd, $body),
            #[cfg(test)]
            (Some(128), _) => $crate::dispatch!(@portable Scalar128b, $simd, $body),
            #[cfg(target_arch = "x86_64")]
            (None, $crate::pulp::Arch::V4($simd)) => $crate::dispatch!(@with $simd, $body),
            #[cfg(target_arch = "x86_64")]
            (None | Some(256), $crate::pulp::Arch::V3($simd)) => $crate::dispatch!(@with $simd, $body),
            #[cfg(target_arch = "aarch64")]
            (None, $crate::pulp::Arch::Neon($simd)) => $crate::dispatch!(@with $simd, $body),
            _ => $crate::dispatch!(@portable Scalar, $simd, $body),
        }
    };
}

/// Runs a block in which a length is a constant, if it is one of a few short ones.
///
/// A loop over a few registers spends as many instructions on bounds and addresses as on arithmetic.
/// With a constant length it unrolls, and those fold away. Other lengths run the same block, and so do
/// all without vector instructions, where the loops are long and their copies slow to compile.
#[macro_export]
macro_rules! unrolled {
    ($simd:ident, $length:ident in [$($short:literal),+], $body:expr) => {
        match $length {
            $($short if $crate::has_vectors($simd) => {
                let $length: usize = $short;
                $body
            })+
            _ => $body,
        }
    };
}

#[doc(hidden)]
#[inline(always)]
pub fn has_vectors<S: Simd>(_: S) -> bool {
    let set = TypeId::of::<S>();
    !S::IS_SCALAR
        && set != TypeId::of::<Scalar128b>()
        && set != TypeId::of::<Scalar256b>()
        && set != TypeId::of::<Scalar512b>()
}

/// The instruction set that [`dispatch!`] takes for a [`Float`].
#[doc(hidden)]
#[inline(always)]
pub fn arch<T: Float>() -> Arch {
    match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) if crate::width::<T, pulp::x86::V4>() > LANES => Arch::V3(*simd),
        arch => arch,
    }
}

/// Makes a closure one that is called only once. Any other is reached through a shim, which the
/// compiler may leave out of line, and so without the vector instructions.
#[doc(hidden)]
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

thread_local! {
    static FORCED_BITS: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Runs a unit test with no vectors, with registers of 128, 256 and 512 bits, and with this
/// processor's own. Portable code stands in for the instructions that the processor lacks. It holds
/// for the calling thread, and for the kernels of the crate under test.
pub fn at_every_width(mut test: impl FnMut()) {
    for bits in [Some(0), Some(128), Some(256), Some(512), None] {
        FORCED_BITS.set(bits);
        test();
    }
}

/// The width that [`at_every_width`] asks for, and the instruction set to go with it.
#[doc(hidden)]
pub fn forced<T: Float>() -> (Option<usize>, Arch) {
    match FORCED_BITS.get().map(|bits| bits.min(8 * size_of::<T>() * LANES)) {
        // For `f32` this is never wider than 256 bits.
        Some(bits) => (Some(bits), arch::<f32>()),
        None => (None, arch::<T>()),
    }
}

#[cfg(all(test, target_arch = "aarch64"))]
#[test]
fn every_arm_processor_takes_the_neon_path() {
    let set = crate::dispatch!(|simd| std::any::type_name_of_val(&simd));
    assert!(set.contains("Neon"), "{set}");
}
