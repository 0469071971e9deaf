//! Gathering windows into events and warnings as they come.

use std::collections::BTreeMap;
use std::sync::Arc;

use slepbeam_detect::{Events, Plan};
use slepbeam_diagnose::Cause;
use slepbeam_search::ChannelFault;

use super::results::{Bulletin, Event, Window};
use crate::report::advice;
use crate::report::findings::Findings;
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
pub(super) struct Gatherer {
    settings: Builder,
    plan: Arc<Plan>,
    events: Events<Arc<Plan>>,
    windows: usize,
    detections: usize,
    /// For each channel and fault, the number of windows that had it.
    faults: BTreeMap<(usize, ChannelFault), usize>,
}

impl Gatherer {
    pub(super) fn new(settings: &Builder, plan: &Arc<Plan>) -> Self {
        let (events, faults) = (Events::new(plan.clone()), BTreeMap::new());
        Self {
            settings: settings.clone(),
            plan: plan.clone(),
            events,
            windows: 0,
            detections: 0,
            faults,
        }
    }

    pub(super) fn add(&mut self, found: slepbeam_detect::Window) -> Window {
        self.events.add(&found);
        self.windows += 1;
        self.detections += usize::from(found.is_detected());
        for &fault in
            found.faults.iter().filter(|x| x.1 == ChannelFault::Dead || found.is_detected())
        {
            *self.faults.entry(fault).or_default() += 1;
        }
        self.settings.window(found, self.plan.window_frames())
    }

    pub(super) fn finish(mut self, windows: Vec<Window>, findings: &Findings) -> Bulletin {
        let (settings, rate_hz) = (&self.settings, self.settings.sampling.rate_hz());
        let found = std::mem::replace(&mut self.events, Events::new(self.plan.clone())).finish();
        let misfit = |event: &slepbeam_detect::Event| {
            findings.misfits.get(&event.best.first).filter(|cause| spoils(cause))
        };
        let unfit = found.iter().filter(|event| misfit(event).is_some());
        let faults = self.faulty_channels(findings, unfit.map(|event| event.detections).sum());
        let slow = found.iter().filter_map(misfit).find(|cause| matches!(cause, Cause::Scale(_)));
        let clearest = findings.cause.as_ref().filter(|cause| spoils(cause));
        let cause = clearest.or(slow).or(found.iter().find_map(misfit));
        let event = |event: &slepbeam_detect::Event| {
            let mut best = settings.window(event.best.clone(), self.plan.window_frames());
            let is_clearest = event.best.coherence == findings.coherence;
            let is_poor =
                misfit(event).is_some() || is_clearest && findings.cause.iter().any(spoils);
            best.estimate.doubts.extend(is_poor.then_some(WarningCode::PoorFit));
            let [start_s, end_s] =
                [event.frames.start, event.frames.end].map(|frame| frame as f64 / rate_hz);
            Event { start_s, end_s, detections: event.detections, best }
        };
        let events: Vec<Event> = found.iter().map(event).collect();
        let doubt = |(code, finding, advice): (WarningCode, &str, &str)| {
            let count = events.iter().filter(|e| e.best.estimate.has(code)).count();
            let message = format!("{finding} for {count} of {} events; {advice}", events.len());
            (count > 0).then_some(Warning { code, message, channels: Vec::new() })
        };
        let mut warnings = Vec::from_iter(advice::positions(&settings.array, settings.region));
        warnings.extend(DOUBTS.into_iter().filter_map(doubt));
        warnings.extend(cause.and_then(|cause| {
            let code = WarningCode::PoorFit;
            let advice = match cause {
                Cause::Scale(scale) if *scale > 1.0 => format!("the wave is {scale:.3} times slower than the sector allows, so widen the speeds, or check the unit of the positions"),
                Cause::Near(_) => advice::cause(cause, &settings.channel_numbers),
                // A fault of the array would show in the clearest event too.
                _ if findings.cause.iter().any(spoils) => advice::cause(cause, &settings.channel_numbers),
                _ => "the clearest event fits, so these are echoes, several waves at once, or waves slower than the sector allows".into(),
            };
            doubt((code, advice::finding(code), &advice))
        }));
        warnings.extend(
            findings
                .sample_warnings(settings)
                .into_iter()
                .filter(|x| x.code != WarningCode::FaultyChannels),
        );
        warnings.extend(faults);
        Bulletin { windows, events, warnings }
    }

    /// A change of sign can help any wave that is none of the array's, so the `unfit` detections
    /// are no evidence of an inverted channel.
    fn faulty_channels(&self, findings: &Findings, unfit: usize) -> Option<Warning> {
        let Self { windows, detections, .. } = *self;
        // An outage takes many channels for the same windows.
        let mut alike = BTreeMap::<_, Vec<usize>>::new();
        for (&(channel, fault), &count) in &self.faults {
            let is_inverted = count > unfit && count as f64 >= INVERTED_SHARE * detections as f64;
            if fault == ChannelFault::Dead || is_inverted {
                alike
                    .entry((fault, count))
                    .or_default()
                    .push(advice::number(&self.settings.channel_numbers, channel));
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
        let mut sentences = Vec::from_iter(alike.iter().map(sentence));
        let mut channels: Vec<usize> = alike.into_values().flatten().collect();
        let numbers = &self.settings.channel_numbers;
        if let Some(late) = advice::faulty_channels(&BTreeMap::new(), 0, &findings.slips, numbers) {
            sentences.push(late.message);
            channels.extend(late.channels);
        }
        if let Some(cause @ Cause::Unrelated(unrelated)) = &findings.cause {
            sentences
                .push(format!("the clearest wave fits, but {}", advice::cause(cause, numbers)));
            channels.extend(unrelated.iter().map(|&channel| advice::number(numbers, channel)));
        }
        channels.sort_unstable();
        channels.dedup();
        let (code, message) = (WarningCode::FaultyChannels, sentences.join("; "));
        (!channels.is_empty()).then_some(Warning { code, message, channels })
    }
}

/// Whether a cause makes the direction wrong. Channels that hold only noise do not: each channel has
/// one vote, however loud it is.
fn spoils(cause: &Cause) -> bool {
    !matches!(cause, Cause::Unrelated(_))
}
