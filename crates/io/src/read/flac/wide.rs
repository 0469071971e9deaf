//! A frame of two 32-bit channels, whose difference needs 33 bits. `symphonia` works in 32, and
//! turns such a frame into noise; this works in 64.
//!
//! A frame is a header and a subframe for each channel. A subframe is a constant, plain samples, or
//! a linear predictor with its Rice-coded residual. The frame's checksums are already verified.

/// The fixed predictors of orders 0 to 4, latest sample first.
const FIXED_PREDICTORS: [&[i64]; 5] = [&[], &[1], &[2, -1], &[3, -3, 1], &[4, -6, 4, -1]];

/// What the two subframes hold. The side is left minus right, and the mid is half their sum.
const APART: u64 = 1;
const LEFT_SIDE: u64 = 8;
const SIDE_RIGHT: u64 = 9;
const MID_SIDE: u64 = 10;

const WIDTH: u32 = 32;

/// Left and right in turn. `None` if it is not valid.
pub(super) fn decode_stereo(frame: &[u8]) -> Option<Vec<i32>> {
    let mut bits = Bits { bytes: frame, at: 16 };
    let (size_code, rate_code, mode) = (bits.unsigned(4)?, bits.unsigned(4)?, bits.unsigned(4)?);
    bits.at += 4;
    // The frame's number is coded as UTF-8 is: its first byte counts its bytes.
    let number_bytes = (bits.unsigned(8)? as u8).leading_ones().max(1);
    bits.at += 8 * (number_bytes as usize - 1);
    let len = match size_code {
        0 => return None,
        1 => 192,
        2..=5 => 144 << size_code,
        6 => bits.unsigned(8)? as usize + 1,
        7 => bits.unsigned(16)? as usize + 1,
        _ => 1 << size_code,
    };
    // Any rate, and then the header's checksum.
    bits.at += match rate_code {
        12 => 16,
        13 | 14 => 24,
        _ => 8,
    };
    let first = subframe(&mut bits, len, WIDTH + u32::from(mode == SIDE_RIGHT))?;
    let second = subframe(&mut bits, len, WIDTH + u32::from(matches!(mode, LEFT_SIDE | MID_SIDE)))?;
    let mut samples = Vec::with_capacity(2 * len);
    for (a, b) in first.into_iter().zip(second) {
        let pair = match mode {
            APART => [a, b],
            LEFT_SIDE => [a, a - b],
            SIDE_RIGHT => [a + b, b],
            // The bit that halving took from the sum is the difference's lowest.
            MID_SIDE => [b, -b].map(|side| ((a << 1 | b & 1) + side) >> 1),
            _ => return None,
        };
        for sample in pair {
            samples.push(i32::try_from(sample).ok()?);
        }
    }
    Some(samples)
}

fn subframe(bits: &mut Bits, len: usize, width: u32) -> Option<Vec<i64>> {
    let kind = bits.unsigned(7)? as usize;
    // Low bits that are 0 in every sample are left out.
    let wasted = if bits.unsigned(1)? == 1 { bits.unary()?.checked_add(1)? } else { 0 };
    let width = width.checked_sub(wasted).filter(|&width| width > 0)?;
    let mut plain =
        |count: usize| (0..count).map(|_| bits.signed(width)).collect::<Option<Vec<_>>>();
    let samples = match kind {
        0 => plain(1)?.repeat(len),
        1 => plain(len)?,
        8..=12 => {
            let start = plain(kind - 8)?;
            predict(start, FIXED_PREDICTORS[kind - 8], 0, residual(bits, len, kind - 8)?, width)?
        }
        32..=63 => {
            let (order, start) = (kind - 31, plain(kind - 31)?);
            let precision = bits.unsigned(4)? as u32 + 1;
            let shift = u32::try_from(bits.signed(5)?).ok()?;
            let weights: Vec<_> =
                (0..order).map(|_| bits.signed(precision)).collect::<Option<_>>()?;
            predict(start, &weights, shift, residual(bits, len, order)?, width)?
        }
        _ => return None,
    };
    (samples.len() == len).then(|| samples.into_iter().map(|sample| sample << wasted).collect())
}

/// Continues `samples`. Each stays within `width` bits, so no sum overflows.
fn predict(
    mut samples: Vec<i64>,
    weights: &[i64],
    shift: u32,
    residual: Vec<i64>,
    width: u32,
) -> Option<Vec<i64>> {
    for error in residual {
        let sum: i64 = weights.iter().zip(samples.iter().rev()).map(|(w, x)| w * x).sum();
        let sample = (sum >> shift).checked_add(error)?;
        samples.push(matches!(sample >> (width - 1), 0 | -1).then_some(sample)?);
    }
    Some(samples)
}

/// The prediction errors of all but the first `order` samples. They come in partitions, each with
/// its own Rice parameter; the highest parameter marks plain numbers.
fn residual(bits: &mut Bits, len: usize, order: usize) -> Option<Vec<i64>> {
    let parameter_width = 4 + bits.unsigned(2).filter(|&method| method < 2)? as u32;
    let partitions = 1_usize << bits.unsigned(4)?;
    let mut errors = Vec::with_capacity(len);
    for partition in 0..partitions {
        let count = (len / partitions).checked_sub(if partition == 0 { order } else { 0 })?;
        let parameter = bits.unsigned(parameter_width)? as u32;
        let is_plain = parameter == (1 << parameter_width) - 1;
        let width = if is_plain { bits.unsigned(5)? as u32 } else { parameter };
        for _ in 0..count {
            errors.push(if is_plain {
                bits.signed(width)?
            } else {
                let folded = i64::from(bits.unary()?) << width | bits.unsigned(width)? as i64;
                (folded >> 1) ^ -(folded & 1)
            });
        }
    }
    Some(errors)
}

/// Reads bits, the highest of each byte first.
struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Bits<'_> {
    /// Up to 33 bits.
    fn unsigned(&mut self, width: u32) -> Option<u64> {
        let end = self.at + width as usize;
        let bytes = self.bytes.get(self.at / 8..end.div_ceil(8))?;
        let word = bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        self.at = end;
        Some(word >> (end.next_multiple_of(8) - end) & ((1 << width) - 1))
    }

    fn signed(&mut self, width: u32) -> Option<i64> {
        let value = self.unsigned(width)? as i64;
        Some(if width > 0 && value >> (width - 1) == 1 { value - (1 << width) } else { value })
    }

    /// The number of zeros before the next one.
    fn unary(&mut self) -> Option<u32> {
        let start = self.at;
        while self.unsigned(1)? == 0 {}
        u32::try_from(self.at - start - 1).ok()
    }
}
