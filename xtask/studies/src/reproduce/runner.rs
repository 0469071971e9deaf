//! One contender on one block.

use std::collections::HashMap;

use anyhow::Result;
use slepbeam_baselines::{self as baselines, DelayAndSum, steering_vector};
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_signal::Complex64;
use slepbeam_sim::{Block, Setting, Source, Trial, energy, error_energy, from_db, ideal_snr_db};
use slepbeam_solver::reference::{self, KnownAngle};
use slepbeam_solver::{Interferers, Method, Plan, Scratch, Start};

use super::contender::{Aim, Contender, Epsilon};
use super::oracle::Oracle;

/// The share of `Σ σ_p²` that the paper's method may leave out. At the figures' highest SNR, the
/// error that this adds is 12 dB under the noise.
const PRINTED_TOLERANCE: f64 = 1e-6;

/// Its angles in each degree of a line array's sector, and along each axis of the planar array's.
/// An error of angle becomes one of gain, through `γ`. These keep that under the other errors, of
/// which a narrow band has fewer: there `K` is enough for every snapshot.
const BROADBAND_ANGLES_PER_DEGREE: f64 = 7.0;
const NARROWBAND_ANGLES_PER_DEGREE: f64 = 16.0;
const PLANAR_ANGLES: usize = 9;

/// One trial at one point of a sweep.
#[derive(Debug)]
pub(super) struct Case {
    /// Each source's place, and its level in decibels. The first is the wanted one, at 0 dB.
    sources: Vec<(Point, f64)>,
    snr_db: f64,
    block: Block,
    samples: Vec<Complex64>,
}

impl Case {
    pub(super) fn draw(
        setting: &Setting,
        trial: &mut Trial,
        sources: Vec<(Point, f64)>,
        snr_db: f64,
    ) -> Result<Self> {
        let emitters: Vec<_> =
            sources.iter().map(|&(point, db)| Source::at(point).with_level_db(db)).collect();
        let block = setting.scene().draw(trial, &emitters)?;
        Ok(Self { sources, snr_db, samples: block.noisy(snr_db), block })
    }
}

/// How a contender did on a case.
#[derive(Debug, Clone, Default)]
pub(super) struct Outcome {
    /// Where the source was.
    pub(super) truth: Point,
    /// The energy of the signal, and of the estimate's error.
    pub(super) signal: (f64, f64),
    /// The energy of the coefficients' error, and of the true ones; zeros for a baseline. As in the
    /// paper, the true ones are those that least squares finds at the true angle.
    pub(super) coefficients: (f64, f64),
    /// Where the method put the source.
    pub(super) found: Point,
    pub(super) alternation: Option<Alternation>,
}

/// How an alternating minimization went.
#[derive(Debug, Clone)]
pub(super) struct Alternation {
    /// The cost at the start, and after each iteration.
    pub(super) costs: Vec<f64>,
    pub(super) gamma: Complex64,
    /// For the paper's method, its multiplications over those of one least-squares solve.
    pub(super) relative_work: Option<f64>,
}

impl Alternation {
    pub(super) fn iterations(&self) -> usize {
        self.costs.len() - 1
    }
}

/// What the runners of one sweep keep from case to case, on one thread.
#[derive(Debug, Default)]
pub(super) struct Memory {
    /// Scratch space, by the label of the contender.
    scratches: HashMap<String, Scratch>,
    /// The paper's least squares at the last true angle, which a trial's cases share.
    known: Option<(Point, KnownAngle)>,
}

impl Memory {
    /// The paper's `α_true`.
    fn true_coefficients(
        &mut self,
        model: &reference::Model,
        case: &Case,
    ) -> Result<Vec<Complex64>> {
        let point = case.block.point();
        let known = match self.known.take() {
            Some((held, known)) if held == point => known,
            _ => model.known_angle(&point)?,
        };
        Ok(self.known.insert((point, known)).1.solve(&case.samples)?)
    }
}

/// A contender with the work done that needs no samples.
#[derive(Debug)]
pub(super) struct Runner<'a> {
    setting: &'a Setting,
    label: String,
    engine: Engine,
}

#[derive(Debug)]
enum Engine {
    Ideal,
    Oracle(Oracle),
    Printed(Box<reference::Model>, Printed),
    /// With no aim, the plan finds the direction.
    Solver(Box<Plan>, Option<Aim>),
    Das(Aim, usize),
    Adaptive(Box<baselines::Plan>, Aim),
    /// RCB or DCRCB with a multiple of `ε₀`, which is known only once the trial is.
    Tuned(baselines::Method, f64),
}

/// The paper's three estimators.
#[derive(Debug)]
enum Printed {
    Known,
    Crude(KnownAngle),
    Bilinear(reference::Bilinear),
}

