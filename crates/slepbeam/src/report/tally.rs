//! What the warnings rest on, as counts that add up over the parts of a job.

use std::collections::BTreeMap;

use slepbeam_diagnose::Damage;
use slepbeam_search::ChannelFault;

use crate::report::warning::WarningCode;

/// The doubts of an estimate that raise a warning.
pub(crate) const DOUBTS: [WarningCode; 6] = [
    WarningCode::EdgeOfSector,
    WarningCode::NoSource,
    WarningCode::Ambiguous,
    WarningCode::OutsideSector,
    WarningCode::PoorFit,
    WarningCode::SeveralSources,
];

const FAULTS: [ChannelFault; 3] = [ChannelFault::Dead, ChannelFault::Noisy, ChannelFault::Inverted];

#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub(crate) struct Tally {
    /// The blocks, or 1 for a recording.
    pub(crate) blocks: usize,
    /// The estimates with each of [`DOUBTS`].
    pub(crate) doubts: [usize; 6],
    /// For each channel and fault, the blocks that had it.
    pub(crate) faults: BTreeMap<(usize, ChannelFault), usize>,
    /// The parts of the job whose channels had offsets.
    pub(crate) offsets: usize,
    pub(crate) damage: Damage,
}

fn possible_faults(sensors: usize) -> impl Iterator<Item = (usize, ChannelFault)> {
    (0..sensors).flat_map(|channel| FAULTS.map(|fault| (channel, fault)))
}

impl Tally {
    /// Every count, in an order that depends only on the number of sensors.
    pub(crate) fn counts(&self, sensors: usize) -> Vec<usize> {
        let Damage { values, clipped, dropped, clicks, .. } = &self.damage;
        let clipped = (0..sensors).map(|m| clipped.get(m).unwrap_or(&0));
        let damage =
            [values, dropped, clicks].into_iter().chain(clipped).map(|&count| count as usize);
        let faults = possible_faults(sensors).map(|key| *self.faults.get(&key).unwrap_or(&0));
        let [doubts @ .., several] = self.doubts;
        [self.blocks, self.offsets]
            .into_iter()
            .chain(doubts)
            .chain(damage)
            .chain(faults)
            .chain([several])
            .collect()
    }

    /// The tally with these [`Self::counts`], if they are of so many sensors.
    pub(crate) fn from_counts(counts: &[usize], sensors: usize) -> Option<Self> {
        let (
            &[blocks, offsets, edge, none, ambiguous, outside, poor, values, dropped, clicks],
            rest,
        ) = counts.split_first_chunk::<10>()?;
        let (clipped, rest) = rest.split_at_checked(sensors)?;
        // Surveys of format 2 end before the last count.
        let (faults, last) =
            rest.split_at_checked(FAULTS.len() * sensors).filter(|x| x.1.len() < 2)?;
        let doubts = [edge, none, ambiguous, outside, poor, last.first().copied().unwrap_or(0)];
        let mut damage = Damage::default();
        [damage.values, damage.dropped, damage.clicks] =
            [values, dropped, clicks].map(|count| count as u64);
        if clipped.iter().any(|&count| count > 0) {
            damage.clipped = clipped.iter().map(|&count| count as u64).collect();
        }
        let faults =
            possible_faults(sensors).zip(faults.iter().copied()).filter(|x| x.1 > 0).collect();
        Some(Self { blocks, doubts, faults, offsets, damage })
    }
}
