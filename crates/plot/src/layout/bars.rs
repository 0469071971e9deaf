//! Named horizontal bars.

use super::area::Area;
use super::scale::Extent;
use super::theme::LABEL;
use super::ticks::{Ticks, short_number};
use crate::render::{Align, Fonts, Point, Rect, Scene};
use crate::{Color, Panel};

/// The height that a bar takes by default, with the gap to the next.
pub(super) const PITCH: f64 = 30.0;
/// The share of the bars' range that is added for the numbers at their ends.
const NUMBER_MARGIN: f64 = 0.16;
const NUMBER_GAP: f64 = 5.0;

/// The range of x that shows every bar from its foot, and its number.
pub(super) fn extent(panel: &Panel) -> Extent {
    let values = || panel.bars.iter().map(|&(_, value)| value);
    let ends = Extent::of(&panel.x, values());
    if panel.x.log || panel.bars.is_empty() {
        return ends.at_least(1.0).padded(0.2, 1.2 * NUMBER_MARGIN);
    }
    let below = if values().any(|value| value < 0.0) { NUMBER_MARGIN } else { 0.0 };
    ends.union(Extent::of_coordinates([0.0])).padded(below, NUMBER_MARGIN)
}

/// The fraction of the y axis at which each bar lies.
fn levels(panel: &Panel) -> impl Iterator<Item = f64> {
    let count = panel.bars.len() as f64;
    (0..panel.bars.len()).map(move |index| 1.0 - (index as f64 + 0.7) / (count + 0.4))
}

pub(super) fn names(panel: &Panel) -> Ticks {
    let names = panel.bars.iter().map(|(name, _)| name.clone());
    Ticks { major: levels(panel).zip(names).collect(), minor: Vec::new() }
}

pub(super) fn draw(scene: &mut Scene, fonts: &Fonts, panel: &Panel, area: &Area) {
    let thickness = (0.62 * area.frame.height() / (panel.bars.len() as f64 + 0.4)).min(30.0);
    let x_of = |value| area.x_at(area.x.fraction(value).clamp(0.0, 1.0));
    let foot = x_of(0.0);
    for (level, &(_, value)) in levels(panel).zip(&panel.bars) {
        let y = area.y_at(level);
        let end = if panel.x.shows(value) { x_of(value) } else { foot };
        let bar = Rect::around(Point::new(foot.midpoint(end), y), (end - foot).abs(), thickness);
        scene.fill(bar, Color::BLUE);

        let mut number = fonts.line(&short_number(value), LABEL);
        let reach = (NUMBER_GAP + number.width() / 2.0).copysign(end - foot);
        let mut centre = end + reach;
        if !area.shows(Point::new(centre + reach, y)) {
            centre = end - reach;
            if bar.width() >= 2.0 * reach.abs() {
                number.font.color = Color::WHITE;
            } else {
                centre = foot - reach;
            }
        }
        scene.text_beside(&number, Point::new(centre, y), Align::Centre);
    }
}
