//! How the estimators work: the embedding's rank, the alternation, and the angle that they find.

use anyhow::{Context, Result};
use slepbeam_plot::{Axis, Color, Dash, Marker, Panel, Series, Style};
use slepbeam_sim::from_db;
use slepbeam_solver::Method;

use super::{NOMINAL_SNR_COLUMN, caption, nominal_snr};
use crate::reproduce::chart::{Chart, Curve, Reading, draw};
use crate::reproduce::contender::Contender;
use crate::reproduce::experiments::{Experiment, Lab};
use crate::reproduce::runner::solver;
use crate::reproduce::sweep::Sweep;

const BILINEARS: [Contender; 2] = [Contender::PrintedBilinear, Contender::BILINEAR_FLAT];

/// Singular values further below the first than this are rounding.
const ROUNDING: f64 = 1e-7;

const ITERATIONS_SHOWN: u32 = 12;

pub(super) fn singular_values() -> Result<Chart> {
    let scene = "A ring marks the rank P that leaves out at most 10⁻⁸ of a flat signal's energy.";
    let mut chart = Chart::new("Singular values of W, ±5 GHz", scene.to_owned(), "index");
    let mut panel = Panel::new(
        Axis::new("Index p").integers(),
        Axis::new("Singular value over the first").log(),
    );
    for (array, experiment, first) in
        [("line", Experiment::Line, 0), ("planar", Experiment::Planar, 3)]
    {
        for (index, design) in (first..).zip(experiment.designs()?) {
            let plan = solver(&design.setting).method(Method::Bilinear).build()?;
            let embedding = plan.embedding().context("a bilinear plan has an embedding")?;
            let (values, rank) = (embedding.singular_values(), embedding.rank());
            let shares =
                values.iter().map(|value| value / values[0]).take_while(|&it| it > ROUNDING);
            let curve = Curve {
                method: "bilinear",
                setting: format!("{array}; {}", design.tag),
                label: format!("{array} array, {}: P = {rank}", design.tag.replace("pi", "π")),
                style: Style::nth(index),
                is_bound: false,
                points: (1..).map(f64::from).zip(shares.map(Reading::exact)).collect(),
            };
            let ring = Style::new(Color::BLACK).hollow().weight(2.0);
            panel =
                panel.series(Series::points([rank], [values[rank - 1] / values[0]]).style(ring));
            panel = chart.record(panel, vec![curve]);
        }
    }
    Ok(chart.row([panel]))
}

pub(super) fn residual(lab: &Lab) -> Result<Chart> {
    let scene = "From the midpoint. With the prior, the residual includes its penalty. As printed, \
                 it ends above the noise at 30 dB because K functions miss part of the signal.";
    let title = "Alternating minimization: 64-element line array, ±5 GHz";
    let mut chart = Chart::new(title, caption(lab, scene), "iteration");
    let (mut residuals, mut counts) = (Vec::new(), Vec::new());
    for sweep in lab.sweeps(Experiment::Line)? {
        let excess = Axis::new("Residual over the noise").unit("dB").limits(-2.0, 32.0);
        let panel =
            Panel::new(Axis::new("Iteration").integers(), excess).title(&sweep.design.title);
        let curves = [(30.0, Color::PURPLE, Marker::Diamond), (6.0, Color::SKY, Marker::Square)]
            .map(|(snr_db, color, marker)| {
                BILINEARS.map(|contender| {
                    let curve = descent(sweep, contender, snr_db);
                    Curve { style: curve.style.color(color).marker(marker), ..curve }
                })
            });
        residuals.push(chart.record(panel, curves.concat()));

        let curves =
            BILINEARS.map(|it| Curve::of(sweep, it, |x| Reading::mean(sweep.iterations(it, x))));
        let panel = Panel::new(nominal_snr(), Axis::new("Mean iterations").limits(0.0, 25.0));
        counts.push(draw(panel, &curves));
    }
    Ok(chart.row(residuals).row(counts))
}

/// The residual by iteration. A run that has stopped keeps its last value.
fn descent(sweep: &Sweep, contender: Contender, snr_db: f64) -> Curve {
    let setting = &sweep.design.setting;
    let noise = (setting.array().sensors() * setting.snapshots()) as f64 * from_db(-snr_db);
    let after = |iterations: u32| {
        let runs = sweep.outcomes(contender, snr_db).filter_map(|it| it.alternation.as_ref());
        let costs = runs.map(|run| run.costs[run.iterations().min(iterations as usize)] / noise);
        (f64::from(iterations), Reading::db(costs.collect()))
    };
    let named = Curve::of(sweep, contender, Reading::exact);
    Curve {
        setting: format!("{}; nominal SNR {snr_db} dB", named.setting),
        label: format!("{}, at {snr_db} dB", named.label),
        points: (0..=ITERATIONS_SHOWN).map(after).collect(),
        ..named
    }
}

pub(super) fn angle_error(lab: &Lab) -> Result<Chart> {
    let scene = "No estimate leaves the sector, which caps the error at low SNR. As printed, the \
                 grid of angles sets a floor at high SNR.";
    let title = "Error of the azimuth: 64-element line array, ±5 GHz";
    let mut chart = Chart::new(title, caption(lab, scene), NOMINAL_SNR_COLUMN);
    let mut panels = Vec::new();
    for sweep in lab.sweeps(Experiment::Line)? {
        let mut curves = [Contender::PrintedBilinear, Contender::BILINEAR_FLAT, Contender::Refined]
            .map(|it| Curve::of(sweep, it, |x| Reading::root(sweep.azimuth_error(it, x))))
            .to_vec();
        let bounds =
            sweep.design.xs.iter().map(|&x| Ok((x, Reading::root(sweep.azimuth_bound(x)?))));
        curves.push(Curve {
            method: "ideal",
            setting: format!("{}; Cramer-Rao bound", sweep.design.tag),
            label: "Cramér-Rao bound".to_owned(),
            style: Style::new(Color::BLACK).dash(Dash::Dotted),
            is_bound: true,
            points: bounds.collect::<Result<_>>()?,
        });
        let panel =
            Panel::new(nominal_snr(), Axis::new("RMS error").unit("°").log().limits(3e-4, 20.0));
        panels.push(chart.record(panel.title(&sweep.design.title), curves));
    }
    Ok(chart.row(panels))
}
