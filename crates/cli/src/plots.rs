//! The pictures of `--plot`.

use slepbeam::{Estimate, Inspection, Quantity, Report, WarningCode};
use slepbeam_plot::{Axis, Color, Figure, Guide, HeatMap, Marker, Panel, Series, Style};

use crate::clock::Clock;
use crate::input::Sensors;
use crate::summary::prefix;

/// The decibels below its peak that a spectrum shows.
const SPECTRUM_RANGE_DB: f64 = 90.0;

pub(crate) fn extraction(name: &str, report: &Report, clock: Clock) -> Figure {
    let mut figure = Figure::new().title(format!("{name}, by {}", report.method));
    if let Some(seen) = &report.inspection {
        let marked = match &report.estimates[..] {
            [only] => std::slice::from_ref(only),
            _ => &[],
        };
        let is_jammed = report.estimates.iter().any(|estimate| !estimate.interferers.is_empty());
        let fit = if is_jammed {
            map(seen, marked).title("Fit over the sector, beside the interferers")
        } else {
            map(seen, marked)
        };
        figure = figure.row([fit, spectrum(seen)]);
        if report.estimates.len() > 1 {
            figure = figure.row(seen.axes.iter().map(|axis| track(axis, &report.estimates, clock)));
        }
    }
    figure.caption(caption(report))
}

pub(crate) fn caption(report: &Report) -> String {
    let lines = report.warnings.iter().map(|warning| format!("Warning: {}.", warning.message));
    lines.collect::<Vec<_>>().join("\n")
}

fn axis(quantity: Quantity) -> Axis {
    match quantity {
        Quantity::Elevation => Axis::new("Elevation").unit("°"),
        Quantity::Range => Axis::new("Range").unit("m").log(),
        Quantity::Speed => Axis::new("Speed").unit("m/s"),
        _ => Axis::new("Azimuth").unit("°"),
    }
}

/// Speeds that reach towards infinity would crowd everything else into the foot of a linear axis.
pub(crate) fn map_axis((quantity, values): &(Quantity, Vec<f64>)) -> Axis {
    let (low, high) = values.iter().fold((f64::MAX, 0.0_f64), |(a, b), &x| (a.min(x), b.max(x)));
    let is_wide = matches!(quantity, Quantity::Speed) && high > 10.0 * low;
    if is_wide { axis(*quantity).log() } else { axis(*quantity) }
}

/// Where an estimate lies along an axis of the map, and its standard error.
pub(crate) fn reading(
    (quantity, values): &(Quantity, Vec<f64>),
    estimate: &Estimate,
) -> (f64, f64) {
    match quantity {
        Quantity::Elevation => (estimate.elevation_deg, estimate.elevation_std_deg),
        Quantity::Range => estimate.range_m.zip(estimate.range_std_m).unwrap_or((f64::NAN, 0.0)),
        Quantity::Speed => (estimate.speed_m_s, estimate.speed_std_m_s),
        _ => {
            // A sector may run on past 180 degrees.
            let turns = ((values[values.len() / 2] - estimate.azimuth_deg) / 360.0).round();
            (estimate.azimuth_deg + 360.0 * turns, estimate.azimuth_std_deg)
        }
    }
}

/// The fit over the sector, with the sources marked.
pub(crate) fn map(seen: &Inspection, sources: &[Estimate]) -> Panel {
    let along = |axis| sources.iter().map(move |source| reading(axis, source).0);
    let (share, percent) =
        (Axis::new("Energy explained").unit("%"), seen.explained.iter().map(|x| 100.0 * x));
    let style = Style::new(Color::RED).marker(Marker::Cross);
    let (panel, heights): (Panel, Vec<f64>) = match &seen.axes[..] {
        [x, y] => {
            let panel = Panel::new(map_axis(x), map_axis(y));
            (panel.heat_map(HeatMap::new(&x.1, &y.1, percent, share)), along(y).collect())
        }
        axes => {
            let values = &axes[0].1;
            let height = |at: f64| {
                let gaps = values.iter().map(|value| (value - at).abs()).zip(percent.clone());
                gaps.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, height)| height)
            };
            let panel = Panel::new(map_axis(&axes[0]), share.min(0.0));
            (
                panel.series(Series::line(values, percent.clone())),
                along(&axes[0]).map(height).collect(),
            )
        }
    };
    let marks = Series::points(along(&seen.axes[0]), heights).style(style);
    let panel = panel.title("Fit over the sector");
    match sources.len() {
        0 => panel,
        1 => panel.series(marks.label("estimate")),
        count => panel.series(marks.point_labels(1..=count).label("sources, strongest first")),
    }
}

