//! How a number is stored, and the loops that turn stored numbers into floats.
//!
//! An integer `i` of `b` bits stands for itself in an array, and for `i / 2^(b-1)` in audio and
//! radio files, where an unsigned one has `2^(b-1)` taken off first.

use std::fmt;

use slepbeam_signal::{Precision, Real};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub(crate) const NATIVE: Self =
        if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// The unsigned integer in up to eight bytes.
    pub(crate) fn unsigned(self, bytes: &[u8]) -> u64 {
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Number {
    Signed,
    Unsigned,
    Float,
    /// A signed 24-bit integer in the low three bytes of four.
    Low24,
    MuLaw,
    ALaw,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Encoding {
    number: Number,
    size: usize,
    order: ByteOrder,
    full_scale: bool,
}

impl Encoding {
    /// Numbers of `size` bytes that stand for themselves, if there is such a type.
    pub(crate) fn new(number: Number, size: usize, order: ByteOrder) -> Option<Self> {
        let exists = match number {
            Number::Signed => matches!(size, 1..=8),
            Number::Unsigned => matches!(size, 1 | 2 | 4 | 8),
            Number::Float => matches!(size, 2 | 4 | 8),
            Number::Low24 => size == 4,
            Number::MuLaw | Number::ALaw => size == 1,
        };
        exists.then_some(Self { number, size, order, full_scale: false })
    }

    /// Little-endian `f32` or `f64`.
    pub(crate) fn float(precision: Precision) -> Self {
        let size = if precision == Precision::Single { 4 } else { 8 };
        Self { number: Number::Float, size, order: ByteOrder::Little, full_scale: false }
    }

    /// The same, with the range of an integer mapped to +-1.
    pub(crate) fn full_scale(self) -> Self {
        Self { full_scale: true, ..self }
    }

    pub(crate) fn number(self) -> Number {
        self.number
    }

    pub(crate) fn size(self) -> usize {
        self.size
    }

    pub(crate) fn order(self) -> ByteOrder {
        self.order
    }

    pub(crate) fn precision(self) -> Precision {
        match (self.number, self.size) {
            (_, ..=3) | (Number::Float | Number::Low24, 4) => Precision::Single,
            _ => Precision::Double,
        }
    }

    /// Whether the stored bytes are already a `T`.
    pub(crate) fn is_native<T: Real>(self) -> bool {
        (self.number, self.size, self.order) == (Number::Float, size_of::<T>(), ByteOrder::NATIVE)
    }

    /// Converts as many numbers as `values` holds. The type is dispatched once, outside the loop.
    pub(crate) fn decode<T: Real>(self, bytes: &[u8], values: &mut [T]) {
        let half_range = (1_u64 << (8 * self.size - 1)) as f64;
        let (zero, scale) =
            if self.full_scale { (half_range, 1.0 / half_range) } else { (0.0, 1.0) };
        // Up to 24 bits, single precision is exact and has twice the lanes.
        let short = |integer: i32, scale: f64| f64::from(integer as f32 * scale as f32);
        let lanes = Lanes { bytes, values, order: self.order };
        match (self.number, self.size) {
            (Number::Float, 2) => lanes.map(|b| half(u16::from_le_bytes(b))),
            (Number::Float, 4) => lanes.map(|b| f32::from_le_bytes(b).into()),
            (Number::Float, _) => lanes.map(f64::from_le_bytes),
            (Number::Signed, 1) => lanes.map(|b| short(i8::from_le_bytes(b).into(), scale)),
            (Number::Signed, 2) => lanes.map(|b| short(i16::from_le_bytes(b).into(), scale)),
            (Number::Signed, 3) => {
                lanes.map(|[a, b, c]| short(i32::from_le_bytes([0, a, b, c]) >> 8, scale));
            }
            (Number::Signed, 4) => lanes.map(|b| f64::from(i32::from_le_bytes(b)) * scale),
            (Number::Signed, 5) => lanes.map(|b| long::<5>(b) * scale),
            (Number::Signed, 6) => lanes.map(|b| long::<6>(b) * scale),
            (Number::Signed, 7) => lanes.map(|b| long::<7>(b) * scale),
            (Number::Signed, _) => lanes.map(|b| long::<8>(b) * scale),
            (Number::Unsigned, 1) => lanes.map(|[b]| (f64::from(b) - zero) * scale),
            (Number::Unsigned, 2) => {
                lanes.map(|b| (f64::from(u16::from_le_bytes(b)) - zero) * scale)
            }
            (Number::Unsigned, 4) => {
                lanes.map(|b| (f64::from(u32::from_le_bytes(b)) - zero) * scale)
            }
            (Number::Unsigned, _) => lanes.map(|b| (u64::from_le_bytes(b) as f64 - zero) * scale),
            (Number::Low24, _) => lanes.map(|b| short(i32::from_le_bytes(b) << 8, scale)),
            (Number::MuLaw, _) => lanes.map(|[b]| f64::from(mu_law(b)) / 32768.0),
            (Number::ALaw, _) => lanes.map(|[b]| f64::from(a_law(b)) / 32768.0),
        }
    }

    /// Appends the stored form of each value: a float, or a full-scale integer that clips.
    pub(crate) fn encode<T: Real>(self, values: &[T], bytes: &mut Vec<u8>) {
        if self.is_native::<T>() {
            return bytes.extend_from_slice(bytemuck::cast_slice(values));
        }
        let (start, values) = (bytes.len(), values.iter().map(|&value| value.into()));
        match (self.number, self.size) {
            (Number::Float, 4) => bytes.extend(values.flat_map(|v: f64| (v as f32).to_le_bytes())),
            (Number::Float, _) => bytes.extend(values.flat_map(f64::to_le_bytes)),
            (number, size) => {
                let bits = if number == Number::Low24 { 24 } else { 8 * size };
                let half_range = (1_u64 << (bits - 1)) as f64;
                let zero = if number == Number::Unsigned { half_range } else { 0.0 };
                for value in values {
                    let level = (value * half_range).round().clamp(-half_range, half_range - 1.0);
                    bytes.extend_from_slice(&((level + zero) as i64).to_le_bytes()[..size]);
                }
            }
        }
        if self.order == ByteOrder::Big {
            bytes[start..].chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = 8 * self.size;
        match self.number {
            Number::Signed => write!(f, "{bits}-bit integer"),
            Number::Unsigned => write!(f, "{bits}-bit unsigned integer"),
            Number::Float => write!(f, "{bits}-bit float"),
            Number::Low24 => write!(f, "24-bit integer in 32 bits"),
            Number::MuLaw => write!(f, "mu-law"),
            Number::ALaw => write!(f, "A-law"),
        }?;
        if self.order == ByteOrder::Big && self.size > 1 {
            write!(f, ", big-endian")
        } else {
            Ok(())
        }
    }
}

/// Stored numbers, and the values that they are to become.
struct Lanes<'a, T> {
    bytes: &'a [u8],
    values: &'a mut [T],
    order: ByteOrder,
}

impl<T: Real> Lanes<'_, T> {
    /// Converts each number, which `convert` sees in little-endian order.
    #[inline(always)]
    fn map<const N: usize>(self, convert: impl Fn([u8; N]) -> f64) {
        let pairs = self.values.iter_mut().zip(self.bytes.as_chunks::<N>().0);
        match self.order {
            ByteOrder::Little => pairs.for_each(|(value, &b)| *value = T::from_f64(convert(b))),
            ByteOrder::Big => pairs.for_each(|(value, b)| {
                *value = T::from_f64(convert(std::array::from_fn(|i| b[N - 1 - i])));
            }),
        }
    }
}

fn long<const N: usize>(bytes: [u8; N]) -> f64 {
    let mut word = [0; 8];
    word[8 - N..].copy_from_slice(&bytes);
    (i64::from_le_bytes(word) >> (64 - 8 * N)) as f64
}

/// IEEE 754 binary16. Its fields, moved into an `f32`, are short of the value by `2^112`.
fn half(bits: u16) -> f64 {
    let (sign, magnitude) = (u32::from(bits & 0x8000) << 16, u32::from(bits & 0x7fff) << 13);
    let exponent = if bits & 0x7c00 == 0x7c00 { 0x7f80_0000 } else { 0 };
    f64::from(f32::from_bits(sign | exponent | magnitude)) * (1_u128 << 112) as f64
}

/// The 16-bit level of a G.711 mu-law code.
fn mu_law(code: u8) -> i32 {
    let code = i32::from(!code);
    let magnitude = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132;
    if code & 128 == 0 { magnitude } else { -magnitude }
}

/// The 16-bit level of a G.711 A-law code.
fn a_law(code: u8) -> i32 {
    let code = i32::from(code ^ 0x55);
    let (step, segment) = (((code & 15) << 4) + 8, code >> 4 & 7);
    let magnitude = if segment == 0 { step } else { (step + 256) << (segment - 1) };
    if code & 128 == 0 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// One integer at a time, in 128-bit arithmetic.
    fn plain_integer(encoding: Encoding, bytes: &[u8]) -> f64 {
        let (stored, half) =
            (i128::from(encoding.order.unsigned(bytes)), 1 << (8 * bytes.len() - 1));
        let value = match encoding.number {
            Number::Signed if stored >= half => stored - 2 * half,
            Number::Unsigned if encoding.full_scale => stored - half,
            _ => stored,
        };
        value as f64 / if encoding.full_scale { half as f64 } else { 1.0 }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn integer_loops_agree_with_plain_arithmetic(
            bytes in prop::collection::vec(any::<u8>(), 0..400),
            size in 1_usize..=8,
            number in prop::sample::select(vec![Number::Signed, Number::Unsigned]),
            order in prop::sample::select(vec![ByteOrder::Little, ByteOrder::Big]),
            full_scale: bool,
        ) {
            let Some(encoding) = Encoding::new(number, size, order) else { return Ok(()) };
            let encoding = Encoding { full_scale, ..encoding };
            let count = bytes.len() / size;
            let (mut double, mut single) = (vec![0.0_f64; count], vec![0.0_f32; count]);
            encoding.decode(&bytes, &mut double);
            encoding.decode(&bytes, &mut single);
            for (index, stored) in bytes.chunks_exact(size).enumerate() {
                let plain = plain_integer(encoding, stored);
                // Only a 64-bit integer is rounded, and an unsigned one before its zero is moved.
                let slack = if size == 8 { f64::EPSILON } else { 0.0 };
                prop_assert!((double[index] - plain).abs() <= slack);
                prop_assert_eq!(single[index], double[index] as f32);
            }
        }
    }

    #[test]
    fn half_floats_keep_their_extremes() {
        assert_eq!([0x3c00, 0xc000, 0x7bff, 1].map(half), [1.0, -2.0, 65504.0, 1.0 / 16_777_216.0]);
        assert!(half(0x7c00).is_infinite() && half(0x7e00).is_nan());
    }

    #[test]
    fn companded_codes_span_the_levels_of_g711() {
        assert_eq!([0x00, 0x80, 0xff, 0xfe].map(mu_law), [-32124, 32124, 0, 8]);
        assert_eq!([0x2a, 0xaa, 0xd5, 0x55].map(a_law), [-32256, 32256, 8, -8]);
    }
}
