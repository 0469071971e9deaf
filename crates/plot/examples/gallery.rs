//! Writes a figure of each kind, as SVG and PNG, into the directory given as the argument.

use std::f64::consts::TAU;
use std::path::PathBuf;

use slepbeam_plot::{
    Axis, Color, Dash, Figure, Format, Guide, HeatMap, Marker, Panel, Series, Style,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = PathBuf::from(std::env::args_os().nth(1).ok_or("name a directory")?);
    std::fs::create_dir_all(&directory)?;
    let figures =
        [("curves", curves()), ("signals", signals()), ("map", map()), ("points", points())];
    for (name, figure) in figures {
        for (extension, format) in [("svg", Format::Svg), ("png", Format::Png)] {
            std::fs::write(directory.join(name).with_extension(extension), figure.render(format)?)?;
        }
    }
    Ok(())
}

fn steps(from: f64, to: f64, count: u32) -> Vec<f64> {
    (0..count).map(|i| from + (to - from) * f64::from(i) / f64::from(count - 1)).collect()
}

/// Related curves share a colour and a marker, and differ in their dashes.
fn curves() -> Figure {
    let panel = |divisor: f64| {
        let snr_db = steps(-20.0, 40.0, 13);
        let axes =
            (Axis::new("Nominal SNR").unit("dB"), Axis::new("Error").log().limits(1e-5, 10.0));
        let mut panel = Panel::new(axes.0, axes.1).title(format!("θ = π/6 ± π/{divisor}"));
        for (family, setting) in
            (0..5).flat_map(|family| (0..3).map(move |setting| (family, setting)))
        {
            let floor = 2.2_f64.powi((3 * family + setting) as i32) * 2e-4 / divisor;
            let error: Vec<_> =
                snr_db.iter().map(|db| 0.03 * 10f64.powf(-db / 10.0) + floor).collect();
            let style = Style::nth(family).dash(Dash::nth(setting));
            panel = panel.series(
                Series::marked(&snr_db, &error)
                    .band(error.iter().map(|e| 0.85 * e), error.iter().map(|e| 1.15 * e))
                    .style(if setting == 1 { style.hollow() } else { style })
                    .label(format!("Family {family} at the crude angle, ε = {} ε₀", setting + 1)),
            );
        }
        let bound = snr_db.iter().map(|db| 0.02 * 10f64.powf(-db / 10.0));
        panel.series(Series::line(&snr_db, bound).style(Style::new(Color::BLACK)).label("Bound"))
    };
    Figure::new()
        .title("Sixteen curves that level off")
        .row([60.0, 40.0, 20.0].map(panel))
        .shared_legend()
        .caption("Made-up values. Bands show ±15%. Signs: γ ≈ 1, Δτ = 5 µs, σ² ≤ 3×10⁻⁴, −12°.")
}

