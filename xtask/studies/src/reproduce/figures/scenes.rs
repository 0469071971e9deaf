//! Harder scenes than the paper's: a source far from the guess, and interferers.

use anyhow::Result;
use slepbeam_plot::{Axis, Guide, Panel};

use super::{caption, snr_curves};
use crate::reproduce::chart::Chart;
use crate::reproduce::experiments::{
    EDGE_DEG, Experiment, JAMMED_SNR_DB, JAMMER_ZONES_DEG, Lab, NEIGHBOUR_DB, POINTING_SNR_DB,
    WITHIN_BEAM_DEG,
};

pub(super) fn pointing(lab: &Lab) -> Result<Chart> {
    let sweep = &lab.sweeps(Experiment::Pointing)?[0];
    let half_width = sweep.design.setting.region().azimuth_deg().width() / 2.0;
    let scene = format!(
        "64-element line array, ±5 GHz around 20 GHz, nominal SNR {POINTING_SNR_DB} dB. \
         Each method is told only 30° ± {half_width}°."
    );
    let title = "Beamformed SNR when the direction is only roughly known";
    let mut chart = Chart::new(title, caption(lab, &scene), "pointing_error_deg");
    let panel =
        Panel::new(Axis::new("Pointing error").unit("°"), Axis::new("Beamformed SNR").unit("dB"))
            .guide(Guide::x_span(half_width, f64::INFINITY).label("outside the sector"));
    let panel = chart.record(panel, snr_curves(sweep));
    Ok(chart.row([panel]))
}

pub(super) fn level(lab: &Lab) -> Result<Chart> {
    let zones =
        JAMMER_ZONES_DEG.map(|(low, high)| format!("from {low}° to {high}°").replace('-', "−"));
    let scene = format!("One interferer lies anywhere {}, and the other {}.", zones[0], zones[1]);
    let axis = Axis::new("Each interferer's level over the source").unit("dB");
    sinr(lab, Experiment::Level, "two interferers", &scene, axis, "interferer_level_db")
}

pub(super) fn separation(lab: &Lab) -> Result<Chart> {
    let scene = format!(
        "The source is within {EDGE_DEG}° of the sector's edge, and the interferer lies beyond it, \
         {NEIGHBOUR_DB} dB stronger."
    );
    let axis = Axis::new("Separation").unit("°").log();
    sinr(lab, Experiment::Separation, "a close interferer", &scene, axis, "separation_deg")
}

fn sinr(
    lab: &Lab,
    experiment: Experiment,
    others: &str,
    scene: &str,
    axis: Axis,
    column: &'static str,
) -> Result<Chart> {
    let title = format!("SINR beside {others}: 64-element line array");
    let scene = format!(
        "Sector 30° ± {WITHIN_BEAM_DEG}°, nominal SNR {JAMMED_SNR_DB} dB. The oracle knows every direction and power.\n{scene}"
    );
    let mut chart = Chart::new(&title, caption(lab, &scene), column);
    let mut panels = Vec::new();
    for sweep in lab.sweeps(experiment)? {
        let panel = Panel::new(axis.clone(), Axis::new("SINR").unit("dB").limits(-35.0, 20.0));
        panels.push(chart.record(panel.title(&sweep.design.title), snr_curves(sweep)));
    }
    Ok(chart.row(panels))
}