impl Printed {
    fn engine(setting: &Setting, contender: Contender) -> Result<Engine> {
        let (sector, snapshots) = (setting.sector(), setting.snapshots());
        let model = reference::Model::new(setting.model(), sector, setting.sampling(), snapshots)?;
        let per_degree = match model.basis().count() <= snapshots {
            true => NARROWBAND_ANGLES_PER_DEGREE,
            false => BROADBAND_ANGLES_PER_DEGREE,
        };
        let angles = match sector.free_axes().count() {
            1 => (per_degree * sector.spans()[0].width()).round() as usize + 1,
            _ => PLANAR_ANGLES,
        };
        let printed = match contender {
            Contender::PRINTED_KNOWN => Self::Known,
            Contender::PRINTED_CRUDE => Self::Crude(model.known_angle(&sector.midpoint())?),
            _ => Self::Bilinear(reference::Bilinear::new(&model, angles, PRINTED_TOLERANCE)?),
        };
        Ok(Engine::Printed(Box::new(model), printed))
    }
}

/// The complex multiplications of the paper's alternation, over those of `(AᴴA)⁻¹ Aᴴ y` for one
/// known `A`. Neither counts the matrices that can be made before the samples arrive: `A` itself,
/// and the `U_l` with their products.
fn relative_work(rows: usize, count: usize, rank: usize, iterations: usize) -> f64 {
    let [rows, k, p, iterations] = [rows, count, rank, iterations].map(|n| n as f64);
    let step = |unknowns: f64| (p * k).powi(2) + p * k * unknowns + unknowns.powi(3) / 6.0;
    let alternation = rows * p * k + step(k) + iterations * (step(p) + step(k));
    alternation / (rows * k * k + rows * k + k.powi(3) / 6.0)
}

impl<'a> Runner<'a> {
    pub(super) fn new(setting: &'a Setting, contender: Contender) -> Result<Self> {
        use baselines::Method::{Dcrcb, Mvdr, MvdrRab, Rcb};
        let around = setting.region().surroundings(setting.array()).sector()?;
        let ours = solver(setting);
        let solve = |builder: slepbeam_solver::Builder, aim| {
            builder.build().map(|plan| Engine::Solver(Box::new(plan), aim))
        };
        let adapt = |method, aim| {
            let plan = baseline(setting, method).with_surroundings(around.clone()).build();
            plan.map(|plan| Engine::Adaptive(Box::new(plan), aim))
        };
        let engine = match contender {
            Contender::Ideal => Engine::Ideal,
            Contender::Oracle => Engine::Oracle(Oracle::new(
                setting.model(),
                &around,
                setting.sampling(),
                setting.snapshots(),
            )?),
            Contender::PrintedSlepian(_) | Contender::PrintedBilinear => {
                Printed::engine(setting, contender)?
            }
            Contender::Slepian(aim, prior) => {
                solve(ours.method(Method::KnownAngle).prior(prior), Some(aim))?
            }
            Contender::Bilinear(prior) => solve(ours.method(Method::Bilinear).prior(prior), None)?,
            Contender::Refined => solve(ours, None)?,
            Contender::Joint | Contender::Trusting => {
                solve(ours.interferers(Interferers::Auto, &around), None)?
            }
            Contender::Das(aim, taps) => Engine::Das(aim, taps),
            Contender::Mvdr => adapt(Mvdr, Aim::True)?,
            Contender::Rcb(Epsilon::Default | Epsilon::Best) => adapt(Rcb, Aim::Crude)?,
            Contender::Dcrcb(Epsilon::Default | Epsilon::Best) => adapt(Dcrcb, Aim::Crude)?,
            Contender::Rcb(Epsilon::Times(factor)) => Engine::Tuned(Rcb, factor),
            Contender::Dcrcb(Epsilon::Times(factor)) => Engine::Tuned(Dcrcb, factor),
            Contender::MvdrRab => adapt(MvdrRab, Aim::Crude)?,
        };
        Ok(Self { setting, label: contender.label(), engine })
    }

