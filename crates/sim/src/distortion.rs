//! The signal-to-distortion ratio of speech in a room.

/// The signal-to-distortion ratio (SDR) in decibels, with echoes within 50 ms counted as signal.
///
/// That is the energy of the estimate that a filter of the dry voice explains, over the rest. The
/// filter may lead by 4 ms. The result is NaN if the voice is silent.
pub fn sdr_db(voice: &[f64], estimate: &[f64], rate_hz: f64) -> f64 {
    let length = voice.len().min(estimate.len());
    let (voice, estimate) = (&voice[..length], &estimate[..length]);
    let [lead, taps] =
        [0.004, 0.054].map(|seconds: f64| ((seconds * rate_hz) as usize).min(length));
    let lagged =
        |a: &[f64], b: &[f64], lag: usize| a[lag..].iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let own: Vec<f64> = (0..taps).map(|lag| lagged(voice, voice, lag)).collect();
    let cross = |tap: usize| match tap.checked_sub(lead) {
        Some(lag) => lagged(estimate, voice, lag),
        None => lagged(voice, estimate, lead - tap),
    };
    // Levinson's recursion makes the delayed voices orthogonal, and their energies then add.
    let cross: Vec<f64> = (0..taps).map(cross).collect();
    let (mut filter, mut error, mut explained) = (vec![1.0], lagged(voice, voice, 0), 0.0);
    for order in 0..taps {
        let back = |values: &[f64], filter: &[f64]| -> f64 {
            filter.iter().zip(values[..=order].iter().rev()).map(|(a, x)| a * x).sum()
        };
        if order > 0 {
            let reflection = -back(&own, &filter) / error;
            filter.push(0.0);
            filter =
                filter.iter().zip(filter.iter().rev()).map(|(a, b)| a + reflection * b).collect();
            error *= 1.0 - reflection * reflection;
        }
        explained += back(&cross, &filter).powi(2) / error;
    }
    10.0 * (explained / (lagged(estimate, estimate, 0) - explained).abs()).log10()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Trial;

    #[test]
    fn an_early_echo_is_signal_and_a_late_one_is_distortion() {
        let mut trial = Trial::new(1, 0);
        let mut voice: Vec<f64> = (0..20_000).map(|_| trial.normal()).collect();
        (1..voice.len()).for_each(|n| voice[n] += 0.8 * voice[n - 1]);
        voice.resize(20_200, 0.0);
        let past = |n: usize, lag: usize| n.checked_sub(lag).map_or(0.0, |n| voice[n]);
        let heard: Vec<f64> =
            (0..voice.len()).map(|n| voice[n] + past(n, 30) + 0.1 * past(n, 150)).collect();
        assert!((sdr_db(&voice, &heard, 1e3) - 23.0).abs() < 0.3);
    }
}
