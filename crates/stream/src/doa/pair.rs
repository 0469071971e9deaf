//! Two sensors, which leave no dimension to tell a source from noise that both share.
//!
//! Such noise looks like a source at broadside, and wins the search wherever it fills more bins.

use crate::doa::residual::Residual;
use crate::doa::sources::{Fitted, fit_one, search};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::SAME_PLACE;

/// The source that gathers the most energy, if `alone` is another one and has no delay. It is marked as
/// one of several.
pub(crate) fn beside_shared_noise(spectra: &CorrectedSpectra, alone: &Fitted) -> Option<Fitted> {
    let delays_s =
        (spectra.plan.sensors() == 2).then(|| spectra.steering(&alone.fit.point).delays_s)?;
    let turn =
        std::f64::consts::PI * (delays_s[0] - delays_s[1]) * spectra.plan.sampling().highest_hz();
    if alone.fit.no_source || turn.abs() > SAME_PLACE.sqrt().acos() {
        return None;
    }
    let everything = Residual::project_out(spectra, &[]);
    let mut loudest = fit_one(
        &everything,
        &search(&everything, &spectra.plan.grids.sector, &spectra.leakage_weights),
    );
    loudest.fit.crowded = true;
    let gathered = |x: &Fitted| x.levels.iter().map(|level| level.beam).sum::<f64>();
    (gathered(alone) < SAME_PLACE.sqrt() * gathered(&loudest)).then_some(loudest)
}
