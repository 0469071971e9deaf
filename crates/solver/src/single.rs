//! A first try at one source in single precision, which takes about half the time.
//!
//! Rounding perturbs the normal matrix by a few parts in 10⁷ of its norm. Under a ridge well above
//! that, the error in the weights stays far below their noise. A block so clean that it calls for a
//! lower ridge is left to double precision, which goes on from the lobes that were found here.

use std::ops::RangeInclusive;

use slepbeam_forward::tones::Spectrum;
use slepbeam_search::Fit;
use slepbeam_signal::Sample;

use crate::faults::{Faults, MAX_MENDS, Masked};
use crate::levels::Problem;
use crate::refined::{Fitter, Lobes, Target};
use crate::source::{Source, Zone};
use crate::{Plan, Prior};

/// Past this many tones, the least ridge is too high to be of use.
const MAX_TONES: usize = 512;

/// The energies of a block whose sums and squares stay well within the range of `f32`.
const ENERGIES: RangeInclusive<f64> = 1e-20..=1e28;

/// The scratch space of the first try.
#[derive(Debug)]
pub(crate) struct Single {
    spectrum: Spectrum<f32>,
    fitter: Fitter<f32>,
    source: Source<f32>,
}

/// How the first try went.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a solve allocates nothing")]
pub(crate) enum Outcome {
    /// The source is fitted, and these are its figures.
    Fitted(Fit),
    /// The block needs double precision. Its lobes are known, unless channels were mended on the way.
    Beyond(Option<Lobes>),
}

impl Single {
    /// `None` if no block of this plan could be solved in single precision.
    pub(crate) fn new(plan: &Plan, looks: usize) -> Option<Self> {
        let (forward, settings) = (plan.forward(), &plan.settings);
        let tones = forward.tones();
        let is_plain = plan.scans.is_empty() && settings.prior == Prior::Flat;
        (is_plain && tones.count() <= MAX_TONES).then(|| Self {
            spectrum: Spectrum::new(tones),
            fitter: Fitter::new(tones, forward.sampling().highest_hz(), looks),
            source: Source::new(tones, settings.sector.midpoint()),
        })
    }

    /// Fits `wanted` to a block, and lists the block's faults.
    pub(crate) fn fit<Y: Sample>(
        &mut self,
        (plan, zone): (&Plan, Zone<'_>),
        block: &[Y],
        faults: &mut Faults,
        wanted: &mut Source,
    ) -> Outcome {
        let Self { spectrum, fitter, source } = self;
        plan.forward.tones().analyze(block, spectrum);
        if !ENERGIES.contains(&spectrum.energies().iter().sum()) {
            return Outcome::Beyond(None);
        }
        let mends = faults.begin(plan, spectrum);
        for round in 0..=MAX_MENDS {
            if !ENERGIES.contains(&spectrum.total()) {
                break;
            }
            let model = Masked(plan.forward.model(), faults);
            let problem = &Problem::new(plan, &model, faults, spectrum);
            let target = Target { planes: spectrum.planes(), others: 0.0 };
            let mut lobes = fitter.lobes(problem, zone, target, source);
            if !finish(problem, zone, &mut lobes, target, fitter, source) {
                return Outcome::Beyond((round == 0).then_some(lobes));
            }
            let fit = source.estimate.fit(problem, zone, 0.0);
            let may_mend = mends && round < MAX_MENDS;
            if !(may_mend && faults.mend_by_fit(plan, (&source.estimate, &fit), fitter, spectrum)) {
                (wanted.estimate, wanted.ridge) = (source.estimate, source.ridge);
                wanted
                    .weights
                    .iter_mut()
                    .zip(source.weights.iter())
                    .for_each(|(x, &y)| *x = y.into());
                return Outcome::Fitted(fit);
            }
        }
        Outcome::Beyond(None)
    }
}

/// As [`Fitter::finish`], but it gives up as soon as the block shows itself too clean.
fn finish(
    problem: &Problem<'_>,
    zone: Zone<'_>,
    lobes: &mut Lobes,
    target: Target<'_, f32>,
    fitter: &mut Fitter<f32>,
    source: &mut Source<f32>,
) -> bool {
    if !problem.is_above_rounding(lobes.rough_levels()) {
        return false;
    }
    let lead = fitter.lead(problem, zone.sector(), lobes, target, source);
    lobes.resume_from(&lead);
    if !problem.is_above_rounding(&lead.estimate.levels) {
        return false;
    }
    fitter.choose(problem, zone.sector(), (lobes, lead), target, source);
    // A ridge that had to be raised shows more rounding than was foreseen.
    let levels = &source.estimate.levels;
    problem.is_above_rounding(levels) && source.ridge == levels.ridge
}
