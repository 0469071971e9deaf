//! A short cut for the usual scene: distinct sources that lie a few beams apart.
//!
//! The sources are added on the coarse likelihood, strongest first. Then all directions take
//! Newton steps together, with the amplitudes solved by conjugate gradients between steps. The
//! result stands only if every source is significant, alone on its peak and clear of the others,
//! and nothing significant is left. Any other scene goes to the general [`Enumeration`].

use faer::c64;
use slepbeam_forward::tones::{Tones, entries};
use slepbeam_kernels::dot;
use slepbeam_search::policy::SAME_BEAM;

use super::enumeration::Enumeration;
use super::joint::Joint;
use super::thresholds::{
    CG_TOLERANCES, CONFUSABLE_OVERLAP, DYNAMIC_RANGE, MAX_ROUNDS, NEW_SOURCE_SHARE,
    SEPARATED_OVERLAP, SOLVED_EXACTLY, TRUSTED_GAIN,
};
use crate::conjugate::Conjugate;
use crate::problem::Problem;
use crate::refined::{
    CoarsePeaks, DOMINANT_SHARE, Estimate, Fitter, SearchDomain, Source, Target, delay_hessian,
    tolerance,
};

/// The scratch space of the short cut.
#[derive(Debug)]
pub(crate) struct Separated(Conjugate);

impl Separated {
    pub(crate) fn new(tones: &Tones, most: usize) -> Self {
        Self(Conjugate::new(tones, most))
    }

    /// Fits every source of the block. `None` if the scene is not of the usual kind.
    pub(crate) fn run(
        &mut self,
        search: &Enumeration<'_>,
        joint: &mut Joint,
        fitter: &mut Fitter,
    ) -> Option<()> {
        let (problem, mut is_refined) = (search.problem, true);
        joint.domains.clear();
        joint.residual.copy_from_slice(search.spectra);
        loop {
            let vacant = (0..search.reserved).find(|domain| !joint.domains.contains(domain));
            let outside = joint.domains.iter().filter(|&&domain| domain == search.reserved).count();
            if vacant.is_some() || is_refined {
                // A source whose place is given needs no search, so it goes first.
                let is_given = vacant.is_some_and(|d| search.domains.get(d).sector().is_none());
                let searched = if outside < search.others.1 && !is_given {
                    Some(search.reserved)
                } else {
                    vacant
                };
                let Some(peaks) =
                    searched.and_then(|domain| strongest(search, domain, joint, fitter))
                else {
                    if is_refined {
                        (vacant.is_none() && outside >= search.others.0).then_some(())?;
                        return confirm(search, joint, fitter);
                    }
                    self.refine(search, joint, fitter)?;
                    is_refined = true;
                    continue;
                };
                // Before a refinement, the fitted sources leave errors that could pass for a
                // source.
                let least =
                    NEW_SOURCE_SHARE * problem.share() * dot(&joint.residual, &joint.residual);
                if (is_refined || peaks.first.value > least)
                    && stands_alone(problem, &peaks, joint, fitter)
                {
                    let is_home = |d: &usize| {
                        !joint.domains.contains(d)
                            && search.domains.get(*d).holds(&peaks.first.point)
                    };
                    let domain = (0..search.reserved).find(is_home).or(searched)?;
                    let is_doubtful =
                        domain == search.reserved && is_refined && search.stops_at_misfit;
                    (!(is_doubtful && search.would_fit_errors(joint, fitter))).then_some(())?;
                    self.add(search, domain, joint, fitter)?;
                    is_refined = false;
                    continue;
                }
            }
            (!is_refined).then_some(())?;
            self.refine(search, joint, fitter)?;
            is_refined = true;
        }
    }

    /// Adds the source after the fitted ones to them, with the amplitudes that fit what they left.
    fn add(
        &mut self,
        search: &Enumeration<'_>,
        domain: usize,
        joint: &mut Joint,
        fitter: &mut Fitter,
    ) -> Option<()> {
        let (problem, tones, index) = (search.problem, search.problem.tones(), joint.domains.len());
        let (source, normal, scratch) =
            (&mut joint.sources[index], &mut self.0.normals[index], &mut fitter.scratch);
        // The coarse noise level holds the other sources too.
        let (ridge, extent) = (source.estimate.levels.ridge, source.estimate.levels.extent);
        source.ridge = problem.ridge(extent, ridge.min(1e-3 * extent.eigenvalue));
        tones.factor(&source.steering, source.ridge, 0.0, normal).then_some(())?;
        tones.beamform(source.steering.transfer(), &joint.residual, &mut scratch.beam);
        tones.substitute(&scratch.beam, &mut source.amplitudes, normal);
        source.add_to(tones, &joint.residual, -1.0, &mut scratch.received, &mut joint.alone);
        std::mem::swap(&mut joint.residual, &mut joint.alone);
        joint.domains.push(domain);
        Some(())
    }

