//! The captures of a recording: where each lies in the dataset, and when it was taken.

use serde::Deserialize;
use serde_json::Value;

use super::spatial::Element;
use crate::Note;
use crate::error::{Parsed, quoted, refuse};
use crate::json::Whole;
use crate::read::stored::Stored;
use crate::read::timeline::{DATETIME, Index, Stamp, Stretch};

const GLOBAL_INDEX: &str = "core:global_index";
const CALIBRATION: &str = "spatial:calibration";

#[derive(Deserialize)]
pub(super) struct Capture {
    #[serde(rename = "core:sample_start", default)]
    pub(super) start: Whole,
    #[serde(rename = "core:global_index")]
    global_index: Option<Whole>,
    #[serde(rename = "core:datetime", default)]
    datetime: Value,
    #[serde(rename = "core:frequency")]
    pub(super) frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: Whole,
    #[serde(rename = "spatial:phase_offset")]
    phase_offset_deg: Option<f64>,
    #[serde(rename = "spatial:element_geometry")]
    pub(super) geometry: Option<Vec<Element>>,
    #[serde(rename = "spatial:calibration")]
    calibration: Option<Value>,
    #[serde(rename = "capture_details:gain", default)]
    gain_db: Value,
    #[serde(rename = "capture_details:attenuation", default)]
    attenuation_db: Value,
}

impl Capture {
    /// Its time, which is as fine as its digits.
    fn stamp(&self, notes: &mut Vec<Note>) -> Option<Stamp> {
        let text = self.datetime.as_str().filter(|text| !text.is_empty())?;
        let decimals = text.split_once('.').map_or("", |(_, rest)| rest);
        let digits = decimals.bytes().take_while(u8::is_ascii_digit).take(9).count();
        let time = text.parse().ok();
        if time.is_none() && notes.is_empty() {
            notes.push(Note::Doubtful(format!(
                "the {DATETIME} {} is not as in 2012-08-14T03:07:45Z, and was not used",
                quoted(text)
            )));
        }
        Some(Stamp { time: time?, resolution_s: 10_f64.powi(-(digits as i32)) })
    }
}

/// A gain less a loss, if either is stated.
pub(super) fn net_gain_db(gain_db: Option<f64>, loss_db: Option<f64>) -> Option<f64> {
    let net_db = gain_db.or(loss_db).map(|_| gain_db.unwrap_or(0.0) - loss_db.unwrap_or(0.0));
    net_db.filter(|net_db| net_db.abs() < 300.0)
}

/// What holds for all the captures.
pub(super) struct Dataset {
    pub(super) bytes: u64,
    /// `core:offset`.
    pub(super) first_index: u64,
    pub(super) gain_db: Option<f64>,
    /// Whether the calibration captures are wanted in place of the others.
    pub(super) for_calibration: bool,
}