    pub(super) fn run(&self, case: &Case, memory: &mut Memory) -> Result<Outcome> {
        let (setting, model, samples) = (self.setting, self.setting.model(), &case.samples[..]);
        let (point, truth) = (case.block.point(), case.block.truth::<Complex64>());
        let steered = |aim| if aim == Aim::True { point } else { setting.sector().midpoint() };
        let mut outcome = Outcome { truth: point, ..Outcome::default() };
        let mut signal = vec![Complex64::ZERO; truth.len()];
        match &self.engine {
            Engine::Ideal => {
                let ideal = from_db(ideal_snr_db(case.snr_db, &*model, &point));
                outcome.signal = (energy(&truth), energy(&truth) / ideal);
                return Ok(outcome);
            }
            Engine::Oracle(oracle) => {
                signal = oracle.estimate(&case.sources, case.snr_db, samples)?
            }
            Engine::Printed(model, printed) => {
                let known = memory.true_coefficients(model, case)?;
                let alpha = match printed {
                    Printed::Known => known.clone(),
                    Printed::Crude(crude) => crude.solve(samples)?,
                    Printed::Bilinear(bilinear) => {
                        let estimate = bilinear.solve(samples)?;
                        let (costs, gamma) = (estimate.costs().to_vec(), estimate.gamma());
                        let work = relative_work(
                            samples.len(),
                            known.len(),
                            bilinear.rank(),
                            costs.len() - 1,
                        );
                        outcome.alternation =
                            Some(Alternation { costs, gamma, relative_work: Some(work) });
                        outcome.found = estimate.point();
                        estimate.coefficients().to_vec()
                    }
                };
                signal = model.signal(&alpha);
                outcome.coefficients = (error_energy(&known, &alpha), energy(&known));
            }
            Engine::Solver(plan, aim) => {
                let scratch = memory.scratches.entry(self.label.clone());
                let scratch = scratch.or_insert_with(|| plan.scratch());
                let known = if case.sources.len() == 1 {
                    plan.solve_at(&point, samples, scratch)?.coefficients()
                } else {
                    Vec::new()
                };
                let solution = match *aim {
                    Some(aim) => plan.solve_at(&steered(aim), samples, scratch)?,
                    None => plan.solve(samples, scratch)?,
                };
                signal.copy_from_slice(solution.signal());
                outcome.coefficients =
                    (error_energy(&known, &solution.coefficients()), energy(&known));
                outcome.found = solution.fit().point;
                outcome.alternation = solution.alternation().map(|run| Alternation {
                    costs: run.costs().to_vec(),
                    gamma: run.gamma(),
                    relative_work: None,
                });
            }
            Engine::Das(aim, taps) => {
                DelayAndSum::new(&*model, &steered(*aim), setting.sampling(), *taps)?
                    .run_block(samples, &mut signal)?;
            }
            Engine::Adaptive(plan, Aim::True) => _ = plan.run_at(&point, samples, &mut signal)?,
            Engine::Adaptive(plan, Aim::Crude) => _ = plan.run(samples, &mut signal)?,
            Engine::Tuned(method, factor) => {
                let epsilon = factor * true_epsilon(setting, &point);
                baseline(setting, *method)
                    .with_epsilon(epsilon)
                    .build()?
                    .run(samples, &mut signal)?;
            }
        }
        outcome.signal = (energy(&truth), error_energy(&truth, &signal));
        Ok(outcome)
    }
}

/// Our solver, started from the midpoint and with every channel trusted.
pub(super) fn solver(setting: &Setting) -> slepbeam_solver::Builder {
    Plan::builder(setting.model(), setting.sector(), setting.sampling(), setting.snapshots())
        .start(Start::Midpoint)
        .mend_channels(false)
}

fn baseline(setting: &Setting, method: baselines::Method) -> baselines::PlanBuilder {
    let (sector, sampling) = (setting.sector().clone(), setting.sampling());
    baselines::Plan::builder(setting.model(), sector, sampling, setting.snapshots(), method)
}

/// `ε₀ = 2 (M - |a₀ᴴ a|)`: the squared distance from the midpoint's steering vector to the true one.
pub(super) fn true_epsilon(setting: &Setting, point: &Point) -> f64 {
    let [presumed, actual] = [&setting.sector().midpoint(), point].map(|point| {
        steering_vector(&Wavefront::of(&*setting.model(), point), setting.sampling().carrier_hz())
    });
    let overlap: Complex64 = presumed.iter().zip(&actual).map(|(a, b)| a.conj() * b).sum();
    2.0 * (presumed.len() as f64 - overlap.norm()).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn epsilon_grows_from_zero_to_twice_the_gain_at_the_first_null() -> Result<()> {
        let setting = Setting::narrowband(3.0)?;
        let (middle, positions) = (setting.sector().midpoint(), setting.array().positions_m());
        let wavelength_m = setting.region().speed_m_s().low() / setting.sampling().carrier_hz();
        let mut null = middle;
        null[0] =
            (0.5 + wavelength_m / (64.0 * (positions[1][1] - positions[0][1]))).asin().to_degrees();
        assert!(true_epsilon(&setting, &middle) < 1e-9);
        assert!((true_epsilon(&setting, &null) - 128.0).abs() < 1e-9);
        Ok(())
    }
}
