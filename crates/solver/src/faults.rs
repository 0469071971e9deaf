//! What `slepbeam_search::policy` needs to judge the channels of one block.

use std::ops::ControlFlow;

use slepbeam_forward::Forward;
use slepbeam_forward::tones::{Misfit, Spectrum};
use slepbeam_geometry::Corrected;
use slepbeam_kernels::Float;
use slepbeam_search::policy::{Agreement, Channel, faults_by_agreement, faults_by_power};
use slepbeam_search::{ChannelFault, Fit};

use crate::problem::{Levels, Problem};
use crate::refined::{Estimate, Fitter};
use crate::settings::Prior;

/// The most times that a block is fitted again after a fault is found.
const MAX_MENDS: usize = 3;

/// The faults of one block.
#[derive(Debug)]
pub(crate) struct Faults {
    /// In order of channel.
    pub(crate) found: Vec<(usize, ChannelFault)>,
    suspects: Vec<(usize, ChannelFault)>,
    sorted: Vec<f64>,
    is_enabled: bool,
    /// The most by which a source may be louder at one sensor than at the median one.
    most_gain: f64,
    /// 0 for each channel that is left out, and 1 for the others.
    mask: Vec<f64>,
    channels: Vec<Channel>,
}

impl Faults {
    pub(crate) fn new(sensors: usize, is_enabled: bool, most_gain: f64) -> Self {
        let [found, suspects] = [(); 2].map(|()| Vec::with_capacity(sensors));
        let (sorted, channels) = (Vec::with_capacity(sensors), Vec::with_capacity(sensors));
        Self { found, suspects, sorted, is_enabled, most_gain, mask: vec![1.0; sensors], channels }
    }

    /// The channels that are not used at all.
    pub(crate) fn left_out(&self) -> impl Iterator<Item = usize> + '_ {
        self.found.iter().filter(|(_, fault)| fault.correction() == 0.0).map(|&(m, _)| m)
    }

    /// Runs one stage on a block as it is mended so far.
    pub(crate) fn with_problem<T: Float, R>(
        &self,
        (forward, prior): (&Forward, Prior),
        spectrum: &Spectrum<T>,
        stage: impl FnOnce(&Problem<'_>) -> R,
    ) -> R {
        let (model, live) = (
            Corrected::new(forward.model(), &self.mask),
            forward.sensors() - self.left_out().count(),
        );
        stage(&Problem::new(forward, &model, prior, live, spectrum))
    }

    /// Fits a block, and again after each fault that a fit shows. `fit` is told how many fits came
    /// before. It returns the source that `fitter` measured last, or breaks to give up.
    pub(crate) fn fit_and_mend<T: Float, B>(
        &mut self,
        (forward, prior): (&Forward, Prior),
        spectrum: &mut Spectrum<T>,
        fitter: &mut Fitter<T>,
        mut fit: impl FnMut(
            &Problem<'_>,
            &[T],
            &mut Fitter<T>,
            usize,
        ) -> ControlFlow<B, Option<(Estimate, Fit)>>,
    ) -> ControlFlow<B> {
        self.found.clear();
        self.mask.fill(1.0);
        let levels =
            (self.with_problem((forward, prior), spectrum, |x| x.samples()), self.most_gain);
        let judges = self.is_enabled
            && faults_by_power(spectrum.energies(), levels, &mut self.sorted, &mut self.suspects);
        self.mend(spectrum);
        for round in 0..=MAX_MENDS {
            let fitted = self.with_problem((forward, prior), spectrum, |problem| {
                fit(problem, spectrum.spectra(), fitter, round)
            })?;
            // Beside a source that is missed, healthy channels look wrong.
            let trusted = fitted.filter(|(_, fit)| !fit.on_edge && !fit.no_source);
            let Some((estimate, _)) = trusted.filter(|_| judges && round < MAX_MENDS) else {
                break;
            };
            fitter.wavefront.set(&Corrected::new(forward.model(), &self.mask), &estimate.point);
            let live = forward.sensors() - self.left_out().count();
            let problem = Problem::new(forward, forward.model(), prior, live, spectrum);
            self.check_fit(
                &problem,
                &estimate.levels,
                fitter.wavefront.gains(),
                &fitter.scratch.misfit,
            );
            if !self.mend(spectrum) {
                break;
            }
        }
        ControlFlow::Continue(())
    }

    /// Finds the channels that do not follow the source, whose gains are `gains`.
    fn check_fit<T>(
        &mut self,
        problem: &Problem<'_>,
        levels: &Levels,
        gains: &[f64],
        misfit: &Misfit<T>,
    ) {
        let Misfit { matches, residuals, .. } = misfit;
        let (each, share) = (levels.explained / levels.extent.gain, problem.share());
        let expected = |m: usize| gains[m].powi(2) * each;
        let channel = |(index, (matched, residual)): (usize, (&f64, &f64))| {
            let expected = expected(index);
            let shared = expected + matched;
            let explained = shared * shared / expected;
            let power = (shared + matched + share * residual).max(explained);
            let correlation = (explained / power).sqrt().copysign(shared);
            let residual = power * (1.0 - correlation * correlation);
            Channel { index, power, residual, correlation, quadrature: 0.0 }
        };
        self.channels.clear();
        self.channels.extend(matches.iter().zip(residuals).enumerate().map(channel));
        // A channel of gain 0 has no correlation, and so no residual.
        self.channels.retain(|x| {
            x.residual.is_finite() && self.found.iter().all(|known| known.0 != x.index)
        });
        let agreement = Agreement {
            channels: &self.channels,
            scatter: (2.0 * problem.samples()).sqrt().recip(),
        };
        // A block's ends blur these energies, so a residual that is mostly the source is no noise.
        let is_own_noise =
            |m: usize, _| 2.0 * matches[m].powi(2) < share * residuals[m] * expected(m);
        faults_by_agreement(agreement, is_own_noise, &mut self.sorted, &mut self.suspects);
    }

    /// Corrects the channels that the last check found, and says whether there were any.
    fn mend<T: Float>(&mut self, spectrum: &mut Spectrum<T>) -> bool {
        let any = !self.suspects.is_empty();
        for (m, fault) in self.suspects.drain(..) {
            spectrum.scale_channel(m, fault.correction());
            self.mask[m] = fault.correction().abs();
            self.found.push((m, fault));
        }
        self.found.sort_unstable();
        any
    }
}
