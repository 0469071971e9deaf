//! The paper's five figures.

use anyhow::Result;
use slepbeam_plot::{Axis, Panel};

use super::{NOMINAL_SNR_COLUMN, caption, nominal_snr, snr_curves};
use crate::reproduce::chart::{Chart, Curve, Reading, draw};
use crate::reproduce::contender::{Contender, Epsilon};
use crate::reproduce::experiments::{Experiment, Lab};
use crate::reproduce::sweep::Sweep;

const DEPARTURES: &str = "The paper's methods are those marked \"as printed\". Ours have more Slepian \
                          functions K, and then a flat-spectrum prior; refined has both.";

/// The methods that do not know the angle, in order of their distance from the paper.
const ROBUST: [Contender; 4] =
    [Contender::PrintedBilinear, Contender::BILINEAR, Contender::BILINEAR_FLAT, Contender::Refined];

pub(super) fn coefficients(lab: &Lab, experiment: Experiment, array: &str) -> Result<Chart> {
    let title = format!("Error of the Slepian coefficients: {array}, ±5 GHz");
    let scene = format!(
        "NMSE is the error's norm over that of the true coefficients: those found at the true angle, \
         with the same K and prior.\n{DEPARTURES}"
    );
    let mut chart = Chart::new(&title, caption(lab, &scene), NOMINAL_SNR_COLUMN);
    let mut panels = Vec::new();
    for sweep in lab.sweeps(experiment)? {
        let curve = |it| Curve::of(sweep, it, |x| Reading::root(sweep.coefficient_error(it, x)));
        let curves = [Contender::PRINTED_CRUDE].into_iter().chain(ROBUST).map(curve).collect();
        let panel =
            Panel::new(nominal_snr(), Axis::new("NMSE").log().limits(1e-4, 10.0)).height_px(300);
        panels.push(chart.record(panel.title(&sweep.design.title), curves));
    }
    Ok(chart.row(panels))
}

pub(super) fn broadband(lab: &Lab, experiment: Experiment, array: &str) -> Result<Chart> {
    let title = format!("Beamformed SNR: {array}, ±5 GHz");
    let scene = format!(
        "The close-up is relative to slepian at the true angle, with the same K and prior.\n{DEPARTURES}"
    );
    snr(lab, experiment, &title, &scene, &ROBUST.map(|it| (it, it.benchmark())))
}

pub(super) fn narrowband(lab: &Lab) -> Result<Chart> {
    use Contender::{Dcrcb, MvdrRab, PrintedBilinear, Rcb, Refined};
    let close = [Rcb(Epsilon::Default), Dcrcb(Epsilon::Default), MvdrRab, PrintedBilinear, Refined];
    let title = "Beamformed SNR: 64-element line array, narrowband, ±5 MHz";
    let scene = "The close-up is relative to slepian at the true angle, as printed.\n\
                 ε₀ is computed from each trial's true angle, and the default ε from the sector.";
    snr(lab, Experiment::Narrowband, title, scene, &close.map(|it| (it, Contender::PRINTED_KNOWN)))
}

/// Each sweep's SNR, and a close-up of some contenders, each against its benchmark.
fn snr(
    lab: &Lab,
    experiment: Experiment,
    title: &str,
    scene: &str,
    close: &[(Contender, Contender)],
) -> Result<Chart> {
    let mut chart = Chart::new(title, caption(lab, scene), NOMINAL_SNR_COLUMN);
    let (mut wholes, mut close_ups) = (Vec::new(), Vec::new());
    for sweep in lab.sweeps(experiment)? {
        let panel =
            Panel::new(nominal_snr(), Axis::new("Beamformed SNR").unit("dB").limits(-20.0, 60.0));
        wholes
            .push(chart.record(panel.title(&sweep.design.title).height_px(280), snr_curves(sweep)));
        close_ups.push(close_up(sweep, close));
    }
    Ok(match wholes.len() {
        1 => chart.row(wholes.into_iter().chain(close_ups)),
        _ => chart.row(wholes).row(close_ups),
    })
}

fn close_up(sweep: &Sweep, contenders: &[(Contender, Contender)]) -> Panel {
    let curve = |&(it, known)| Curve::of(sweep, it, |x| Reading::db(sweep.gain(it, known, x)));
    let axis = Axis::new("SNR over the known angle's").unit("dB").limits(-6.0, 2.0);
    let panel = Panel::new(nominal_snr(), axis).title("Close-up of the best");
    draw(panel, &contenders.iter().map(curve).collect::<Vec<_>>())
}
