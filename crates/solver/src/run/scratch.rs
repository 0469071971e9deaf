//! One thread's working space, and the order of the steps of a solve.

use std::convert::Infallible;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use faer::c64;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::Spectrum;
use slepbeam_geometry::Point;
use slepbeam_kernels::{Buffer, dot, zeros};
use slepbeam_search::policy::FEW_SENSORS;
use slepbeam_search::{ChannelFault, Fit};
use slepbeam_signal::{Precision, Real, Sample};
use slepbeam_subspace::Embedding;

use super::setup::Setup;
use super::single::SinglePrecision;
use crate::bilinear::{Alternator, Run};
use crate::error::Error;
use crate::faults::Faults;
use crate::refined::{
    CoarsePeaks, Fitter, Misfit, Scan, Scores, SearchDomain, SearchDomains, Source, Target,
    has_shape,
};
use crate::settings::Start;
use crate::sources::{Enumeration, Joint, Separated, list};

/// Energies past this would overflow once weighted by a radio frequency's square.
const MAX_ENERGY: f64 = 1e200;

/// The memory that one thread's solves work in. [`Plan::scratch`](crate::Plan::scratch) makes it.
#[derive(Debug)]
pub struct Scratch {
    owner: Arc<Forward>,
    spectrum: Spectrum,
    fitter: Fitter,
    single: Option<SinglePrecision>,
    joint: Option<(Joint, Separated)>,
    faults: Faults,
    pub(crate) alternator: Option<Alternator>,
    pub(crate) alternated: bool,
    /// How the sensors follow the first source.
    scores: Scores,
    misfit: Misfit,
    stops_at_misfit: bool,
    /// The space that the residual is screened in, and whether it may hold another source.
    screened: Buffer<f32>,
    may_hold_more: bool,
    /// The wanted source, with its amplitudes at unit gain.
    pub(crate) source: Source,
    /// The wanted source, if there is one, and then the others from the strongest down.
    pub(crate) fits: Vec<Fit>,
    pub(crate) signal: Vec<c64>,
}

impl Scratch {
    pub(crate) fn new(setup: &Setup) -> Self {
        let (forward, settings) = (&setup.forward, &setup.settings);
        let (tones, midpoint) = (forward.tones(), settings.sector.midpoint());
        let looks = setup.wanted.iter().chain(&setup.scans).map(Scan::looks).max().unwrap_or(0);
        let most = setup.reserved + setup.others.1;
        Self {
            owner: forward.clone(),
            spectrum: Spectrum::new(tones),
            fitter: setup.fitter(looks),
            single: SinglePrecision::new(setup, looks),
            joint: (!setup.scans.is_empty())
                .then(|| (Joint::new(tones, most, midpoint), Separated::new(tones, most))),
            faults: Faults::new(forward.sensors(), settings.mends_channels, setup.most_gain),
            alternator: setup
                .embedding
                .as_ref()
                .map(|e| Alternator::new(e, settings.max_iterations)),
            alternated: false,
            scores: Scores::default(),
            misfit: Misfit::None,
            stops_at_misfit: false,
            screened: zeros(
                setup.screen.as_ref().map_or(0, |x| 2 * tones.count() * x.sensors.len()),
            ),
            may_hold_more: true,
            source: Source::new(tones, midpoint),
            fits: Vec::with_capacity(most),
            signal: vec![c64::ZERO; forward.snapshots()],
        }
    }

    /// The channels of the last block, from 0, that were left out or corrected.
    pub fn faults(&self) -> &[(usize, ChannelFault)] {
        &self.faults.found
    }

    /// The fits of the last block: the wanted source's, if there is one, and then the others.
    #[doc(hidden)]
    pub fn fits(&self) -> &[Fit] {
        &self.fits
    }

    /// Whether the sensors of the last block followed the delay model.
    #[doc(hidden)]
    pub fn misfit(&self) -> Misfit {
        self.misfit
    }