    /// Alternates between all the amplitudes and a Newton step for each direction, until the steps
    /// and the noise level have settled.
    fn refine(
        &mut self,
        search: &Enumeration<'_>,
        joint: &mut Joint,
        fitter: &mut Fitter,
    ) -> Option<()> {
        let (problem, tones, count) = (search.problem, search.problem.tones(), joint.domains.len());
        // Where two sources cannot be told apart, as at an aliased band edge, the ratio of their
        // ridges shares the signal out, and conjugate gradients are slow to undo a wrong share. So
        // all the ridges come from one noise level from the start.
        let coefficients = joint.coefficients_besides(usize::MAX);
        let mut noise = problem.noise(dot(&joint.residual, &joint.residual), coefficients);
        for (source, normal) in joint.sources[..count].iter_mut().zip(&mut self.0.normals) {
            let levels = &source.estimate.levels;
            source.ridge = problem.ridge(levels.extent, noise / levels.power);
            tones.factor(&source.steering, source.ridge, 0.0, normal).then_some(())?;
        }
        let mut is_settled = false;
        for _ in 0..MAX_ROUNDS {
            let is_delicate = is_settled && is_confusable(search, joint, fitter);
            let least_gain = if is_delicate { SOLVED_EXACTLY } else { CG_TOLERANCES.0 };
            let negligible = least_gain * problem.likelihood_unit(noise) + problem.rounding();
            let accuracy = (negligible, if is_settled { 0.0 } else { CG_TOLERANCES.1 });
            let (sources, data) =
                (&mut joint.sources[..count], (search.spectra, &mut joint.residual[..]));
            self.0.solve(tones, sources, data, accuracy, &mut fitter.scratch.received)?;
            if is_settled {
                return Some(());
            }
            let (residual, mut gained) = (dot(&joint.residual, &joint.residual), 0.0);
            is_settled = true;
            for index in 0..count {
                let gain = step(search, index, joint, fitter);
                is_settled &=
                    gain <= tolerance(problem, joint.sources[index].estimate.value, residual);
                gained += gain;
            }
            let residual = (residual - gained / problem.share()).max(0.01 * residual);
            for (index, normal) in self.0.normals[..count].iter_mut().enumerate() {
                let (others, source) =
                    (joint.coefficients_besides(index), &mut joint.sources[index]);
                let (estimate, before) = (&mut source.estimate, source.ridge);
                fitter.wavefront.set(problem.model, &estimate.point);
                tones.steer(&fitter.wavefront, &mut source.steering);
                estimate.levels = problem.levels(
                    problem.extent(&fitter.wavefront),
                    estimate.value,
                    before,
                    residual,
                    others,
                );
                (source.ridge, noise) = (estimate.levels.ridge, estimate.levels.noise);
                is_settled &= before < 8.0 * source.ridge;
                if !(0.5..2.0).contains(&(source.ridge / before)) {
                    tones.factor(&source.steering, source.ridge, 0.0, normal).then_some(())?;
                }
            }
            // A source beside a stronger one is first found too far from it.
            for (index, source) in joint.fitted().iter().enumerate() {
                let is_clear = |other| {
                    source.overlap(tones, other, &mut fitter.scratch.beam) < SEPARATED_OVERLAP
                };
                joint.sources[..index].iter().all(is_clear).then_some(())?;
            }
        }
        None
    }
}

