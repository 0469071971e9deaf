//! The table of claims in the docs: written from the verdicts, and checked against them.

use std::ops::Range;

use anyhow::{Context, Result, ensure};

use super::claims::Verdict;

pub(super) const PATH: &str = "docs/reproduction.md";

const HEADER: &str = "| claim | holds if | measured | holds |\n|---|---|---|---|\n";

/// The verdicts as a Markdown table.
pub(super) fn table(verdicts: &[Verdict]) -> String {
    let row = |verdict: &Verdict| {
        let Verdict { claim, test, measured, .. } = verdict;
        format!("| {claim} | {test} | {measured} | {} |\n", verdict.answer())
    };
    verdicts.iter().map(row).fold(HEADER.to_owned(), |table, row| table + &row)
}

/// The page with these verdicts in place of its own.
pub(super) fn with_table(page: &str, verdicts: &[Verdict]) -> Result<String> {
    let mut page = page.replace("\r\n", "\n");
    page.replace_range(find_table(&page)?, &table(verdicts));
    Ok(page)
}

/// Fails unless the page has these very claims, tests and answers. Its figures are those of a full
/// run, so they may differ.
pub(super) fn compare(page: &str, verdicts: &[Verdict]) -> Result<()> {
    let page = page.replace("\r\n", "\n");
    let rows = page[find_table(&page)?].lines().skip(HEADER.lines().count());
    let mut rows: Vec<Vec<_>> =
        rows.map(|row| row.split('|').skip(1).map(str::trim).collect()).collect();
    let mut faults = Vec::new();
    for verdict @ Verdict { claim, test, measured, .. } in verdicts {
        let is_same = |row: &Vec<&str>| row.starts_with(&[claim, test.as_str()]);
        match rows.iter().position(is_same).map(|index| rows.remove(index)) {
            None => faults.push(format!("\"{claim}\" is missing there, or has another test")),
            Some(row) if row.get(3) == Some(&verdict.answer()) => {}
            Some(_) if verdict.holds => faults.push(format!("\"{claim}\" now holds: {measured}")),
            Some(_) => faults.push(format!("\"{claim}\" no longer holds: {measured}")),
        }
    }
    faults.extend(rows.iter().map(|row| format!("\"{}\" is not judged by the code", row[0])));
    ensure!(
        faults.is_empty(),
        "the verdicts differ from {PATH}:\n  {}\nMend the code, or if the change is meant, run \
         `cargo xtask reproduce --update-docs` and revise the page's text.",
        faults.join("\n  ")
    );
    Ok(())
}

/// Fails unless each of the README's accuracy figures is the limit of a claim that holds.
pub(super) fn check_headlines(readme: &str, verdicts: &[Verdict]) -> Result<()> {
    for (verdict, row) in verdicts.iter().filter_map(|it| Some((it, it.headline.as_ref()?))) {
        ensure!(readme.contains(row), "README.md should have the row\n{row}");
        ensure!(
            verdict.holds,
            "README.md overstates: {} was measured for\n{row}",
            verdict.measured
        );
    }
    Ok(())
}

fn find_table(page: &str) -> Result<Range<usize>> {
    let start =
        page.find(HEADER).with_context(|| format!("{PATH} needs a table that begins\n{HEADER}"))?;
    let rows = page[start..].split_inclusive('\n').take_while(|line| line.starts_with('|'));
    Ok(start..start + rows.map(str::len).sum::<usize>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(claim: &'static str, measured: &str, holds: bool) -> Verdict {
        Verdict {
            claim,
            test: "under 1".to_owned(),
            measured: measured.to_owned(),
            holds,
            headline: None,
        }
    }

    #[test]
    fn a_headline_must_be_printed_and_must_hold() {
        let headline = |holds| {
            [Verdict {
                headline: Some("| loss | under 1 |".to_owned()),
                ..verdict("Fast", "", holds)
            }]
        };
        assert!(check_headlines("| loss | under 1 |", &headline(true)).is_ok());
        assert!(check_headlines("| loss | under 1 |", &headline(false)).is_err());
        assert!(check_headlines("| loss | under 0.5 |", &headline(true)).is_err());
    }

    #[test]
    fn a_page_may_differ_from_the_verdicts_only_in_its_figures() -> Result<()> {
        let (fast, slow) = (verdict("Fast", "0.5", true), verdict("Slow", "3", false));
        let page = with_table(
            &format!("Before\n\n{HEADER}| old |\n\nAfter\n"),
            &[fast.clone(), slow.clone()],
        )?;
        assert!(page.starts_with("Before\n\n|") && page.ends_with("| 3 | **no** |\n\nAfter\n"));
        compare(&page.replace('\n', "\r\n"), &[verdict("Fast", "0.6", true), slow.clone()])?;

        let looser = Verdict { test: "under 9".to_owned(), ..fast.clone() };
        for (verdicts, fault) in [
            (vec![verdict("Fast", "2", false), slow.clone()], "\"Fast\" no longer holds: 2"),
            (vec![fast.clone(), verdict("Slow", "0.9", true)], "\"Slow\" now holds"),
            (vec![fast], "\"Slow\" is not judged"),
            (vec![looser, slow], "\"Fast\" is missing there, or has another test"),
        ] {
            assert!(
                compare(&page, &verdicts).is_err_and(|error| error.to_string().contains(fault))
            );
        }
        assert!(compare("No table", &[]).is_err());
        Ok(())
    }
}
