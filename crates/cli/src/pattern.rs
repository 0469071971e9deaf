//! The pictures of a beam's gain.

use slepbeam::{Array, Direction, Estimate, Pattern, Place, Quantity, Report, Span};
use slepbeam_plot::{Axis, Color, Dash, Figure, Guide, HeatMap, Marker, Panel, Series, Style};

use crate::plots::{map_axis, reading};
use crate::summary::prefix;

/// The decibels below unit gain that a map shows, and the most that a curve does to reach its nulls.
const RANGE_DB: (f64, f64) = (40.0, 80.0);

/// The picture of `--pattern`.
pub(crate) fn of_beam(
    name: &str,
    report: &Report,
    own: Option<&Estimate>,
    pattern: &Pattern,
) -> Figure {
    let has_carrier =
        report.weights.as_ref().is_some_and(|weights| weights.sampling().is_complex());
    let marks =
        Vec::from_iter(own.into_iter().chain(own.into_iter().flat_map(|own| &own.interferers)));
    let depth = |mark: &&Estimate| {
        let at = pattern.azimuths_deg.partition_point(|&azimuth| azimuth < mark.azimuth_deg - 1e-9);
        pattern.band_gain_db.get(at).map_or(0.0, |gain| 10.0 - gain)
    };
    let range_db =
        10.0 * (marks.iter().map(depth).fold(RANGE_DB.0, f64::max).min(RANGE_DB.1) / 10.0).ceil();
    let taps = report.weights.as_ref().map_or(0, |weights| weights.taps().length());
    let figure =
        Figure::new().title(format!("The beam of {name}, by {} with {taps} taps", report.method));
    let cut = own.map(|own| {
        format!("At the source's elevation of {:.1}°. In a mean, frequencies that are faint in the recording count less.", own.elevation_deg)
    });
    panels(figure, pattern, &marks, range_db, has_carrier).caption(cut.unwrap_or_default())
}

/// Adds the array's own response to a figure: that of the matched beam across its longest side. With no rate,
/// the band reaches twice the frequency at which its nearest sensors are half a wave apart.
pub(crate) fn of_array(
    figure: Figure,
    array: &Array,
    speed_m_s: f64,
    rate_hz: Option<f64>,
    carrier_hz: Option<f64>,
) -> Figure {
    let positions = array.positions_m();
    let pairs = || {
        positions.iter().enumerate().flat_map(|(m, a)| {
            positions[..m].iter().map(move |b| [0, 1, 2].map(|axis| a[axis] - b[axis]))
        })
    };
    let extent = |axis: usize| pairs().map(|gap| gap[axis].abs()).fold(0.0, f64::max);
    let nearest_m = pairs()
        .map(|[x, y, z]| x.hypot(y).hypot(z))
        .filter(|&gap| gap > 0.0)
        .fold(f64::INFINITY, f64::min);
    let band_hz = match (rate_hz, carrier_hz.filter(|&hz| hz > 0.0)) {
        (Some(rate), Some(carrier)) => Span::around(carrier, rate / 2.0),
        (Some(rate), None) => Span::new(0.0, rate / 2.0),
        (None, Some(carrier)) => Span::around(carrier, carrier / 2.0),
        (None, None) => Span::new(0.0, speed_m_s / nearest_m),
    };
    if !(band_hz.width().is_normal() && speed_m_s.is_finite()) {
        return figure;
    }
    let azimuth_deg = if extent(0) > 2.0 * extent(1) { 90.0 } else { 0.0 };
    let pattern = Pattern::of_array(
        array,
        Place::new(Direction::from_degrees(azimuth_deg, 0.0), speed_m_s),
        band_hz,
    );
    let title = format!("Response of the plain beam towards azimuth {azimuth_deg}°");
    figure.row([by_frequency(&pattern, false).title(title), over_band(&pattern, RANGE_DB.0)])
}

fn panels(
    figure: Figure,
    pattern: &Pattern,
    marks: &[&Estimate],
    range_db: f64,
    has_carrier: bool,
) -> Figure {
    let kind = |index: usize| {
        if index == 0 { ("source", Color::GREEN) } else { ("interferer", Color::RED) }
    };
    let marked = |panel: Panel, is_dark: bool| {
        marks.iter().enumerate().fold(panel, |panel, (index, mark)| {
            let ((label, color), guide) = (kind(index), Guide::vertical(mark.azimuth_deg));
            let guide = guide.style(
                Style::new(if is_dark && index == 0 { Color::BLACK } else { color })
                    .dash(Dash::nth(1)),
            );
            panel.guide(if index < 2 && !is_dark { guide.label(label) } else { guide })
        })
    };
    let figure = figure.row([
        marked(over_band(pattern, range_db), false),
        marked(by_frequency(pattern, has_carrier), true),
    ]);
    let Some(across) = &pattern.across else { return figure };
    let cells = HeatMap::new(
        &pattern.azimuths_deg,
        &across.1,
        &pattern.across_gain_db,
        gain(pattern, RANGE_DB.0),
    );
    let panel = Panel::new(azimuth(), map_axis(across)).title("Mean over the band").heat_map(cells);
    let along = (Quantity::Azimuth, vec![0.0]);
    let crosses = [marks.get(..1), marks.get(1..)]
        .into_iter()
        .flatten()
        .enumerate()
        .filter(|(_, marks)| !marks.is_empty());
    figure.panel(crosses.fold(panel, |panel, (index, marks)| {
        let [x, y] =
            [&along, across].map(|axis| marks.iter().map(move |mark| reading(axis, mark).0));
        let color = if index == 0 { Color::BLACK } else { Color::RED };
        panel.series(
            Series::points(x, y)
                .style(Style::new(color).marker(Marker::Cross))
                .label(kind(index).0),
        )
    }))
}

fn azimuth() -> Axis {
    Axis::new("Azimuth").unit("°").limits(-180.0, 180.0)
}

/// From so far below unit gain up to that, or to the band's peak if a sidelobe is higher.
fn gain(pattern: &Pattern, range_db: f64) -> Axis {
    let peak_db = pattern.band_gain_db.iter().fold(0.0_f64, |peak, &gain| peak.max(gain));
    Axis::new("Gain").unit("dB").limits(-range_db, (peak_db + 2.0).ceil())
}

fn over_band(pattern: &Pattern, range_db: f64) -> Panel {
    let line =
        Series::line(&pattern.azimuths_deg, &pattern.band_gain_db).style(Style::new(Color::BLUE));
    Panel::new(azimuth(), gain(pattern, range_db)).title("Mean over the band").series(line)
}

fn by_frequency(pattern: &Pattern, has_carrier: bool) -> Panel {
    let (size, prefix) =
        prefix(pattern.frequencies_hz.iter().fold(1.0_f64, |most, hz| most.max(hz.abs())));
    let frequency = Axis::new(if has_carrier { "Offset from the carrier" } else { "Frequency" })
        .unit(format!("{prefix}Hz"));
    let cells = HeatMap::new(
        &pattern.azimuths_deg,
        pattern.frequencies_hz.iter().map(|hz| hz / size),
        &pattern.gain_db,
        gain(pattern, RANGE_DB.0),
    );
    Panel::new(azimuth(), frequency).title("At each frequency").heat_map(cells)
}