/// The coarse peaks of a domain in what the fitted sources leave; `None` if none can be
/// significant.
fn strongest(
    search: &Enumeration<'_>,
    domain: usize,
    joint: &mut Joint,
    fitter: &mut Fitter,
) -> Option<CoarsePeaks> {
    let (problem, domain) = (search.problem, search.domains.get(domain));
    let target =
        Target { spectra: &joint.residual, others: joint.coefficients_besides(usize::MAX) };
    let trial = &mut joint.sources[joint.domains.len()];
    let SearchDomain::Within(scan) = domain else {
        return Some(fitter.coarse_peaks(problem, domain, target, trial));
    };
    // If every source will be found, their order does not matter.
    let enough = if search.others.0 == 0 { 2.0 * NEW_SOURCE_SHARE } else { DOMINANT_SHARE };
    let starts = fitter.screen(problem, scan, target, enough)?;
    let peaks = fitter.refine_starts(problem, domain.sector(), starts, target, trial);
    let (power, level) =
        (peaks.first.value / problem.share(), (dot(target.spectra, target.spectra), target.others));
    let is_audible = power > DYNAMIC_RANGE * problem.energy;
    (is_audible && problem.may_be_significant(power, scan.least_share, level, scan.looks()))
        .then_some(peaks)
}

/// Steers the source after the fitted ones to the first peak, and says whether that is clear of
/// them and of the other peaks, which would else be its images.
fn stands_alone(
    problem: &Problem<'_>,
    peaks: &CoarsePeaks,
    joint: &mut Joint,
    fitter: &mut Fitter,
) -> bool {
    let (fitted, [trial, spare, ..]) = joint.sources.split_at_mut(joint.domains.len()) else {
        return false;
    };
    place(problem, &peaks.first, trial, fitter);
    let is_clear = |other: &Source, fitter: &mut Fitter| {
        trial.overlap(problem.tones(), other, &mut fitter.scratch.beam) < SEPARATED_OVERLAP
    };
    fitted.iter().all(|other| is_clear(other, fitter))
        && peaks.contenders().all(|peak| {
            place(problem, peak, spare, fitter);
            is_clear(spare, fitter)
        })
}

/// Moves one source's estimate by a Newton step, and returns the gain that it foresees.
fn step(search: &Enumeration<'_>, index: usize, joint: &mut Joint, fitter: &mut Fitter) -> f64 {
    let (problem, tones) = (search.problem, search.problem.tones());
    joint.isolate(tones, index, &mut fitter.scratch);
    let (source, beam) = (&mut joint.sources[index], &mut fitter.scratch.beam);
    let (transfer, amplitudes) = (source.steering.transfer(), &source.amplitudes);
    tones.beamform(transfer, &joint.alone, beam);
    let hessian = delay_hessian(tones, beam, amplitudes, source.estimate.levels.extent);
    let (value, sector) =
        (dot(beam, amplitudes), search.domains.get(joint.domains[index]).sector());
    let mut scored = Some(value);
    let top =
        fitter.maximize(problem, sector, &source.estimate.point, &mut |scratch, _, gradient| {
            tones.correlate(
                transfer,
                amplitudes,
                &joint.residual,
                &mut scratch.misfit.matches,
                gradient,
            );
            // A second score is asked for only if the step is too long to trust; refusing it
            // shortens it.
            (scored.take().unwrap_or(f64::MIN), hessian, TRUSTED_GAIN * value.abs())
        });
    source.estimate = Estimate { levels: source.estimate.levels, ..top };
    top.value - value
}

/// Checks that every source is significant, and that each one with a sector of its own is the only
/// peak there once the others are gone.
fn confirm(search: &Enumeration<'_>, joint: &mut Joint, fitter: &mut Fitter) -> Option<()> {
    let (problem, tones, count) = (search.problem, search.problem.tones(), joint.domains.len());
    for index in 0..count {
        let (domain, estimate) =
            (search.domains.get(joint.domains[index]), joint.sources[index].estimate);
        problem.is_significant(&estimate.levels, domain.looks()).then_some(())?;
        if let Some(summit) = estimate.summit.filter(|_| joint.domains[index] < search.reserved) {
            joint.isolate(tones, index, &mut fitter.scratch);
            let target =
                Target { spectra: &joint.alone, others: joint.coefficients_besides(index) };
            let (fitted, [spare, ..]) = joint.sources.split_at_mut(count) else { return None };
            let peaks = fitter.coarse_peaks(problem, domain, target, spare);
            place(problem, &peaks.first, spare, fitter);
            let is_same =
                spare.overlap(tones, &fitted[index], &mut fitter.scratch.beam) > SAME_BEAM;
            (is_same && peaks.contenders().count() == 0 && !summit.on_edge()).then_some(())?;
        }
    }
    Some(())
}

