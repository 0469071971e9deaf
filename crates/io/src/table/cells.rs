//! Text as rows of cells: which separator it uses, and which lines are comments.

use std::cmp::Reverse;

use super::number::Figure;
use crate::error::Parsed;
use crate::limits::{MAX_CHANNELS, within};
use crate::sensors::unit::LengthUnit;

/// Room for titles and comments, beside a line for each sensor.
const MAX_LINES: usize = 4 * MAX_CHANNELS;
const MAX_CELLS: usize = 64 * MAX_CHANNELS;

#[derive(Debug, Clone)]
pub(crate) struct Cell {
    pub(crate) text: String,
    pub(crate) figure: Option<Figure>,
    /// From 1.
    pub(crate) line: usize,
}

impl Cell {
    pub(crate) fn new(text: String, line: usize) -> Self {
        Self { figure: Figure::parse(&text), text, line }
    }

    fn is_word(&self) -> bool {
        self.figure.is_none() && !self.text.is_empty()
    }
}

/// A line's number, from 1, and its text.
pub(crate) type Line<'a> = (usize, &'a str);

pub(crate) type Row = Vec<Cell>;

pub(crate) fn figures(row: &[Cell]) -> usize {
    row.iter().filter(|cell| cell.figure.is_some()).count()
}

/// The line of a row's first cell.
pub(crate) fn line_of(row: &[Cell]) -> usize {
    row.first().map_or(0, |cell| cell.line)
}

pub(crate) fn joined(row: &[Cell]) -> String {
    row.iter().map(|cell| cell.text.as_str()).collect::<Vec<_>>().join(" ").trim().to_owned()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Separator {
    Tab,
    Semicolon,
    Bar,
    Comma,
    Spaces,
    /// Any of these, and the colons and brackets around a label: `Mic 1: (0.1, 0.2, 0)`.
    Mixed,
}

impl Separator {
    /// In the order in which they win a tie.
    pub(crate) const ALL: [Self; 5] =
        [Self::Tab, Self::Semicolon, Self::Bar, Self::Comma, Self::Spaces];

    pub(crate) fn name(self) -> &'static str {
        ["tabs", "semicolons", "bars", "commas", "spaces", "mixed separators"][self as usize]
    }

    fn byte(self) -> u8 {
        b"\t;|, "[self as usize]
    }

    /// The cells of a line, without any empty ones at its end.
    pub(crate) fn split(self, line: usize, text: &str) -> Row {
        let mut cells = if self == Self::Mixed { mixed_fields(text) } else { self.fields(text) };
        if self == Self::Spaces {
            cells = rejoin_units(cells);
        }
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        cells.into_iter().map(|text| Cell::new(text, line)).collect()
    }

    /// The row on a line that is no comment, without any remark at its end.
    pub(crate) fn row(self, (line, text): Line) -> Row {
        self.split(line, without_remark(text))
    }

    /// The separator that parts the most numbers.
    pub(crate) fn of(lines: &[Line]) -> Self {
        let rows = |separator: Self| lines.iter().map(move |&line| separator.row(line));
        // A name such as "Mic 1" must not make spaces win, so only two columns of numbers count.
        let score = |separator| rows(separator).filter(|row| figures(row) >= 2).count();
        let best = Self::ALL.into_iter().rev().max_by_key(|&separator| {
            (score(separator), !splits_numbers(separator, rows(separator)))
        });
        best.unwrap_or(Self::Comma)
    }

    /// [`Self::Mixed`] if that frees coordinates which this one leaves inside other cells.
    fn or_mixed(self, lines: &[Line]) -> Self {
        let rows = |separator: Self| lines.iter().map(move |&line| separator.row(line));
        let numeric = |separator| rows(separator).filter(|row| figures(row) >= 2);
        let merit = |separator| {
            let words = |row: Row| row.iter().filter(|cell| cell.is_word()).count();
            let coordinates: usize = numeric(separator).map(|row| figures(&row).min(3)).sum();
            (coordinates, Reverse(numeric(separator).map(words).sum::<usize>()))
        };
        let widths: Vec<_> = numeric(Self::Mixed).map(|row| (row.len(), figures(&row))).collect();
        let is_regular = widths.iter().all(|width| *width == widths[0]);
        // A header or quotes say where the cells end.
        let width = numeric(self).next().map(|row| row.len());
        let is_settled = rows(self).any(|row| figures(&row) == 0 && Some(row.len()) == width)
            || lines.iter().any(|line| line.1.contains('"') && figures(&self.row(*line)) >= 2);
        if is_regular && !is_settled && merit(Self::Mixed) > merit(self) {
            Self::Mixed
        } else {
            self
        }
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
                '\n' => field.push(' '),
                _ => field.push(c),
            }
        }
        fields.push(field.trim().to_owned());
        fields
    }
}