    /// Whether the last block may hold another source. It may unless the plan screens for one.
    #[doc(hidden)]
    pub fn may_hold_more(&self) -> bool {
        self.may_hold_more
    }

    /// Sets whether the search for sources ends unless they lie well apart and follow the delay model,
    /// for a caller that gives any other block to `slepbeam-scene`.
    #[doc(hidden)]
    pub fn stop_at_misfit(&mut self, stops: bool) {
        self.stops_at_misfit = stops;
    }

    fn check<T: Sample>(&self, setup: &Setup, block: &[T]) -> Result<(), Error> {
        let forward = &*setup.forward;
        if !Arc::ptr_eq(&self.owner, &setup.forward) {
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
    pub(crate) fn load<T: Sample>(&mut self, setup: &Setup, block: &[T]) -> Result<(), Error> {
        self.check(setup, block)?;
        self.analyze(setup, block)
    }

    /// Takes the spectrum of a block whose shape is known to fit.
    fn analyze<T: Sample>(&mut self, setup: &Setup, block: &[T]) -> Result<(), Error> {
        let sensors = setup.forward.sensors();
        setup.forward.tones().analyze(block, &mut self.spectrum);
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

    pub(crate) fn beam_share(&mut self, setup: &Setup, point: &Point) -> f64 {
        let (forward, spectra) = (&*setup.forward, self.spectrum.spectra());
        let power = self.fitter.scanner.power(forward.tones(), forward.model(), point, spectra);
        power / dot(spectra, spectra).max(f64::MIN_POSITIVE)
    }

    /// Estimates the wanted source of a block, and frees its wavefront if there is an embedding.
    pub(crate) fn solve<T: Sample>(
        &mut self,
        setup: &Setup,
        domain: SearchDomain<'_>,
        block: &[T],
        embedding: Option<&Embedding>,
    ) -> Result<(), Error> {
        self.check(setup, block)?;
        let single = self.single.as_mut().filter(|_| T::Part::PRECISION == Precision::Single);
        let outcome = single.map_or(Break(None), |single| {
            single.analyze(setup, block);
            single.fit(
                setup,
                domain,
                &mut self.faults,
                &mut self.source,
                (&mut self.fits, &mut self.screened),
            )
        });
        if let Continue((scores, may_hold_more)) = outcome {
            (self.scores, self.misfit, self.may_hold_more) =
                (scores, Misfit::of(scores), may_hold_more);
        }
        if let Break(peaks) = outcome {
            self.analyze(setup, block)?;
            self.estimate(setup, Some(domain), peaks.as_ref());
        } else if embedding.is_some() {
            setup.forward.tones().analyze(block, &mut self.spectrum);
            for &(m, fault) in &self.faults.found {
                self.spectrum.scale_channel(m, fault.correction());
            }
        }
        self.alternated = false;
        if let Some(embedding) = embedding {
            self.alternate(setup, domain, embedding);
        }
        self.scores.widen(&mut self.fits[0], domain);
        let scale = self.source.unit_gain();
        self.source.amplitudes.iter_mut().for_each(|x| *x *= scale);
        setup.forward.tones().synthesize(&self.source.amplitudes, &mut self.signal);
        if !setup.forward.sampling().is_complex() {
            self.signal.iter_mut().for_each(|value| value.im = 0.0);
        }
        Ok(())
    }

    /// The signal of each fit. There are none if the scratch space is another plan's.
    pub(crate) fn signals(&self, setup: &Setup) -> Vec<Vec<c64>> {
        let joint = self.joint.as_ref().filter(|_| Arc::ptr_eq(&self.owner, &setup.forward));
        let signal = |fit: &Fit| {
            let mut source =
                joint?.0.fitted().iter().find(|x| x.estimate.point == fit.point)?.clone();
            let (scale, mut signal) = (source.unit_gain(), self.signal.clone());
            source.amplitudes.iter_mut().for_each(|x| *x *= scale);
            setup.forward.tones().synthesize(&source.amplitudes, &mut signal);
            if !setup.forward.sampling().is_complex() {
                signal.iter_mut().for_each(|value| value.im = 0.0);
            }
            Some(signal)
        };
        self.fits.iter().map_while(signal).collect()
    }

    /// Fits the block that was loaded, from the wanted source's coarse peaks if those are known.
    pub(crate) fn estimate(
        &mut self,
        setup: &Setup,
        wanted: Option<SearchDomain<'_>>,
        peaks: Option<&CoarsePeaks>,
    ) {
        let Self { spectrum, fitter, joint, faults, source, fits, scores, misfit, .. } = self;
        let stops_at_misfit = self.stops_at_misfit;
        let domains = SearchDomains { wanted, others: &setup.scans };
        let Continue(()) = faults.fit_and_mend::<_, Infallible>(
            setup.model(),
            spectrum,
            fitter,
            |problem, spectra, fitter, round| {
                fits.clear();
                if let Some((joint, separated)) = joint {
                    let enumeration = Enumeration {
                        problem,
                        spectra,
                        domains,
                        reserved: setup.reserved,
                        others: setup.others,
                        stops_at_misfit,
                    };
                    *scores = Scores::default();
                    *misfit = match separated.run(&enumeration, joint, fitter) {
                        Some(()) => Misfit::None,
                        None => enumeration.run(joint, fitter),
                    };
                    let left = problem.live as f64 - joint.domains.len() as f64;
                    if stops_at_misfit
                        && problem.live <= FEW_SENSORS
                        && has_shape(problem, &joint.residual, left)
                    {
                        *misfit = Misfit::Shown.max(*misfit);
                    }
                    return Continue(list(&enumeration, joint, fitter, source, fits, misfit));
                }
                let target = Target { spectra, others: 0.0 };
                match peaks.filter(|_| round == 0) {
                    Some(peaks) => {
                        fitter.finish(problem, domains.get(0).sector(), peaks, target, source)
                    }
                    None => fitter.find(problem, domains.get(0), target, source),
                }
                fits.push(source.estimate.fit(problem, domains.get(0), 0.0));
                Continue(Some((source.estimate, fits[0])))
            },
        );
        if joint.is_none() {
            (*scores, self.may_hold_more) =
                faults.with_problem(setup.model(), spectrum, |problem| {
                    let scores = fitter.score_climbed(problem, source, spectrum.spectra());
                    (scores, setup.may_hold_more(problem, fitter, &mut self.screened))
                });
            *misfit = Misfit::of(*scores);
        }
    }

    /// Frees the wanted source's wavefront, with any interferers taken out.
    fn alternate(&mut self, setup: &Setup, domain: SearchDomain<'_>, embedding: &Embedding) {
        let Self { spectrum, fitter, joint, faults, source, fits, alternator, .. } = self;
        let Some(alternator) = alternator else { return };
        let settings = &setup.settings;
        let (target, energy) = match joint {
            Some((joint, _)) => (
                Target { spectra: &joint.alone, others: joint.coefficients_besides(0) },
                dot(&joint.alone, &joint.alone),
            ),
            None => (
                Target { spectra: spectrum.spectra(), others: 0.0 },
                spectrum.energies().iter().sum(),
            ),
        };
        let (sector, max_iterations) = (&settings.sector, settings.max_iterations);
        let start = match settings.start {
            Start::Best => source.estimate.point,
            Start::Midpoint => sector.midpoint(),
        };
        let mut fit = faults.with_problem(setup.model(), spectrum, |problem| {
            let run = Run { problem, embedding, sector, faults, target, energy, max_iterations };
            alternator.run(&run, &start, fitter, source);
            source.estimate.fit(problem, domain, 0.0)
        });
        // A free wavefront fits noise better, so the plane wave judges whether there is a source.
        let no_source = fits[0].no_source;
        fit.no_source = no_source;
        (fit.on_edge, fit.ambiguous) = (fit.on_edge && !no_source, fit.ambiguous && !no_source);
        (fits[0], self.alternated) = (fit, true);
    }
}
