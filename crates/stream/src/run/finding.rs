//! From the cross-spectra of a span of frames to what is reported of it and how it is steered.

use std::cell::OnceCell;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_geometry::Point;
use slepbeam_scene::{Scene, Verdict};
use slepbeam_search::{Grid, Interferers};

use crate::beam::design::Beam;
use crate::beam::nulls::Heard;
use crate::beam::steer::{steer, steer_among};
use crate::doa::alignment::realignment;
use crate::doa::faults::{Faults, corrections, diagnose};
use crate::doa::goodness::{Misfit, test_fit};
use crate::doa::measured::{Measured, measure_scene};
use crate::doa::pair::beside_shared_noise;
use crate::doa::residual::Residual;
use crate::doa::scene::{Found, Goal, find_scene};
use crate::doa::sources::{Fitted, Source, fit_all, measure, search_loud, strongest};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::{BEYOND_BLUR, COSTLY_ERROR, RIVAL_POWER, SET_ASIDE, UNBIASED_SHARE};
use crate::doa::weights::blind_weights;
use crate::doa::whiteness::is_white;
use crate::dsp::stats::median;
use crate::plan::planned::Planned;
use crate::plan::settings::Method;
use crate::run::estimate::Estimate;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::starts::Starts;
use crate::stft::window::correlation;

/// The most times that a span is surveyed.
pub(crate) const MAX_ROUNDS: u64 = 3;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Finding {
    /// The frame in the middle of the span.
    pub(crate) middle: u64,
    pub(crate) estimate: Estimate,
    pub(crate) beam: Beam,
    /// In a tracking window, the beam on each interferer that lies in the sector. The source that is followed
    /// may be one of those.
    pub(crate) rivals: Vec<Beam>,
}

impl Finding {
    pub(crate) fn is_whole(&self, plan: &Planned) -> bool {
        self.rivals.iter().chain([&self.beam]).all(|beam| beam.fits(plan))
            && self.estimate.fit.point == self.beam.point
    }
}

/// What one survey of a span leaves for the next.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Attempt {
    /// The number of surveys before this one.
    pub(crate) number: u64,
    /// The wavefront that segments are aligned to.
    pub(crate) alignment: Point,
    /// Aligning to one of two equal peaks favours it, so an earlier doubt stands.
    pub(crate) ambiguous: bool,
    /// Whether an earlier survey showed more than one source, so that the segments must be longer.
    pub(crate) looks_around: bool,
}

impl Attempt {
    pub(crate) fn first(plan: &Planned) -> Self {
        let alignment = plan.settings.sector.midpoint();
        Self { number: 0, alignment, ambiguous: false, looks_around: false }
    }
}

/// Cross-spectra with their faults corrected, and the best fit of one source in the sector.
pub(crate) struct Examined<'a> {
    pub(crate) faults: Faults,
    pub(crate) spectra: CorrectedSpectra<'a>,
    pub(crate) alone: Fitted,
}

impl<'a> Examined<'a> {
    /// Judges the channels against the strongest source of `grid`, unless `trusts_beam` is false.
    pub(crate) fn new(
        plan: &'a Planned,
        cross_spectra: &'a CrossSpectra,
        alignment: Point,
        grid: &'a Grid,
        trusts_beam: bool,
    ) -> Self {
        let spectra =
            CorrectedSpectra::new(plan, cross_spectra, alignment, vec![1.0; plan.sensors()]);
        let (faults, spectra, source) = match plan.settings.mends_channels {
            true => diagnose(spectra, grid, trusts_beam),
            false => (vec![None; plan.sensors()], spectra, None),
        };
        Self::of(faults, spectra, source.filter(|_| std::ptr::eq(grid, &plan.grids.sector)))
    }

    fn of(faults: Faults, spectra: CorrectedSpectra<'a>, source: Option<Source<'a>>) -> Self {
        let source = source.unwrap_or_else(|| strongest(&spectra, &spectra.plan.grids.sector));
        let alone = fit_all(&spectra, &[source]).remove(0);
        Self { faults, alone: beside_shared_noise(&spectra, &alone).unwrap_or(alone), spectra }
    }

    /// Whether the one source leaves more than white noise.
    pub(crate) fn leaves_more(&self, span: &Range<u64>) -> bool {
        let (plan, length) = (self.spectra.plan, self.spectra.matrices.bins.length);
        let shift = Starts::tiling(plan, length, span, span.end).last_hop() / length as f64;
        let is_misfit = self.alone.misfit.is_beyond_noise && !self.alone.fit.no_source;
        let residual = Residual::project_out(&self.spectra, &[self.alone.fit.point]);
        is_misfit || !is_white(&residual, self.alone.fit.snr, correlation(shift))
    }

