//! The key to series and guides: one line if it fits, and otherwise columns read downward.

use super::marker;
use super::marks::{guide_pen, series_pen, tint};
use super::theme::LABEL;
use crate::guide::Place;
use crate::render::{Align, Fonts, Paragraph, Point, Rect, Scene};
use crate::series::Kind;
use crate::{Panel, Style};

const LABEL_GAP: f64 = 7.0;
const COLUMN_GAP: f64 = 22.0;
const ROW_GAP: f64 = 4.0;

/// What the sample beside a label shows.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sample {
    Series { kind: Kind, banded: bool },
    Rule,
    Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Entry<'a> {
    label: &'a str,
    sample: Sample,
    style: Style,
}

/// The entries for a panel whose series have `styles`.
pub(super) fn entries<'a>(panel: &'a Panel, styles: &[Style]) -> impl Iterator<Item = Entry<'a>> {
    let series = panel.series.iter().zip(styles).map(|(series, &style)| {
        let sample = Sample::Series { kind: series.kind, banded: series.band.is_some() };
        Entry { label: &series.label, sample, style }
    });
    let guides = panel.guides.iter().map(|guide| {
        let sample =
            if matches!(guide.place, Place::XSpan(..)) { Sample::Span } else { Sample::Rule };
        Entry { label: &guide.label, sample, style: guide.style }
    });
    series.chain(guides).filter(|entry| !entry.label.trim().is_empty())
}

impl Entry<'_> {
    /// The width of the sample, which for a line is enough to show its dashes beside a marker.
    fn sample_width(&self) -> f64 {
        match self.sample {
            Sample::Series { kind: Kind::Points, .. } => 12.0,
            Sample::Series { kind: Kind::Marked, .. } => 44.0,
            Sample::Span => 18.0,
            Sample::Series { .. } | Sample::Rule => 30.0,
        }
    }

    fn draw_sample(&self, scene: &mut Scene, place: Rect) {
        let (centre, style) = (place.centre(), self.style);
        match self.sample {
            Sample::Span => scene.fill(place, tint(style)),
            Sample::Rule => scene.horizontal(centre.y, place.left, place.right, guide_pen(style)),
            Sample::Series { kind, banded } => {
                // On a marked line a band would only blur the sample.
                if banded && kind != Kind::Marked {
                    scene.fill(place, tint(style));
                }
                if let Some(pen) = series_pen(kind, style) {
                    scene.horizontal(centre.y, place.left, place.right, pen);
                }
                match kind {
                    Kind::Marked => marker::draw(scene, centre, style, marker::RADIUS, false),
                    Kind::Points => marker::draw(scene, centre, style, 4.0, true),
                    Kind::Line | Kind::Trace => {}
                }
            }
        }
    }
}

pub(super) struct Legend<'a> {
    entries: Vec<(Entry<'a>, Paragraph)>,
    rows: usize,
}

impl<'a> Legend<'a> {
    /// Sets the distinct entries in the fewest rows that fit `max_width`.
    pub(super) fn new(fonts: &Fonts, all: impl Iterator<Item = Entry<'a>>, max_width: f64) -> Self {
        let mut entries: Vec<(Entry<'a>, Paragraph)> = Vec::new();
        for entry in all {
            if entries.iter().all(|(known, _)| *known != entry) {
                entries.push((entry, fonts.wrap(entry.label, LABEL, max_width - 52.0, 3)));
            }
        }
        let mut legend = Self { entries, rows: 1 };
        while legend.rows < legend.entries.len() && legend.width() > max_width {
            legend.rows += 1;
        }
        legend
    }

    /// Each column's entries, with the widths of its samples and of the whole.
    fn columns(&self) -> impl Iterator<Item = (&[(Entry<'a>, Paragraph)], f64, f64)> {
        self.entries.chunks(self.rows).map(|column| {
            let samples = column.iter().map(|(entry, _)| entry.sample_width()).fold(0.0, f64::max);
            let labels = column.iter().map(|(_, label)| label.width()).fold(0.0, f64::max);
            (column, samples, samples + LABEL_GAP + labels)
        })
    }

    pub(super) fn width(&self) -> f64 {
        self.columns().map(|(_, _, width)| width + COLUMN_GAP).sum::<f64>() - COLUMN_GAP
    }

    /// The height with a gap above, or nothing if there are no entries.
    pub(super) fn height_with(&self, gap: f64) -> f64 {
        let height = |column: &[(_, Paragraph)]| -> f64 {
            column.iter().map(|(_, label)| label.height() + ROW_GAP).sum::<f64>() - ROW_GAP + gap
        };
        self.entries.chunks(self.rows).map(height).fold(0.0, f64::max)
    }

    pub(super) fn draw(&self, scene: &mut Scene, mut left: f64, top: f64) {
        for (column, sample_width, width) in self.columns() {
            let mut y = top;
            for (entry, label) in column {
                let centre = Point::new(left + sample_width / 2.0, y + LABEL.line_height() / 2.0);
                let lone = matches!(entry.sample, Sample::Series { kind: Kind::Points, .. });
                let length = if lone { entry.sample_width() } else { sample_width };
                entry.draw_sample(scene, Rect::around(centre, length, 11.0));
                scene.text(label, left + sample_width + LABEL_GAP, y, Align::Left);
                y += label.height() + ROW_GAP;
            }
            left += width + COLUMN_GAP;
        }
    }
}