/// Cuts at every separator, colon and bracket, but at no comma or space within a number or a name.
fn mixed_fields(text: &str) -> Vec<String> {
    let is_number = |text: &str| Figure::parse(text).is_some();
    // An empty cell must keep its place.
    let text = text.trim().trim_end_matches([',', ';']).replace(",,", ",-,").replace(";;", ";-;");
    // The number of `1:`, `1)` or `1. ` is a label.
    let after = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_numbered =
        after.len() < text.len() && (after.starts_with([':', ')']) || after.starts_with(". "));
    let (label, text) = text.split_at(if is_numbered { text.len() - after.len() + 1 } else { 0 });
    let mut fields = Vec::from_iter(is_numbered.then(|| label.replace('.', ":")));
    // To a spreadsheet, one number in parentheses is negative, so those must not be dropped.
    let mut groups = text.split('(').skip(1).filter_map(|rest| rest.split_once(')'));
    let parentheses = if groups.any(|(inside, _)| is_number(inside)) { "" } else { "()" };
    for piece in text.split(|c| ":=\t;|[]{}".contains(c) || parentheses.contains(c)) {
        let is_spaced = |text: &str| text.split_whitespace().all(is_number);
        let parts = match piece {
            _ if is_number(piece) || is_spaced(piece) => vec![piece],
            _ if piece.split(", ").all(is_number) => piece.split(", ").collect(),
            _ => piece.split(',').collect(),
        };
        for part in parts.into_iter().map(str::trim).filter(|part| !part.is_empty()) {
            if !is_number(part) && is_spaced(part) {
                fields.extend(part.split_whitespace().map(str::to_owned));
            } else {
                fields.push(part.to_owned());
            }
        }
    }
    fields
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
pub(crate) struct Sheet<'a> {
    pub(crate) separator: Separator,
    /// The rows that are not empty.
    pub(crate) rows: Vec<Row>,
    /// Each comment with its mark, after its line number.
    pub(crate) comments: Vec<(usize, &'a str)>,
}

pub(crate) const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '/'];

impl<'a> Sheet<'a> {
    pub(crate) fn parse(text: &'a str) -> Parsed<Self> {
        within_limits(text)?;
        let comments = records(text).filter(|(_, line)| is_comment(line)).collect();
        let lines: Vec<_> = content(text).collect();
        let separator = Separator::of(&lines).or_mixed(&lines);
        let rows = lines.iter().map(|&line| separator.row(line)).filter(|row| !row.is_empty());
        Ok(Self { separator, rows: without_margin(rows.collect()), comments })
    }
}

/// Refuses a text with more lines or cells than any array needs.
pub(crate) fn within_limits(text: &str) -> Parsed<()> {
    within(text.lines().filter(|line| !line.trim().is_empty()).count() as u64, MAX_LINES, "lines")?;
    let gaps = Separator::ALL[..4].iter().map(|s| text.matches(char::from(s.byte())).count());
    within((gaps.sum::<usize>() + text.split_whitespace().count()) as u64, MAX_CELLS, "cells")?;
    Ok(())
}

/// The lines that are not blank, comments or decoration.
pub(crate) fn content(text: &str) -> impl Iterator<Item = Line<'_>> {
    let is_content =
        |line: &str| !(line.trim().is_empty() || is_comment(line) || is_decoration(line));
    records(text).filter(move |(_, line)| is_content(line))
}

/// The lines of a text, of which several are one where a quoted cell has line breaks.
pub(crate) fn records(mut text: &str) -> impl Iterator<Item = Line<'_>> {
    let mut number = 1;
    std::iter::from_fn(move || {
        let line_end = |from: usize| text[from..].find('\n').map_or(text.len(), |at| from + at);
        let (first, mut from, mut end) = (number, 0, line_end(0));
        while let Some(open) = text[from..end].find('"').map(|at| from + at) {
            from = closing_quote(text, open).unwrap_or(open) + 1;
            if from > end {
                number += text[end..from].matches('\n').count();
                end = line_end(from);
            }
        }
        let record = (!text.is_empty()).then(|| &text[..end])?;
        (text, number) = (text.get(end + 1..).unwrap_or_default(), number + 1);
        Some((first, record))
    })
}

/// Where the cell ends that the quote at `open` starts. A mark for inches starts none.
fn closing_quote(text: &str, open: usize) -> Option<usize> {
    let is_edge = |c: Option<char>| c.is_none_or(|c| "\t;|, \n".contains(c));
    is_edge(text[..open].chars().next_back()).then_some(())?;
    let mut close = open + 1 + text[open + 1..].find('"')?;
    while text[close + 1..].starts_with('"') {
        close += 2 + text[close + 2..].find('"')?;
    }
    is_edge(text[close + 1..].chars().next()).then_some(close)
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

pub(crate) fn is_comment(line: &str) -> bool {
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
