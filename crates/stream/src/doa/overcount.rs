//! A count of interferers that is too high, on an array with errors.
//!
//! The surplus sources then fit the errors. They are copies of a real source, take over some of its
//! signal, and get nulls that cancel it. So where a counted fit has copies, the sources are counted
//! afresh, and that count stands if errors of the array explain the rest.

use slepbeam_search::{Fit, Grid, Interferers};

use crate::doa::enumeration::has_copies;
use crate::doa::residual::Residual;
use crate::doa::self_calibration::learn_extraction;
use crate::doa::sources::{Source, fit_all, measure, points_without, search};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::blind_weights;

/// The sources that `find` finds, if they and the array's errors account for the `counted` ones.
pub(crate) fn fewer_sources<'a>(
    spectra: &CorrectedSpectra<'a>,
    counted: &[Source],
    find: impl FnOnce() -> Vec<Source<'a>>,
) -> Option<Vec<Source<'a>>> {
    let found = has_copies(spectra, counted).then(find).filter(|x| x.len() < counted.len())?;
    let learned = learn_extraction(spectra, &found, &fit_all(spectra, &found), Interferers::Auto)?;
    let has_errors = learned.fitted[0].fit.array_errors.is_some();
    (has_errors && learned.fitted.len() < counted.len()).then_some(found)
}

/// The next `count` peaks of what some sources leave. They fill up a report, and get no nulls.
pub(crate) fn surplus_peaks(
    spectra: &CorrectedSpectra,
    sources: &[Source],
    grid: &Grid,
    count: usize,
) -> Vec<Fit> {
    let mut points = points_without(sources, usize::MAX);
    let next = |_| {
        let residual = Residual::project_out(spectra, &points);
        let point = search(&residual, grid, &blind_weights(&residual)).point;
        points.push(point);
        measure(&residual, point, &residual.levels(&point), grid.size())
    };
    (0..count).map(next).collect()
}
