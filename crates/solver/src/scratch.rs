//! One thread's working space, and the order of the steps of a solve.

use std::sync::Arc;

use faer::c64;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::Spectrum;
use slepbeam_geometry::Point;
use slepbeam_kernels::dot;
use slepbeam_search::{ChannelFault, Fit};
use slepbeam_signal::{Precision, Real, Sample};
use slepbeam_subspace::Embedding;

use crate::bilinear::{Alternator, Run};
use crate::census::Census;
use crate::faults::{Faults, MAX_MENDS, Masked};
use crate::joint::Joint;
use crate::levels::Problem;
use crate::refined::{Fitter, Lobes, Target};
use crate::scan::Scan;
use crate::single::{Outcome, Single};
use crate::source::{Source, Zone};
use crate::{Error, Plan, Start};

/// Energies past this would overflow once weighted by a radio frequency's square.
const MAX_ENERGY: f64 = 1e200;

/// The memory that one thread's solves work in. [`Plan::scratch`] makes it.
#[derive(Debug)]
pub struct Scratch {
    owner: Arc<Forward>,
    spectrum: Spectrum,
    fitter: Fitter,
    single: Option<Single>,
    joint: Option<Joint>,
    faults: Faults,
    pub(crate) alternator: Option<Alternator>,
    pub(crate) alternated: bool,
    /// The wanted source, with its weights at unit gain.
    pub(crate) source: Source,
    /// The wanted source, if there is one, and then the others from the strongest down.
    pub(crate) fits: Vec<Fit>,
    pub(crate) signal: Vec<c64>,
}

impl Scratch {
    pub(crate) fn new(plan: &Plan) -> Self {
        let (forward, settings) = (&plan.forward, &plan.settings);
        let (tones, midpoint) = (forward.tones(), settings.sector.midpoint());
        let looks = plan.wanted.iter().chain(&plan.scans).map(Scan::looks).max().unwrap_or(0);
        let most = plan.reserved + plan.others.1;
        Self {
            owner: forward.clone(),
            spectrum: Spectrum::new(tones),
            fitter: Fitter::new(tones, forward.sampling().highest_hz(), looks),
            single: Single::new(plan, looks),
            joint: (!plan.scans.is_empty()).then(|| Joint::new(tones, most, midpoint)),
            faults: Faults::new(forward.sensors()),
            alternator: plan.embedding().map(|e| Alternator::new(e, settings.max_iterations)),
            alternated: false,
            source: Source::new(tones, midpoint),
            fits: Vec::with_capacity(most),
            signal: vec![c64::ZERO; forward.snapshots()],
        }
    }

    /// The channels of the last block, from 0, that were left out or corrected.
    pub fn faults(&self) -> &[(usize, ChannelFault)] {
        &self.faults.found
    }

    fn check<T: Sample>(&self, plan: &Plan, block: &[T]) -> Result<(), Error> {
        let forward = plan.forward();
        if !Arc::ptr_eq(&self.owner, &plan.forward) {
            return Err(Error::ForeignScratch);
        }
        if T::IS_COMPLEX != forward.sampling().is_complex() {
            let expected = if T::IS_COMPLEX { "real" } else { "complex" };
            return Err(Error::SampleKind { expected });
        }
        let expected = forward.sensors() * forward.snapshots();
        Ok(slepbeam_forward::Error::check_length("samples", expected, block.len())?)
    }

    /// Checks a block and takes its spectrum.
    pub(crate) fn load<T: Sample>(&mut self, plan: &Plan, block: &[T]) -> Result<(), Error> {
        self.check(plan, block)?;
        self.analyze(plan, block)
    }

    /// Takes the spectrum of a block whose shape is known to fit.
    fn analyze<T: Sample>(&mut self, plan: &Plan, block: &[T]) -> Result<(), Error> {
        let sensors = plan.forward.sensors();
        plan.forward.tones().analyze(block, &mut self.spectrum);
        self.faults.found.clear();
        if self.spectrum.energies().iter().sum::<f64>() < MAX_ENERGY {
            return Ok(());
        }
        let parts = T::parts(block).iter().map(|&part| part.into()).enumerate();
        let worst = parts.rev().max_by(|a: &(_, f64), b| a.1.abs().total_cmp(&b.1.abs()));
        let (index, value) = worst.unwrap_or_default();
        let index = if T::IS_COMPLEX { index / 2 } else { index };
        Err(Error::Sample { snapshot: index / sensors, channel: index % sensors, value })
    }

