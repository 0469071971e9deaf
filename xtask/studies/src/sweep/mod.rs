//! `cargo xtask sweep`: how often the default settings fail on random scenes.
//!
//! Each scene of `slepbeam-sim` gives an [`outcome`], in which each kind of [`failure`] is looked
//! for. The [`table`] counts them, and [`save`] writes one scene to files.

mod failure;
mod outcome;
mod save;
mod table;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use slepbeam_io::StagedFile;
use slepbeam_sim::RandomScene;

use crate::support::{progress_bar, read};
use crate::workspace;
use failure::Failure;
use outcome::Outcome;

const FULL_SCENES: u64 = 1000;
const CHECKED_SCENES: u64 = 200;
const MAX_SCENES: u64 = 1_000_000;

/// The greatest share of scenes with each failure that `--check` allows, in percent.
const BOUNDS: [(Failure, f64); 6] = [
    (Failure::SilentlyWrong, 2.0),
    (Failure::WorseThanPlain, 3.0),
    (Failure::FarFromOptimum, 9.0),
    (Failure::SnrMisstated, 12.0),
    (Failure::NeedlessWarning, 1.0),
    (Failure::NoResult, 0.0),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// How many scenes to draw [default: 1000, or 200 with --check]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SCENES))]
    scenes: Option<u64>,

    /// The seed of the scenes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Run only this scene, and print its details
    #[arg(long, value_name = "INDEX", conflicts_with_all = ["scenes", "write", "check"])]
    only: Option<u64>,

    /// Write that scene's samples, true signal and positions, and the command that extracts it
    #[arg(long, value_name = "FOLDER", requires = "only")]
    #[arg(conflicts_with_all = ["scenes", "write", "check"])]
    save: Option<PathBuf>,

    /// Also rewrite the table in docs/sweep.md
    #[arg(long, conflicts_with = "check")]
    write: bool,

    /// Fail if a share of all scenes exceeds its bound
    #[arg(long)]
    check: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    if let Some(index) = options.only {
        return show(options.seed, index, options.save.as_deref());
    }
    let count = options.scenes.unwrap_or(if options.check { CHECKED_SCENES } else { FULL_SCENES });
    let outcomes = sweep(options.seed, count)?;
    let table = table::markdown(&outcomes, options.seed);
    println!("{table}");
    outcomes
        .iter()
        .filter(|outcome| outcome.has_failed())
        .for_each(|outcome| println!("{outcome}"));
    if options.write {
        let page = table::in_page(&read(table::PATH)?, &table)?;
        StagedFile::with_content(workspace().join(table::PATH), page)?.commit()?;
    }
    if options.check { check(&outcomes, options.seed) } else { Ok(()) }
}

fn draw(seed: u64, index: u64) -> Result<RandomScene> {
    RandomScene::draw(seed, index).with_context(|| format!("cannot draw scene {index}"))
}

/// Runs the scenes in parallel. They are kept in order, so the threads leave no trace.
fn sweep(seed: u64, count: u64) -> Result<Vec<Outcome>> {
    let bar = progress_bar("sweep", count, "scenes")?;
    let run_scene = |index| Ok(Outcome::of(index, draw(seed, index)?));
    let outcomes = (0..count).into_par_iter().map(run_scene).inspect(|_| bar.inc(1)).collect();
    bar.finish_and_clear();
    eprintln!("{count} scenes in {:.1} s", bar.elapsed().as_secs_f64());
    outcomes
}

fn show(seed: u64, index: u64, folder: Option<&Path>) -> Result<()> {
    let scene = draw(seed, index)?;
    // The files come first, since they are most wanted when the beamformer does not return.
    let command = folder.map(|folder| save::save(&scene, folder)).transpose()?;
    println!("{}", command.unwrap_or_else(|| save::settings(&scene)));
    let outcome = Outcome::of(index, scene);
    println!("{outcome}");
    if let Ok(figures) = &outcome.figures {
        figures.details().iter().for_each(|line| println!("    {line}"));
    }
    Ok(())
}

fn check(outcomes: &[Outcome], seed: u64) -> Result<()> {
    let all: Vec<_> = outcomes.iter().collect();
    let excess = |&(failure, bound): &(Failure, f64)| {
        let share = table::percent(&all, failure);
        (share > bound).then(|| format!("{failure}: {share:.1}%, over the bound of {bound}%"))
    };
    let excesses: Vec<_> = BOUNDS.iter().filter_map(excess).collect();
    ensure!(
        excesses.is_empty(),
        "too many scenes fail:\n  {}\nLook at one with `cargo xtask sweep --seed {seed} --only INDEX`.",
        excesses.join("\n  ")
    );
    println!("Every share is within its bound.");
    Ok(())
}
