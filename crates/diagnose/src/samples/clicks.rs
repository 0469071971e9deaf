//! Clicks: a few wild samples that no wave made.
//!
//! A frame is wild if it dwarfs every other nearby. A pulse from a source can do that too, so a wild
//! frame is a click only if its [burst](super::burst) is no wave. The verdict on a frame depends only
//! on the frames around it.

use std::ops::Range;

use slepbeam_search::policy::median;
use slepbeam_signal::{ReadError, Recording};

use crate::samples::burst::{Burst, classify};
use crate::samples::means::samples_of;
use crate::samples::peaks::peak;
use crate::samples::thresholds::{BURST_RATIO, CELL, CLICK_RATIO, LONGEST_CLICK};

/// What the array's waves can do.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Waves {
    /// The most frames that one takes to cross the array.
    pub(crate) crossing: u64,
    /// Whether one may reach every sensor at once.
    pub(crate) may_be_broadside: bool,
}

/// The frames of `cell` that are clicks, each with its values repaired. Each is judged against
/// `near` frames to either side.
pub(crate) fn clicks_in(
    recording: &dyn Recording,
    cell: Range<u64>,
    near: u64,
    waves: Waves,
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
        if before.len() + after.len() < CELL
            || background == 0.0
            || peaks[n] <= CLICK_RATIO * background
        {
            return None;
        }
        let is_raised = |value: &f64| value.abs() > BURST_RATIO * background;
        let is_complex = recording.is_complex();
        let size = if is_complex { 2 } else { 1 };
        let channel =
            |m: usize| frames[own.clone()].iter().flat_map(move |x| &x[m * size..][..size]);
        let burst = |m: usize| {
            let parts: Vec<f64> = channel(m).map(|part| part / peaks[n]).collect();
            samples_of(&parts, is_complex).collect()
        };
        let reached: Vec<Vec<_>> =
            (0..recording.channels()).filter(|&m| channel(m).any(is_raised)).map(burst).collect();
        // A wave reaches most of the channels, even where some are dead.
        let is_wave = 2 * reached.len() > recording.channels()
            && match classify(&reached, waves.crossing) {
                Burst::Wave => true,
                Burst::Simultaneous => waves.may_be_broadside,
                Burst::Glitch => false,
            };
        let usual = |at: usize| {
            median(&mut Vec::new(), frames[around(n, 2 * LONGEST_CLICK)].iter().map(|x| x[at]))
        };
        let repair = |(at, value): (usize, &f64)| if is_raised(value) { usual(at) } else { *value };
        (!is_wave).then(|| frames[n].iter().enumerate().map(repair).collect())
    };
    Ok(cell.filter_map(|frame| Some((frame, repaired((frame - first) as usize)?))).collect())
}
