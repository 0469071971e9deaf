//! The picture of a map: a panel for each band.

use slepbeam::{Coordinate, Estimate, Map, MapBand, Sheet};
use slepbeam_plot::{Axis, Color, Dash, Figure, HeatMap, Marker, Panel, Series, Style};

use crate::summary::{hertz, in_sector, rounded};

/// The decibels under a band's peak that its panel shows: for a deconvolved map, and for the plain beam's.
const RANGE_DB: (f64, f64) = (30.0, 15.0);

/// The most panels in a row.
const COLUMNS: usize = 3;

/// The pixels across a sky.
const SKY_PIXELS: usize = 241;

/// What 0 dB stands for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub(super) is_spl: bool,
}

impl Scale {
    /// The mean square of 0 dB: that of 20 µPa, or 1.
    pub(super) fn reference(self) -> f64 {
        if self.is_spl { 4e-10 } else { 1.0 }
    }

    pub(super) fn level(self, level_db: f64) -> f64 {
        level_db - 10.0 * self.reference().log10()
    }

    pub(super) fn unit(self) -> &'static str {
        if self.is_spl { "dB SPL" } else { "dB" }
    }
}

/// The name of a coordinate, and its unit.
pub(super) fn words(coordinate: Coordinate) -> (&'static str, &'static str) {
    match coordinate {
        Coordinate::X => ("x", "m"),
        Coordinate::Y => ("y", "m"),
        Coordinate::Z => ("z", "m"),
        Coordinate::Azimuth => ("Azimuth", "°"),
        Coordinate::Elevation => ("Elevation", "°"),
    }
}

/// A third octave's centre, or any other band's edges.
pub(super) fn band_name(&MapBand { band_hz, edges_hz: [low, high], .. }: &MapBand) -> String {
    let (from, to) = (hertz(low), hertz(high));
    if low.midpoint(high) != band_hz || from == to {
        hertz(band_hz)
    } else {
        format!("{from} to {to}")
    }
}

/// A source's place on the map's axes, and whether it is extended.
type Mark = ([f64; 2], bool);

pub(super) fn of_map(name: &str, map: &Map, scale: Scale, is_geographic: bool) -> Figure {
    let marks = |band: &MapBand| {
        band.sources.iter().map(|x| (x.coordinates, x.extent_deg.is_some())).collect()
    };
    figure(name, &Drawing { map, scale, is_geographic }, marks)
}

/// The map of a covariance, with the sources that `locate` found.
pub(crate) fn of_sources(
    name: &str,
    map: &Map,
    sources: &[Estimate],
    is_geographic: bool,
) -> Figure {
    let azimuths = &map.sheet.axes[0].1;
    let sector = slepbeam::Span::new(azimuths[0], azimuths[azimuths.len() - 1]);
    let mark = |x: &Estimate| {
        ([in_sector(x.azimuth_deg, sector), x.elevation_deg], x.extent_deg.is_some())
    };
    figure(name, &Drawing { map, scale: Scale { is_spl: false }, is_geographic }, |_| {
        sources.iter().map(mark).collect()
    })
}

fn figure(name: &str, drawing: &Drawing<'_>, marks: impl Fn(&MapBand) -> Vec<Mark>) -> Figure {
    let Map { sheet, bands, is_deconvolved, .. } = drawing.map;
    let level = sheet
        .level
        .map(|(axis, metres)| format!(", in the plane {} = {} m", words(axis).0, rounded(metres)));
    let cells = match (is_deconvolved, drawing.is_sky()) {
        (false, _) => "The plain beam: each cell has the level of a lone source there.",
        (true, false) => {
            "Deconvolved: each cell has its own part of the level at the array's centroid."
        }
        (true, true) => {
            "Deconvolved, and restored with a beam half as wide as the array's: a point \
             source peaks at its level."
        }
    };
    let view = if drawing.is_sky() {
        " The sky is seen from below, with rings at elevations of 30° and 60°."
    } else {
        ""
    };
    let doubts = drawing
        .map
        .warnings
        .iter()
        .map(|warning| format!("\n{}: {}", warning.code, warning.message));
    let figure = Figure::new()
        .title(format!("Where the power of {name} comes from{}", level.unwrap_or_default()))
        .caption(format!("{cells}{view}{}", String::from_iter(doubts)))
        .shared_legend();
    let columns = bands.len().div_ceil(bands.len().div_ceil(COLUMNS).max(1)).max(1);
    bands.chunks(columns).fold(figure, |figure, row| {
        figure.row(row.iter().map(|band| drawing.panel(band, &marks(band))))
    })
}

