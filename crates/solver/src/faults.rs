//! Finding dead, very noisy and inverted channels in one block.
//!
//! Channels are judged against their median: first by their energy alone, and then by how they
//! follow the fitted source. If over a quarter of them look wrong, it is the model that is wrong.

use slepbeam_forward::tones::{Misfit, Spectrum};
use slepbeam_geometry::{DelayModel, Point};
use slepbeam_kernels::Float;
use slepbeam_search::{ChannelFault, Fit};

use crate::Plan;
use crate::levels::{Levels, Problem};
use crate::refined::Fitter;
use crate::source::Estimate;

/// The most times that a block is fitted again after a fault is found.
pub(crate) const MAX_MENDS: usize = 3;

/// A channel is dead below this share of the median energy.
const DEAD: f64 = 1e-3;
/// A channel is noisy above this many times the median energy, whatever the source.
const LOUD: f64 = 30.0;
/// A channel is noisy above this many times the median residual, if that drowns its signal.
const NOISY: f64 = 10.0;
/// A gain is wrong when it is this many standard deviations from the median.
const OUTLIER: f64 = 6.0;
/// With fewer independent samples than this in a channel, its level is mostly chance.
const LEAST_SAMPLES: f64 = 6.0;

/// The faults of one block.
#[derive(Debug)]
pub(crate) struct Faults {
    /// In order of channel.
    pub(crate) found: Vec<(usize, ChannelFault)>,
    suspects: Vec<(usize, ChannelFault)>,
    sorted: Vec<f64>,
}

impl Faults {
    pub(crate) fn new(sensors: usize) -> Self {
        let [found, suspects] = [(); 2].map(|()| Vec::with_capacity(sensors));
        Self { found, suspects, sorted: Vec::with_capacity(sensors) }
    }

    /// The channels that are not used at all.
    pub(crate) fn left_out(&self) -> impl Iterator<Item = usize> + '_ {
        self.found.iter().filter(|(_, fault)| fault.correction() == 0.0).map(|&(m, _)| m)
    }

    /// Starts on a block, and mends what its energies show. Returns whether its channels are judged.
    pub(crate) fn begin<T: Float>(&mut self, plan: &Plan, spectrum: &mut Spectrum<T>) -> bool {
        self.found.clear();
        let whole = Problem::new(plan, plan.forward.model(), self, spectrum);
        let judges = plan.settings.mends_channels && Self::can_judge(&whole);
        if judges {
            self.check_energies(spectrum.energies(), plan.equal_gains);
            self.mend(spectrum);
        }
        judges
    }

    /// Mends the channels that do not follow the source that `fitter` measured last, and says
    /// whether there were any.
    pub(crate) fn mend_by_fit<T: Float>(
        &mut self,
        plan: &Plan,
        (estimate, fit): (&Estimate, &Fit),
        fitter: &mut Fitter<T>,
        spectrum: &mut Spectrum<T>,
    ) -> bool {
        // Beside a source that is missed, healthy channels look wrong.
        if fit.on_edge || fit.no_source {
            return false;
        }
        fitter.wavefront.set(&Masked(plan.forward.model(), self), &estimate.point);
        let problem = Problem::new(plan, plan.forward.model(), self, spectrum);
        self.check_fit(&problem, &estimate.levels, fitter.wavefront.gains(), &fitter.room.misfit);
        self.mend(spectrum)
    }

    /// Whether a block has the samples and the channels to tell a fault from chance.
    fn can_judge(problem: &Problem<'_>) -> bool {
        let samples = problem.forward.snapshots() as f64 * problem.share();
        problem.live >= 4 && samples / problem.likelihood_unit(1.0) >= LEAST_SAMPLES
    }

    /// Finds the channels whose energy is far from the others'. A near source may make one loud.
    fn check_energies(&mut self, energies: &[f64], equal_gains: bool) {
        let (least, most) =
            energies.iter().fold((f64::MAX, 0.0_f64), |(a, b), &e| (a.min(e), b.max(e)));
        if most <= LOUD * least {
            return;
        }
        // Silent channels are dead however many they are.
        let typical = median(&mut self.sorted, energies.iter().copied().filter(|&e| e > 0.0));
        for (m, &energy) in energies.iter().enumerate() {
            if energy < DEAD * typical {
                self.suspects.push((m, ChannelFault::Dead));
            } else if equal_gains && energy > LOUD * typical {
                self.suspects.push((m, ChannelFault::Noisy));
            }
        }
    }

    /// Finds the channels that do not follow the source, whose gains are `gains`.
    fn check_fit<T>(
        &mut self,
        problem: &Problem<'_>,
        levels: &Levels,
        gains: &[f64],
        misfit: &Misfit<T>,
    ) {
        let Self { found, suspects, sorted } = self;
        let Misfit { matches, residuals, .. } = misfit;
        let open = (0..gains.len()).filter(|&m| gains[m] != 0.0);
        let expected = |m: usize| gains[m].powi(2) * levels.explained / levels.extent.gain;
        let gain = |m: usize| 1.0 + matches[m] / expected(m);
        let chance = problem.likelihood_unit(levels.noise) / 2.0;
        let is_weak = |m: usize, spread: f64| {
            gain(m) < 0.25
                && (1.0 - gain(m)).powi(2) > OUTLIER.powi(2) * spread.max(chance / expected(m))
        };
        let mean = levels.residual / problem.live as f64;
        if !open.clone().any(|m| is_weak(m, 0.0) || residuals[m] > 2.5 * mean) {
            return;
        }

        let typical = median(sorted, open.clone().map(|m| residuals[m]));
        let middle = median(sorted, open.clone().map(gain));
        let spread =
            (1.48 * median(sorted, open.clone().map(|m| (gain(m) - middle).abs()))).powi(2);
        for m in open.filter(|m| found.iter().all(|(known, _)| known != m)) {
            let residual = problem.share() * residuals[m];
            let incoherent = matches[m].powi(2) < 0.3 * residual * expected(m);
            let drowned = residual > 0.5 * expected(m) || residuals[m] > NOISY * NOISY * typical;
            if incoherent && drowned && residuals[m] > NOISY * typical {
                suspects.push((m, ChannelFault::Noisy));
            } else if is_weak(m, spread) {
                let inverted = gain(m) < -0.4 * middle;
                suspects
                    .push((m, if inverted { ChannelFault::Inverted } else { ChannelFault::Dead }));
            }
        }
        if 4 * suspects.len() > problem.live {
            suspects.clear();
        }
    }

    /// Corrects the channels that the last check found, and says whether there were any.
    fn mend<T: Float>(&mut self, spectrum: &mut Spectrum<T>) -> bool {
        let any = !self.suspects.is_empty();
        for (m, fault) in self.suspects.drain(..) {
            spectrum.scale_channel(m, fault.correction());
            self.found.push((m, fault));
        }
        self.found.sort_unstable();
        any
    }
}

fn median(sorted: &mut Vec<f64>, values: impl Iterator<Item = f64>) -> f64 {
    sorted.clear();
    sorted.extend(values);
    let middle = sorted.len() / 2;
    if sorted.is_empty() { 0.0 } else { *sorted.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// A delay model with no gain at the channels that are left out.
#[derive(Debug)]
pub(crate) struct Masked<'a>(pub(crate) &'a dyn DelayModel, pub(crate) &'a Faults);

impl DelayModel for Masked<'_> {
    fn sensors(&self) -> usize {
        self.0.sensors()
    }

    fn parameters(&self) -> usize {
        self.0.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.0.delays(point, delays_s);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.0.gains(point, gains);
        self.1.left_out().for_each(|m| gains[m] = 0.0);
    }
}
