//! Text as rows of cells: which separator it uses, and which lines are comments.

use super::LengthUnit;
use super::number::Figure;
use crate::error::Parsed;
use crate::limits::{MAX_CHANNELS, within};

/// Room for titles and comments, beside a line for each sensor.
const MAX_LINES: usize = 4 * MAX_CHANNELS;
const MAX_CELLS: usize = 64 * MAX_CHANNELS;

#[derive(Debug, Clone)]
pub(super) struct Cell {
    pub(super) text: String,
    pub(super) figure: Option<Figure>,
    /// From 1.
    pub(super) line: usize,
}

pub(super) type Row = Vec<Cell>;

pub(super) fn figures(row: &[Cell]) -> usize {
    row.iter().filter(|cell| cell.figure.is_some()).count()
}

/// The line of a row's first cell.
pub(super) fn line_of(row: &[Cell]) -> usize {
    row.first().map_or(0, |cell| cell.line)
}

pub(super) fn joined(row: &[Cell]) -> String {
    row.iter().map(|cell| cell.text.as_str()).collect::<Vec<_>>().join(" ").trim().to_owned()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Tab,
    Semicolon,
    Bar,
    Comma,
    Spaces,
}

impl Separator {
    /// In the order in which they win a tie.
    pub(super) const ALL: [Self; 5] =
        [Self::Tab, Self::Semicolon, Self::Bar, Self::Comma, Self::Spaces];

    pub(super) fn name(self) -> &'static str {
        ["tabs", "semicolons", "bars", "commas", "spaces"][self as usize]
    }

    fn byte(self) -> u8 {
        b"\t;|, "[self as usize]
    }

    /// The cells of a line, without any empty ones at its end.
    pub(super) fn split(self, line: usize, text: &str) -> Row {
        let mut cells = self.fields(text);
        if self == Self::Spaces {
            cells = rejoin_units(cells);
        }
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        cells.into_iter().map(|text| Cell { figure: Figure::parse(&text), text, line }).collect()
    }

    /// Fields as in CSV, except that spaces may stand around the quotes.
    fn fields(self, text: &str) -> Vec<String> {
        let separates = |c: char| {
            c == char::from(self.byte()) || (self == Self::Spaces && matches!(c, '\t' | '\u{a0}'))
        };
        let (mut fields, mut field, mut quoted) = (Vec::new(), String::new(), false);
        let mut rest = text.chars().peekable();
        while let Some(c) = rest.next() {
            match c {
                '"' if quoted && rest.next_if_eq(&'"').is_some() => field.push('"'),
                '"' if quoted || matches!(field.trim(), "" | "=") => quoted = !quoted,
                _ if !quoted && separates(c) => {
                    fields.push(std::mem::take(&mut field).trim().to_owned())
                }
                _ if field.is_empty() && c.is_whitespace() => {}
                _ => field.push(c),
            }
        }
        fields.push(field.trim().to_owned());
        fields
    }
}

/// Drops the gaps between words, and puts `(mm)`, `mm` or `in mm` back with the word before it.
fn rejoin_units(words: Vec<String>) -> Vec<String> {
    let is_unit =
        |word: &str| word.starts_with(['(', '[', '/']) || LengthUnit::named(word).is_some();
    let mut cells: Vec<String> = Vec::new();
    let mut only_units = true;
    for word in words.into_iter().filter(|word| !word.is_empty()) {
        only_units &= is_unit(&word);
        match cells.last_mut() {
            Some(cell) if is_unit(&word) && !only_units => cell.extend([" ", &word]),
            _ => cells.push(word),
        }
    }
    cells
}

/// A text cut into cells.
#[derive(Debug)]
pub(super) struct Sheet<'a> {
    pub(super) separator: Separator,
    /// The rows that are not empty.
    pub(super) rows: Vec<Row>,
    /// Each comment with its mark, after its line number.
    pub(super) comments: Vec<(usize, &'a str)>,
}