/// Whether the wanted source looks like another at some tone, as on a grating lobe; or at opposite
/// edges of a full band, which sampling makes one frequency.
fn is_confusable(search: &Enumeration<'_>, joint: &Joint, fitter: &mut Fitter) -> bool {
    let (tones, beam) = (search.problem.tones(), &mut fitter.scratch.beam);
    let wanted = joint.domains.iter().position(|&domain| domain == 0);
    let Some(wanted) = wanted.filter(|_| search.domains.wanted.is_some()) else { return false };
    let (a, count) = (&joint.sources[wanted], tones.count());
    joint.fitted().iter().enumerate().filter(|&(i, _)| i != wanted).any(|(_, b)| {
        let transfers = [a, b].map(|source| source.steering.transfer());
        let across = |(f, g): (usize, usize)| -> c64 {
            let sensors = transfers[0].chunks(2 * count).zip(transfers[1].chunks(2 * count));
            sensors.map(|(a, b)| c64::new(a[f], -a[count + f]) * c64::new(b[g], b[count + g])).sum()
        };
        let edges = [(count / 2 - 1, count - 1), (count - 1, count / 2 - 1)].map(across);
        let least =
            CONFUSABLE_OVERLAP * a.estimate.levels.extent.gain * b.estimate.levels.extent.gain;
        tones.beamform(transfers[0], transfers[1], beam);
        entries(beam).chain(edges).any(|shared| shared.norm_sqr() > least)
    })
}

fn place(problem: &Problem<'_>, estimate: &Estimate, source: &mut Source, fitter: &mut Fitter) {
    fitter.wavefront.set(problem.model, &estimate.point);
    problem.tones().steer(&fitter.wavefront, &mut source.steering);
    source.estimate = *estimate;
}

#[cfg(test)]
mod tests {
    use slepbeam_forward::Forward;
    use slepbeam_forward::tones::Spectrum;
    use slepbeam_geometry::Region;
    use slepbeam_sim::{Setting, Trial, snr_db};

    use super::*;
    use crate::refined::{Scan, SearchDomains};
    use crate::settings::Prior;

    #[test]
    fn the_short_cut_agrees_with_the_general_enumeration() {
        let setting = Setting::line(4.5).unwrap();
        let around = setting.region().surroundings(setting.array()).sector().unwrap();
        let forward =
            Forward::covering(setting.model(), &[&around], setting.sampling(), 32, 1e-10).unwrap();
        let (tones, scans) =
            (forward.tones(), [setting.sector(), &around].map(|s| Scan::new(&forward, s).unwrap()));
        let domains =
            SearchDomains { wanted: Some(SearchDomain::Within(&scans[0])), others: &scans[1..] };
        let mut fitter =
            Fitter::new(tones, setting.sampling().highest_hz(), scans[1].looks(), true);
        let (mut joint, mut spectrum) =
            (Joint::new(tones, 5, around.midpoint()), Spectrum::new(tones));
        for index in 0..12 {
            let (mut trial, louder) = (Trial::new(9, index), [-10.0, 20.0][index as usize % 2]);
            let spans = [((26.0, 34.0), 0.0), ((-50.0, 15.0), louder), ((45.0, 60.0), louder)];
            let sources = spans.map(|(span, db)| {
                let point = trial.point_in(&Region::new(span, 299_792_458.0).sector().unwrap());
                slepbeam_sim::Source::at(point).with_level_db(db)
            });
            let block = setting.scene().draw(&mut trial, &sources).unwrap();
            tones.analyze(&block.noisy::<c64>(20.0), &mut spectrum);
            let problem = &Problem::new(&forward, forward.model(), Prior::Flat, 64, &spectrum);
            let search = Enumeration {
                problem,
                spectra: spectrum.spectra(),
                domains,
                reserved: 1,
                others: (0, 4),
                stops_at_misfit: false,
            };
            let wanted = |joint: &Joint| {
                let (source, mut signal) =
                    (joint.domains.iter().position(|&d| d == 0).unwrap(), [c64::ZERO; 32]);
                tones.synthesize(&joint.sources[source].amplitudes, &mut signal);
                assert_eq!(joint.domains.len(), 3, "{index}");
                signal
            };
            assert!(
                Separated::new(tones, 5).run(&search, &mut joint, &mut fitter).is_some(),
                "{index}"
            );
            let quick = wanted(&joint);
            search.run(&mut joint, &mut fitter);
            let general = wanted(&joint);
            let (apart, error) = (snr_db(&general, &quick), snr_db(&block.truth(), &general));
            assert!(apart > error + 15.0, "{index}: {apart} {error}");
        }
    }
}
