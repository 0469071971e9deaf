//! Laying traces on one grid of times: the span that they share, at one rate.

use std::collections::BTreeMap;

use super::catalogue::{Channel, File, Segment, is_same_rate};
use super::code::listed;
use super::resample::{Interpolator, REACH, SAME_TIME};
use super::samples::Samples;
use super::utc::Utc;
use crate::error::{Parsed, refuse};
use crate::region::Spool;
use crate::{Error, Note};

/// The frames that are interpolated at one fraction of a sample. Two rates that count as one drift
/// apart by at most 0.013 of a sample in half as many.
const BLOCK: u64 = 256;

/// The samples that are written at once.
const PIECE: usize = 1 << 15;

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
    /// The span that every channel has, at the times that most of them were sampled.
    pub(super) fn common(channels: &[Channel], notes: &mut Vec<Note>) -> Parsed<Self> {
        let rate_hz = common_rate(channels)?;
        let (latest, earliest) = channels.iter().fold((&channels[0], &channels[0]), |(a, b), c| {
            (if c.start() > a.start() { c } else { a }, if c.last() < b.last() { c } else { b })
        });
        let (from, to) = (latest.start(), earliest.last());

        // How far after `from` each channel has its next sample, in samples.
        let phase = |c: &Channel| {
            (c.start().seconds_since(from) * rate_hz + SAME_TIME).rem_euclid(1.0) - SAME_TIME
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
                latest.code,
                earliest.code
            );
        }
        let segments = channels.iter().flat_map(|channel| &channel.segments);
        let held = segments.map(|segment| segment.timing.count as f64).sum::<f64>();
        if frames * channels.len() as f64 > MAX_STRETCH * held + SPARE_SAMPLES {
            refuse!(
                Limit,
                "from {from} to {to} the traces are nearly all gaps; give one stretch of time at \
                 once, and check the files' dates"
            );
        }

        let mut spans: Vec<f64> =
            channels.iter().map(|c| c.last().seconds_since(c.start())).collect();
        spans.sort_by(f64::total_cmp);
        let span_s = to.seconds_since(from);
        if span_s < spans[spans.len() / 2] / 2.0 {
            notes.push(Note::TraceWarning(format!(
                "the traces share under half of their time, from {from}, when {} starts, to {to}, \
                 when {} ends; to use the rest, leave the short ones out with --traces",
                latest.code, earliest.code
            )));
        } else if (spans[spans.len() - 1] - span_s) * rate_hz > 0.5 {
            notes.push(Note::Traces(format!("trimmed to the time that all share, until {to}")));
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
    fn frame_at(&self, time: Utc, later_s: f64) -> u64 {
        let frame = ((time.seconds_since(self.start) + later_s) * self.rate_hz - 0.5).ceil();
        (frame.max(0.0) as u64).min(self.frames)
    }
}

