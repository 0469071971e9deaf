//! From a figure to a display list. The page is set from the top down: the title, each row of panels
//! with its legends, the shared legend and the caption.

mod area;
mod axes;
mod bars;
mod cells;
mod extents;
mod grid;
mod legend;
mod marker;
mod marks;
mod point_labels;
mod polyline;
mod scale;
#[cfg(test)]
mod tests;
mod theme;
mod ticks;

use self::axes::Axes;
use self::grid::Slot;
use self::legend::Legend;
use self::theme::{CAPTION, MAX_SIDE, PAGE_MARGIN, PANEL_TITLE, TITLE, crisp};
use crate::render::{Align, Fonts, Rect, Scene};
use crate::{Error, Figure, Panel};

const ROW_GAP: f64 = 20.0;
const LEGEND_GAP: f64 = 10.0;

pub(crate) fn arrange(figure: &Figure, fonts: &Fonts) -> Result<Scene, Error> {
    figure.rows.iter().flatten().try_for_each(Panel::check)?;
    let rows = grid::slots(figure, fonts, within_limit(nominal_width(figure))?);
    // Very long labels can leave a row wider than was asked.
    let ends =
        rows.iter().flatten().map(|slot| slot.frame.right + slot.margins.right + PAGE_MARGIN);
    let width = within_limit(ends.fold(nominal_width(figure), f64::max))?;
    let mut page = Page { scene: Scene { width, ..Scene::default() }, fonts, y: PAGE_MARGIN };

    page.title(&figure.title);
    for (index, row) in rows.iter().enumerate() {
        page.y += if index == 0 { 0.0 } else { ROW_GAP };
        page.row(row)?;
        if !figure.shared_legend {
            page.legends(row);
        }
    }
    if figure.shared_legend {
        page.shared_legend(&rows);
    }
    page.caption(&figure.caption);
    Ok(Scene { height: within_limit((page.y + PAGE_MARGIN).ceil())?, ..page.scene })
}

fn nominal_width(figure: &Figure) -> f64 {
    let columns = figure.rows.iter().map(Vec::len).max().unwrap_or(1);
    match (figure.width_px, columns) {
        (Some(width), _) => f64::from(width).max(300.0 * columns as f64),
        (None, 1) => 760.0,
        (None, 2) => 960.0,
        (None, _) => 380.0 * columns as f64,
    }
}

fn within_limit(side: f64) -> Result<f64, Error> {
    if side > MAX_SIDE {
        return Err(Error::TooLarge { pixels: side as usize, limit: MAX_SIDE as usize });
    }
    Ok(side)
}

/// A scene that is filled down to `y`.
struct Page<'a> {
    scene: Scene,
    fonts: &'a Fonts,
    y: f64,
}

impl Page<'_> {
    fn text_width(&self) -> f64 {
        self.scene.width - 2.0 * PAGE_MARGIN
    }

    fn title(&mut self, title: &str) {
        let title = self.fonts.wrap(title, TITLE, self.text_width(), 3);
        let lines: Vec<_> = title.lines.iter().map(|(line, _)| line.as_str()).collect();
        self.scene.title = lines.join(" ");
        self.scene.text(&title, PAGE_MARGIN, self.y - 4.0, Align::Left);
        self.y += title.height_with(8.0);
    }

    fn row(&mut self, row: &[Slot<'_>]) -> Result<(), Error> {
        let title = |slot: &Slot<'_>| {
            self.fonts.wrap(&slot.panel.title, PANEL_TITLE, slot.frame.width(), 3)
        };
        let titles: Vec<_> = row.iter().map(title).collect();
        let top = self.y + titles.iter().map(|title| title.height_with(5.0)).fold(0.0, f64::max);
        for (slot, title) in row.iter().zip(&titles) {
            let (width, height) = (slot.frame.width(), slot.frame.height());
            let frame = Rect::new(crisp(slot.frame.left), crisp(top), width, height);
            within_limit(frame.bottom)?;
            self.scene.text(title, frame.left, top - title.height_with(5.0), Align::Left);
            let axes = Axes::new(self.fonts, slot.panel, slot.extents, frame);
            axes.draw(&mut self.scene, self.fonts, &slot.styles, slot.margins.left);
            self.y = self.y.max(frame.bottom + axes.margins().bottom);
        }
        Ok(())
    }

    /// A legend under each panel, centred on its frame as far as the panel's margins allow.
    fn legends(&mut self, row: &[Slot<'_>]) {
        let top = self.y;
        for Slot { panel, styles, frame, margins, .. } in row {
            let (start, end) = (frame.left - margins.left, frame.right + margins.right);
            let legend = Legend::new(self.fonts, legend::entries(panel, styles), end - start);
            let left =
                (frame.centre().x - legend.width() / 2.0).min(end - legend.width()).max(start);
            legend.draw(&mut self.scene, left, top + LEGEND_GAP);
            self.y = self.y.max(top + legend.height_with(LEGEND_GAP));
        }
    }

    fn shared_legend(&mut self, rows: &[Vec<Slot<'_>>]) {
        let entries =
            rows.iter().flatten().flat_map(|slot| legend::entries(slot.panel, &slot.styles));
        let legend = Legend::new(self.fonts, entries, self.text_width());
        let (left, gap) = ((self.scene.width - legend.width()) / 2.0, 1.5 * LEGEND_GAP);
        legend.draw(&mut self.scene, left, self.y + gap);
        self.y += legend.height_with(gap);
    }

    fn caption(&mut self, caption: &str) {
        let caption = self.fonts.wrap(caption, CAPTION, self.text_width(), 12);
        self.scene.text(&caption, PAGE_MARGIN, self.y + 14.0, Align::Left);
        self.y += caption.height_with(14.0);
    }
}
