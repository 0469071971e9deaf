//! From the sources of a span to the beam of the plan's method.

use num_complex::Complex64;
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_scene::Scene;
use slepbeam_search::policy::{FALSE_ALARM, GHOST_POWER};
use slepbeam_search::{Fit, Interferers};

use crate::beam::bilinear::bilinear_weights;
use crate::beam::capon::adaptive_weights;
use crate::beam::design::{Beam, Null};
use crate::beam::nulls::{Heard, Nullable, design_nulls};
use crate::beam::rejection::reject_modes;
use crate::beam::thresholds::MOST_ERROR;
use crate::doa::dominant::{Mode, dominant_modes};
use crate::doa::faults::Faults;
use crate::doa::measured::Measured;
use crate::doa::residual::Residual;
use crate::doa::sources::{Fitted, fit_one, measure, search, with_levels};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::blind_weights;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::dsp::steering::SteeringVectors;
use crate::plan::settings::Method;

/// The beam on the first source, and the fits to report.
pub(crate) fn steer(
    measured: Measured<'_>,
    scene: Option<&Scene>,
    faults: Faults,
) -> (Beam, Vec<Fit>) {
    let Measured { spectra, mut sources, hidden } = measured;
    let (plan, mut wanted) = (spectra.plan, sources.remove(0));
    let (method, mut fits): (_, Vec<Fit>) =
        (plan.settings.method, sources.iter().map(|x| x.fit).collect());
    let is_original = scene.map_or(Vec::new(), |scene| {
        keep_interferers(scene, plan.settings.interferers, &mut sources)
    });
    let others: Vec<Point> = sources.iter().map(|other| other.fit.point).chain(hidden).collect();

    // In a window, what looks like several paths is a source that moves.
    let is_steady = method == Method::Refined && plan.sizes.window.is_none();
    let paths =
        scene.filter(|x| x.is_sound() && is_steady).map_or(&[][..], |x| &x.sources[0].paths);
    // Only the refined method takes the steering vector of its own source as it was learned.
    let spectra =
        if method == Method::Refined { spectra } else { spectra.with_nominal(&wanted.fit.point) };
    let beside_others = || Residual::project_out(&spectra, &others);
    if method == Method::Slepian {
        let (residual, middle) = (beside_others(), plan.settings.sector.midpoint());
        wanted.levels = residual.levels(&middle);
        wanted.fit = measure(&residual, middle, &wanted.levels, 1);
    }
    let is_bent = scene.is_some_and(Scene::is_bent);
    // A mode holds whatever is coherent with it, so the source's own echo is left to an exact model.
    let is_learned =
        |x: &Scene| x.errors.is_some() && x.sources.iter().all(|x| x.echo_of != Some(0));
    let is_inexact = is_bent || scene.is_some_and(is_learned);
    let mut modes = (method == Method::Refined && is_inexact && !others.is_empty())
        .then(|| dominant_modes(&spectra, &wanted.fit.point, &others))
        .filter(|modes| modes.iter().any(|bin| !bin.is_empty()));
    if let Some(found) = modes.as_ref().filter(|_| is_bent) {
        let originals: Vec<Point> =
            others.iter().zip(&is_original).filter(|x| *x.1).map(|x| *x.0).collect();
        let beside = beside_modes(&spectra, &wanted, found, &originals);
        let is_heard = scene.is_some_and(|scene| !scene.sources[0].is_faint);
        match is_heard && goes_with_modes(&wanted, &beside, &sources) {
            true => modes = None,
            false => wanted = beside,
        }
    }

    let point = wanted.fit.point;
    let mut nulls = if method.is_capon() {
        Vec::new()
    } else {
        let all = Vec::from_iter([&wanted].into_iter().chain(&sources));
        design_nulls(&spectra, &Heard::each(&spectra, &all), 0, !is_bent)
    };
    let mut shape = match method {
        Method::Bilinear if !wanted.fit.no_source => {
            bilinear_weights(&beside_others(), &point, &wanted.levels)
        }
        _ if method.is_capon() => adaptive_weights(&beside_others(), &point, &wanted.levels),
        _ if modes.is_none() && !paths.is_empty() => along_paths(&spectra, &point, paths),
        _ => Vec::new(),
    };
    if let Some(weights) = best_nulls(&spectra, &mut wanted, &mut nulls, modes.as_deref(), is_bent)
    {
        shape = weights;
    }
    undo_delays(&spectra, &point, &mut shape);
    fits.insert(0, wanted.fit);
    if method != Method::Refined && nulls.is_empty() {
        fits.iter_mut().for_each(|fit| fit.array_errors = None);
    }
    let (response, segment) = (spectra.response(&point).cloned(), spectra.matrices.bins.length);
    (Beam { point, response, faults, segment, nulls, shape }, fits)
}

