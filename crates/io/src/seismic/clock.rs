//! The one grid of times that traces are laid on: its rate, its start and its end.

use std::collections::BTreeMap;

use slepbeam_signal::SortByValue;

use super::catalogue::{Channel, is_same_rate};
use super::code::listed;
use super::utc::Utc;
use crate::Note;
use crate::error::{Parsed, refuse};
use crate::interpolate::SAME_TIME;

/// The recording lasts while this many traces do: the fewest that give a direction.
const QUORUM: usize = 3;

/// The most samples in a record of 4096 bytes, and so the most that a ragged end may lack.
const RECORD_SAMPLES: f64 = 6601.0;

/// Traces that end within this share of their length of each other end together.
const TOGETHER: f64 = 0.01;

/// Gaps may make the recording this many times its samples, and this many samples more. Beyond that
/// a date is wrong, or the files hold separate events.
const MAX_STRETCH: f64 = 20.0;
const SPARE_SAMPLES: f64 = 4e6;

/// The times of a recording's frames.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) start: Utc,
    pub(crate) rate_hz: f64,
    pub(crate) frames: u64,
}

impl Clock {
    /// The span that the array has, at the times that most of its channels were sampled.
    pub(super) fn common(channels: &[Channel], notes: &mut Vec<Note>) -> Parsed<Self> {
        let rate_hz = common_rate(channels)?;
        let origin = channels[0].start();
        let sample = |time: Utc| time.seconds_since(origin) * rate_hz;
        let mut lengths: Vec<f64> =
            channels.iter().map(|c| sample(c.last()) - sample(c.start())).collect();
        lengths.sort_by(f64::total_cmp);
        let length = lengths[lengths.len() / 2];
        let opener = &channels[last_to_count(channels.iter().map(|c| -sample(c.start())), length)];
        let closer = &channels[last_to_count(channels.iter().map(|c| sample(c.last())), length)];
        let (from, to) = (opener.start(), closer.last());

        // How far after `from` each channel has its next sample, in samples.
        let phase = |c: &Channel| {
            let late = c.main_segment().start().seconds_since(from) * rate_hz;
            (late + SAME_TIME).rem_euclid(1.0) - SAME_TIME
        };
        let mut phases: Vec<f64> = channels.iter().map(phase).collect();
        phases.sort_by(f64::total_cmp);
        let shared = phases.chunk_by(|a, b| b - a < SAME_TIME).rev().max_by_key(|run| run.len());
        let shared = shared.unwrap_or(&[0.0]);
        let start = from.plus_seconds(shared[shared.len() / 2] / rate_hz);

        let frames = (to.seconds_since(start) * rate_hz + SAME_TIME).floor() + 1.0;
        if frames < 1.0 {
            refuse!(
                Mismatch,
                "the traces share no time: {} starts at {from}, and {} ends at {to}; leave one \
                 out with --traces",
                opener.code,
                closer.code
            );
        }
        let segments = channels.iter().flat_map(|channel| &channel.segments);
        let held = segments.map(|segment| segment.count as f64).sum::<f64>();
        if frames * channels.len() as f64 > MAX_STRETCH * held + SPARE_SAMPLES {
            refuse!(
                Limit,
                "from {from} to {to} the traces are nearly all gaps; give one stretch of time at \
                 once, and check the files' dates"
            );
        }

        let longest = lengths[lengths.len() - 1];
        if longest - frames > (longest / 2.0).min(2.0 * RECORD_SAMPLES) {
            notes.push(Note::TraceWarning(format!(
                "too few traces have any more than the time from {from}, when {} starts, to {to}, \
                 when {} ends, so the rest is not used; fetch the others, or leave them out with \
                 --traces",
                opener.code, closer.code
            )));
        } else if longest + 1.0 - frames > 0.5 {
            notes.push(Note::Traces(format!("the ragged ends were trimmed, until {to}")));
        }
        if shared.len() < channels.len() {
            notes.push(Note::Traces(format!(
                "{} of the traces are sampled between the others' times, and were interpolated",
                channels.len() - shared.len()
            )));
        }
        Ok(Self { start, rate_hz, frames: frames as u64 })
    }

    /// The first frame that is nearer to a sample at this time than to the one before it.
    pub(super) fn frame_at(&self, time: Utc, later_s: f64) -> u64 {
        let frame = ((time.seconds_since(self.start) + later_s) * self.rate_hz - 0.5).ceil();
        (frame.max(0.0) as u64).min(self.frames)
    }
}

/// Which of the traces' ends, in samples, ends the recording.
///
/// A data centre that sends whole records scatters the ends over the length of one, past what was
/// asked for. Those are trimmed to the earliest. An end further back is a station that stopped.
fn last_to_count(ends: impl Iterator<Item = f64>, length: f64) -> usize {
    let mut ends: Vec<(usize, f64)> = ends.enumerate().collect();
    ends.sort_by_value(|x| -x.1);
    let quorum = ends[QUORUM.min(ends.len()) - 1];
    let mut spacings: Vec<f64> = ends.array_windows().map(|[a, b]| a.1 - b.1).collect();
    spacings.sort_by(f64::total_cmp);
    // N ends scattered over a length L have a median spacing of L ln 2 / N. This is about 2 L.
    let scatter = 3.0 * ends.len() as f64 * spacings.get(spacings.len() / 2).unwrap_or(&0.0);
    let is_cut_exactly = ends[0].1 - quorum.1 <= 1.0;
    let slack = if is_cut_exactly { 0.0 } else { scatter };
    let slack = slack.max(TOGETHER * length).clamp(1.0, RECORD_SAMPLES);
    ends.iter().rfind(|end| quorum.1 - end.1 <= slack).unwrap_or(&quorum).0
}

fn common_rate(channels: &[Channel]) -> Parsed<f64> {
    let mut rates: Vec<f64> = channels.iter().map(Channel::rate_hz).collect();
    rates.sort_by(f64::total_cmp);
    let usual = rates[rates.len() / 2];
    let mut others = BTreeMap::new();
    for channel in channels {
        let rates = channel.segments.iter().map(|segment| segment.runs[0].rate_hz);
        others.extend(rates.filter(|&rate| !is_same_rate(rate, usual)).map(|x| (&channel.code, x)));
    }
    if !others.is_empty() {
        refuse!(
            Mismatch,
            "the traces have different rates: {usual} Hz, but {}; choose those of one rate with \
             --traces, or resample them",
            listed(others.iter().map(|(code, rate)| format!("{rate} Hz in {code}")))
        );
    }
    Ok(usual)
}
