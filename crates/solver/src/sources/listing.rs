//! From the sources that were fitted to those that are reported.

use faer::c64;
use slepbeam_forward::tones::entries;
use slepbeam_kernels::dot;
use slepbeam_search::Fit;
use slepbeam_search::policy::GHOST_POWER;

use super::enumeration::Enumeration;
use super::joint::Joint;
use super::thresholds::{GHOST_COHERENCE, GHOST_TONES};
use crate::refined::{Estimate, Fitter, Misfit, Source};

/// Fills `fits` with the wanted source, if there is one, and then the others from the strongest
/// down. The first is copied to `first`, and left in [`Joint::alone`] without the others.
///
/// A faulty channel shows best against the loudest source, so that one is measured and returned.
pub(crate) fn list(
    enumeration: &Enumeration<'_>,
    joint: &mut Joint,
    fitter: &mut Fitter,
    first: &mut Source,
    fits: &mut Vec<Fit>,
    misfit: &mut Misfit,
) -> Option<(Estimate, Fit)> {
    let (problem, tones) = (enumeration.problem, enumeration.problem.tones());
    let power = |joint: &Joint, i: usize| joint.sources[i].estimate.levels.power;
    let strongest = |joint: &Joint| {
        (0..joint.domains.len()).max_by(|&a, &b| power(joint, a).total_cmp(&power(joint, b)))
    };
    let wanted = joint
        .domains
        .iter()
        .position(|&domain| enumeration.domains.wanted.is_some() && domain == 0);
    let lead = wanted.or(strongest(joint))?;
    joint.sources.swap(0, lead);
    joint.domains.swap(0, lead);
    for i in 0..joint.domains.len() {
        joint.isolate(tones, i, &mut fitter.scratch);
        let (one, index) = (&joint.sources[i], joint.domains[i]);
        let scores = fitter.score_sensors(problem, one, &joint.alone);
        *misfit = Misfit::of(scores).max(*misfit);
        let is_unasked = index == enumeration.reserved && enumeration.others.0 == 0;
        if is_unasked && joint.fitted().iter().any(|other| is_ghost(one, other)) {
            *misfit = Misfit::Shown.max(*misfit);
            continue;
        }
        let others = joint.fitted().iter().enumerate().filter(|&(j, _)| j != i);
        let overlaps = others.map(|(_, other)| one.overlap(tones, other, &mut fitter.scratch.beam));
        let domain = enumeration.domains.get(index);
        let mut fit = one.estimate.fit(problem, domain, overlaps.fold(0.0, f64::max));
        scores.widen(&mut fit, domain);
        fits.push(fit);
    }
    fits[1..].sort_unstable_by(|a, b| b.signal_power.total_cmp(&a.signal_power));

    let loudest = strongest(joint)?;
    joint.isolate(tones, loudest, &mut fitter.scratch);
    fitter.scratch.measure(
        tones,
        &joint.sources[loudest],
        &joint.alone,
        &mut fitter.delay_gradient,
    );
    joint.isolate(tones, 0, &mut fitter.scratch);
    (first.estimate, first.ridge) = (joint.sources[0].estimate, joint.sources[0].ridge);
    first.amplitudes.copy_from_slice(&joint.sources[0].amplitudes);
    let estimate = joint.sources[loudest].estimate;
    Some((estimate, *fits.iter().find(|fit| fit.point == estimate.point)?))
}

/// Whether a source is a ghost of another: a faint copy of its signal, as gain errors create.
fn is_ghost(source: &Source, other: &Source) -> bool {
    let (own, others) = (&source.estimate.levels, &other.estimate.levels);
    // A copy's gain changes over the band, so it is fitted anew to each run of tones.
    let copied = |first: usize| {
        let pairs = entries(&source.amplitudes)
            .zip(entries(&other.amplitudes))
            .skip(first)
            .take(GHOST_TONES);
        let (shared, energy) =
            pairs.fold((c64::ZERO, 1e-300), |(s, e), (a, b)| (s + a.conj() * b, e + b.norm_sqr()));
        (shared.norm() / energy.sqrt()).powi(2)
    };
    let starts = (0..source.amplitudes.len() / 2).step_by(GHOST_TONES);
    // An unrelated signal is matched in one of its coefficients for each run.
    let chance = starts.len() as f64 / own.extent.coefficients;
    let coherence = starts.map(copied).sum::<f64>() / dot(&source.amplitudes, &source.amplitudes);
    own.power < GHOST_POWER * others.power && coherence > GHOST_COHERENCE * chance
}