    /// The strongest other source of the surroundings, if it is clear at a glance, and its power.
    fn loudest_other(&self) -> Option<(Point, f64)> {
        let rest = Residual::project_out(&self.spectra, &[self.alone.fit.point]);
        let around = self.spectra.plan.grids.surroundings.as_ref()?;
        let peak = search_loud(&rest, around, &blind_weights(&rest))?.point;
        Some((peak, measure(&rest, peak, &rest.levels(&peak), around.size()).signal_power))
    }

    /// Whether other explanations than one source on the array as drawn are worth trying.
    fn calls_for_scene(&self, span: &Range<u64>) -> bool {
        let (plan, Fitted { fit, misfit, .. }) = (self.spectra.plan, &self.alone);
        let (settings, is_window) = (&plan.settings, plan.sizes.window.is_some());
        let learns = settings.method == Method::Refined && settings.self_calibrates;
        // Errors could bend a steering vector to a source beyond the edge, and so hide that it is there.
        let has_errors = learns
            && !(fit.no_source || fit.on_edge || plan.is_steered())
            && if is_window { misfit.steady_error > COSTLY_ERROR } else { misfit.is_beyond_noise };
        let has_rival = || match settings.interferers {
            _ if !plan.grids.named.is_empty() => true,
            Interferers::Count(1..) => true,
            // A window's own source moves, and there are many windows.
            _ if plan.looks_around() && is_window => {
                let matters = |(point, power): (Point, f64)| {
                    let may_be_own = settings.sector.contains(&point)
                        && self.spectra.overlap(&point, &fit.point) < BEYOND_BLUR;
                    power
                        > fit.signal_power
                            * if may_be_own { RIVAL_POWER * RIVAL_POWER } else { RIVAL_POWER }
                };
                self.leaves_more(span) && self.loudest_other().is_some_and(matters)
            }
            _ if plan.looks_around() => self.leaves_more(span),
            // A loud interferer's sidelobes pull the direction, and an adaptive beam then cancels the source.
            _ => {
                settings.method.is_capon()
                    && fit.explained < UNBIASED_SHARE
                    && self.leaves_more(span)
            }
        };
        has_errors && plan.grids.surroundings.is_some() || has_rival()
    }

    /// The scene, and these spectra with the repairs that it bears out.
    pub(crate) fn with_scene(self, goal: Goal) -> (Self, Option<Found>) {
        let found = find_scene(&self.spectra, goal, &[self.alone.fit.point]);
        // Two coherent waves may cancel at a healthy sensor, or turn its sign.
        let power = |m: usize| self.spectra.powers.iter().map(|bin| bin[m]).sum::<f64>();
        let usual = median((0..self.faults.len()).map(power));
        let is_sure = |m: usize| power(m) == 0.0 || power(m) > SET_ASIDE * usual;
        let sure: Faults =
            self.faults.iter().zip(0..).map(|(x, m)| x.filter(|_| is_sure(m))).collect();
        let is_plain = |scene: &Scene| scene.is_sound() && scene.errors.is_none();
        if sure != self.faults
            && found.as_ref().is_some_and(|x| x.scene.sources.len() > 1 || !is_plain(&x.scene))
        {
            let other = Self::of(sure.clone(), self.spectra.corrected(corrections(&sure)), None);
            let theirs = find_scene(&other.spectra, goal, &[other.alone.fit.point]);
            let is_better = |(theirs, own): (&Found, &Found)| match other.spectra.sensors
                == self.spectra.sensors
            {
                true => theirs.scene.is_better_than(&own.scene),
                false => {
                    is_plain(&theirs.scene)
                        && (theirs.scene.sources.len() <= own.scene.sources.len()
                            || !is_plain(&own.scene))
                }
            };
            if theirs.as_ref().zip(found.as_ref()).is_some_and(is_better) {
                return (other, theirs);
            }
        }
        (self, found)
    }

    /// How the model fails to fit. The array is taken as drawn, so that learning cannot hide a fault.
    pub(crate) fn misfit(&self, scene: Option<&Scene>, listed: &[Point]) -> Option<Misfit> {
        let origin = scene.and_then(Scene::source_elsewhere);
        match scene.filter(|scene| scene.is_sound()) {
            Some(_) => origin.map(Misfit::Sidelobe),
            None => match test_fit(&self.spectra, listed) {
                None | Some(Misfit::Loose) if origin.is_some() => origin.map(Misfit::Sidelobe),
                misfit => misfit,
            },
        }
    }
}

/// What the cross-spectra say, or the attempt that would say it better.
pub(crate) fn estimate_span(
    plan: &Planned,
    cross_spectra: &CrossSpectra,
    span: &Range<u64>,
    attempt: &Attempt,
) -> Result<Finding, Box<Attempt>> {
    let finding = estimate_with(plan, cross_spectra, span, attempt, true)?;
    // Beside a beam that misses the source, healthy channels look inverted.
    let is_astray = matches!(finding.estimate.misfit, Some(Misfit::Poor | Misfit::Sidelobe(_)));
    if is_astray && finding.beam.faults.iter().any(Option::is_some) {
        return estimate_with(plan, cross_spectra, span, attempt, false);
    }
    Ok(finding)
}

