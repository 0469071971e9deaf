//! Gathering the results of a job, and the warnings that follow from them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use slepbeam_diagnose::{Cause, Damage, Diagnosis};
use slepbeam_geometry::Point;
use slepbeam_search::ChannelFault;
use slepbeam_signal::Taps;
use slepbeam_stream::{Misfit, Outcome};

use crate::method::{Form, Method};
use crate::report::activity::Activity;
use crate::report::advice;
use crate::report::estimate::Estimate;
use crate::report::inspection::Inspection;
use crate::report::tally::{DOUBTS, Tally};
use crate::report::warning::{Warning, WarningCode};
use crate::report::whole::Report;
use crate::settings::Builder;

/// Channels, from 0, and the frames that each is late by.
pub(crate) type Slips = Vec<(usize, i64)>;

/// What the estimates of a report stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Blocks,
    Windows,
    Sources,
}

/// The results of some frames. Those of consecutive frames add up.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Findings {
    pub(crate) estimates: Vec<Estimate>,
    /// The adaptive method, if it learned any filter.
    pub(crate) method: Option<Method>,
    /// That of each source, in one piece of a recording.
    pub(crate) activity: Vec<Activity>,
    /// Of the earlier estimates that a live run has moved to its log.
    #[serde(skip)]
    pub(crate) logged: Tally,
    /// A detector's windows, unless they were handed on as they came.
    pub(crate) windows: Vec<slepbeam_detect::Window>,
    /// The coherence of the detection that `cause` was sought in.
    pub(crate) coherence: f64,
    /// The first frames of the detections that were found to be no wave of the sector, with the causes.
    pub(crate) misfits: BTreeMap<u64, Cause>,
    /// The blocks, or 1 for a recording.
    pub(crate) blocks: usize,
    /// For each channel and fault, the blocks that had it.
    pub(crate) faults: BTreeMap<(usize, ChannelFault), usize>,
    #[serde(skip)]
    pub(crate) inspection: Option<Inspection>,
    /// The beam, where it is one filter and was asked for. It acts on the recording that the estimator was given.
    #[serde(skip)]
    pub(crate) taps: Option<Taps>,
    /// The first source that was seen outside the sector.
    pub(crate) outside: Option<Point>,
    /// Why the fit is poor, if it is.
    pub(crate) cause: Option<Cause>,
    /// The channels that were moved into step.
    pub(crate) slips: Slips,
    pub(crate) damage: Damage,
    pub(crate) has_offsets: bool,
    /// Whether those were left in, though faults are repaired.
    pub(crate) keeps_offsets: bool,
    /// The share of the estimates that a doubt must exceed to be a warning.
    #[serde(skip)]
    pub(crate) least_share: f64,
}

impl Findings {
    /// Adds one block or recording.
    pub(crate) fn add(
        &mut self,
        estimates: impl IntoIterator<Item = Estimate>,
        faults: impl IntoIterator<Item = (usize, ChannelFault)>,
    ) {
        self.estimates.extend(estimates);
        faults.into_iter().for_each(|fault| *self.faults.entry(fault).or_default() += 1);
        self.blocks += 1;
    }

    /// Those of one long recording.
    pub(crate) fn of(settings: &Builder, outcome: &Outcome) -> Self {
        let mut findings = Self::default();
        findings.conclude(settings, outcome);
        findings
    }

    /// Adds some tracking windows of a long recording.
    pub(crate) fn add_windows(
        &mut self,
        settings: &Builder,
        windows: &[slepbeam_stream::Estimate],
    ) {
        for window in windows {
            self.estimates.push(settings.tracked(window));
            match window.misfit {
                Some(Misfit::Drift) => self.cause = Some(Cause::Drift),
                Some(Misfit::Sidelobe(point)) => self.outside = self.outside.or(Some(point)),
                _ => {}
            }
        }
    }

    /// Adds the outcome of a long recording, after any earlier windows of it.
    pub(crate) fn conclude(&mut self, settings: &Builder, outcome: &Outcome) {
        self.add_windows(settings, &outcome.estimates);
        self.add([], outcome.faults.iter().map(|faulty| (faulty.channel, faulty.fault)));
        if let Some(whole) = self.estimates.first_mut() {
            whole.track = outcome.track.iter().map(|window| settings.tracked(window)).collect();
        }
        // A window with no source is a pause, but if all are, what was heard lies elsewhere.
        let tally = self.tally();
        if tally.estimates > 1 && !tally.has_source() {
            self.outside = self.outside.or(tally.first_interferer);
        }
    }

