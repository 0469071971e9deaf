//! The direction of an adaptive beam beside interferers that nobody mentioned.
//!
//! The Capon methods null an interferer without being told of it, but they need the wanted source's
//! steering vector. A loud interferer's sidelobes pull the peak of a one-source fit by many degrees,
//! and a beam steered there cancels the source. So the interferers are fitted too, for this alone.

use slepbeam_search::Interferers;

use crate::beam::thresholds::{CLEAR, GHOST_POWER, JAMMER_POWER, UNJAMMED};
use crate::doa::enumeration::enumerate_sources;
use crate::doa::residual::Residual;
use crate::doa::sources::{Fitted, fit_all, measure, search_loud};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::blind_weights;

/// The joint fit of the wanted source, which comes first, and its interferers; or `None` if none is
/// loud enough to bias the fit of the source `alone`.
pub(crate) fn fit_with_jammers(spectra: &CorrectedSpectra, alone: &Fitted) -> Option<Vec<Fitted>> {
    let grids = &spectra.plan.grids;
    let around = grids.surroundings.as_ref().filter(|_| alone.fit.explained < UNJAMMED)?;
    let rest = Residual::project_out(spectra, &[alone.fit.point]);
    let peak = search_loud(&rest, around, &blind_weights(&rest))?.point;
    let loudest = measure(&rest, peak, &rest.levels(&peak), around.size());
    if loudest.no_source || loudest.signal_power < JAMMER_POWER * alone.fit.signal_power {
        return None;
    }
    let sources =
        enumerate_sources(spectra, &[&grids.sector], Some(around), Interferers::Auto, None);
    let mut all = (sources.len() > 1).then(|| fit_all(spectra, &sources))?;
    // The usual test discounts all that misaligned segments could leave of the interferers. That is
    // much here, where the segments were not made long enough to subtract them.
    let jamming = all[1..].iter().map(|other| other.fit.signal_power).fold(0.0, f64::max);
    let wanted = &mut all[0].fit;
    wanted.no_source &= wanted.snr < CLEAR || wanted.signal_power < GHOST_POWER * jamming;
    Some(all)
}