impl Dataset {
    /// Gives the samples their timeline, and returns the captures that are read.
    pub(super) fn lay_out<'a>(
        &self,
        captures: &'a [Capture],
        stored: &mut Stored,
    ) -> Parsed<Vec<&'a Capture>> {
        if captures.is_empty() {
            return Ok(Vec::new());
        }
        let mut held = self.stretches(captures, stored);
        self.set_times(&mut held, stored);

        let is_wanted = |(capture, _): &Held| capture.calibration.is_some() == self.for_calibration;
        if held.iter().any(is_wanted) && !held.iter().all(is_wanted) {
            let done = if self.for_calibration { "alone are read" } else { "are left out" };
            stored.notes.push(Note::Stated(format!("the captures with {CALIBRATION} {done}")));
            if held
                .chunk_by(|a, b| is_wanted(a) == is_wanted(b))
                .filter(|x| is_wanted(&x[0]))
                .count()
                > 1
            {
                stored.timeline.gaps_by.insert(CALIBRATION);
            }
            held.retain(is_wanted);
        }
        if let Some((_, turned)) = held.iter().find(|(_, stretch)| stretch.phase_deg != 0.0) {
            if !stored.complex {
                refuse!(
                    Unsupported,
                    "its spatial:phase_offset is {}, but real samples cannot be turned in phase; \
                     align them, and set it to 0",
                    turned.phase_deg
                );
            }
            stored.notes.push(Note::PhaseAligned);
        }
        let captures;
        (captures, stored.timeline.stretches) = held.into_iter().unzip();
        if stored.timeline.stretches.is_empty() {
            refuse!(Damaged, "it holds no samples; check what was meant to write it");
        }
        Ok(captures)
    }

    /// The captures that hold any frames, each at the frame of the dataset that it starts at.
    fn stretches<'a>(&self, captures: &'a [Capture], stored: &mut Stored) -> Vec<Held<'a>> {
        let mut captures: Vec<&Capture> = captures.iter().collect();
        captures.sort_by_key(|capture| capture.start.0);
        let (origin, frame_bytes) =
            (self.origin(captures[0]), stored.panels[0].frame_bytes() as u64);
        let ends = captures.iter().skip(1).map(|next| next.start.0 - origin).chain([u64::MAX]);
        // Frames before the first capture belong to it.
        let (mut held, mut start, mut offset) = (Vec::new(), 0, 0_u64);
        for (&capture, end) in captures.iter().zip(ends) {
            offset = offset.saturating_add(capture.header_bytes.0).min(self.bytes);
            let frames = (end - start).min((self.bytes - offset) / frame_bytes);
            let own_db = net_gain_db(capture.gain_db.as_f64(), capture.attenuation_db.as_f64());
            let gain_db = net_gain_db(own_db, self.gain_db.map(|gain_db| -gain_db));
            let phase_deg = capture.phase_offset_deg.unwrap_or(0.0);
            if frames > 0 {
                held.push((
                    capture,
                    Stretch { at: start as f64, offset, frames, phase_deg, gain_db },
                ));
            }
            (start, offset) = (end, offset + frames * frame_bytes);
        }
        stored.ragged = offset < self.bytes;
        held
    }

    /// The `core:sample_start` of the dataset's first frame. Some writers count from the offset, and
    /// some from the start of the file.
    fn origin(&self, first: &Capture) -> u64 {
        if first.start.0 >= self.first_index { self.first_index } else { 0 }
    }

    /// Moves each capture to the time that it states, by its index or else by its clock.
    fn set_times(&self, held: &mut [Held<'_>], stored: &mut Stored) {
        let Some(&(first, _)) = held.first() else { return };
        let lead = i128::from(first.start.0 - self.origin(first));
        let stated = first.global_index.map(|index| (i128::from(index.0) - lead, GLOBAL_INDEX));
        let by_offset = (self.first_index > 0).then_some((self.first_index.into(), "core:offset"));
        let (index, field) = stated.or(by_offset).unzip();
        let mut index = index.unwrap_or(0);
        stored.timeline.index = Some(Index { first: index, field, is_exact: true });

        // `due` is where a capture lies if it carries on from the one before.
        let (mut due, mut clock, mut doubts) = (0.0, None::<(f64, Stamp)>, Vec::new());
        for (number, (capture, stretch)) in held.iter_mut().enumerate() {
            let stamp = capture.stamp(&mut doubts).zip(stored.rate_hz);
            let counted = capture.global_index.filter(|_| number > 0).map(|own| i128::from(own.0));
            let clocked = stamp.zip(clock).map(|((own, rate_hz), (at, earlier))| {
                let rounding = own.resolution_s.max(earlier.resolution_s) * rate_hz;
                (at + own.time.seconds_since(earlier.time) * rate_hz, 0.5 + rounding, DATETIME)
            });
            let stated = counted.map(|own| ((own - index) as f64, 0.5, GLOBAL_INDEX)).or(clocked);
            stretch.at = due;
            match stated {
                Some((at, slack, field)) if at > due + slack => {
                    stretch.at = at.min(1e15);
                    stored.timeline.gaps_by.insert(field);
                }
                Some((at, slack, field)) if at < due - slack => {
                    let text = format!(
                        "a capture's {field} is before the end of the last; it is taken to follow on"
                    );
                    doubts.extend(doubts.is_empty().then_some(Note::Doubtful(text)));
                    (index, clock) = (counted.map_or(index, |own| own - due as i128), None);
                }
                _ => {}
            }
            if let Some((stamp, rate_hz)) = stamp {
                let at = stretch.at + if number == 0 { lead as f64 } else { 0.0 };
                let time = stamp.time.plus_seconds(-at / rate_hz);
                stored.timeline.stamp.get_or_insert(Stamp { time, ..stamp });
                clock.get_or_insert((at, stamp));
            }
            due = stretch.at + stretch.frames as f64;
        }
        stored.notes.append(&mut doubts);
    }
}

type Held<'a> = (&'a Capture, Stretch);
