//! From the cross-spectra of a span of frames to what is reported of it and how it is steered.

use std::ops::Range;

use slepbeam_geometry::Point;
use slepbeam_search::Interferers;

use crate::beam::adaptive::adaptive_weights;
use crate::beam::bilinear::bilinear_weights;
use crate::beam::design::Beam;
use crate::beam::jammers::fit_with_jammers;
use crate::beam::nulls::design_nulls;
use crate::doa::alignment::realignment;
use crate::doa::enumeration::enumerate_sources;
use crate::doa::faults::{Faults, diagnose};
use crate::doa::goodness::{Misfit, test_fit};
use crate::doa::overcount::{fewer_sources, surplus_peaks};
use crate::doa::residual::Residual;
use crate::doa::self_calibration::{Learned, learn_extraction};
use crate::doa::sources::{Source, fit_all, measure, strongest};
use crate::doa::spectra::CorrectedSpectra;
use crate::dsp::split;
use crate::plan::planned::Planned;
use crate::plan::settings::{FaultHandling, Method};
use crate::run::estimate::Estimate;
use crate::stft::cross_spectra::CrossSpectra;

/// The most times that a span is surveyed.
pub(crate) const MAX_ROUNDS: u64 = 3;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Finding {
    /// The frame in the middle of the span.
    pub(crate) middle: u64,
    pub(crate) estimate: Estimate,
    pub(crate) beam: Beam,
}

impl Finding {
    pub(crate) fn is_whole(&self, plan: &Planned) -> bool {
        self.beam.fits(plan) && self.estimate.fit.point == self.beam.point
    }
}

/// What one survey of a span leaves for the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Attempt {
    /// The number of surveys before this one.
    pub(crate) number: u64,
    /// The wavefront that segments are aligned to.
    pub(crate) alignment: Point,
    /// Aligning to one of two equal peaks favours it, so an earlier doubt stands.
    pub(crate) ambiguous: bool,
}

impl Attempt {
    pub(crate) fn first(plan: &Planned) -> Self {
        Self { number: 0, alignment: plan.settings.sector.midpoint(), ambiguous: false }
    }
}

/// The spectra with their faults corrected, and the strongest source if that came with them.
pub(crate) fn examine<'a>(
    plan: &'a Planned,
    cross_spectra: &'a CrossSpectra,
    (alignment, trusts_beam): (Point, bool),
) -> (Faults, CorrectedSpectra<'a>, Option<Source<'a>>) {
    let spectra = CorrectedSpectra::new(plan, cross_spectra, alignment, vec![1.0; plan.sensors()]);
    let around = plan.grids.surroundings.as_ref().filter(|_| plan.looks_around());
    match plan.settings.faults {
        FaultHandling::On => diagnose(spectra, around.unwrap_or(&plan.grids.sector), trusts_beam),
        FaultHandling::Off => (vec![None; plan.sensors()], spectra, None),
    }
}

/// What a beam to the sector's midpoint holds, with every channel in use.
pub(crate) fn assess_midpoint(
    plan: &Planned,
    cross_spectra: &CrossSpectra,
    span: &Range<u64>,
) -> Estimate {
    let middle = plan.settings.sector.midpoint();
    let spectra = CorrectedSpectra::new(plan, cross_spectra, middle, vec![1.0; plan.sensors()]);
    let everything = Residual::project_out(&spectra, &[]);
    let fit = measure(&everything, middle, &everything.levels(&middle), 1);
    let misfit = test_fit(&spectra, &[strongest(&spectra, &plan.grids.sector).point]);
    Estimate { time_s: plan.middle_s(span), fit, interferers: Vec::new(), held: false, misfit }
}

/// What the cross-spectra say, or the attempt that would say it better.
pub(crate) fn estimate_span(
    plan: &Planned,
    cross_spectra: &CrossSpectra,
    span: &Range<u64>,
    attempt: &Attempt,
) -> Result<Finding, Box<Attempt>> {
    let finding = estimate_with(plan, cross_spectra, span, (attempt, true))?;
    // Beside a beam that misses the source, healthy channels look dead or inverted.
    let is_astray = matches!(finding.estimate.misfit, Some(Misfit::Poor | Misfit::Sidelobe(_)));
    if is_astray && finding.beam.faults.iter().any(Option::is_some) {
        return estimate_with(plan, cross_spectra, span, (attempt, false));
    }
    Ok(finding)
}

