//! Gathering the results of a job, and the report that follows from them.

use slepbeam_diagnose::{Cause, Diagnosis};
use slepbeam_geometry::Point;
use slepbeam_search::ChannelFault;
use slepbeam_stream::{Misfit, Outcome};

use crate::report::advice;
use crate::report::estimate::Estimate;
use crate::report::inspection::Inspection;
use crate::report::tally::{DOUBTS, Tally};
use crate::report::warning::{Warning, WarningCode};
use crate::report::whole::Report;
use crate::settings::Builder;

/// What the estimates of a report stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Blocks,
    Windows,
    Sources,
}

/// The results of some blocks, or of one recording.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) estimates: Vec<Estimate>,
    pub(crate) tally: Tally,
    pub(crate) inspection: Option<Inspection>,
    /// The first source that was seen outside the sector.
    pub(crate) outside: Option<Point>,
    /// Why the fit is poor, if it is.
    pub(crate) cause: Option<Cause>,
    /// The channels that were moved into step, and the frames that each was late by.
    pub(crate) slips: Vec<(usize, i64)>,
    /// Whether clicks, and whether offsets, were taken out.
    pub(crate) removed: (bool, bool),
}

impl Findings {
    /// Adds one block or recording.
    pub(crate) fn add(
        &mut self,
        estimates: impl IntoIterator<Item = Estimate>,
        faults: impl IntoIterator<Item = (usize, ChannelFault)>,
    ) {
        self.estimates.extend(estimates);
        faults.into_iter().for_each(|fault| *self.tally.faults.entry(fault).or_default() += 1);
        self.tally.blocks += 1;
    }

    /// Those of one long recording.
    pub(crate) fn of(settings: &Builder, outcome: &Outcome) -> Self {
        let mut findings = Self::default();
        let estimates = outcome.estimates.iter().map(|estimate| settings.tracked(estimate));
        findings.add(estimates, outcome.faults.iter().map(|faulty| (faulty.channel, faulty.fault)));
        if let Some(whole) = findings.estimates.first_mut() {
            whole.track = outcome.track.iter().map(|window| settings.tracked(window)).collect();
        }
        let drifts =
            outcome.estimates.iter().any(|estimate| estimate.misfit == Some(Misfit::Drift));
        findings.cause = drifts.then_some(Cause::Drift);
        findings.outside = outcome.estimates.iter().find_map(|estimate| match estimate.misfit {
            Some(Misfit::Sidelobe(point)) => Some(point),
            _ => None,
        });
        // A window with no source is a pause, but if all are, what was heard lies elsewhere.
        if outcome.estimates.len() > 1 && outcome.estimates.iter().all(|x| x.fit.no_source) {
            let heard = outcome.estimates.iter().find_map(|x| x.interferers.first());
            findings.outside = findings.outside.or(heard.map(|other| other.point));
        }
        findings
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

    /// Adds later blocks.
    pub(crate) fn append(&mut self, later: Self) {
        self.estimates.extend(later.estimates);
        let faults = &mut self.tally.faults;
        later.tally.faults.into_iter().for_each(|(key, n)| *faults.entry(key).or_default() += n);
        self.tally.blocks += later.tally.blocks;
        self.inspection = self.inspection.take().or(later.inspection);
        self.outside = self.outside.or(later.outside);
        self.cause = self.cause.take().or(later.cause);
        for slip in later.slips {
            if self.slips.iter().all(|known| known.0 != slip.0) {
                self.slips.push(slip);
            }
        }
    }

    pub(crate) fn into_report(mut self, settings: &Builder, unit: Unit) -> Report {
        let count = |code| self.estimates.iter().filter(|e| e.doubts.contains(&code)).count();
        self.tally.doubts = DOUBTS.map(count);
        let warnings = self.warnings(settings, self.estimates.len(), unit);
        let Self { estimates, inspection, tally, .. } = self;
        Report { method: settings.method, estimates, warnings, inspection, tally }
    }

    /// The warnings of `total` estimates.
    pub(crate) fn warnings(&self, settings: &Builder, total: usize, unit: Unit) -> Vec<Warning> {
        let (tally, numbers) = (&self.tally, &settings.channel_numbers[..]);
        let doubts = DOUBTS.into_iter().zip(tally.doubts);
        let mut warnings: Vec<Warning> =
            advice::positions(&settings.array, settings.region).into_iter().collect();
        warnings.extend(
            doubts.filter_map(|(code, count)| self.doubt(settings, code, (count, total), unit)),
        );
        warnings.extend(Warning::of_damage(&tally.damage, numbers, self.removed.0));
        warnings.extend((tally.offsets > 0).then(|| advice::offsets(self.removed.1)));
        warnings.extend(advice::faulty_channels(tally, &self.slips, numbers));
        warnings
    }

    fn doubt(
        &self,
        settings: &Builder,
        code: WarningCode,
        (count, total): (usize, usize),
        unit: Unit,
    ) -> Option<Warning> {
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
            _ => count > 0 || diagnosed.is_some(),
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
