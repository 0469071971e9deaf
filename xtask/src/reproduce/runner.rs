//! One contender on one block.

use anyhow::{Context, Result};
use slepbeam_baselines::{self as baselines, DelayAndSum, steering_vector};
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_signal::Complex64;
use slepbeam_sim::{
    Block, Setting, Source, Tones, Trial, energy, error_energy, from_db, ideal_snr_db,
};
use slepbeam_slepian::Prolate;
use slepbeam_solver::{Alternation, Interferers, Method, Plan, Scratch, Start};

use super::contender::{Aim, Contender, Epsilon};
use super::oracle::Oracle;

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
    /// The energy of the coefficients' error, and of the coefficients; zeros for a baseline.
    pub(super) coefficients: (f64, f64),
    /// Where one of our methods put the source.
    pub(super) found: Point,
    pub(super) alternation: Option<Alternation>,
}

/// What one runner keeps from case to case, on one thread.
#[derive(Debug, Default)]
pub(super) struct Memory {
    scratch: Option<Scratch>,
    /// The last signal's amplitudes and its true coefficients, which a trial's cases share.
    amplitudes: Vec<Complex64>,
    alpha: Vec<Complex64>,
}

/// A contender with the work done that needs no samples.
#[derive(Debug)]
pub(super) struct Runner<'a> {
    setting: &'a Setting,
    engine: Engine,
}

#[derive(Debug)]
enum Engine {
    Ideal,
    Oracle(Oracle),
    /// With no aim, the plan finds the direction.
    Solver(Box<Plan>, Option<Aim>),
    Das(Aim, usize),
    Adaptive(Box<baselines::Plan>, Aim),
    /// RCB or DCRCB with a multiple of `ε₀`, which is known only once the trial is.
    Tuned(baselines::Method, f64),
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
            Contender::Slepian(aim, prior) => {
                solve(ours.method(Method::KnownAngle).prior(prior), Some(aim))?
            }
            Contender::Bilinear(prior) => solve(ours.method(Method::Bilinear).prior(prior), None)?,
            Contender::Refined => solve(ours, None)?,
            Contender::Joint => solve(ours.interferers(Interferers::Auto, &around), None)?,
            Contender::Das(aim, taps) => Engine::Das(aim, taps),
            Contender::Mvdr => adapt(Mvdr, Aim::True)?,
            Contender::Rcb(Epsilon::Default) => adapt(Rcb, Aim::Crude)?,
            Contender::Dcrcb(Epsilon::Default) => adapt(Dcrcb, Aim::Crude)?,
            Contender::Rcb(Epsilon::Times(factor)) => Engine::Tuned(Rcb, factor),
            Contender::Dcrcb(Epsilon::Times(factor)) => Engine::Tuned(Dcrcb, factor),
            Contender::MvdrRab => adapt(MvdrRab, Aim::Crude)?,
        };
        Ok(Self { setting, engine })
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
            Engine::Solver(plan, aim) => {
                let scratch = memory.scratch.get_or_insert_with(|| plan.scratch());
                let solution = match *aim {
                    Some(aim) => plan.solve_at(&steered(aim), samples, scratch)?,
                    None => plan.solve(samples, scratch)?,
                };
                signal.copy_from_slice(solution.signal());
                let tones = case.block.tones(0).context("a case has a source")?;
                if memory.amplitudes != tones.amplitudes() {
                    memory.amplitudes = tones.amplitudes().to_vec();
                    memory.alpha = project(tones, plan.forward().basis());
                }
                let error = error_energy(&memory.alpha, &solution.coefficients());
                outcome.coefficients = (error, energy(&memory.alpha));
                outcome.found = solution.fit().point;
                outcome.alternation = solution.alternation().cloned();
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

/// Our solver as the paper runs it: from the midpoint, and with every channel trusted.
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
fn true_epsilon(setting: &Setting, point: &Point) -> f64 {
    let [presumed, actual] = [&setting.sector().midpoint(), point].map(|point| {
        steering_vector(&Wavefront::of(&*setting.model(), point), setting.sampling().carrier_hz())
    });
    let overlap: Complex64 = presumed.iter().zip(&actual).map(|(a, b)| a.conj() * b).sum();
    2.0 * (presumed.len() as f64 - overlap.norm()).max(0.0)
}

/// The true coefficients `α`: the signal's projection on the basis, tone by tone.
fn project(tones: &Tones, basis: &Prolate) -> Vec<Complex64> {
    let (start_s, end_s) = basis.interval_s();
    let mut alpha = vec![Complex64::ZERO; basis.count()];
    for (&frequency, amplitude) in tones.frequencies_hz().iter().zip(tones.amplitudes()) {
        let even =
            amplitude * Complex64::cis(std::f64::consts::TAU * frequency * start_s.midpoint(end_s));
        let parities = [even, even * Complex64::I].into_iter().cycle();
        for ((sum, part), factor) in alpha.iter_mut().zip(basis.tone(frequency)).zip(parities) {
            *sum += factor * part;
        }
    }
    alpha
}

#[cfg(test)]
mod tests {

    use slepbeam_sim::snr_db;

    use super::*;

    #[test]
    fn the_true_coefficients_rebuild_every_sample() -> Result<()> {
        let setting = Setting::line(9.0)?;
        let (plan, block) = (solver(&setting).build()?, setting.trial(3, 0)?);
        let alpha = project(block.tones(0).context("no source")?, plan.forward().basis());
        assert!(snr_db(&block.clean(), &plan.forward().apply(&block.point(), &alpha)?) > 65.0);
        Ok(())
    }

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