fn common_rate(channels: &[Channel]) -> Parsed<f64> {
    let mut rates: Vec<f64> = channels.iter().map(Channel::rate_hz).collect();
    rates.sort_by(f64::total_cmp);
    let usual = rates[rates.len() / 2];
    let mut others = BTreeMap::new();
    for channel in channels {
        let rates = channel.segments.iter().map(|segment| segment.timing.rate_hz);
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

/// What one channel lacks, or has twice, within the common time.
#[derive(Debug, Default)]
pub(super) struct Breaks {
    pub(super) gaps: u64,
    pub(super) missing: u64,
    pub(super) first_missing: Option<u64>,
    pub(super) repeated: u64,
}

/// Writes one channel to the spool as 64-bit floats, with a straight line across each gap. A step
/// would ring in every band, and the detector knows a straight line for a gap.
struct Bridge<'a> {
    spool: &'a mut Spool,
    gain: f64,
    piece: Vec<u8>,
    /// The frames taken, the missing ones among the last of those, and the sample before them.
    frames: u64,
    pending: u64,
    before: Option<f64>,
    breaks: Breaks,
}

impl Bridge<'_> {
    fn skip(&mut self, count: u64) {
        if count > 0 && self.pending == 0 {
            self.breaks.gaps += 1;
            self.breaks.first_missing.get_or_insert(self.frames);
        }
        self.breaks.missing += count;
        self.pending += count;
        self.frames += count;
    }

    fn take(&mut self, samples: &[f64]) -> Parsed<()> {
        for sample in samples {
            // Half the range is kept free, so that the line between two samples is finite.
            let sample = sample * self.gain;
            if sample.abs() < f64::MAX / 2.0 {
                self.close(sample)?;
                self.write(sample)?;
                (self.before, self.frames) = (Some(sample), self.frames + 1);
            } else {
                self.skip(1);
            }
        }
        Ok(())
    }

    #[inline]
    fn close(&mut self, after: f64) -> Parsed<()> {
        let (before, count) = (self.before.unwrap_or(after), std::mem::take(&mut self.pending));
        (1..=count).try_for_each(|n| {
            self.write(before + (after - before) * (n as f64 / (count + 1) as f64))
        })
    }

    #[inline]
    fn write(&mut self, sample: f64) -> Parsed<()> {
        self.piece.extend_from_slice(&sample.to_le_bytes());
        if self.piece.len() == 8 * PIECE {
            self.spool.push(&self.piece)?;
            self.piece.clear();
        }
        Ok(())
    }

    fn finish(mut self, frames: u64) -> Parsed<Breaks> {
        self.skip(frames - self.frames);
        self.close(self.before.unwrap_or(0.0))?;
        self.spool.push(&self.piece)?;
        Ok(self.breaks)
    }
}

/// Appends a channel's samples at the clock's times to the spool. Of two segments that overlap, the
/// one that starts first is kept.
pub(super) fn lay(
    files: &[File],
    channel: &Channel,
    gain: f64,
    clock: Clock,
    spool: &mut Spool,
) -> Result<Breaks, Error> {
    let (piece, breaks) = (Vec::new(), Breaks::default());
    let mut bridge = Bridge { spool, gain, piece, frames: 0, pending: 0, before: None, breaks };
    for segment in &channel.segments {
        let timing = segment.timing;
        let first = clock.frame_at(timing.start, 0.0);
        let end = clock.frame_at(timing.start, timing.count as f64 / timing.rate_hz);
        bridge.breaks.repeated += bridge.frames.min(end).saturating_sub(first);
        bridge.skip(first.saturating_sub(bridge.frames));
        interpolate(files, segment, clock, end, &mut bridge)?;
    }
    bridge.finish(clock.frames).map_err(|fault| fault.in_file(&files[0].path))
}

/// Hands the bridge a segment's samples, from the frame that it has reached to `end`.
fn interpolate(
    files: &[File],
    segment: &Segment,
    clock: Clock,
    end: u64,
    bridge: &mut Bridge<'_>,
) -> Result<(), Error> {
    let timing = segment.timing;
    let offset = clock.start.seconds_since(timing.start) * timing.rate_hz;
    let (mut samples, mut interpolator) = (Samples::new(files, segment), Interpolator::new(0.0));
    let (mut near, mut block) = (Vec::new(), Vec::new());
    for first in (bridge.frames..end).step_by(BLOCK as usize) {
        let count = BLOCK.min(end - first) as i64;
        let middle = (first + count as u64 / 2) as f64 * (timing.rate_hz / clock.rate_hz) + offset;
        let (start, fraction) = (middle.round() as i64 - count / 2, middle - middle.round());
        if !interpolator.serves(fraction) {
            interpolator = Interpolator::new(fraction);
        }
        samples.get(start - REACH as i64..start + count + REACH as i64, &mut near)?;
        interpolator.run(&near, &mut block);
        bridge.take(&block).map_err(|fault| fault.in_file(&files[0].path))?;
    }
    Ok(())
}
