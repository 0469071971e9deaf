//! The picture of every source: bearing against time, and the fit over the region.

use slepbeam::{Estimate, Region, Report, WarningCode};
use slepbeam_plot::{Axis, Dash, Figure, Panel, Series, Style};

use crate::json::{Bearings, back_azimuth_deg};
use crate::plots;
use crate::summary::{in_sector, prefix};

pub(super) fn figure(
    name: &str,
    report: &Report,
    sources: &[Estimate],
    region: Region,
    bearings: Bearings,
) -> Figure {
    let first = sources.chunk_by(|a, b| a.time_s == b.time_s).next().unwrap_or_default();
    let mut figure =
        Figure::new().title(format!("Sources in {name}")).caption(plots::caption(report));
    let is_tracked = sources.iter().any(|source| !source.track.is_empty());
    if !sources.is_empty() && first.len() == sources.len() || report.inspection.is_none() {
        figure = figure.panel(record(sources, region, bearings));
    }
    report
        .inspection
        .iter()
        .filter(|_| !is_tracked)
        .fold(figure, |figure, seen| figure.panel(plots::map(seen, first)))
}

/// Who was active when, and from where: a bearing-time record.
pub(crate) fn record(sources: &[Estimate], region: Region, bearings: Bearings) -> Panel {
    let times = || sources.iter().flat_map(|source| source.active_s.iter().flatten().copied());
    let middle_s = sources.first().map_or(0.5, |source| source.time_s);
    // The recording reaches as far on one side of its middle as on the other.
    let half_s =
        times().map(|time| (time - middle_s).abs()).fold(0.0, f64::max).max(f64::MIN_POSITIVE);
    let (first_s, last_s) = ((middle_s - half_s).max(0.0), middle_s + half_s);
    let (size, unit) = if last_s - first_s < 0.1 { prefix(last_s - first_s) } else { (1.0, "") };
    let (time, place) = bearings.clock.axis(first_s, last_s);
    let time = if unit.is_empty() { time } else { Axis::new("Time").unit(format!("{unit}s")) };
    let place = move |seconds: f64| place(seconds) / size;

    let (sector, is_compass) = (region.azimuth_deg(), bearings.is_geographic);
    let bearing = |x: &Estimate| {
        if is_compass { back_azimuth_deg(x) } else { in_sector(x.azimuth_deg, sector) }
    };
    let axis = Axis::new(if is_compass { "Back-azimuth" } else { "Azimuth" }).unit("°");
    let axis = if is_compass || sector.width() <= 0.0 {
        axis
    } else {
        axis.limits(sector.low(), sector.high())
    };
    let mut panel = Panel::new(time.limits(place(first_s), place(last_s)), axis)
        .title("Who was active when, and from where");
    for (index, source) in sources.iter().enumerate() {
        let (style, label) =
            (Style::nth(index).dash(Dash::nth(0)), format!("source {}", index + 1));
        if source.track.is_empty() {
            let times = source
                .active_s
                .iter()
                .flat_map(|&[start, end]| [place(start), place(end), f64::NAN]);
            let heights =
                source.active_s.iter().flat_map(|_| [bearing(source), bearing(source), f64::NAN]);
            panel =
                panel.series(Series::line(times, heights).style(style.weight(3.0)).label(label));
            continue;
        }
        let is_held = |x: &&Estimate| x.doubts.contains(&WarningCode::Held);
        let marks = |windows: Vec<&Estimate>| {
            Series::points(
                windows.iter().map(|x| place(x.time_s)),
                windows.iter().map(|x| bearing(x)),
            )
        };
        let (held, measured): (Vec<_>, Vec<_>) = source.track.iter().partition(is_held);
        panel = panel.series(marks(measured).style(style).label(&label));
        if !held.is_empty() {
            panel = panel.series(marks(held).style(style.hollow()).label(label + ", held"));
        }
    }
    panel
}
