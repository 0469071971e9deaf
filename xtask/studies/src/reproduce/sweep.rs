//! Every contender on the same trials, at each value of one variable.

use anyhow::{Context, Result};
use rayon::prelude::*;
use slepbeam_sim::{Setting, Tally, Trial, cramer_rao};

use super::contender::Contender;
use super::runner::{Case, Memory, Outcome, Runner};
use crate::support::progress_bar;

#[derive(Debug, Clone, Copy)]
pub(super) struct Trials {
    pub(super) seed: u64,
    pub(super) count: u64,
}

/// What to run.
#[derive(Debug)]
pub(super) struct Design {
    /// The array and its sector, as a panel's title.
    pub(super) title: String,
    /// What tells it from the other sweeps of a figure, in a CSV file.
    pub(super) tag: String,
    pub(super) setting: Setting,
    pub(super) contenders: Vec<Contender>,
    /// The values of the variable.
    pub(super) xs: Vec<f64>,
    /// The case at one value. A trial starts from the same random numbers at every value.
    pub(super) case: fn(&Setting, &mut Trial, f64) -> Result<Case>,
}

/// A design with its outcomes.
#[derive(Debug)]
pub(super) struct Sweep {
    pub(super) design: Design,
    /// For each trial, value after value with the contender running fastest.
    outcomes: Vec<Vec<Outcome>>,
}

impl Design {
    /// Runs the trials in parallel. They are kept in order, so the threads leave no trace.
    pub(super) fn run(self, trials: Trials, experiment: &str) -> Result<Sweep> {
        let name = format!("{experiment}: {}", self.title);
        let bar = progress_bar(&name, trials.count, "trials")?;
        let runners = (self.contenders.par_iter())
            .map(|&contender| Runner::new(&self.setting, contender))
            .collect::<Result<Vec<_>>>()?;
        let run_trial = |memory: &mut Memory, index| {
            let mut outcomes = Vec::with_capacity(self.xs.len() * runners.len());
            for &x in &self.xs {
                let case = (self.case)(&self.setting, &mut Trial::new(trials.seed, index), x)?;
                for runner in &runners {
                    let outcome = runner.run(&case, memory);
                    outcomes
                        .push(outcome.with_context(|| format!("{name}, trial {index} at {x}"))?);
                }
            }
            bar.inc(1);
            Ok(outcomes)
        };
        let outcomes = (0..trials.count)
            .into_par_iter()
            .map_init(Memory::default, run_trial)
            .collect::<Result<_>>()?;
        bar.finish_and_clear();
        // A log has no bar, and this line is its sign of life.
        eprintln!("{name}: {} trials in {:.1} s", trials.count, bar.elapsed().as_secs_f64());
        Ok(Sweep { design: self, outcomes })
    }
}

impl Sweep {
    /// A contender's outcome in each trial, at one value.
    ///
    /// # Panics
    /// If the design has no such contender or value.
    pub(super) fn outcomes(&self, contender: Contender, x: f64) -> impl Iterator<Item = &Outcome> {
        let Design { contenders, xs, title, .. } = &self.design;
        let column = contenders.iter().position(|&other| other == contender);
        let Some((row, column)) = xs.iter().position(|&other| other == x).zip(column) else {
            panic!("{title} did not run {contender:?} at {x}");
        };
        self.outcomes.iter().map(move |trial| &trial[row * contenders.len() + column])
    }

    /// The beamformed SNR.
    pub(super) fn snr(&self, contender: Contender, x: f64) -> Tally {
        self.outcomes(contender, x).map(|outcome| outcome.signal).collect()
    }

    /// A contender's SNR over a benchmark's. The trials are paired, which narrows the interval.
    pub(super) fn gain(&self, contender: Contender, benchmark: Contender, x: f64) -> Tally {
        let pairs = self.outcomes(benchmark, x).zip(self.outcomes(contender, x));
        pairs.map(|(theirs, ours)| (theirs.signal.1, ours.signal.1)).collect()
    }

    /// `|α̂ - α_true|² / |α_true|²`.
    pub(super) fn coefficient_error(&self, contender: Contender, x: f64) -> Tally {
        self.outcomes(contender, x).map(|outcome| outcome.coefficients).collect()
    }

    /// The mean number of iterations.
    pub(super) fn iterations(&self, contender: Contender, x: f64) -> Tally {
        let runs = self.outcomes(contender, x).filter_map(|outcome| outcome.alternation.as_ref());
        runs.map(|run| run.iterations() as f64).collect()
    }

    /// The mean squared error of the azimuth, in square degrees.
    pub(super) fn azimuth_error(&self, contender: Contender, x: f64) -> Tally {
        self.outcomes(contender, x).map(|it| (it.found[0] - it.truth[0]).powi(2)).collect()
    }

    /// The Cramér-Rao bound on [`Self::azimuth_error`], over the same directions.
    pub(super) fn azimuth_bound(&self, snr_db: f64) -> Result<Tally> {
        let setting = &self.design.setting;
        let (model, sector, sampling) = (setting.model(), setting.sector(), setting.sampling());
        let bound = |outcome: &Outcome| {
            let least = cramer_rao(
                &*model,
                sector,
                &outcome.truth,
                &sampling,
                setting.snapshots(),
                snr_db,
            )?;
            Ok(least[0].powi(2))
        };
        self.outcomes(Contender::Refined, snr_db).map(bound).collect()
    }
}
