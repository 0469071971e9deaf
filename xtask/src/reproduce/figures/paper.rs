//! The paper's five figures.

use anyhow::Result;
use slepbeam_plot::{Axis, Panel};

use super::{NOMINAL_SNR_COLUMN, caption, nominal_snr, snr_curves};
use crate::reproduce::chart::{Chart, Curve, Reading, draw};
use crate::reproduce::contender::{Contender, Epsilon};
use crate::reproduce::experiments::{Experiment, Lab, SLEPIAN_FAMILY};
use crate::reproduce::sweep::Sweep;

const PRIORS: &str = "The paper's methods are those with no prior; refined has the flat prior.";

pub(super) fn coefficients(lab: &Lab, experiment: Experiment, array: &str) -> Result<Chart> {
    let title = format!("Error of the Slepian coefficients: {array}, ±5 GHz");
    let scene =
        format!("NMSE is the norm of the error over that of the true coefficients.\n{PRIORS}");
    let mut chart = Chart::new(&title, caption(lab, &scene), NOMINAL_SNR_COLUMN);
    let (mut panels, highest) =
        (Vec::new(), if let Experiment::Line = experiment { 1e4 } else { 1e2 });
    for sweep in lab.sweeps(experiment)? {
        let curves = SLEPIAN_FAMILY
            .map(|it| Curve::of(sweep, it, |x| Reading::root(sweep.coefficient_error(it, x))));
        let panel =
            Panel::new(nominal_snr(), Axis::new("NMSE").log().limits(1e-3, highest)).height_px(300);
        panels.push(chart.record(panel.title(&sweep.design.title), curves.to_vec()));
    }
    Ok(chart.row(panels))
}

pub(super) fn broadband(lab: &Lab, experiment: Experiment, array: &str) -> Result<Chart> {
    let title = format!("Beamformed SNR: {array}, ±5 GHz");
    snr(lab, experiment, &title, PRIORS, &SLEPIAN_FAMILY[1..])
}

pub(super) fn narrowband(lab: &Lab) -> Result<Chart> {
    use Contender::{Dcrcb, MvdrRab, Rcb, Refined};
    let close = [
        Rcb(Epsilon::Default),
        Dcrcb(Epsilon::Default),
        MvdrRab,
        Contender::KNOWN,
        Contender::BILINEAR,
        Refined,
    ];
    let title = "Beamformed SNR: 64-element line array, narrowband, ±5 MHz";
    let scene = "ε₀ is computed from each trial's true angle, and the default ε from the sector.";
    snr(lab, Experiment::Narrowband, title, scene, &close)
}

/// Each sweep's SNR, and a close-up of the curves that it cannot tell apart.
fn snr(
    lab: &Lab,
    experiment: Experiment,
    title: &str,
    scene: &str,
    close: &[Contender],
) -> Result<Chart> {
    let scene =
        format!("The close-up is relative to slepian at the true angle with no prior.\n{scene}");
    let mut chart = Chart::new(title, caption(lab, &scene), NOMINAL_SNR_COLUMN);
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

fn close_up(sweep: &Sweep, contenders: &[Contender]) -> Panel {
    let curve = |&it| Curve::of(sweep, it, |x| Reading::db(sweep.gain(it, Contender::KNOWN, x)));
    let axis = Axis::new("SNR over the known angle's").unit("dB").limits(-6.0, 2.0);
    let panel = Panel::new(nominal_snr(), axis).title("Close-up of the best");
    draw(panel, &contenders.iter().map(curve).collect::<Vec<_>>())
}
