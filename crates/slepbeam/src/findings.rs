//! Gathering estimates and faults, and wording the warnings that follow from them.

use std::collections::BTreeMap;

use slepbeam_search::ChannelFault;
use slepbeam_stream::Outcome;

use crate::{Builder, Estimate, Inspection, Report, Warning, WarningCode};

const DOUBTS: [(WarningCode, &str, &str); 3] = [
    (
        WarningCode::EdgeOfSector,
        "the best fit lies on the sector's boundary",
        "the source is probably outside, so widen the sector",
    ),
    (
        WarningCode::NoSource,
        "the fit is no better than noise would give",
        "check the sector, the band, the speed and the order of the channels",
    ),
    (
        WarningCode::Ambiguous,
        "the array cannot tell two places in the sector apart",
        "narrow the sector to one side of a mirror image or a grating lobe, or fix a parameter",
    ),
];

const FAULTS: [ChannelFault; 3] = [ChannelFault::Dead, ChannelFault::Noisy, ChannelFault::Inverted];

/// For each channel and fault, the number of blocks that had it.
pub(crate) type FaultCounts = BTreeMap<(usize, ChannelFault), usize>;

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
    faults: FaultCounts,
    blocks: usize,
    pub(crate) inspection: Option<Inspection>,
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

    pub(crate) fn add_outcome(&mut self, settings: &Builder, outcome: &Outcome) {
        let estimates = outcome.estimates.iter().map(|estimate| settings.tracked(estimate));
        self.add(estimates, outcome.faults.iter().map(|faulty| (faulty.channel, faulty.fault)));
    }

    /// Adds later blocks.
    pub(crate) fn append(&mut self, later: Self) {
        self.estimates.extend(later.estimates);
        later.faults.into_iter().for_each(|(key, n)| *self.faults.entry(key).or_default() += n);
        self.blocks += later.blocks;
        self.inspection = self.inspection.take().or(later.inspection);
    }

    pub(crate) fn into_report(self, settings: &Builder, unit: Unit) -> Report {
        let doubted = doubted(&self.estimates);
        let mut warnings: Vec<Warning> =
            Self::doubts(doubted, self.estimates.len(), unit).collect();
        warnings.extend(self.faulty_channels(&settings.channel_numbers));
        let Self { estimates, inspection, faults, .. } = self;
        Report { method: settings.method, estimates, warnings, inspection, faults }
    }

    fn doubts(counts: [usize; 3], total: usize, unit: Unit) -> impl Iterator<Item = Warning> {
        DOUBTS.into_iter().zip(counts).filter_map(move |((code, finding, advice), count)| {
            let is_raised = match (unit, code) {
                // A talker pauses.
                (Unit::Windows, WarningCode::NoSource) => count == total,
                (Unit::Sources, WarningCode::NoSource) => count > 0 || total == 0,
                _ => count > 0,
            };
            let extent = match unit {
                _ if total <= 1 => String::new(),
                Unit::Blocks => format!(" in {count} of {total} blocks"),
                Unit::Windows => format!(" in {count} of {total} windows"),
                Unit::Sources => format!(" for {count} of {total} sources"),
            };
            let message = format!("{finding}{extent}; {advice}");
            is_raised.then_some(Warning { code, message, channels: Vec::new() })
        })
    }

    fn faulty_channels(&self, numbers: &[usize]) -> Option<Warning> {
        let sentence = |(&(channel, fault), count): (&(usize, ChannelFault), &usize)| {
            let what = match fault {
                ChannelFault::Inverted => "is inverted, and was corrected",
                ChannelFault::Noisy => "is very noisy, and was left out",
                _ => "is dead, and was left out",
            };
            match self.blocks {
                0 | 1 => format!("channel {} {what}", numbers[channel]),
                all => format!("channel {} {what} in {count} of {all} blocks", numbers[channel]),
            }
        };
        let mut channels: Vec<usize> = self.faults.keys().map(|key| numbers[key.0]).collect();
        channels.sort_unstable();
        channels.dedup();
        let message = self.faults.iter().map(sentence).collect::<Vec<_>>().join("; ");
        (!channels.is_empty()).then_some(Warning {
            code: WarningCode::FaultyChannels,
            message,
            channels,
        })
    }
}

/// The number of estimates that have each of the [`DOUBTS`].
fn doubted(estimates: &[Estimate]) -> [usize; 3] {
    DOUBTS.map(|(code, ..)| estimates.iter().filter(|e| e.doubts.contains(&code)).count())
}

impl Builder {
    fn possible_faults(&self) -> impl Iterator<Item = (usize, ChannelFault)> {
        (0..self.channel_numbers.len()).flat_map(|channel| FAULTS.map(|fault| (channel, fault)))
    }

    /// The number of blocks, then of those with each doubt, then of those with each possible fault.
    pub(crate) fn tally(&self, report: &Report) -> Vec<usize> {
        let faults = self.possible_faults().map(|key| *report.faults.get(&key).unwrap_or(&0));
        [report.estimates.len()]
            .into_iter()
            .chain(doubted(&report.estimates))
            .chain(faults)
            .collect()
    }

    /// The warnings that follow from a [`Self::tally`], if it is one.
    pub(crate) fn tallied_warnings(&self, tally: &[usize]) -> Option<Vec<Warning>> {
        let (&[blocks, ref doubted @ ..], counts) = tally.split_first_chunk::<4>()?;
        let faults = self.possible_faults().zip(counts.iter().copied()).filter(|x| x.1 > 0);
        let findings = Findings { faults: faults.collect(), blocks, ..Findings::default() };
        let warnings = Findings::doubts(*doubted, blocks, Unit::Blocks)
            .chain(findings.faulty_channels(&self.channel_numbers));
        (counts.len() == self.possible_faults().count()).then(|| warnings.collect())
    }

    /// Words the estimate of a long recording, or of one window of it.
    pub(crate) fn tracked(&self, estimate: &slepbeam_stream::Estimate) -> Estimate {
        self.estimate(estimate.time_s, &estimate.fit, &estimate.interferers)
    }

    /// The report of one long recording.
    pub(crate) fn report(&self, outcome: &Outcome) -> Report {
        let mut findings = Findings::default();
        findings.add_outcome(self, outcome);
        findings.into_report(self, Unit::Windows)
    }
}
