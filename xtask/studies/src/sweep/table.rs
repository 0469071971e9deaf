//! The share of each failure among all scenes and among those of each kind, and its place in the docs.

use anyhow::{Context, Result};
use slepbeam_sim::{Feature, RandomScene};

use super::failure::Failure;
use super::outcome::Outcome;

pub(super) const PATH: &str = "docs/sweep.md";

const START: &str = "<!-- `cargo xtask sweep --write` writes from here -->\n";
const END: &str = "<!-- to here -->";

/// The most frames in a scene that counts as a block.
const LONGEST_BLOCK: usize = 1024;

/// A row's name, and which scenes it counts.
type Row = (&'static str, fn(&RandomScene) -> bool);

const ROWS: [Row; 11] = [
    ("all", |_| true),
    ("clean", RandomScene::is_clean),
    ("with rivals", |scene| scene.has(Feature::Rivals)),
    ("with echoes", |scene| scene.has(Feature::Echoes)),
    ("with tones", |scene| scene.has(Feature::Tones)),
    ("with pulses", |scene| scene.has(Feature::Pulses)),
    ("with motion", |scene| scene.has(Feature::Motion)),
    ("with flaws", |scene| scene.has(Feature::Flaws)),
    ("with faults", |scene| scene.has(Feature::Faults)),
    ("blocks", |scene| scene.frames() <= LONGEST_BLOCK),
    ("long", |scene| scene.frames() > LONGEST_BLOCK),
];

/// The share of these outcomes that show a failure, in percent; 0 if there are none.
pub(super) fn percent(outcomes: &[&Outcome], failure: Failure) -> f64 {
    let failed = outcomes.iter().filter(|outcome| outcome.shows(failure)).count();
    100.0 * failed as f64 / outcomes.len().max(1) as f64
}

/// The Markdown table. Its columns are padded, so that it reads well in a terminal too.
pub(super) fn markdown(outcomes: &[Outcome], seed: u64) -> String {
    let line = |name: &str, count: &str, cell: &dyn Fn(Failure) -> String| {
        let padded =
            |failure: Failure| format!(" {:>1$} |", cell(failure), failure.to_string().len());
        format!("| {name:<11} | {count:>6} |{}\n", Failure::ALL.map(padded).concat())
    };
    let mut table = line(&format!("seed {seed}"), "scenes", &|failure| failure.to_string());
    table += &line("---", "--:", &|_| "--:".to_owned());
    for (name, counts) in ROWS {
        let row: Vec<_> = outcomes.iter().filter(|outcome| counts(&outcome.scene)).collect();
        table += &line(name, &row.len().to_string(), &|it| format!("{:.1}%", percent(&row, it)));
    }
    table
}

/// The page with this table between its markers.
pub(super) fn in_page(page: &str, table: &str) -> Result<String> {
    let page = page.replace("\r\n", "\n");
    let parts =
        page.split_once(START).and_then(|(head, rest)| Some((head, rest.split_once(END)?.1)));
    let (head, tail) = parts.with_context(|| format!("{PATH} needs the lines\n{START}{END}"))?;
    Ok(format!("{head}{START}\n{table}\n{END}{tail}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::read;

    #[test]
    fn only_what_lies_between_the_markers_is_replaced() -> Result<()> {
        let page = in_page(&format!("Before\n{START}| old |\n{END}\nAfter\n"), "| new |\n")?;
        assert_eq!(page, format!("Before\n{START}\n| new |\n\n{END}\nAfter\n"));
        assert!(in_page("No markers", "").is_err());
        in_page(&read(PATH)?, "").map(drop)
    }
}
