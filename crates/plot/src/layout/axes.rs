//! A panel's frame with all that stands around it: ticks, titles and the colour bar.

use super::area::Area;
use super::scale::{Extent, Scale};
use super::theme::{AXIS_TITLE, FRAME, GRID, LABEL, TICK_LABEL, crisp};
use super::ticks::Ticks;
use super::{bars, cells, marks};
use crate::render::{Align, Font, Fonts, Paragraph, Point, Rect, Scene};
use crate::{Axis, Panel, Style};

const TICK_LENGTH: f64 = 4.0;
const MINOR_TICK_LENGTH: f64 = 2.5;
/// From the frame to the tick labels at its side, and from those to the title.
const SIDE_GAP: f64 = 7.0;
/// The same under the frame, where lines of text bring some space of their own.
const FOOT_GAP: f64 = 5.0;
/// The least distance between ticks, across and up.
const X_SPACING: f64 = 42.0;
const Y_SPACING: f64 = 34.0;
const COLOR_BAR_GAP: f64 = 12.0;
const COLOR_BAR_WIDTH: f64 = 14.0;

/// The ticks, labels and title of one axis.
struct Ruler {
    labels: Vec<(f64, Paragraph)>,
    minor: Vec<f64>,
    title: Paragraph,
}

impl Ruler {
    fn new(fonts: &Fonts, axis: &Axis, ticks: Ticks, font: Font, length: f64) -> Self {
        let set = |(at, label): (f64, String)| (at, fonts.wrap(&label, font, 240.0, 1));
        let title = fonts.wrap(&axis.title(), AXIS_TITLE, length + 16.0, 3);
        Self { labels: ticks.major.into_iter().map(set).collect(), minor: ticks.minor, title }
    }

    fn upright(fonts: &Fonts, axis: &Axis, scale: Scale, length: f64, spacing: f64) -> Self {
        let ticks = Ticks::new(axis, scale, (length / spacing).max(3.0));
        Self::new(fonts, axis, ticks, TICK_LABEL, length)
    }

    /// A horizontal ruler, with as many ticks as leave its labels apart.
    fn level(fonts: &Fonts, axis: &Axis, scale: Scale, length: f64) -> Self {
        let mut intervals = (length / X_SPACING).min(12.0);
        loop {
            let mut ruler =
                Self::new(fonts, axis, Ticks::new(axis, scale, intervals), TICK_LABEL, length);
            let crowded = ruler.labels.windows(2).any(|pair| {
                (pair[1].0 - pair[0].0) * length
                    < pair[0].1.width().midpoint(pair[1].1.width()) + 12.0
            });
            if crowded && intervals <= 1.0 {
                ruler.labels.truncate(1);
            }
            if !crowded || intervals <= 1.0 {
                return ruler;
            }
            intervals -= 1.0;
        }
    }

    fn label_width(&self) -> f64 {
        self.labels.iter().map(|(_, label)| label.width()).fold(0.0, f64::max)
    }

    /// The width that a vertical ruler takes beside its line.
    fn breadth(&self) -> f64 {
        SIDE_GAP + self.label_width() + self.title.height_with(SIDE_GAP)
    }

    /// Each tick's place and length.
    fn ticks(&self) -> impl Iterator<Item = (f64, f64)> {
        let major = self.labels.iter().map(|&(at, _)| (at, TICK_LENGTH));
        major.chain(self.minor.iter().map(|&at| (at, MINOR_TICK_LENGTH)))
    }

    /// Draws ticks and labels along the left or the right of `frame`. `edge` is where that side is,
    /// and `outward` is −1 or 1.
    fn draw_upright(&self, scene: &mut Scene, frame: Rect, edge: f64, outward: f64) {
        let y_at = |at: f64| crisp(frame.bottom - at * frame.height());
        for (at, length) in self.ticks() {
            scene.horizontal(y_at(at), edge, edge + outward * length, FRAME);
        }
        let align = if outward < 0.0 { Align::Right } else { Align::Left };
        for (at, label) in &self.labels {
            scene.text_beside(label, Point::new(edge + outward * SIDE_GAP, y_at(*at)), align);
        }
    }
}

/// The space that a panel needs around its frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Margins {
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) bottom: f64,
}

