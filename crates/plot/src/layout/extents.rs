//! The ranges of values that a panel must show.

use super::scale::Extent;
use super::{bars, cells};
use crate::guide::Place;
use crate::series::Kind;
use crate::{Panel, Series};

/// The ranges of x and y that show all of a panel, with room at the edges for markers and labels.
pub(super) fn extents(panel: &Panel) -> (Extent, Extent) {
    // Lines and shading may run up to the sides of the frame, but markers and rules are set in.
    let [mut flush, mut inset, mut y] = [Extent::default(); 3];
    for series in &panel.series {
        let plain = matches!(series.kind, Kind::Line | Kind::Trace);
        let x = if plain { &mut flush } else { &mut inset };
        *x = x.union(Extent::of(&panel.x, series.x.iter().copied()));
        y = y.union(heights(panel, series));
    }
    for guide in &panel.guides {
        match guide.place {
            Place::Horizontal(at) => y = y.union(Extent::of(&panel.y, [at])),
            Place::Vertical(at) => inset = inset.union(Extent::of(&panel.x, [at])),
            Place::XSpan(from, to) => flush = flush.union(Extent::of(&panel.x, [from, to])),
        }
    }
    let x = flush.union(inset).union(bars::extent(panel));
    if let Some(map) = &panel.heat_map {
        return (
            x.union(cells::extent(&panel.x, &map.x)),
            y.union(cells::extent(&panel.y, &map.y)),
        );
    }
    let labelled = panel.series.iter().any(|series| series.point_labels.is_some());
    let (x_margin, y_margin) = if labelled { (0.06, 0.08) } else { (0.035, 0.05) };
    let inset = inset.at_least(inset.span() + 2.0 * x_margin * x.span());
    (x.union(inset), y.padded(y_margin, y_margin))
}

/// The range of a series and its band, over the part that the limits of x leave in view.
fn heights(panel: &Panel, series: &Series) -> Extent {
    let in_view = |values: &Vec<f64>| {
        let shown = series.x.iter().zip(values).filter(|(x, _)| panel.x.includes(**x));
        Extent::of(&panel.y, shown.map(|(_, &y)| y))
    };
    let band = series.band.iter().flat_map(|(lower, upper)| [lower, upper]);
    band.map(in_view).fold(in_view(&series.y), Extent::union)
}