fn estimate_with(
    plan: &Planned,
    cross_spectra: &CrossSpectra,
    span: &Range<u64>,
    attempt: &Attempt,
    trusts_beam: bool,
) -> Result<Finding, Box<Attempt>> {
    let (grids, is_first_look) = (&plan.grids, plan.plain.is_some() && !attempt.looks_around);
    let around = grids.surroundings.as_ref().filter(|_| plan.looks_around() && !is_first_look);
    let grid = around.unwrap_or(&grids.sector);
    let mut examined = Examined::new(plan, cross_spectra, attempt.alignment, grid, trusts_beam);
    examined.alone.fit.ambiguous |= attempt.ambiguous;
    let (is_due, can_repeat) =
        (attempt.looks_around || examined.calls_for_scene(span), attempt.number + 1 < MAX_ROUNDS);
    let again = |alignment, ambiguous, looks_around| {
        Err(Box::new(Attempt { number: attempt.number + 1, alignment, ambiguous, looks_around }))
    };
    let alone = examined.alone.fit;
    if can_repeat && is_due && is_first_look {
        let louder = examined.loudest_other().filter(|(_, power)| *power > alone.signal_power);
        return again(louder.map_or(alone.point, |other| other.0), alone.ambiguous, true);
    }
    let is_steered = plan.settings.method == Method::Slepian && !is_due;
    if can_repeat
        && !(is_steered || is_due && plan.looks_around())
        && let Some(alignment) =
            realignment(&examined.spectra, std::slice::from_ref(&examined.alone))
    {
        return again(alignment, alone.ambiguous, attempt.looks_around);
    }

    let (examined, found) =
        if is_due { examined.with_scene(Goal::Extraction) } else { (examined, None) };
    let measured = match &found {
        Some(found) => {
            // An adaptive beam finds its own nulls, and needs the interferers only for its direction.
            let listed = found.scene.listed(plan.settings.interferers);
            let is_hidden =
                |i: &usize| plan.settings.method.is_capon() && found.scene.is_interferer(*i);
            let hidden: Vec<usize> = (0..found.scene.sources.len())
                .filter(|i| is_hidden(i) && !listed.contains(i))
                .collect();
            measure_scene(&examined.spectra, found, &listed, &hidden, &examined.alone)
        }
        None => Measured::alone(&examined.spectra, &examined.alone),
    };
    if can_repeat
        && is_due
        && plan.looks_around()
        && let Some(alignment) = realignment(&examined.spectra, &measured.sources)
    {
        return again(
            alignment,
            measured.sources.len() == 1 && alone.ambiguous,
            attempt.looks_around,
        );
    }
    let scene = found.as_ref().map(|found| &found.scene);
    let (points, time_s) = (measured.points(), plan.middle_s(span));
    let is_inside = |&index: &usize| {
        plan.sizes.window.is_some() && grids.sector.sector().contains(&points[index])
    };
    let (spectra, heard) = (&measured.spectra, OnceCell::new());
    let rival = |index| {
        let heard = heard.get_or_init(|| Heard::each(spectra, &Vec::from_iter(&measured.sources)));
        steer_among(spectra, heard, index, scene.is_some_and(Scene::is_bent), &examined.faults)
    };
    let rivals = (1..measured.sources.len()).filter(is_inside).map(rival).collect();
    let (beam, mut fits) = steer(measured, scene, examined.faults.clone());
    let (mut fit, is_window) = (fits.remove(0), plan.sizes.window.is_some());
    // Within a window, a source that moves looks like several.
    fit.crowded &= !is_window;
    if plan.settings.interferers == Interferers::Auto && plan.grids.named.is_empty() {
        fits.retain(|other| !other.no_source);
    }
    // Nulls from the data may uncover a source that the scene has missed.
    let is_uncovered =
        !fit.no_source && !beam.shape.is_empty() && plan.settings.method == Method::Refined;
    let trusted = scene.filter(|scene| !is_uncovered || scene.source_elsewhere().is_none());
    // A fit on the edge of a loose scene is judged by itself, since it may be an echo of the others.
    let judged = if fit.on_edge { &points[..1] } else { &points };
    let misfit = if fit.no_source && is_window { None } else { examined.misfit(trusted, judged) };
    // Beside an exact scene, all bins together may show a source that was too faint for its few.
    let is_heard = !fit.no_source
        && scene.is_some_and(|x| x.verdict == Verdict::Exact && x.sources[0].is_faint);
    let misfit = misfit.filter(|misfit| !(is_heard && matches!(misfit, Misfit::Sidelobe(_))));
    let estimate = Estimate { time_s, fit, interferers: fits, held: false, misfit };
    Ok(Finding { middle: span.start.midpoint(span.end), estimate, beam, rivals })
}
