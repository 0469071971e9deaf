//! Steim-1 and Steim-2 compression: first differences, packed into frames of sixteen 32-bit words.
//!
//! A frame's first word has two bits for each word, which say how that word is divided. The first
//! frame also holds the record's first and last samples.

use crate::encoding::ByteOrder;

/// Appends `count` samples. `None` if they are not all there, or do not end on the stated sample.
pub(super) fn decode(
    payload: &[u8],
    order: ByteOrder,
    is_second: bool,
    count: usize,
    samples: &mut Vec<f64>,
) -> Option<()> {
    let is_big = order == ByteOrder::Big;
    let word = |bytes| if is_big { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) };
    let frames = payload.as_chunks::<4>().0.as_chunks::<16>().0;
    let [first, last] = [1, 2].map(|at| frames.first().map(|frame| word(frame[at]) as i32));
    let (mut sample, mut left) = (first?, count);
    'frames: for (index, frame) in frames.iter().enumerate() {
        let control = word(frame[0]);
        for (at, &bytes) in frame.iter().enumerate().skip(if index == 0 { 3 } else { 1 }) {
            // Differences of whole bytes follow each other in the file, in either byte order.
            let (packed, fields, bits) = match (control >> (30 - 2 * at) & 3, word(bytes)) {
                (0, _) => continue,
                (1, _) => (u32::from_be_bytes(bytes), 4, 8),
                (2, word) if !is_second => {
                    (if is_big { word } else { word.rotate_left(16) }, 2, 16)
                }
                (_, word) if !is_second => (word, 1, 32),
                (2, word) if word >> 30 > 0 => (word, word >> 30, 30 / (word >> 30)),
                (3, word) if word >> 30 < 3 => (word, 5 + (word >> 30), 6 - (word >> 30)),
                _ => return None,
            };
            for field in (0..fields).rev() {
                // The first difference is from the record before.
                if left < count {
                    let difference = (packed << (32 - bits * (field + 1))) as i32 >> (32 - bits);
                    sample = sample.wrapping_add(difference);
                }
                samples.push(sample.into());
                left = left.checked_sub(1)?;
                if left == 0 {
                    break 'frames;
                }
            }
        }
    }
    // Some recorders leave the last sample at 0.
    (left == 0 && [Some(sample), Some(0)].contains(&last)).then_some(())
}
