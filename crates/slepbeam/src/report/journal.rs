//! The findings of a live run, whose earlier estimates move to a log.

use crate::method::Form;
use crate::report::estimate::Estimate;
use crate::report::findings::{Findings, Unit};
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::settings::Builder;

/// The estimates that are written to the log at once. They take about 250 kB.
const LOGGED_AT_ONCE: usize = 1024;

#[derive(Debug, Default)]
pub(crate) struct Journal {
    pub(crate) findings: Findings,
    log: EstimateLog,
}

impl Journal {
    /// Keeps memory from growing. The latest estimate stays, since a pause takes its place from it.
    pub(crate) fn spill(&mut self) {
        let findings = &mut self.findings;
        while findings.estimates.len() > LOGGED_AT_ONCE {
            let earlier = Vec::from_iter(findings.estimates.drain(..LOGGED_AT_ONCE));
            findings.logged = std::mem::take(&mut findings.logged).with(&earlier);
            self.log.write(earlier);
        }
    }

    /// The estimates after the first `skipped`.
    pub(crate) fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        // A log that cannot be read back fails the end of the run.
        let mut estimates = self.log.to_vec(skipped).unwrap_or_default();
        estimates.extend(
            self.findings.estimates.iter().skip(skipped.saturating_sub(self.log.len())).cloned(),
        );
        estimates
    }

    /// The report, and apart from it all the estimates.
    pub(crate) fn close(self, settings: &Builder, unit: Unit) -> (Report, EstimateLog) {
        let (mut report, mut log) =
            (self.findings.into_report(settings, unit, Form::Stft), self.log);
        log.hold(std::mem::take(&mut report.estimates));
        (report, log)
    }
}
