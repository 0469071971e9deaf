//! The last fit: whether the errors are real and plausible, and what is reported of each source.

use super::iteration::{Effort, Fitted, fit, pinned, resume};
use super::newton::System;
use super::state::{Placed, Setting};
use crate::likelihood::{Evaluation, Levels, Likelihood, shares};
use crate::linear::ratio;
use crate::scene::{Scene, Source};
use crate::search::Search;

/// A source is an echo if its squared coherence with a stronger one is this far over chance.
const ECHO: f64 = 0.25;

/// Errors are kept if their log Bayes factor is over this: odds of 400 to 1.
const LEAST_EVIDENCE: f64 = 6.0;

/// No working array is off by more than this RMS, in nepers (6 dB) or in radians at the band's RMS
/// frequency. Such a fit has met a miswired array, or a model that does not hold.
const PLAUSIBLE: (f64, f64) = (0.7, 1.0);

/// The model is loose if its misfit leaves the data worth under half their snapshots, and under this many.
const LOOSE: f64 = 30.0;

/// A lone hint is the same source as a fitted one if their steering vectors overlap by this much.
const SAME_SOURCE: f64 = 0.9;

const FINE: Effort = Effort { evaluations: 48, tolerance: 0.5 };

/// Runs a fit on to its end.
pub(super) fn polish<'a>(
    setting: &Setting<'_>,
    likelihood: &dyn Likelihood,
    mut fitted: Fitted<'a>,
) -> Option<Fitted<'a>> {
    fitted.state.is_frozen = false;
    fitted = resume(setting, likelihood, fitted, FINE);
    // Scatter can hold a weak source at a wrong place, so the errors that all share are tried alone.
    match fitted.state.without_scatter(setting).filter(|_| !is_loose(likelihood, &fitted)) {
        Some(state) => Some(fit(setting, likelihood, state, FINE)?.or_better(fitted)),
        None => Some(fitted),
    }
}

/// What a polished fit says, with errors only if the data call for them.
pub(super) fn conclude(
    setting: &Setting<'_>,
    likelihood: &dyn Likelihood,
    search: &Search<'_>,
    mut fitted: Fitted<'_>,
) -> Option<Scene> {
    let (zones, is_cut_short, is_loose) = (search.zones.len(), false, false);
    if fitted.state.sources.is_empty() {
        return Some(Scene {
            sources: Vec::new(),
            errors: None,
            zones,
            is_cut_short,
            is_loose,
            levels: fitted.state.levels,
        });
    }
    let linearize = |x: &Fitted<'_>| System::new(setting, likelihood, &x.state, &x.evaluation);
    let mut system = linearize(&fitted);
    let mut posterior = system.solve(&fitted.state, &[])?;
    let (gain, phase) = fitted.state.severity();
    let is_flawed = posterior.evidence > LEAST_EVIDENCE;
    if is_flawed && (gain > PLAUSIBLE.0 || phase > PLAUSIBLE.1) {
        return None;
    }
    if !is_flawed && !system.columns.is_empty() {
        fitted.state.clear_errors();
        fitted = fit(setting, likelihood, fitted.state, FINE)?;
        system = linearize(&fitted);
        posterior = system.solve(&fitted.state, &[])?;
    }

    let (state, shares) = (&fitted.state, shares(&fitted.state.levels));
    let mut order: Vec<usize> = (0..state.sources.len()).collect();
    let zone = |i: usize| state.sources[i].zone.unwrap_or(usize::MAX);
    order.sort_by(|&a, &b| zone(a).cmp(&zone(b)).then(shares[b].total_cmp(&shares[a])));
    let (responses, pinned) = (state.responses(setting), pinned(state, &system));
    let is_loose = self::is_loose(likelihood, &fitted);
    // Where echoes remain, a place that was found on every bin is better than one from a few.
    let hinted = |i: usize| {
        let [hint] = search.hints[..] else { return None };
        let [a, b] = [&hint, &state.sources[i].point].map(|point| setting.sensors.nominal(point));
        (is_loose && i == order[0] && a.overlap(&b, likelihood.hz()) > SAME_SOURCE).then_some(hint)
    };
    let source = |&i: &usize| {
        let Placed { point, sector, zone, is_faint } = &state.sources[i];
        let home = zone.map_or(*sector, |zone| search.zones[zone].sector());
        let own = |t: &usize| system.tangents[*t].source == i;
        let mut standard_error = point.map(|_, _| 0.0);
        for t in (0..system.tangents.len()).filter(own) {
            let axis = system.tangents[t].axis;
            if !home.spans()[axis].is_fixed() {
                standard_error[axis] =
                    posterior.move_variances[t].sqrt() * sector.spans()[axis].width();
            }
        }
        let gaps = home.difference(point, &home.clamp(point));
        let presses = std::ptr::eq(home, *sector) && pinned.iter().any(own);
        Source {
            point: home.clamp(&hinted(i).unwrap_or(*point)),
            standard_error,
            is_faint: *is_faint,
            response: setting.sensors.widened(&responses[i], point),
            on_edge: presses
                || home
                    .free_axes()
                    .any(|axis| gaps[axis].abs() > 1e-9 * home.spans()[axis].width()),
            echo_of: echo_of(likelihood, &fitted, i)
                .and_then(|j| order.iter().position(|&x| x == j)),
        }
    };
    let reordered =
        |at: &Levels| Levels { powers: order.iter().map(|&i| at.powers[i]).collect(), ..*at };
    Some(Scene {
        sources: order.iter().map(source).collect(),
        errors: is_flawed.then(|| state.summary(setting)),
        zones,
        is_cut_short,
        is_loose,
        levels: fitted.evaluation.levels.iter().map(reordered).collect(),
    })
}

