//! The sources of a scene, each measured on every bin.

use std::cell::OnceCell;

use slepbeam_geometry::Point;
use slepbeam_scene::{Role, Scene, Verdict};
use slepbeam_search::Fit;
use slepbeam_search::policy::SIGNIFICANT_ERRORS;

use crate::doa::residual::Residual;
use crate::doa::scene::Found;
use crate::doa::sources::{Fitted, Source, fit_all, measure_all, measured_at, settle, with_levels};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::{SAME_PLACE, UNBIASED_SHARE};

/// Some sources, and the spectra with their steering vectors as they were learned.
pub(crate) struct Measured<'a> {
    pub(crate) spectra: CorrectedSpectra<'a>,
    pub(crate) sources: Vec<Fitted>,
    /// The places of the sources that were fitted beside them, and are not reported.
    pub(crate) hidden: Vec<Point>,
}

impl<'a> Measured<'a> {
    pub(crate) fn alone(spectra: &CorrectedSpectra<'a>, source: &Fitted) -> Self {
        Self { spectra: spectra.clone(), sources: vec![source.clone()], hidden: Vec::new() }
    }

    /// The places of all that were fitted.
    pub(crate) fn points(&self) -> Vec<Point> {
        self.sources
            .iter()
            .map(|source| source.fit.point)
            .chain(self.hidden.iter().copied())
            .collect()
    }
}

/// Measures the `listed` sources of a scene, beside one another and those that are `hidden`. `alone` is
/// the best fit of one source on the array as drawn.
pub(crate) fn measure_scene<'a>(
    spectra: &CorrectedSpectra<'a>,
    found: &Found,
    listed: &[usize],
    hidden: &[usize],
    alone: &Fitted,
) -> Measured<'a> {
    let (scene, grid) = (&found.scene, &spectra.plan.grids.sector);
    let members: Vec<usize> = [listed, hidden].concat();
    let places = places(spectra, found, &members, &alone.fit);
    let each = || members.iter().map(|&index| &scene.sources[index]).zip(&places);
    let learned = each().filter(|(source, _)| !source.is_nominal);
    let learned =
        spectra.with_responses(learned.map(|(x, fit)| (fit.point, x.response.clone())).collect());
    let heard = Vec::from_iter(each().filter(|(x, _)| !x.is_faint).map(|(_, fit)| fit.point));
    let (mut of_heard, beside_all) =
        (measure_all(&learned, &heard, grid.size()).into_iter(), OnceCell::new());
    let measured = |(source, place): (&slepbeam_scene::Source, &Fit)| {
        let own = if source.is_faint { None } else { of_heard.next() };
        let Fitted { fit: level, levels, .. } = own.unwrap_or_else(|| {
            let residual = beside_all.get_or_init(|| Residual::project_out(&learned, &heard));
            measured_at(residual, &place.point, grid.size())
        });
        // The scene has judged a source beside what the windows spill of louder ones.
        let no_source = level.no_source && (source.is_faint || level.snr < 1.0);
        let mut fit = with_levels(*place, &level);
        fit.no_source = no_source;
        for doubt in [&mut fit.on_edge, &mut fit.ambiguous, &mut fit.crowded] {
            *doubt &= !no_source;
        }
        Fitted { fit, levels, misfit: Default::default() }
    };
    let sources: Vec<Fitted> = each().take(listed.len()).map(measured).collect();
    // What was learned on some bins must gather more of a lone source on all of them.
    if (members.len(), listed.len()) == (1, 1)
        && sources[0].fit.explained <= alone.fit.explained
        && is_alone(scene, spectra, alone)
    {
        let mut alone = alone.clone();
        alone.fit.crowded = sources[0].fit.crowded;
        return Measured::alone(spectra, &alone);
    }
    let hidden = places[listed.len()..].iter().map(|fit| fit.point).collect();
    Measured { spectra: learned, sources, hidden }
}

