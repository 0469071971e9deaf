//! `cargo xtask reproduce`: the figures and the table of claims in `docs/reproduction.md`.
//!
//! The [`experiments`] set each [`contender`] the same trials, in a [`sweep`], and [`imperfect`]
//! does so on arrays with errors. The [`figures`] and the [`claims`] are made from those outcomes,
//! and [`page`] ties the claims to the docs.

mod chart;
mod claims;
mod contender;
mod experiments;
mod figures;
mod imperfect;
mod oracle;
mod page;
mod runner;
mod sweep;

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use slepbeam_io::StagedFile;

use crate::support::{make_folder, read};
use crate::workspace;
use experiments::Lab;
use figures::Name;
use sweep::Trials;

const FULL_TRIALS: u64 = 200;
const FEW_TRIALS: u64 = 16;

/// Every outcome is held in memory: about 2 GB at this count.
const MAX_TRIALS: u64 = 5000;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Run 16 trials a point in place of 200
    #[arg(long)]
    quick: bool,

    /// The folder for the figures [default: target/reproduce]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Draw only this figure, and judge no claim; may be repeated
    #[arg(long, value_name = "NAME")]
    figure: Vec<Name>,

    /// The seed of the trials
    #[arg(long, default_value_t = 1)]
    seed: u64,

    /// The trials at each point, from 2 to 5000
    #[arg(long, value_name = "COUNT", conflicts_with = "quick")]
    #[arg(value_parser = clap::value_parser!(u64).range(2..=MAX_TRIALS))]
    trials: Option<u64>,

    /// Write nothing; fail if a verdict on 16 trials differs from that in docs/reproduction.md
    #[arg(long, conflicts_with_all = ["out", "figure"])]
    check: bool,

    /// After a full run, also rewrite docs/figures and the table in docs/reproduction.md
    #[arg(long, conflicts_with_all = ["quick", "figure", "seed", "trials", "check"])]
    update_docs: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let usual = if options.quick || options.check { FEW_TRIALS } else { FULL_TRIALS };
    let lab = Lab::new(Trials { seed: options.seed, count: options.trials.unwrap_or(usual) });
    if options.check { check(&lab) } else { draw(&lab, options) }
}

fn check(lab: &Lab) -> Result<()> {
    let page = read(page::PATH)?;
    let verdicts = claims::judge(lab)?;
    verdicts.iter().for_each(|verdict| println!("{verdict}"));
    page::compare(&page, &verdicts)?;
    page::check_headlines(&read("README.md")?, &verdicts)?;
    println!("All {} verdicts agree with {}.", verdicts.len(), page::PATH);
    Ok(())
}

fn draw(lab: &Lab, options: &Options) -> Result<()> {
    let out = options.out.clone().unwrap_or_else(|| workspace().join("target/reproduce"));
    let published = workspace().join("docs/figures");
    make_folder(&out)?;
    if options.update_docs {
        make_folder(&published)?;
    }
    let is_wanted = |name: &&Name| options.figure.is_empty() || options.figure.contains(name);

    // Nothing is replaced until all is ready, so a folder never mixes two runs.
    let mut files = Vec::new();
    for name in Name::value_variants().iter().filter(is_wanted) {
        let (chart, stem) = (name.chart(lab)?, out.join(name.to_string()));
        let svg = chart.figure.to_svg()?.into_bytes();
        if options.update_docs {
            files.push((published.join(format!("{name}.svg")), svg.clone()));
        }
        files.push((stem.with_extension("png"), chart.figure.to_png()?));
        files.push((stem.with_extension("svg"), svg));
        files.push((stem.with_extension("csv"), chart.to_csv()?));
    }
    if options.figure.is_empty() {
        let verdicts = claims::judge(lab)?;
        verdicts.iter().for_each(|verdict| println!("{verdict}"));
        files.push((out.join("claims.md"), page::table(&verdicts).into_bytes()));
        if options.update_docs {
            let page = page::with_table(&read(page::PATH)?, &verdicts)?;
            files.push((workspace().join(page::PATH), page.into_bytes()));
        }
    }
    let staged = files.iter().map(|(path, content)| StagedFile::with_content(path, content));
    StagedFile::commit_all(staged.collect::<Result<Vec<_>, _>>()?)?;
    println!("The figures are in {}, as SVG, PNG and CSV.", out.display());
    Ok(())
}
