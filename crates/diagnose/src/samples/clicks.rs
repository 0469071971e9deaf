//! Clicks: a few wild samples that no wave made.
//!
//! A frame is wild if it dwarfs every other nearby. A pulse from a source can do that too, so the
//! click must also be on at most half of the channels, or on most of them in one frame and with no
//! skirts. The verdict on a frame depends only on the frames around it.

use std::ops::Range;

use slepbeam_search::policy::median;
use slepbeam_signal::{ReadError, Recording};

use crate::samples::peaks::peak;
use crate::samples::thresholds::{CELL, LONGEST_CLICK, ORDINARY, WILD};

/// The frames of `cell` that are clicks, each with its values repaired. Each is judged against
/// `near` frames to either side.
pub(crate) fn clicks_in(
    recording: &dyn Recording,
    cell: Range<u64>,
    near: u64,
) -> Result<Vec<(u64, Vec<f64>)>, ReadError> {
    let (width, first) = (recording.frame_width(), cell.start.saturating_sub(near));
    let mut parts = vec![0.0; ((cell.end + near).min(recording.frames()) - first) as usize * width];
    recording.read_f64(first, &mut parts)?;
    let frames: Vec<&[f64]> = parts.chunks_exact(width).collect();
    let peaks: Vec<f64> = frames.iter().map(|frame| peak(frame)).collect();
    let around = |n: usize, reach: usize| n.saturating_sub(reach)..frames.len().min(n + reach + 1);

    let repaired = |n: usize| {
        let (own, others) = (around(n, LONGEST_CLICK), around(n, near as usize));
        let (before, after) = (&peaks[others.start..own.start], &peaks[own.end..others.end]);
        let background = peak(before).max(peak(after));
        if before.len() + after.len() < CELL || background == 0.0 || peaks[n] <= WILD * background {
            return None;
        }
        let is_raised = |value: &f64| value.abs() > ORDINARY * background;
        let raised = |k: Range<usize>| {
            (0..width).filter(|&at| frames[k.clone()].iter().any(|x| is_raised(&x[at]))).count()
        };
        let has_skirts = peaks[own.clone()].iter().any(|x| is_raised(x) && *x <= WILD * background);
        let is_on_few = 2 * raised(own) <= width;
        let is_on_all = 2 * raised(n..n + 1) >= width && !has_skirts;
        let usual = |at: usize| {
            median(&mut Vec::new(), frames[around(n, 2 * LONGEST_CLICK)].iter().map(|x| x[at]))
        };
        let repair = |(at, value): (usize, &f64)| if is_raised(value) { usual(at) } else { *value };
        (is_on_few || is_on_all).then(|| frames[n].iter().enumerate().map(repair).collect())
    };
    Ok(cell.filter_map(|frame| Some((frame, repaired((frame - first) as usize)?))).collect())
}