fn signals() -> Figure {
    let time = || Axis::new("Time").unit("s");
    let seconds = steps(0.0, 10.0, 480_000);
    let noise = |t: f64| ((t * 91_237.7).sin() * 43_758.5).fract();
    let tone = |t: f64| (0.9 * t).sin().powi(4) * (TAU * 220.0 * t).sin() * 0.6;
    let waveform = Panel::new(time(), Axis::new("Pressure").unit("Pa"))
        .title("Waveform")
        .height_px(130)
        .series(
            Series::trace(&seconds, seconds.iter().map(|&t| tone(t) + 0.4 * noise(t)))
                .style(Style::new(Color::GREY))
                .label("Before"),
        )
        .series(
            Series::trace(&seconds, seconds.iter().map(|&t| tone(t)))
                .style(Style::new(Color::BLUE))
                .label("After"),
        );

    let angles = steps(10.0, 50.0, 200);
    let fit = Panel::new(Axis::new("Azimuth").unit("°"), Axis::new("Fit"))
        .title("Fit")
        .series(Series::line(
            &angles,
            angles.iter().map(|a| 1.0 / (1.0 + (a - 31.0).powi(2) / 9.0)),
        ))
        .series(Series::points([31], [1]).label("Estimate").point_labels(["31.0°"]))
        .guide(Guide::x_span(20.0, 40.0).label("Sector"))
        .guide(Guide::vertical(30.0).label("Guess"));

    let instants = steps(0.0, 10.0, 120);
    let heading = |t: f64| if (4.0..5.0).contains(&t) { f64::NAN } else { 28.0 + (0.6 * t).sin() };
    let shifted = |by: f64| instants.iter().map(move |&t| heading(t) + by);
    let track = Panel::new(time(), Axis::new("Azimuth").unit("°"))
        .title("Track")
        .series(
            Series::line(&instants, shifted(0.0)).band(shifted(-0.2), shifted(0.2)).label("± σ"),
        )
        .guide(Guide::horizontal(28.0).label("Mean"));

    let hertz = steps(20.0, 8000.0, 1000);
    let level = |floor: f64| {
        hertz.iter().map(move |&f| (1e4 / (f + 300.0).powi(2) + floor).log10() * 10.0 + noise(f))
    };
    let spectrum =
        Panel::new(Axis::new("Frequency").unit("Hz").log(), Axis::new("Level").unit("dB"))
            .title("Spectrum")
            .series(Series::trace(&hertz, level(0.02)).label("Before"))
            .series(Series::trace(&hertz, level(0.0003)).label("After"));

    let gains = [("One sensor", -4.2), ("Plain average", 6.15), ("Steered", 13.7), ("Ideal", 13.9)];
    let bars = Panel::bars(Axis::new("SNR").unit("dB"), gains).title("Gain");
    Figure::new().title("Signals").row([fit, track]).row([spectrum, bars]).panel(waveform)
}

fn map() -> Figure {
    let (azimuths, elevations) = (steps(-180.0, 180.0, 241), steps(0.0, 90.0, 61));
    let peaks = [(31.0, 40.0, 1.0), (-100.0, 15.0, 0.2), (172.0, 86.0, 0.05)];
    let level = |a: f64, e: f64| {
        let power =
            peaks.map(|(pa, pe, power)| power / (1.0 + (a - pa).hypot(e - pe).powi(2) / 40.0));
        10.0 * power.iter().sum::<f64>().log10()
    };
    let levels = elevations.iter().flat_map(|&e| azimuths.iter().map(move |&a| level(a, e)));
    let sources = Series::points(peaks.map(|peak| peak.0), peaks.map(|peak| peak.1))
        .style(Style::new(Color::RED).marker(Marker::Cross))
        .point_labels(["1: 0 dB", "2: −7 dB", "3: −13 dB"])
        .label("Sources");
    let panel = Panel::new(Axis::new("Azimuth").unit("°"), Axis::new("Elevation").unit("°"))
        .heat_map(HeatMap::new(&azimuths, &elevations, levels, Axis::new("Level").unit("dB")))
        .series(sources);
    Figure::new().title("Three peaks").panel(panel)
}

fn points() -> Figure {
    let panel = |count: u32, position: fn(f64) -> (f64, f64)| {
        let (x, y): (Vec<_>, Vec<_>) = (0..count).map(|i| position(f64::from(i))).unzip();
        Panel::new(Axis::new("x").unit("m"), Axis::new("y").unit("m"))
            .equal_scales()
            .series(Series::points(x, y).point_labels(1..=count))
    };
    let grid = panel(256, |i| (0.0075 * (i % 16.0), 0.0075 * (i / 16.0).floor()));
    let spiral =
        panel(64, |i| (0.05 * i.sqrt() * (2.4 * i).cos(), 0.05 * i.sqrt() * (2.4 * i).sin()));
    let line = panel(64, |i| (0.0075 * i, 0.0));
    Figure::new().title("Numbered points").row([grid, spiral]).panel(line)
}