/// Whether a fit to spectra leaves much unexplained, as in a room.
pub(super) fn is_loose(likelihood: &dyn Likelihood, fitted: &Fitted<'_>) -> bool {
    fitted.evaluation.weight < (0.5 / likelihood.chance_coherence()).min(LOOSE)
        && fitted.state.levels.len() > 1
}

/// Whether source `i` is coherent with source `j`, judged where it stands clear of the noise.
pub(super) fn is_coherent(
    likelihood: &dyn Likelihood,
    fitted: &Fitted<'_>,
    (i, j): (usize, usize),
) -> bool {
    let (Evaluation { signals, levels, .. }, sensors) =
        (&fitted.evaluation, fitted.state.errors[0].len());
    // Where a source is faint, what leaks into it from another passes for a copy.
    let clear = |at: &Levels| {
        at.powers[i] * (1.0 + (at.white + at.diffuse) / (sensors as f64 * at.powers[i])).powi(-4)
    };
    let terms = signals
        .iter()
        .zip(levels)
        .map(|(s, at)| clear(at) * ratio(s[(i, j)].norm_sqr(), s[(i, i)].re * s[(j, j)].re));
    ratio(terms.sum(), levels.iter().map(clear).sum()) > ECHO + 1.5 * likelihood.chance_coherence()
}

/// The stronger source that one is a copy of.
pub(super) fn echo_of(likelihood: &dyn Likelihood, fitted: &Fitted<'_>, i: usize) -> Option<usize> {
    let levels = &fitted.evaluation.levels;
    let shares = shares(levels);
    // A copy follows its source's spectrum, where a rival is far louder in bins of its own.
    let is_rival = |j: usize| {
        let own =
            levels.iter().filter(|at| at.powers[i] > 4.0 * at.powers[j].max(at.white + at.diffuse));
        8 * own.count() > levels.len()
    };
    (0..shares.len())
        .find(|&j| shares[j] > shares[i] && !is_rival(j) && is_coherent(likelihood, fitted, (i, j)))
}