/// Whether the fit of one source has found the scene's first, with no other to pull it.
fn is_alone(scene: &Scene, spectra: &CorrectedSpectra, alone: &Fitted) -> bool {
    let pulls = |index: usize| scene.verdict == Verdict::Exact && !scene.sources[index].is_faint;
    !(1..scene.sources.len()).any(pulls)
        && spectra.overlap(&scene.sources[0].point, &alone.fit.point) > SAME_PLACE
}

/// The place, the standard errors and the doubts of some sources of a scene.
fn places(
    spectra: &CorrectedSpectra,
    Found { scene, share }: &Found,
    members: &[usize],
    alone: &Fit,
) -> Vec<Fit> {
    let described = |&index: &usize| {
        let mut fit = Fit::at(scene.sources[index].point);
        scene.describe(index, &mut fit, alone);
        fit
    };
    let mut places: Vec<Fit> = members.iter().map(described).collect();
    // Errors leave a place vague. Within that, the fit of a source that nothing pulls rests on every bin.
    if let Some(first) = places.first_mut().filter(|_| scene.errors.is_some() && members.len() > 1)
    {
        let gaps = spectra.plan.settings.sector.difference(&alone.point, &first.point);
        let agrees = |(gap, error): (&f64, &f64)| gap.abs() <= SIGNIFICANT_ERRORS * error;
        if alone.explained > UNBIASED_SHARE
            && gaps.iter().zip(first.standard_error.iter()).all(agrees)
        {
            first.point = alone.point;
        }
    }
    let is_exact = scene.verdict == Verdict::Exact;
    let is_drawn = scene.sources.iter().all(|source| source.is_nominal);
    if is_exact && (!is_drawn || *share >= 1.0 && scene.sources.len() > 1) {
        return places;
    }
    // Every bin counts now. Where the model is exact, each of its sources stays in the fit.
    let grids = &spectra.plan.grids;
    let follows = spectra.plan.sizes.window.is_some();
    let is_fitted = |index: &usize| {
        let source = &scene.sources[*index];
        let is_apart = source.role != Role::Part || is_exact && !follows;
        !members.contains(index) && !source.is_faint && is_apart
    };
    let indices: Vec<usize> =
        members.iter().copied().chain((0..scene.sources.len()).filter(is_fitted)).collect();
    let zones: Vec<_> = [&grids.sector].into_iter().chain(&grids.named).collect();
    let is_extraction = scene.sources.first().is_some_and(|first| first.role == Role::Wanted);
    let start = |&index: &usize| {
        let source = &scene.sources[index];
        let grid = match source.role {
            Role::Wanted => zones[index],
            Role::Distinct | Role::Part if !is_extraction => &grids.sector,
            _ => grids.surroundings.as_ref().unwrap_or(&grids.sector),
        };
        Source::at(grid, source.point)
    };
    let is_free = |&index: &usize| {
        !scene.sources[index].is_faint || scene.sources[index].role == Role::Wanted
    };
    let ranks: Vec<usize> = (0..indices.len()).filter(|&rank| is_free(&indices[rank])).collect();
    let mut sources: Vec<Source> = ranks.iter().map(|&rank| start(&indices[rank])).collect();
    if !is_drawn && sources.len() > 1 {
        return places;
    }
    settle(spectra, &mut sources);
    for (rank, refitted) in ranks.into_iter().zip(fit_all(spectra, &sources)) {
        let Some(place) = places.get_mut(rank) else { break };
        // A source's own curvature knows nothing of its neighbours' moves, nor of the array's errors.
        let scale = if is_drawn { share.sqrt() } else { 1.0 };
        let joint = |axis: usize| scale * place.standard_error[axis];
        let counts = sources.len() > 1 && is_exact || scene.errors.is_some();
        place.standard_error =
            refitted.fit.standard_error.map(|axis, x| if counts { x.max(joint(axis)) } else { x });
        (place.point, place.on_edge) = (refitted.fit.point, refitted.fit.on_edge);
    }
    places
}
