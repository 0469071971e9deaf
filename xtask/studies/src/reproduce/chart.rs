//! A figure together with the numbers that it shows.

use anyhow::Result;
use slepbeam_plot::{Figure, Panel, Series, Style};
use slepbeam_sim::Tally;

use super::contender::Contender;
use super::sweep::Sweep;

/// A value with its 95% confidence interval.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    value: f64,
    interval: (f64, f64),
}

impl Reading {
    pub(super) fn exact(value: f64) -> Self {
        Self { value, interval: (value, value) }
    }

    pub(super) fn mean(tally: Tally) -> Self {
        Self { value: tally.ratio(), interval: tally.interval() }
    }

    pub(super) fn db(tally: Tally) -> Self {
        Self { value: tally.db(), interval: tally.interval_db() }
    }

    /// The square root of a ratio of energies.
    pub(super) fn root(tally: Tally) -> Self {
        let (root, (low, high)) = (|db: f64| 10f64.powf(db / 20.0), tally.interval_db());
        Self { value: tally.ratio().sqrt(), interval: (root(low), root(high)) }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Curve {
    pub(super) method: &'static str,
    pub(super) setting: String,
    pub(super) label: String,
    pub(super) style: Style,
    /// A bound is drawn with no markers.
    pub(super) is_bound: bool,
    pub(super) points: Vec<(f64, Reading)>,
}

impl Curve {
    /// A contender's reading at each value of a sweep.
    pub(super) fn of(sweep: &Sweep, contender: Contender, read: impl Fn(f64) -> Reading) -> Self {
        let points = sweep.design.xs.iter().map(|&x| (x, read(x)));
        Self::new(contender, &sweep.design.tag, points.collect())
    }

    /// A contender's curve. The tag tells it from that contender's others in a CSV file.
    pub(super) fn new(contender: Contender, tag: &str, points: Vec<(f64, Reading)>) -> Self {
        Self {
            method: contender.method(),
            setting: [vec![tag.to_owned()], contender.details()].concat().join("; "),
            label: contender.label(),
            style: contender.style(),
            is_bound: matches!(contender, Contender::Ideal | Contender::Oracle),
            points,
        }
    }

    fn series(&self) -> Series {
        let xs = self.points.iter().map(|(x, _)| x);
        let column = |part: fn(&Reading) -> f64| self.points.iter().map(move |(_, y)| part(y));
        let ys = column(|y| y.value);
        let series = if self.is_bound { Series::line(xs, ys) } else { Series::marked(xs, ys) };
        let series = series.style(self.style).label(&self.label);
        // An ideal is a formula, and has no scatter to show.
        if self.method == Contender::Ideal.method() {
            return series;
        }
        series.band(column(|y| y.interval.0), column(|y| y.interval.1))
    }
}

/// Draws curves that only restate others, and so stay out of the CSV file.
pub(super) fn draw(panel: Panel, curves: &[Curve]) -> Panel {
    curves.iter().map(Curve::series).fold(panel, Panel::series)
}

#[derive(Debug)]
pub(super) struct Chart {
    pub(super) figure: Figure,
    /// The name of the CSV file's third column.
    variable: &'static str,
    curves: Vec<Curve>,
}

impl Chart {
    pub(super) fn new(title: &str, caption: String, variable: &'static str) -> Self {
        let figure = Figure::new().title(title).caption(caption).shared_legend();
        Self { figure, variable, curves: Vec::new() }
    }

    /// Draws curves, and keeps them for the CSV file.
    pub(super) fn record(&mut self, panel: Panel, curves: Vec<Curve>) -> Panel {
        let panel = draw(panel, &curves);
        self.curves.extend(curves);
        panel
    }

    pub(super) fn row(self, panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { figure: self.figure.row(panels), ..self }
    }

    pub(super) fn to_csv(&self) -> Result<Vec<u8>> {
        let mut file = csv::Writer::from_writer(Vec::new());
        file.write_record(["method", "setting", self.variable, "value"])?;
        for Curve { method, setting, points, .. } in &self.curves {
            for (x, Reading { value, .. }) in points {
                let rounded: f64 = format!("{value:.5e}").parse()?;
                file.write_record([*method, setting, &x.to_string(), &rounded.to_string()])?;
            }
        }
        Ok(file.into_inner()?)
    }
}