pub(super) const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '/'];

impl<'a> Sheet<'a> {
    /// Takes the separator that parts the most numbers.
    pub(super) fn parse(text: &'a str) -> Parsed<Self> {
        let filled = || (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
        within(filled().count() as u64, MAX_LINES, "lines")?;
        let gaps = Separator::ALL[..4].iter().map(|s| text.matches(char::from(s.byte())).count());
        within((gaps.sum::<usize>() + text.split_whitespace().count()) as u64, MAX_CELLS, "cells")?;

        let (comments, lines): (Vec<_>, Vec<_>) = filled().partition(|(_, line)| is_comment(line));
        let lines: Vec<_> = lines.into_iter().filter(|(_, line)| !is_decoration(line)).collect();
        let rows = |separator: Separator| {
            let rows =
                lines.iter().map(move |&(line, text)| separator.split(line, without_remark(text)));
            rows.filter(|row| !row.is_empty())
        };
        // A name such as "Mic 1" must not make spaces win, so only two columns of numbers count.
        let score = |separator| rows(separator).filter(|row| figures(row) >= 2).count();
        let separator = Separator::ALL.into_iter().rev().max_by_key(|&separator| {
            (score(separator), !splits_numbers(separator, rows(separator)))
        });
        let separator = separator.unwrap_or(Separator::Comma);
        Ok(Self { separator, rows: without_margin(rows(separator).collect()), comments })
    }
}

/// Whether a separator leaves cells that hold several numbers, as commas do in `0,1 0,2` and
/// tabs in a table that mixes them with spaces.
fn splits_numbers(separator: Separator, mut rows: impl Iterator<Item = Row>) -> bool {
    let several = |cell: &Cell| {
        let mut words = cell.text.split_whitespace();
        cell.figure.is_none()
            && words.clone().count() > 1
            && words.all(|word| Figure::parse(word).is_some())
    };
    separator != Separator::Spaces && rows.any(|row| row.iter().any(several))
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t', '"']);
    line.starts_with(COMMENT_MARKS) && !is_failed_formula(line)
}

/// Whether text starts with a spreadsheet's `#N/A`, `#DIV/0!` or `#WERT!`, which is no comment.
fn is_failed_formula(text: &str) -> bool {
    let cell = text.split([',', ';', '\t', ' ', '"', '|']).next().unwrap_or_default();
    let shouts = cell.len() > 3 && cell.ends_with(['!', '?']) && !cell.contains(char::is_lowercase);
    cell.starts_with('#') && (shouts || matches!(cell, "#N/A" | "#NV"))
}

/// Excel's `sep=;`, a rule under a header, or Markdown's fence.
fn is_decoration(line: &str) -> bool {
    let line = line.trim().trim_matches('"');
    let rule = line.contains("--") || line.contains("==");
    (line.len() <= 5 && line.starts_with("sep="))
        || line.starts_with("```")
        || (rule && line.chars().all(|c| "-=+|:,; \t".contains(c)))
}

/// A line without a comment after its last number.
fn without_remark(line: &str) -> &str {
    let marks =
        line.match_indices('#').chain(line.match_indices("//")).chain(line.match_indices(" %"));
    let after_number = |&at: &usize| line[..at].trim_end().ends_with(|c: char| c.is_ascii_digit());
    let starts = marks.map(|(at, _)| at).filter(|&at| !is_failed_formula(&line[at..]));
    &line[..starts.filter(after_number).min().unwrap_or(line.len())]
}

/// Drops the empty columns to the left of a table. A title may stand in them.
fn without_margin(mut rows: Vec<Row>) -> Vec<Row> {
    let indent = |row: &Row| row.iter().take_while(|cell| cell.text.is_empty()).count();
    let margin = rows.iter().filter(|row| figures(row) >= 2).map(indent).min().unwrap_or(0);
    for row in &mut rows {
        row.drain(..margin.min(indent(row)));
    }
    rows
}
