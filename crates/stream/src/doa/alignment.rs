//! Whether segments should be aligned to another wavefront and surveyed again.

use slepbeam_geometry::Point;
use slepbeam_search::Fit;

use crate::doa::sources::Fitted;
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::MISALIGNMENT_SHARE;
use crate::dsp::stats::ratio;

/// The strongest source's point, if segments aligned to it would fit noticeably better.
pub(crate) fn realignment(spectra: &CorrectedSpectra, sources: &[Fitted]) -> Option<Point> {
    let fits = || sources.iter().map(|source| &source.fit);
    let strongest = fits().max_by(|a, b| a.signal_power.total_cmp(&b.signal_power))?;
    let total: f64 = fits().map(|fit| fit.signal_power).sum();
    let share = |fit: &Fit| if sources.len() == 1 { 1.0 } else { ratio(fit.signal_power, total) };
    let missed = |alignment: &Point| -> f64 {
        fits().map(|fit| share(fit) * spectra.mismatch(&fit.point, alignment)).sum()
    };
    let (now, then) = (missed(&spectra.alignment), missed(&strongest.point));
    let explained = strongest.explained;
    // Beside other sources the nulls matter most, and they do not need the last decibel.
    let weakest = fits().map(share).fold(1.0, f64::min);
    let matters = sources.len() == 1 || now > (MISALIGNMENT_SHARE * weakest).max(2.0 * then);
    let shows = (now - then) * explained > (MISALIGNMENT_SHARE * (1.0 - explained)).max(1e-9);
    (!strongest.no_source && matters && shows).then_some(strongest.point)
}