/// A panel fitted to a frame.
pub(super) struct Axes<'a> {
    panel: &'a Panel,
    area: Area,
    x: Ruler,
    y: Ruler,
    color_bar: Option<Ruler>,
}

impl<'a> Axes<'a> {
    pub(super) fn new(
        fonts: &Fonts,
        panel: &'a Panel,
        extents: (Extent, Extent),
        frame: Rect,
    ) -> Self {
        let area = Area::new(panel, extents, frame);
        let (width, height) = (frame.width(), frame.height());
        let x = Ruler::level(fonts, &panel.x, area.x, width);
        let y = if panel.bars.is_empty() {
            // Equal scales get equal steps, and so a square grid.
            let spacing = if panel.equal_scales { X_SPACING.max(width / 12.0) } else { Y_SPACING };
            Ruler::upright(fonts, &panel.y, area.y, height, spacing)
        } else {
            Ruler::new(fonts, &panel.y, bars::names(panel), LABEL, height)
        };
        let color_bar = panel.heat_map.as_ref().map(|map| {
            Ruler::upright(fonts, &map.color_bar, cells::color_scale(map), height, Y_SPACING)
        });
        Self { panel, area, x, y, color_bar }
    }

    pub(super) fn margins(&self) -> Margins {
        let overhang = self.x.label_width() / 2.0;
        let color_bar = self.color_bar.as_ref();
        let color_bar =
            color_bar.map_or(0.0, |bar| COLOR_BAR_GAP + COLOR_BAR_WIDTH + bar.breadth());
        Margins {
            left: self.y.breadth().max(overhang),
            right: color_bar.max(overhang),
            bottom: FOOT_GAP + TICK_LABEL.line_height() + self.x.title.height_with(FOOT_GAP),
        }
    }

    /// Draws the panel. The title of the y axis starts `left_margin` from the frame, so that those of
    /// stacked panels line up.
    pub(super) fn draw(
        &self,
        scene: &mut Scene,
        fonts: &Fonts,
        styles: &[Style],
        left_margin: f64,
    ) {
        let frame = self.area.frame;
        match &self.panel.heat_map {
            Some(map) => cells::draw_map(scene, self.panel, map, &self.area),
            None => self.draw_grid(scene),
        }
        bars::draw(scene, fonts, self.panel, &self.area);
        scene.stroke(frame, FRAME);
        self.draw_x_ruler(scene);
        self.y.draw_upright(scene, frame, frame.left, -1.0);
        let title_left = frame.left - left_margin.max(self.y.breadth());
        scene.text_upward(&self.y.title, title_left, frame.centre().y);
        self.draw_color_bar(scene);
        marks::draw(scene, fonts, self.panel, styles, &self.area);
    }

    fn draw_grid(&self, scene: &mut Scene) {
        let frame = self.area.frame;
        for (at, _) in &self.x.labels {
            scene.vertical(crisp(self.area.x_at(*at)), frame.top, frame.bottom, GRID);
        }
        if self.panel.bars.is_empty() {
            for (at, _) in &self.y.labels {
                scene.horizontal(crisp(self.area.y_at(*at)), frame.left, frame.right, GRID);
            }
        }
    }

    fn draw_x_ruler(&self, scene: &mut Scene) {
        let frame = self.area.frame;
        for (at, length) in self.x.ticks() {
            scene.vertical(crisp(self.area.x_at(at)), frame.bottom, frame.bottom + length, FRAME);
        }
        let top = frame.bottom + FOOT_GAP;
        for (at, label) in &self.x.labels {
            scene.text(label, crisp(self.area.x_at(*at)), top, Align::Centre);
        }
        let top = top + TICK_LABEL.line_height() + FOOT_GAP;
        scene.text(&self.x.title, frame.centre().x, top, Align::Centre);
    }

    fn draw_color_bar(&self, scene: &mut Scene) {
        let Some(ruler) = &self.color_bar else { return };
        let frame = self.area.frame;
        let bar =
            Rect::new(frame.right + COLOR_BAR_GAP, frame.top, COLOR_BAR_WIDTH, frame.height());
        cells::draw_gradient(scene, bar);
        scene.stroke(bar, FRAME);
        ruler.draw_upright(scene, bar, bar.right, 1.0);
        let title_left = bar.right + ruler.breadth() - ruler.title.height();
        scene.text_upward(&ruler.title, title_left, bar.centre().y);
    }
}
