//! The sources of some covariances.
//!
//! The likelihood of `slepbeam-scene` places a few points best, and tells coherent ones apart. But extended
//! emission, such as the Galaxy, is in none of its explanations. `slepbeam-map` fits that too, so where it finds
//! any, its sources are the ones that are listed.

use std::ops::ControlFlow;

use slepbeam_geometry::Region;
use slepbeam_map::{Covariances, Emission, Imager, Source, Survey};
use slepbeam_scene::{Role, Search, Spectra, Verdict};
use slepbeam_search::policy::{GHOST_POWER, MAX_FOUND_SOURCES, SIGNIFICANT_ERRORS, most_sources};
use slepbeam_search::{Fit, Grid, Interferers};
use slepbeam_signal::SortByValue;

use crate::error::{Conflict, Error};
use crate::report::findings::Findings;
use crate::settings::Builder;

/// The most entries in the matrices that a scene is found on, as on a long recording, and the fewest matrices.
const SCENE_ENTRIES: (usize, usize) = (1 << 17, 16);

/// This many sources of the settings' region, or all that stand out.
pub(crate) fn locate(
    settings: &Builder,
    imager: &Imager,
    band: &Covariances,
    count: Option<usize>,
) -> Result<Findings, Error> {
    let most = most_sources(settings.model.sensors()).min(slepbeam_scene::MAX_SOURCES);
    match count {
        Some(0) => return Err(Conflict::NoSources.into()),
        Some(asked) if asked > most => {
            return Err(slepbeam_stream::Error::Sources { asked, limit: most }.into());
        }
        _ => {}
    }
    let survey = imager.survey(std::slice::from_ref(band), &mut |_| ControlFlow::Continue(()))?;
    let (emission, mut findings) = (&survey.bands[0], Findings::default());
    findings.add([], survey.faults.iter().copied());
    if !emission.is_broad && emission.sources.iter().all(|source| source.extent.is_none()) {
        by_scene(settings, band, &survey, count, &mut findings)?;
    }
    if findings.estimates.is_empty() && findings.outside.is_none() {
        by_image(settings, emission, count, &mut findings)?;
    }
    findings.estimates.iter_mut().zip(1..).for_each(|(estimate, id)| estimate.id = Some(id));
    Ok(findings)
}

fn by_scene(
    settings: &Builder,
    band: &Covariances,
    survey: &Survey,
    count: Option<usize>,
    findings: &mut Findings,
) -> Result<(), Error> {
    let (sensors, model) =
        (settings.model.sensors(), settings.corrected(survey.faults.iter().copied()));
    let spectra = |bins: &[&slepbeam_map::Bin]| {
        let mut spectra = Spectra::new(bins.first().map_or(1.0, |bin| bin.snapshots));
        bins.iter().for_each(|bin| spectra.push(bin.hz, sensors, |m, n| bin.matrix[(m, n)]));
        spectra
    };
    // Of each run of neighbours, the loudest.
    let all = Vec::from_iter(band.bins());
    let runs = all.chunks(
        all.len().div_ceil((SCENE_ENTRIES.0 / sensors.pow(2)).clamp(SCENE_ENTRIES.1, 64)).max(1),
    );
    let some = Vec::from_iter(
        runs.filter_map(|run| run.iter().copied().max_by(|a, b| a.power().total_cmp(&b.power()))),
    );
    let grid = |region: Region| -> Result<Grid, Error> {
        Ok(Grid::new(&model, &region.sector()?, settings.sampling.highest_hz())
            .map_err(slepbeam_map::Error::from)?)
    };
    let own = grid(settings.region)?;
    let around = grid(settings.surroundings).unwrap_or_else(|_| own.clone());
    let search = Search::new(&model, &around).within(&own).at_least(count.unwrap_or(0)).hints(
        survey.bands[0]
            .sources
            .iter()
            .take(most_sources(sensors))
            .map(|source| source.place.point()),
    );
    let Some(scene) =
        spectra(&some).self_calibrate(&search.learns_errors(settings.self_calibrates()))
    else {
        return Ok(());
    };

    let listed = scene.listed(count.map_or(Interferers::Auto, Interferers::Count));
    let is_outside = |&index: &usize| scene.sources[index].role == Role::Outside;
    let fitted =
        Vec::from_iter(listed.iter().copied().chain((0..scene.sources.len()).filter(is_outside)));
    let mut first = Fit::at(own.sector().midpoint());
    first.ambiguous = settings.holds_mirrors();
    let mut fits = spectra(&all).levels(&scene, &fitted);
    fits.truncate(listed.len());
    fits.iter_mut().zip(&listed).for_each(|(fit, &index)| scene.describe(index, fit, &first));
    fits.sort_by_value(|x| -x.signal_power);
    findings.estimates.extend(fits.iter().map(|fit| settings.estimate(0.0, fit, &[])));
    findings.outside = scene.source_elsewhere();
    if scene.verdict == Verdict::Miswired {
        findings.cause = Some(slepbeam_diagnose::Cause::Unknown);
    }
    Ok(())
}

fn by_image(
    settings: &Builder,
    emission: &Emission,
    count: Option<usize>,
    findings: &mut Findings,
) -> Result<(), Error> {
    let (sector, all) =
        (settings.region.sector()?, emission.sources.iter().map(|x| x.power).sum::<f64>());
    let is_inside = |source: &&Source| {
        let point = source.place.point();
        let gaps = sector.difference(&point, &sector.clamp(&point));
        sector.free_axes().all(|axis| {
            gaps[axis].abs()
                <= SIGNIFICANT_ERRORS * source.standard_error[axis]
                    + 1e-9 * sector.spans()[axis].width()
        })
    };
    let inside = emission.sources.iter().filter(is_inside);
    let least = inside
        .clone()
        .next()
        .filter(|_| count.is_none())
        .map_or(0.0, |x| GHOST_POWER * x.peak_power());
    for source in
        inside.take_while(|x| x.peak_power() >= least).take(count.unwrap_or(MAX_FOUND_SOURCES))
    {
        let (mut fit, noise) =
            (Fit::at(source.place.point()), emission.noise_power + emission.diffuse_power);
        (fit.signal_power, fit.explained) = (source.power, all / (all + noise));
        fit.snr = source.peak_power() * settings.model.sensors() as f64 / noise;
        fit.ambiguous = settings.holds_mirrors();
        findings.estimates.push(settings.imaged(0.0, fit, source));
    }
    Ok(())
}