/// The beam on each of the first `wanted` of some sources, with a null on each of the others. `is_bent` says
/// that no model explains their wavefronts.
pub(crate) fn steer_each(
    spectra: &CorrectedSpectra,
    sources: &[Fitted],
    wanted: usize,
    is_bent: bool,
    faults: &Faults,
) -> Vec<Beam> {
    let heard = Heard::each(spectra, &Vec::from_iter(sources));
    (0..wanted).map(|index| steer_among(spectra, &heard, index, is_bent, faults)).collect()
}

/// The same for one of them.
pub(crate) fn steer_among(
    spectra: &CorrectedSpectra,
    sources: &[Heard<'_>],
    index: usize,
    is_bent: bool,
    faults: &Faults,
) -> Beam {
    let mut places = Vec::from_iter(sources.iter().map(|x| x.source.fit.point));
    let (point, mut wanted) = (places.remove(index), sources[index].source.clone());
    let modes = ((is_bent || wanted.fit.array_errors.is_some()) && !places.is_empty())
        .then(|| dominant_modes(spectra, &point, &places))
        .filter(|modes| modes.iter().any(|bin| !bin.is_empty()));
    let mut nulls = design_nulls(spectra, sources, index, !is_bent);
    let mut shape =
        best_nulls(spectra, &mut wanted, &mut nulls, modes.as_deref(), is_bent).unwrap_or_default();
    undo_delays(spectra, &point, &mut shape);
    let (response, segment) = (spectra.response(&point).cloned(), spectra.matrices.bins.length);
    Beam { point, response, faults: faults.clone(), segment, nulls, shape }
}

/// The weights from the data, if they let in less than the model's `nulls`, which are then cleared. The
/// source's SNR becomes that of the better beam.
fn best_nulls(
    spectra: &CorrectedSpectra,
    wanted: &mut Fitted,
    nulls: &mut Vec<Null>,
    modes: Option<&[Vec<Mode>]>,
    is_bent: bool,
) -> Option<Vec<Vec<f64>>> {
    if nulls.is_empty() {
        return None;
    }
    let ((weights, mut residual), mut shape) = (modelled(spectra, wanted, nulls), None);
    if let Some(modes) = modes {
        let (rejection, risk) = reject_modes(spectra, wanted, modes, nulls, &weights);
        // What an exact model leaves of the interferers is in the noise, and but for chance no more
        // of it lies along the beam than along any other way.
        let risk = if is_bent { risk } else { risk.min(-FALSE_ALARM.ln() * residual) };
        residual = residual.max(risk);
        if rejection.residual < risk {
            (shape, *nulls, residual) = (Some(rejection.weights), Vec::new(), rejection.residual);
        }
    }
    let noise: f64 = wanted.levels.iter().map(|level| level.noise).sum();
    wanted.fit.snr *= ratio(noise / spectra.steering(&wanted.fit.point).array_gain, residual)
        .min(if nulls.is_empty() { f64::MAX } else { 1.0 });
    shape
}

/// Takes the delays of a point out of each bin's weights, as a [`Beam`] holds them.
fn undo_delays(spectra: &CorrectedSpectra, point: &Point, shape: &mut [Vec<f64>]) {
    let undone = spectra.steering(point).phases_only(spectra.plan.sensors()).conjugate();
    for (weights, &hz) in shape.iter_mut().zip(&spectra.hz) {
        split::multiply(weights, &undone.at(hz));
    }
}

/// Keeps those of a scene's other listed sources that get a null. One that only makes up a count does
/// not, since that could cancel the wanted one. For each, the result says whether it is no copy of another
/// interferer, whose mode would hold it.
fn keep_interferers(scene: &Scene, count: Interferers, others: &mut Vec<Fitted>) -> Vec<bool> {
    let listed = scene.listed(count).into_iter().skip(1);
    let mut is_nulled = listed.clone().map(|index| scene.is_interferer(index));
    others.retain(|_| is_nulled.next() == Some(true));
    let nulled = listed.filter(|&index| scene.is_interferer(index));
    nulled.map(|index| scene.sources[index].echo_of.is_none_or(|of| of == 0)).collect()
}

/// Whether a source is coherent with the modes: too loud to be their ghost, and mostly gone `beside` them.
fn goes_with_modes(source: &Fitted, beside: &Fitted, others: &[Fitted]) -> bool {
    let loudest = others.iter().map(|other| other.fit.signal_power).fold(0.0, f64::max);
    let power = source.fit.signal_power;
    power > GHOST_POWER * loudest && beside.fit.signal_power < power / 2.0
}

/// The wanted source in what the modes leave. What the model misses of a loud interferer may have hidden
/// it or pulled it, so it is sought again, and the steering vector that gathers clearly more is kept.
fn beside_modes(
    spectra: &CorrectedSpectra,
    known: &Fitted,
    modes: &[Vec<Mode>],
    others: &[Point],
) -> Fitted {
    let (residual, grid) = (Residual::beside(spectra, modes, others), &spectra.plan.grids.sector);
    let (nominal, weights) = (spectra.with_nominal(&known.fit.point), blind_weights(&residual));
    let afresh = Residual::beside(&nominal, modes, others);
    let mut found = fit_one(&afresh, &search(&afresh, grid, &weights));
    (found.fit.crowded, found.fit.array_errors) = (known.fit.crowded, known.fit.array_errors);
    let levels = residual.levels(&known.fit.point);
    let gathered = |x: &[crate::doa::residual::Level]| {
        x.iter().zip(&weights).map(|(x, w)| x.beam * w).sum::<f64>()
    };
    if gathered(&found.levels) * (1.0 - MOST_ERROR) >= gathered(&levels) {
        return found;
    }
    let fit = with_levels(known.fit, &measure(&residual, known.fit.point, &levels, grid.size()));
    Fitted { fit, levels, misfit: known.misfit }
}

/// The matched weights for a sum of waves, with the mean gain and phase of the beam on `point`.
fn along_paths(
    spectra: &CorrectedSpectra,
    point: &Point,
    paths: &[(Point, Complex64)],
) -> Vec<Vec<f64>> {
    let wave = |place| SteeringVectors::new(&Wavefront::of(&spectra.model, place));
    let (waves, own): (Vec<_>, _) =
        (paths.iter().map(|(place, _)| wave(place)).collect(), spectra.steering(point));
    let mut sums = spectra.per_bin(|k| {
        let mut sum = vec![0.0; 2 * spectra.mask.len()];
        waves
            .iter()
            .zip(paths)
            .for_each(|(wave, &(_, gain))| split::add(&mut sum, gain, &wave.at(spectra.hz[k])));
        sum
    });
    let along: Complex64 =
        sums.iter().zip(&spectra.hz).map(|(sum, &hz)| split::inner(&own.at(hz), sum)).sum();
    let unit = along / (own.array_gain * sums.len() as f64);
    for sum in &mut sums {
        let mut weights = vec![0.0; sum.len()];
        split::add(&mut weights, unit.conj() * ratio(1.0, split::energy(sum)), sum);
        *sum = weights;
    }
    sums
}

/// The weights that the model's nulls give in each bin, and the energy that they let in besides the source.
fn modelled(spectra: &CorrectedSpectra, wanted: &Fitted, nulls: &[Null]) -> (Vec<Vec<f64>>, f64) {
    let steering = spectra.steering(&wanted.fit.point);
    let others: Vec<_> = nulls.iter().map(|null| spectra.steering(&null.point)).collect();
    let each = spectra.per_bin(|k| {
        let (mut w, strengths) =
            (steering.at(spectra.hz[k]), Vec::from_iter(nulls.iter().map(|null| null.ratios[k])));
        let vectors = Vec::from_iter(others.iter().map(|x| x.at(spectra.hz[k])));
        let nullable = Nullable::new(vectors.concat(), w.len());
        split::scale(&mut w, ratio(1.0, steering.array_gain));
        nullable.place_nulls(&mut w, &strengths);
        let leaks = split::inners(&nullable.vectors, &w);
        let leak: f64 = leaks.iter().zip(strengths).map(|(gain, x)| x * gain.norm_sqr()).sum();
        let residual = wanted.levels[k].noise * (split::energy(&w) + leak);
        (w, residual)
    });
    let residual = each.iter().map(|bin| bin.1).sum();
    (each.into_iter().map(|bin| bin.0).collect(), residual)
}