    pub(crate) fn beam_share(&mut self, plan: &Plan, point: &Point) -> f64 {
        let (forward, planes) = (plan.forward(), self.spectrum.planes());
        let power = self.fitter.scanner.power(forward.tones(), forward.model(), point, planes);
        power / dot(planes, planes).max(f64::MIN_POSITIVE)
    }

    /// Estimates the wanted source of a block, and frees its wavefront if there is an embedding.
    pub(crate) fn solve<T: Sample>(
        &mut self,
        (plan, zone): (&Plan, Zone<'_>),
        block: &[T],
        embedding: Option<&Embedding>,
    ) -> Result<(), Error> {
        self.check(plan, block)?;
        let single = self.single.as_mut().filter(|_| T::Part::PRECISION == Precision::Single);
        let outcome = single.map_or(Outcome::Beyond(None), |single| {
            single.fit((plan, zone), block, &mut self.faults, &mut self.source)
        });
        match outcome {
            Outcome::Fitted(fit) => {
                self.fits.clear();
                self.fits.push(fit);
                if embedding.is_some() {
                    plan.forward.tones().analyze(block, &mut self.spectrum);
                    for &(m, fault) in &self.faults.found {
                        self.spectrum.scale_channel(m, fault.correction());
                    }
                }
            }
            Outcome::Beyond(lobes) => {
                self.analyze(plan, block)?;
                self.estimate(plan, Some(zone), lobes.as_ref());
            }
        }
        self.alternated = false;
        if let Some(embedding) = embedding {
            self.alternate(plan, zone, embedding);
        }
        let scale = self.source.unit_gain();
        self.source.weights.iter_mut().for_each(|x| *x *= scale);
        plan.forward.tones().synthesize(&self.source.weights, &mut self.signal);
        if !plan.forward.sampling().is_complex() {
            self.signal.iter_mut().for_each(|value| value.im = 0.0);
        }
        Ok(())
    }

    /// Fits the block that was loaded, from the wanted source's lobes if those are known.
    pub(crate) fn estimate(
        &mut self,
        plan: &Plan,
        wanted: Option<Zone<'_>>,
        lobes: Option<&Lobes>,
    ) {
        let mends = self.faults.begin(plan, &mut self.spectrum);
        self.fit_sources(plan, wanted, lobes);
        for _ in 0..MAX_MENDS {
            if !(mends && self.mend_by_fit(plan)) {
                break;
            }
            self.fit_sources(plan, wanted, None);
        }
    }

    /// Fits the wavefronts of the delay model, and fills in `source` and `fits`.
    fn fit_sources(&mut self, plan: &Plan, wanted: Option<Zone<'_>>, lobes: Option<&Lobes>) {
        let Self { spectrum, fitter, joint, faults, source, fits, .. } = self;
        let (model, planes) = (Masked(plan.forward.model(), faults), spectrum.planes());
        let problem = &Problem::new(plan, &model, faults, spectrum);
        let zone = |index: usize| match (wanted, index) {
            (Some(zone), 0) => zone,
            _ => Zone::Within(&plan.scans[index - usize::from(wanted.is_some())]),
        };
        fits.clear();
        let Some(joint) = joint else {
            let target = Target { planes, others: 0.0 };
            match lobes {
                Some(lobes) => fitter.finish(problem, zone(0).sector(), lobes, target, source),
                None => fitter.find(problem, zone(0), target, source),
            }
            return fits.push(source.estimate.fit(problem, zone(0), 0.0));
        };

        let (reserved, others, tones) = (plan.reserved, plan.others, problem.tones());
        Census { problem, planes, zone: &zone, reserved, others }.take(joint, fitter);
        let rank = |i: usize| {
            let is_wanted = wanted.is_some() && joint.zones[i] == 0;
            if is_wanted { f64::INFINITY } else { joint.sources[i].estimate.levels.power }
        };
        let Some(lead) = (0..joint.zones.len()).max_by(|&a, &b| rank(a).total_cmp(&rank(b))) else {
            return;
        };
        joint.sources.swap(0, lead);
        joint.zones.swap(0, lead);
        for (i, (one, &index)) in joint.fitted().iter().zip(&joint.zones).enumerate() {
            let is_unasked = index == reserved && plan.others.0 == 0;
            if is_unasked && joint.fitted().iter().any(|other| one.is_copy_of(other)) {
                continue;
            }
            let others = joint.fitted().iter().enumerate().filter(|&(j, _)| j != i);
            let overlaps =
                others.map(|(_, other)| one.overlap(tones, other, &mut fitter.room.beam));
            fits.push(one.estimate.fit(problem, zone(index), overlaps.fold(0.0, f64::max)));
        }
        fits[1..].sort_unstable_by(|a, b| b.signal_power.total_cmp(&a.signal_power));

        // A fault shows best against the loudest source.
        let power = |&i: &usize| joint.sources[i].estimate.levels.power;
        let loudest =
            (0..joint.zones.len()).max_by(|a, b| power(a).total_cmp(&power(b))).unwrap_or(0);
        joint.isolate(tones, loudest, &mut fitter.room);
        fitter.room.measure(tones, &joint.sources[loudest], &joint.alone, &mut fitter.pull);
        joint.isolate(tones, 0, &mut fitter.room);
        (source.estimate, source.ridge) = (joint.sources[0].estimate, joint.sources[0].ridge);
        source.weights.copy_from_slice(&joint.sources[0].weights);
    }

    /// Mends the channels that do not follow the loudest source, and says whether there were any.
    fn mend_by_fit(&mut self, plan: &Plan) -> bool {
        let Self { spectrum, fitter, joint, faults, source, fits, .. } = self;
        let sources = joint.as_ref().map_or(std::slice::from_ref(source), Joint::fitted);
        let estimates = sources.iter().map(|source| &source.estimate);
        let loudest = estimates.max_by(|a, b| a.levels.power.total_cmp(&b.levels.power));
        let fitted = loudest.and_then(|e| Some((e, fits.iter().find(|fit| fit.point == e.point)?)));
        fitted.is_some_and(|fitted| faults.mend_by_fit(plan, fitted, fitter, spectrum))
    }

    /// Frees the wanted source's wavefront, with any interferers taken out.
    fn alternate(&mut self, plan: &Plan, zone: Zone<'_>, embedding: &Embedding) {
        let Self { spectrum, fitter, joint, faults, source, fits, alternator, .. } = self;
        let Some(alternator) = alternator else { return };
        let (model, settings) = (Masked(plan.forward.model(), faults), &plan.settings);
        let problem = &Problem::new(plan, &model, faults, spectrum);
        let (target, energy) = match joint {
            Some(joint) => (
                Target { planes: &joint.alone, others: joint.coefficients_besides(0) },
                dot(&joint.alone, &joint.alone),
            ),
            None => (
                Target { planes: spectrum.planes(), others: 0.0 },
                spectrum.energies().iter().sum(),
            ),
        };
        let (sector, max_iterations) = (&settings.sector, settings.max_iterations);
        let start = match settings.start {
            Start::Best => source.estimate.point,
            Start::Midpoint => sector.midpoint(),
        };
        let run = Run { problem, embedding, sector, faults, target, energy, max_iterations };
        alternator.run(&run, &start, fitter, source);
        // A free wavefront fits noise better, so the plane wave judges whether there is a source.
        let (mut fit, no_source) = (source.estimate.fit(problem, zone, 0.0), fits[0].no_source);
        fit.no_source = no_source;
        (fit.on_edge, fit.ambiguous) = (fit.on_edge && !no_source, fit.ambiguous && !no_source);
        (fits[0], self.alternated) = (fit, true);
    }
}
