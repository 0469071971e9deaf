//! A first try at one source in single precision, which takes about half the time.
//!
//! Rounding perturbs the normal matrix by a few parts in 10⁷ of its norm. Under a ridge well above
//! that, the error in the amplitudes stays far below their noise. A block so clean that it calls
//! for a lower ridge is left to double precision, which goes on from the peaks that were found
//! here. So is a block in which interferers are looked for, and one may be present.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;

use slepbeam_forward::tones::Spectrum;
use slepbeam_kernels::Buffer;
use slepbeam_search::Fit;
use slepbeam_signal::Sample;

use super::setup::Setup;
use crate::faults::Faults;
use crate::problem::Problem;
use crate::refined::{
    CoarsePeaks, DOMINANT_SHARE, Fitter, Scan, Scores, SearchDomain, Source, Target,
};
use crate::settings::Prior;

/// The energies of a block whose sums and squares stay well within the range of `f32`.
const ENERGIES: RangeInclusive<f64> = 1e-20..=1e28;

/// The scratch space of the first try.
#[derive(Debug)]
pub(crate) struct SinglePrecision {
    spectrum: Spectrum<f32>,
    fitter: Fitter<f32>,
    source: Source<f32>,
    /// What the source leaves and the best source in that, if interferers are looked for.
    rest: Option<(Buffer<f32>, Source<f32>)>,
}

impl SinglePrecision {
    /// `None` if no block of this plan could be solved in single precision.
    pub(crate) fn new(setup: &Setup, looks: usize) -> Option<Self> {
        let (forward, settings) = (&setup.forward, &setup.settings);
        let tones = forward.tones();
        let may_be_alone = setup.reserved == 1 && settings.named.is_empty() && setup.others.0 == 0;
        (may_be_alone && settings.prior == Prior::Flat).then(|| Self {
            spectrum: Spectrum::new(tones),
            fitter: setup.fitter(looks),
            source: Source::new(tones, settings.sector.midpoint()),
            rest: (!setup.scans.is_empty())
                .then(|| (tones.spectra(), Source::new(tones, settings.sector.midpoint()))),
        })
    }

    /// Takes the spectrum of a block.
    pub(crate) fn analyze<Y: Sample>(&mut self, setup: &Setup, block: &[Y]) {
        setup.forward.tones().analyze(block, &mut self.spectrum);
    }

    /// Fits `wanted` to that block, lists its faults, and says whether it may hold more. It breaks if the block needs double
    /// precision: with its coarse peaks, unless channels were mended on the way.
    pub(crate) fn fit(
        &mut self,
        setup: &Setup,
        domain: SearchDomain<'_>,
        faults: &mut Faults,
        wanted: &mut Source,
        (fits, screened): (&mut Vec<Fit>, &mut [f32]),
    ) -> ControlFlow<Option<CoarsePeaks>, (Scores, bool)> {
        let Self { spectrum, fitter, source, rest } = self;
        if !ENERGIES.contains(&spectrum.energies().iter().sum()) {
            return Break(None);
        }
        faults.fit_and_mend(
            setup.model(),
            spectrum,
            fitter,
            |problem, spectra, fitter, round| {
                if !ENERGIES.contains(&problem.energy) {
                    return Break(None);
                }
                let target = Target { spectra, others: 0.0 };
                let mut peaks = fitter.coarse_peaks(problem, domain, target, source);
                let looks = domain.looks();
                if !setup.scans.is_empty() && !problem.is_significant(peaks.coarse_levels(), looks)
                {
                    return Break(None);
                }
                if !finish(problem, domain, &mut peaks, target, fitter, source) {
                    return Break((round == 0).then_some(peaks));
                }
                fits.clear();
                fits.push(source.estimate.fit(problem, domain, 0.0));
                if let Some((scan, rest)) = setup.scans.first().zip(rest.as_mut())
                    && (fits[0].on_edge || !is_alone(problem, scan, spectra, fitter, source, rest))
                {
                    return Break(None);
                }
                Continue(Some((source.estimate, fits[0])))
            },
        )?;
        (wanted.estimate, wanted.ridge) = (source.estimate, source.ridge);
        wanted
            .amplitudes
            .iter_mut()
            .zip(source.amplitudes.iter())
            .for_each(|(x, &y)| *x = y.into());
        let score = |problem: &Problem<'_>| {
            let scores = fitter.score_climbed(problem, source, spectrum.spectra());
            (scores, setup.may_hold_more(problem, fitter, screened))
        };
        Continue(faults.with_problem(setup.model(), spectrum, score))
    }
}

/// As [`Fitter::finish`], but it gives up as soon as the block shows itself too clean.
fn finish(
    problem: &Problem<'_>,
    domain: SearchDomain<'_>,
    peaks: &mut CoarsePeaks,
    target: Target<'_, f32>,
    fitter: &mut Fitter<f32>,
    source: &mut Source<f32>,
) -> bool {
    if !problem.is_above_rounding(peaks.coarse_levels()) {
        return false;
    }
    let lead = fitter.refine_best(problem, domain.sector(), peaks, target, source);
    peaks.resume_from(&lead);
    if !problem.is_above_rounding(&lead.estimate.levels) {
        return false;
    }
    fitter.choose(problem, domain.sector(), peaks, lead, target, source);
    // A ridge that had to be raised shows more rounding than was foreseen.
    let levels = &source.estimate.levels;
    problem.is_above_rounding(levels) && source.ridge == levels.ridge
}

/// Whether the source leaves no significant source in the surroundings.
fn is_alone(
    problem: &Problem<'_>,
    surroundings: &Scan,
    spectra: &[f32],
    fitter: &mut Fitter<f32>,
    source: &Source<f32>,
    (residual, trial): &mut (Buffer<f32>, Source<f32>),
) -> bool {
    source.add_to(problem.tones(), spectra, -1.0, &mut fitter.scratch.received, residual);
    let target = Target { spectra: residual, others: source.estimate.levels.extent.coefficients };
    let Some(starts) = fitter.screen(problem, surroundings, target, DOMINANT_SHARE) else {
        return true;
    };
    // A beam shows little of a wave that is slow to cross the array, so there noise passes the screen.
    let sector = Some(surroundings.sector());
    let peaks = fitter.refine_starts(problem, sector, starts, target, trial);
    if problem.is_significant(peaks.coarse_levels(), surroundings.looks()) {
        return false;
    }
    fitter.finish(problem, sector, &peaks, target, trial);
    // The channels are judged by the last source that was measured.
    fitter.score_sensors(problem, source, spectra);
    !problem.is_significant(&trial.estimate.levels, surroundings.looks())
}
