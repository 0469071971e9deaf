//! The reasons to doubt a calibration.

use slepbeam_calibrate::Measurement;

use crate::report::warning::{Warning, WarningCode};

/// The warnings about a measurement. `channel_numbers` are what they call the sensors by; past its
/// end they count from 1.
pub fn calibration_warnings(measured: &Measurement, channel_numbers: &[usize]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if measured.is_poor() {
        let worst = 100.0 * measured.fit_after.iter().copied().fold(1.0, f64::min);
        let message = format!(
            "even with the calibration the array gathers only {worst:.0}% of a source, so it has \
             stored echoes or a wrong place, or the sensors' frequency responses differ, and it \
             may make directions worse; check each place and the order of the recordings, move \
             the source closer or away from walls, add recordings from other directions, or \
             narrow the band"
        );
        warnings.push(Warning { code: WarningCode::PoorFit, message, channels: Vec::new() });
    }
    if !measured.unheard.is_empty() {
        let number = |&m: &usize| channel_numbers.get(m).copied().unwrap_or(m + 1);
        let channels: Vec<usize> = measured.unheard.iter().map(number).collect();
        let list = channels.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        let message = format!(
            "the source was not heard on channel{} {list}, which got no correction; check the \
             wiring, and that the channels are in step to within a hundredth of the recording",
            if channels.len() == 1 { "" } else { "s" }
        );
        warnings.push(Warning { code: WarningCode::FaultyChannels, message, channels });
    }
    warnings
}