fn estimate_with(
    plan: &Planned,
    cross_spectra: &CrossSpectra,
    span: &Range<u64>,
    (attempt, trusts_beam): (&Attempt, bool),
) -> Result<Finding, Box<Attempt>> {
    let (faults, spectra, loudest) = examine(plan, cross_spectra, (attempt.alignment, trusts_beam));
    let (grids, method) = (&plan.grids, plan.settings.method);
    let is_alone = !plan.looks_around() && grids.named.is_empty();
    let is_steered = is_alone && method == Method::Slepian;
    let best_point = loudest.as_ref().map(|source| source.point);
    let (mut count, mut listed) = (plan.settings.interferers, 0);
    let sources = match loudest {
        _ if is_steered => {
            vec![Source::at(&grids.midpoint, grids.midpoint.point(0))]
        }
        Some(source) if is_alone => vec![source],
        loudest => {
            let required: Vec<_> = [&grids.sector].into_iter().chain(&grids.named).collect();
            let around = grids.surroundings.as_ref();
            let find =
                |count, loudest| enumerate_sources(&spectra, &required, around, count, loudest);
            let sources = find(count, loudest.filter(|_| plan.looks_around()));
            let is_counted = matches!(count, Interferers::Count(1..));
            match is_counted
                .then(|| fewer_sources(&spectra, &sources, || find(Interferers::Auto, None)))
            {
                Some(Some(fewer)) => {
                    (count, listed) = (Interferers::Auto, sources.len());
                    fewer
                }
                _ => sources,
            }
        }
    };
    let mut others = fit_all(&spectra, &sources);
    others[0].fit.ambiguous |= attempt.ambiguous;
    if attempt.number + 1 < MAX_ROUNDS
        && let Some(alignment) = realignment(&spectra, &others)
    {
        let ambiguous = others.len() == 1 && others[0].fit.ambiguous;
        return Err(Box::new(Attempt { number: attempt.number + 1, alignment, ambiguous }));
    }
    let is_adaptive_alone = is_alone && method.is_adaptive();
    let jammed = is_adaptive_alone.then(|| fit_with_jammers(&spectra, &others[0])).flatten();
    // The fit is tested before any error is learned, so that learning cannot hide a miswired array.
    let confirmed = jammed.as_ref().filter(|all| !all[0].fit.no_source);
    let mut tested: Vec<Point> =
        confirmed.unwrap_or(&others).iter().map(|source| source.fit.point).collect();
    if is_steered {
        tested[0] = best_point.unwrap_or_else(|| strongest(&spectra, &grids.sector).point);
    }
    let is_pause = others[0].fit.no_source && plan.sizes.window.is_some();
    let misfit = if is_pause { None } else { test_fit(&spectra, &tested) };
    let learned = learn_extraction(&spectra, &sources, &others, count);
    let Learned { spectra, sources, fitted: mut others } =
        learned.unwrap_or(Learned { spectra, sources, fitted: others });
    let mut wanted = others.remove(0);

    let mut points: Vec<Point> = others.iter().map(|other| other.fit.point).collect();
    if let Some(mut all) = jammed {
        wanted = all.remove(0);
        points = all.iter().map(|jammer| jammer.fit.point).collect();
    }
    if method == Method::Slepian && !is_alone {
        let (residual, middle) =
            (Residual::project_out(&spectra, &points), grids.midpoint.point(0));
        wanted.fit = measure(&residual, middle, &residual.levels(&middle), 1);
    }
    let (point, levels) = (wanted.fit.point, &wanted.levels);
    let mut shape = match method {
        Method::Bilinear if !wanted.fit.no_source => {
            bilinear_weights(&Residual::project_out(&spectra, &points), &point, levels)
        }
        _ if method.is_adaptive() => {
            adaptive_weights(&Residual::project_out(&spectra, &points), &point, levels)
        }
        _ => Vec::new(),
    };
    let phases = spectra.steering(&point).phases_only(plan.sensors());
    for (weights, hz) in shape.iter_mut().zip(&spectra.hz) {
        split::multiply(weights, &phases.at(-hz));
    }
    let nulls = if method.is_adaptive() {
        Vec::new()
    } else {
        design_nulls(&spectra, &sources, &wanted, &others)
    };
    let mut interferers: Vec<_> = others.iter().map(|other| other.fit).collect();
    if let Some(around) = &grids.surroundings {
        interferers.extend(surplus_peaks(
            &spectra,
            &sources,
            around,
            listed.saturating_sub(sources.len()),
        ));
    }
    let (time_s, response) = (plan.middle_s(span), spectra.response(&point).cloned());
    Ok(Finding {
        middle: span.start.midpoint(span.end),
        estimate: Estimate { time_s, fit: wanted.fit, interferers, held: false, misfit },
        beam: Beam { point, response, faults, segment: cross_spectra.bins.length, nulls, shape },
    })
}
