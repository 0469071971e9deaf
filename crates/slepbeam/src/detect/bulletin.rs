//! Gathering windows into events and warnings as they come.

use std::collections::BTreeMap;

use slepbeam_detect::{Events, Plan};
use slepbeam_diagnose::{Diagnosis, Question};
use slepbeam_search::ChannelFault;
use slepbeam_signal::Recording;

use super::results::{Bulletin, Event, Window};
use crate::checker::Checker;
use crate::error::Error;
use crate::report::advice;
use crate::report::warning::{Warning, WarningCode};
use crate::settings::Builder;

/// A channel is called inverted if it was in this share of the detections. In any one window, two
/// waves at once can pass for that.
const INVERTED_SHARE: f64 = 0.1;

const DOUBTS: [(WarningCode, &str, &str); 3] = [
    (
        WarningCode::EdgeOfSector,
        "the best fit lies on the sector's boundary",
        "the wave is probably outside, so widen the directions or the speeds",
    ),
    (
        WarningCode::OutsideSector,
        "a wave from outside the sector fits better",
        "what is listed is its sidelobe or its nearest likeness, so widen the azimuths, the \
         elevations or the speeds",
    ),
    (
        WarningCode::Ambiguous,
        "the array cannot tell two places in the sector apart",
        "widen the band, narrow the sector to one side of a mirror image, or fix the speed",
    ),
];

#[derive(Debug)]
pub(super) struct Gatherer<'a> {
    settings: &'a Builder,
    plan: &'a Plan,
    events: Events<'a>,
    windows: usize,
    detections: usize,
    /// The most coherent detection.
    strongest: Option<slepbeam_detect::Window>,
    /// For each channel and fault, the number of windows that had it.
    faults: BTreeMap<(usize, ChannelFault), usize>,
}

impl<'a> Gatherer<'a> {
    pub(super) fn new(settings: &'a Builder, plan: &'a Plan) -> Self {
        let (events, faults) = (Events::new(plan), BTreeMap::new());
        Self { settings, plan, events, windows: 0, detections: 0, strongest: None, faults }
    }

    pub(super) fn add(&mut self, found: slepbeam_detect::Window) -> Window {
        self.events.add(&found);
        if found.is_detected()
            && self.strongest.as_ref().is_none_or(|x| found.coherence > x.coherence)
        {
            self.strongest = Some(found.clone());
        }
        self.windows += 1;
        self.detections += usize::from(found.is_detected());
        for &fault in
            found.faults.iter().filter(|x| x.1 == ChannelFault::Dead || found.is_detected())
        {
            *self.faults.entry(fault).or_default() += 1;
        }
        self.settings.window(found, self.plan.window_frames())
    }

    /// Tests whether the most coherent detection is a wave of this array at all. Wrong positions
    /// still give significant peaks, in wrong directions.
    pub(super) fn poor_fit(&self, recording: &dyn Recording) -> Result<Option<Warning>, Error> {
        // A wave from outside the sector has its own warning, which names the cause.
        let Some(window) = self.strongest.as_ref().filter(|window| !window.outside) else {
            return Ok(None);
        };
        let (sources, frames) =
            ([window.fit.point], window.first..window.first + self.plan.window_frames());
        let question =
            Question::default().sources(&sources).faults(&window.faults).allowing_echoes(true);
        let diagnosis =
            Checker::new(self.settings)?.examiner.answer(recording, frames, question)?;
        let Diagnosis::PoorFit(cause) = diagnosis else { return Ok(None) };
        let (code, cause) =
            (WarningCode::PoorFit, advice::cause(&cause, &self.settings.channel_numbers));
        let message = format!("in the most coherent window, {}; {cause}", advice::finding(code));
        Ok(Some(Warning { code, message, channels: Vec::new() }))
    }

    pub(super) fn finish(self, windows: Vec<Window>) -> Bulletin {
        let (faults, rate_hz) = (self.faulty_channels(), self.settings.sampling.rate_hz());
        let event = |event: slepbeam_detect::Event| Event {
            start_s: event.frames.start as f64 / rate_hz,
            end_s: event.frames.end as f64 / rate_hz,
            detections: event.detections,
            best: self.settings.window(event.best, self.plan.window_frames()),
        };
        let events: Vec<Event> = self.events.finish().into_iter().map(event).collect();
        let doubt = |(code, finding, advice): (WarningCode, &str, &str)| {
            let count = events.iter().filter(|e| e.best.estimate.doubts.contains(&code)).count();
            let message = format!("{finding} for {count} of {} events; {advice}", events.len());
            (count > 0).then_some(Warning { code, message, channels: Vec::new() })
        };
        let warnings = DOUBTS.into_iter().filter_map(doubt).chain(faults).collect();
        Bulletin { windows, events, warnings }
    }

    fn faulty_channels(&self) -> Option<Warning> {
        let Self { windows, detections, .. } = *self;
        // An outage takes many channels for the same windows.
        let mut alike = BTreeMap::<_, Vec<usize>>::new();
        for (&(channel, fault), &count) in &self.faults {
            if fault == ChannelFault::Dead || count as f64 >= INVERTED_SHARE * detections as f64 {
                alike
                    .entry((fault, count))
                    .or_default()
                    .push(self.settings.channel_numbers[channel]);
            }
        }
        let sentence = |(&(fault, count), numbers): (&(ChannelFault, usize), &Vec<usize>)| {
            let listed = Vec::from_iter(numbers.iter().map(usize::to_string)).join(", ");
            let (noun, is, was) = if numbers.len() == 1 {
                ("channel", "is", "was")
            } else {
                ("channels", "are", "were")
            };
            let what = match fault {
                ChannelFault::Dead => {
                    format!("dead in {count} of {windows} windows, and {was} left out of")
                }
                _ => format!(
                    "plainly inverted in {count} of {detections} detections, and {was} corrected in"
                ),
            };
            format!("{noun} {listed} {is} {what} those")
        };
        let sentences = Vec::from_iter(alike.iter().map(sentence));
        let mut channels: Vec<usize> = alike.into_values().flatten().collect();
        channels.sort_unstable();
        channels.dedup();
        let (code, message) = (WarningCode::FaultyChannels, sentences.join("; "));
        (!channels.is_empty()).then_some(Warning { code, message, channels })
    }
}
