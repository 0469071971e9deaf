//! What the warnings need to know of the estimates, which need not all be kept.

use slepbeam_geometry::Point;

use crate::report::estimate::Estimate;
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

#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) struct Tally {
    pub(crate) estimates: usize,
    /// The estimates with each of [`DOUBTS`].
    doubts: [usize; DOUBTS.len()],
    /// Whether any beam holds more signal than noise.
    pub(crate) has_clear_beam: bool,
    /// The sources of the first block or window, with their interferers.
    pub(crate) first_sources: Vec<Point>,
    pub(crate) first_interferer: Option<Point>,
}

impl Tally {
    /// Counts in later estimates.
    pub(crate) fn with(mut self, estimates: &[Estimate]) -> Self {
        if self.estimates == 0 {
            let first = estimates.chunk_by(|a, b| a.time_s == b.time_s).next().unwrap_or_default();
            let sources = first.iter().flat_map(|x| [x].into_iter().chain(&x.interferers));
            self.first_sources = sources.map(Estimate::point).collect();
        }
        self.estimates += estimates.len();
        for (count, code) in self.doubts.iter_mut().zip(DOUBTS) {
            *count += estimates.iter().filter(|x| x.has(code)).count();
        }
        self.has_clear_beam |= estimates.iter().any(|x| x.snr_db >= 0.0);
        let interferer =
            || estimates.iter().find_map(|x| x.interferers.first()).map(Estimate::point);
        self.first_interferer = self.first_interferer.or_else(interferer);
        self
    }

    /// The number of estimates with a doubt.
    pub(crate) fn count(&self, code: WarningCode) -> usize {
        DOUBTS.iter().position(|&doubt| doubt == code).map_or(0, |index| self.doubts[index])
    }

    pub(crate) fn has_source(&self) -> bool {
        self.count(WarningCode::NoSource) < self.estimates
    }
}
