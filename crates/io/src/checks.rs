//! The checks that files and live streams share: the choice of channels, and finite samples.

use slepbeam_signal::Real;

use crate::error::{Fault, Parsed, fault, refuse};

pub(crate) fn check_selection(selection: &[usize], channels: usize) -> Parsed<()> {
    if selection.is_empty() {
        refuse!(Mismatch, "no channel is chosen; choose some of 1 to {channels}");
    }
    let mut chosen = vec![false; channels];
    for &channel in selection {
        let number = channel.saturating_add(1);
        match chosen.get_mut(channel) {
            None => refuse!(Mismatch, "there is no channel {number}; choose from 1 to {channels}"),
            Some(true) => refuse!(Mismatch, "channel {number} is chosen twice; choose it once"),
            Some(chosen) => *chosen = true,
        }
    }
    Ok(())
}

/// Sets every value that is NaN or infinite to 0.
pub(crate) fn zero_non_finite<T: Real>(parts: &mut [T]) {
    parts
        .iter_mut()
        .filter(|part| !(**part).into().is_finite())
        .for_each(|part| *part = T::default());
}

/// Names a sample that is NaN or infinite. `channel` and `frame` count from 0.
pub(crate) fn not_finite(
    channel: usize,
    frame: u64,
    block_length: Option<usize>,
    value: impl Real,
) -> Fault {
    let place = match block_length.map(|length| length as u64) {
        Some(length) => format!("block {}, sample {}", frame / length + 1, frame % length + 1),
        None => format!("sample {}", frame + 1),
    };
    fault!(
        NotFinite,
        "channel {}, {place} is {}; mend that sample or leave its channel out with --channels",
        channel + 1,
        value.into()
    )
}