/// From a map's two coordinates to those of its panel.
type Projection<'a> = Box<dyn Fn([f64; 2]) -> [f64; 2] + 'a>;

struct Drawing<'a> {
    map: &'a Map,
    scale: Scale,
    is_geographic: bool,
}

/// Where a direction lies on a sky that is seen from below, with +y up and so +x to the left.
fn on_sky([azimuth, elevation]: [f64; 2]) -> [f64; 2] {
    let ((sin, cos), radius) = (azimuth.to_radians().sin_cos(), elevation.to_radians().cos());
    [-radius * cos, radius * sin]
}

impl Drawing<'_> {
    /// Whether the map goes all round, and up to the zenith from the horizon or above.
    fn is_sky(&self) -> bool {
        let [(coordinate, azimuths), (_, elevations)] = &self.map.sheet.axes;
        let reach = |x: &[f64]| {
            if let [first, second, .., last] = x { last + second - first } else { f64::NAN }
        };
        *coordinate == Coordinate::Azimuth
            && reach(azimuths) - azimuths[0] > 359.999
            && elevations[0] >= 0.0
            && reach(elevations) > 90.0
    }

    /// The levels of some powers, and an axis that reaches down from their peak. NaN stays so.
    fn levels(&self, power: &[f64]) -> (Vec<f64>, Axis) {
        let level = |power: f64| self.scale.level(10.0 * power.log10());
        let peak = Some(level(power.iter().copied().fold(0.0, f64::max)).ceil())
            .filter(|x| x.is_finite())
            .unwrap_or(0.0);
        let floor = peak - if self.map.is_deconvolved { RANGE_DB.0 } else { RANGE_DB.1 };
        let levels = power.iter().map(|&power| level(power).clamp(floor, peak));
        (levels.collect(), Axis::new("Level").unit(self.scale.unit()).limits(floor, peak))
    }

    fn panel(&self, band: &MapBand, marks: &[Mark]) -> Panel {
        let axes = &self.map.sheet.axes;
        let axis = |index: usize| Axis::new(words(axes[index].0).0).unit(words(axes[index].0).1);
        let (panel, place): (Panel, Projection<'_>) = match [0, 1]
            .map(|index| axes[index].1.len() > 1)
        {
            _ if self.is_sky() => (self.sky(band), Box::new(on_sky)),
            [true, true] => {
                let (levels, bar) = self.levels(&band.power);
                let cells = HeatMap::new(&axes[0].1, &axes[1].1, levels, bar);
                (Panel::new(axis(0), axis(1)).heat_map(cells).equal_scales(), Box::new(|at| at))
            }
            [_, is_upright] => {
                let (along, (levels, bar)) = (usize::from(is_upright), self.levels(&band.power));
                let peak = levels.iter().copied().fold(f64::MIN, f64::max).ceil();
                let line = Series::line(&axes[along].1, &levels).style(Style::new(Color::BLUE));
                let height = move |at: f64| {
                    let apart = |i: &usize| (axes[along].1[*i] - at).abs();
                    (0..levels.len())
                        .min_by(|a, b| apart(a).total_cmp(&apart(b)))
                        .map_or(f64::NAN, |i| levels[i])
                };
                (
                    Panel::new(axis(along), bar.max(peak + 3.0)).series(line),
                    Box::new(move |at| [at[along], height(at[along])]),
                )
            }
        };
        let kinds = [
            (false, "source", Marker::Circle),
            (true, "centre of an extended source", Marker::Square),
        ];
        let marked = |panel: Panel, (is_extended, label, marker)| {
            let own =
                Vec::from_iter(marks.iter().zip(1..).filter(|(mark, _)| mark.1 == is_extended));
            let [x, y] =
                [0, 1].map(|axis| Vec::from_iter(own.iter().map(|(mark, _)| place(mark.0)[axis])));
            let points = Series::points(x, y).style(Style::new(Color::RED).marker(marker).hollow());
            if own.is_empty() {
                panel
            } else {
                panel.series(points.point_labels(own.iter().map(|x| x.1)).label(label))
            }
        };
        let total = self.scale.level(band.level_db);
        let sum = if band.sources.is_empty() {
            String::new()
        } else {
            format!(": {total:.1} {} in all", self.scale.unit())
        };
        kinds.into_iter().fold(panel.title(band_name(band) + &sum), marked)
    }

    /// The sky in direction cosines, where a level array's beam has one size everywhere.
    fn sky(&self, band: &MapBand) -> Panel {
        let centres =
            Vec::from_iter((0..SKY_PIXELS).map(|i| 2.0 * i as f64 / (SKY_PIXELS - 1) as f64 - 1.0));
        let restored = self
            .map
            .is_deconvolved
            .then(|| restored(&self.map.sheet, band, self.highest_hz(), &centres));
        let [(_, azimuths), (_, elevations)] = &self.map.sheet.axes;
        let pixel = |index: usize| {
            let (left, up) = (-centres[index % SKY_PIXELS], centres[index / SKY_PIXELS]);
            let row = ((left.hypot(up).acos().to_degrees() - elevations[0])
                / (elevations[1] - elevations[0]))
                .round();
            let turn = (up.atan2(left).to_degrees() - azimuths[0]).rem_euclid(360.0) / 360.0;
            let column = (turn * azimuths.len() as f64).round() as usize % azimuths.len();
            let cell = (row as usize).min(elevations.len() - 1) * azimuths.len() + column;
            if row >= 0.0 {
                restored.as_ref().map_or(band.power[cell], |pixels| pixels[index])
            } else {
                f64::NAN
            }
        };
        let (levels, bar) = self.levels(&Vec::from_iter((0..SKY_PIXELS * SKY_PIXELS).map(pixel)));
        let [across, up] = if self.is_geographic {
            ["east ← → west", "south ← → north"]
        } else {
            ["+x ← → −x", "−y ← → +y"]
        };
        let axis = |ends: &str| Axis::new(format!("Direction cosine: {ends}")).limits(-1.03, 1.03);
        let ring = |panel: Panel, elevation: f64| {
            let [x, y] = [0, 1]
                .map(|axis| (0..=180).map(move |i| on_sky([2.0 * f64::from(i), elevation])[axis]));
            panel.series(
                Series::trace(x, y)
                    .style(Style::new(Color::GREY).dash(Dash::nth(usize::from(elevation > 0.0)))),
            )
        };
        let panel = Panel::new(axis(across), axis(up))
            .heat_map(HeatMap::new(&centres, &centres, levels, bar))
            .equal_scales();
        [0.0, 30.0, 60.0].into_iter().fold(panel, ring)
    }

    fn highest_hz(&self) -> f64 {
        self.map.bands.iter().flat_map(|band| band.edges_hz).map(f64::abs).fold(0.0, f64::max)
    }
}