pub(crate) fn spectrum(seen: &Inspection) -> Panel {
    let highest = seen.frequencies_hz.iter().fold(1.0_f64, |most, hz| most.max(hz.abs()));
    let (size, prefix) = prefix(highest);
    let decibels = |power: &f64| 10.0 * power.log10();
    let levels = || seen.before.iter().chain(&seen.after).map(decibels);
    let floor = levels().fold(f64::MIN, f64::max) - SPECTRUM_RANGE_DB;
    let level = Axis::new("Power density").unit("dB/Hz");
    let level = if levels().any(|level| level < floor) { level.min(floor) } else { level };
    let trace = |powers: &[f64]| {
        Series::trace(seen.frequencies_hz.iter().map(|hz| hz / size), powers.iter().map(decibels))
    };
    Panel::new(Axis::new("Frequency").unit(format!("{prefix}Hz")), level)
        .title("Spectrum")
        .series(trace(&seen.before).style(Style::new(Color::GREY)).label("mean channel"))
        .series(trace(&seen.after).style(Style::new(Color::BLUE)).label("output"))
}

/// One quantity against time, within two standard errors.
fn track(along: &(Quantity, Vec<f64>), estimates: &[Estimate], clock: Clock) -> Panel {
    let [first_s, last_s] =
        [estimates.first(), estimates.last()].map(|e| e.map_or(0.0, |e| e.time_s));
    let (time, place) = clock.axis(first_s, last_s);
    let is_held = |estimate: &&Estimate| estimate.doubts.contains(&WarningCode::Held);
    // A held window leaves a gap in the line.
    let offset = |deviations: f64| {
        let measured = estimates
            .iter()
            .map(move |e| if is_held(&e) { (f64::NAN, 0.0) } else { reading(along, e) });
        measured.map(move |(x, error)| x + deviations * error.min(1e9))
    };
    let (low, high) = along.1.iter().fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x), b.max(x)));
    let within = |deviations| offset(deviations).map(move |x| x.clamp(low.min(high), high));
    let series = Series::marked(estimates.iter().map(|e| place(e.time_s)), offset(0.0));
    let series = series.band(within(-2.0), within(2.0));
    let panel = Panel::new(time, axis(along.0)).title("Track, with two standard errors");
    let held = || estimates.iter().filter(is_held);
    match held().next() {
        None => panel.series(series),
        Some(_) => {
            let marks = Series::points(
                held().map(|e| place(e.time_s)),
                held().map(|e| reading(along, e).0),
            );
            let style = Style::new(Color::GREY).marker(Marker::Cross);
            panel
                .series(series.label("measured"))
                .series(marks.style(style).label("held, not measured"))
        }
    }
    .height_px(200)
}

/// The array with its channels numbered, and their levels.
pub(crate) fn channels(numbers: &[usize], sensors: Option<&Sensors>, rms: &[f64]) -> Figure {
    let mut figure = Figure::new();
    if let Some(Sensors { array, description, is_geographic, .. }) = sensors {
        let names = if *is_geographic { ["x, east", "y, north", "z, up"] } else { ["x", "y", "z"] };
        let coordinate = |axis: usize| array.positions_m().iter().map(move |p| p[axis]);
        let view = |across: usize, up: usize, title: &str| {
            let faint = Style::new(Color::GREY).weight(0.6);
            Panel::new(Axis::new(names[across]).unit("m"), Axis::new(names[up]).unit("m"))
                .title(title)
                .guide(Guide::vertical(array.centroid_m()[across]).style(faint))
                .guide(Guide::horizontal(array.centroid_m()[up]).style(faint))
                .series(Series::points(coordinate(across), coordinate(up)).point_labels(numbers))
                .equal_scales()
                .height_px(420)
        };
        let extent = |axis| {
            coordinate(axis).fold(f64::MIN, f64::max) - coordinate(axis).fold(f64::MAX, f64::min)
        };
        let side =
            if extent(0) >= extent(1) { view(0, 2, "From -y") } else { view(1, 2, "From +x") };
        let is_level = extent(2) <= 0.02 * array.aperture_m();
        figure = figure
            .title(description)
            .row([view(0, 1, "From above")].into_iter().chain((!is_level).then_some(side)))
            .caption(
                "Azimuth is 0° along +x and 90° along +y. The grey lines cross at the centroid.",
            );
    }
    if !rms.is_empty() {
        let number = |m: usize| numbers.get(m).copied().unwrap_or(m + 1);
        let level = Axis::new("RMS").limits(0.0, 1.2 * rms.iter().copied().fold(1e-300, f64::max));
        let panel = Panel::new(Axis::new("Channel").integers(), level);
        figure = figure
            .panel(panel.series(Series::points((0..rms.len()).map(number), rms)).height_px(180));
    }
    figure
}
