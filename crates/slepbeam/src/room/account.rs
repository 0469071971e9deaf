//! The findings of the adaptive method's blocks, as those of one recording.

use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::report::warning::WarningCode;

/// With tracking, an estimate for each window. Without, that of the block where the talker is
/// loudest: people move a little and pause a lot, so a mean would describe no moment.
#[derive(Debug, Default)]
pub(super) struct Account {
    pub(super) findings: Findings,
    /// The latest window in which the talker was heard.
    latest: Option<Estimate>,
}

fn is_heard(estimate: &Estimate) -> bool {
    !estimate.doubts.contains(&WarningCode::NoSource)
}

impl Account {
    pub(super) fn has_heard(&self) -> bool {
        self.findings.estimates.iter().any(is_heard)
    }

    pub(super) fn add_block(&mut self, mut block: Findings) {
        let rank =
            |findings: &Findings| findings.estimates.first().map(|x| (is_heard(x), x.level_db));
        if rank(&block) > rank(&self.findings) {
            std::mem::swap(&mut block, &mut self.findings);
        }
        (block.estimates, block.outside, block.cause) = (Vec::new(), None, None);
        self.findings.append(block);
    }

    pub(super) fn add_window(&mut self, mut window: Findings) {
        for estimate in &mut window.estimates {
            if is_heard(estimate) {
                self.latest = Some(estimate.clone());
                continue;
            }
            // While the talker pauses, a rival outside the sector is no sign of a wrong sector.
            estimate.doubts = vec![WarningCode::NoSource];
            if let Some(Estimate { azimuth_deg, elevation_deg, range_m, speed_m_s, .. }) =
                self.latest
            {
                *estimate =
                    Estimate { azimuth_deg, elevation_deg, range_m, speed_m_s, ..estimate.clone() };
                estimate.doubts.push(WarningCode::Held);
            }
        }
        self.findings.append(window);
        if self.latest.is_some() {
            self.findings.outside = None;
        }
    }
}