    /// Gives the sources from the estimate at `first` on their identities and their turns.
    pub(crate) fn identify<'a>(
        &mut self,
        first: usize,
        activity: impl IntoIterator<Item = &'a Activity>,
        rate_hz: f64,
    ) {
        for ((estimate, activity), id) in
            self.estimates.iter_mut().skip(first).zip(activity).zip(1..)
        {
            let seconds = |turn: &std::ops::Range<u64>| {
                [turn.start, turn.end].map(|frame| frame as f64 / rate_hz)
            };
            (estimate.id, estimate.active_s) =
                (Some(id), activity.turns.iter().map(seconds).collect());
            if activity.snr > 0.0 {
                estimate.snr_db = 10.0 * activity.snr.log10();
            }
        }
    }

    /// The place of an extraction's source and those of its interferers, in the first estimate that has the most.
    pub(crate) fn beside(&self) -> Option<(Point, Vec<Point>)> {
        let own = self.estimates.iter().rev().max_by_key(|x| x.interferers.len())?;
        Some((own.point(), own.interferers.iter().map(Estimate::point).collect()))
    }

    pub(crate) fn tally(&self) -> Tally {
        self.logged.clone().with(&self.estimates)
    }

    /// Keeps only the faults and the doubts of over a share of the windows.
    pub(crate) fn keep_lasting(&mut self, share: f64) {
        let (tally, blocks) = (self.tally(), self.blocks as f64);
        let lasts = |code| tally.count(code) as f64 > share * tally.estimates as f64;
        self.faults.retain(|_, count| *count as f64 > share * blocks);
        self.cause.take_if(|_| !lasts(WarningCode::PoorFit));
        self.outside.take_if(|_| !lasts(WarningCode::OutsideSector));
        self.least_share = share;
    }

    /// Takes in a diagnosis, and gives its doubt to the estimate at this index, if there is one.
    pub(crate) fn note(&mut self, diagnosis: Diagnosis, estimate: Option<usize>) {
        let code = match diagnosis {
            Diagnosis::Outside(point) => {
                self.outside.get_or_insert(point);
                WarningCode::OutsideSector
            }
            Diagnosis::PoorFit(cause) => {
                self.cause = Some(cause);
                WarningCode::PoorFit
            }
            _ => return,
        };
        let doubts =
            estimate.and_then(|index| self.estimates.get_mut(index)).map(|x| &mut x.doubts);
        doubts
            .filter(|doubts| !doubts.contains(&code))
            .into_iter()
            .for_each(|doubts| doubts.push(code));
    }

    /// Adds those of later frames.
    pub(crate) fn append(&mut self, later: Self) {
        self.estimates.extend(later.estimates);
        self.windows.extend(later.windows);
        self.misfits.extend(later.misfits);
        self.blocks += later.blocks;
        self.method = self.method.or(later.method);
        later.faults.into_iter().for_each(|(key, n)| *self.faults.entry(key).or_default() += n);
        self.inspection = self.inspection.take().or(later.inspection);
        self.outside = self.outside.or(later.outside);
        self.cause = self.cause.take().or(later.cause);
        self.add_slips(&later.slips);
        self.damage.add(&later.damage);
        self.has_offsets |= later.has_offsets;
    }

    pub(crate) fn add_slips(&mut self, slips: &[(usize, i64)]) {
        for &slip in slips {
            if self.slips.iter().all(|known| known.0 != slip.0) {
                self.slips.push(slip);
            }
        }
    }

    pub(crate) fn into_report(self, settings: &Builder, unit: Unit, form: Form) -> Report {
        let tally = self.tally();
        let mut warnings = Vec::from_iter(advice::positions(&settings.array, settings.region));
        warnings
            .extend(DOUBTS.into_iter().filter_map(|code| self.doubt(settings, code, &tally, unit)));
        warnings.extend(self.sample_warnings(settings));
        let is_chosen = settings.is_auto || unit == Unit::Sources;
        let method =
            if is_chosen { self.method.unwrap_or(Method::Refined) } else { settings.method };
        let Self { estimates, inspection, .. } = self;
        Report {
            method,
            form,
            estimates,
            warnings,
            inspection,
            weights: None,
            pattern: None,
            taps_cost: None,
        }
    }

    /// The warnings of damaged samples and faulty channels.
    pub(crate) fn sample_warnings(&self, settings: &Builder) -> Vec<Warning> {
        let (numbers, are_repaired) = (&settings.channel_numbers[..], settings.mends_channels);
        let mut warnings = Warning::of_damage(&self.damage, numbers, are_repaired);
        warnings
            .extend(self.has_offsets.then(|| advice::offsets(are_repaired && !self.keeps_offsets)));
        warnings.extend(advice::faulty_channels(&self.faults, self.blocks, &self.slips, numbers));
        warnings
    }

    fn doubt(
        &self,
        settings: &Builder,
        code: WarningCode,
        tally: &Tally,
        unit: Unit,
    ) -> Option<Warning> {
        let (count, total) = (tally.count(code), tally.estimates);
        let diagnosed = match code {
            WarningCode::OutsideSector => {
                self.outside.map(|x| advice::elsewhere(&x, settings.region))
            }
            WarningCode::PoorFit => {
                self.cause.as_ref().map(|x| advice::cause(x, &settings.channel_numbers))
            }
            _ => None,
        };
        let is_raised = match (unit, code) {
            // A talker pauses.
            (Unit::Windows, WarningCode::NoSource) => count == total,
            (Unit::Sources, WarningCode::NoSource) => count > 0 || total == 0,
            _ => count as f64 > self.least_share * total as f64 || diagnosed.is_some(),
        };
        let extent = match unit {
            _ if total <= 1 || count == 0 => String::new(),
            Unit::Blocks => format!(" in {count} of {total} blocks"),
            Unit::Windows => format!(" in {count} of {total} windows"),
            Unit::Sources => format!(" for {count} of {total} sources"),
        };
        let remedy = diagnosed.as_deref().unwrap_or(advice::remedy(code));
        let message = format!("{}{extent}; {remedy}", advice::finding(code));
        is_raised.then_some(Warning { code, message, channels: Vec::new() })
    }
}