/// A band's cells on the pixels of a sky, each as a Gaussian of unit peak that is half as wide as the beam.
fn restored(sheet: &Sheet, band: &MapBand, highest_hz: f64, centres: &[f64]) -> Vec<f64> {
    let (pixel, beam) = (
        centres[1] - centres[0],
        sheet.beam_width.to_radians() * highest_hz / band.edges_hz[1].abs(),
    );
    let (width, mut pixels) =
        ((beam / 2.0).clamp(2.0 * pixel, 0.1), vec![0.0; centres.len().pow(2)]);
    let near = |at: f64| {
        let weights = centres.iter().map(move |x| 0.5_f64.powf((2.0 * (x - at) / width).powi(2)));
        Vec::from_iter(weights.enumerate().filter(|&(_, weight)| weight > 1e-4))
    };
    let [(_, azimuths), (_, elevations)] = &sheet.axes;
    for (cell, power) in band.power.iter().enumerate().filter(|(_, power)| **power > 0.0) {
        let [columns, rows] =
            on_sky([azimuths[cell % azimuths.len()], elevations[cell / azimuths.len()]]).map(near);
        for (j, across) in rows {
            columns
                .iter()
                .for_each(|(i, along)| pixels[j * centres.len() + i] += power * across * along);
        }
    }
    pixels
}
