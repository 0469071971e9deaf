//! Output SINR against each kind of array error.

use anyhow::Result;
use slepbeam_plot::{Axis, Panel};

use crate::reproduce::chart::{Chart, Curve, Reading};
use crate::reproduce::contender::Contender;
use crate::reproduce::experiments::Lab;
use crate::reproduce::imperfect::{CONTENDERS, INTERFERER_DB, Kind, SNR_DB, Scenario};

pub(super) fn sinr(lab: &Lab, scenario: Scenario) -> Result<Chart> {
    let (array, scene) = match scenario {
        Scenario::TenElements => (
            "10-element line array, narrowband",
            "100 snapshots. The source is within 2° of 3°, the sector 3° ± 5°, and the interferers at 30° and 50°",
        ),
        Scenario::Broadband => (
            "64-element line array, ±5 GHz",
            "32 snapshots. The source is within 0.5° of 30°, the sector 30° ± 1°, and an interferer on each side",
        ),
    };
    let trials = scenario.trials(lab.trials);
    let caption = format!(
        "{scene}, each {INTERFERER_DB} dB over the source. Nominal SNR {SNR_DB} dB.\n\
         The baselines have the loading and ε that are best at each point. The oracle is the optimum: \
         it knows the true array.\n\
         Errors are standard deviations. Mean of {} trials a point, seed {}. Shading is the 95% \
         confidence band.",
        trials.count, trials.seed
    );
    let mut chart =
        Chart::new(&format!("Output SINR with array errors: {array}"), caption, "error");
    let levels = lab.levels(scenario)?;
    let mut panels = Vec::new();
    for kind in Kind::ALL {
        let (name, unit) = match kind {
            Kind::Gain => ("Gain error", "dB"),
            Kind::Phase => ("Phase error", "°"),
            Kind::Delay => ("Delay error", "carrier periods"),
            Kind::Position => ("Position error", "wavelengths"),
        };
        let curve = |contender: Contender| {
            let own = levels.iter().filter(|level| level.kind == kind);
            let points = own.map(|level| (level.size, Reading::mean(level.sinr_db(contender))));
            Curve::new(contender, &name.to_lowercase(), points.collect())
        };
        let panel = Panel::new(
            Axis::new(name).unit(unit),
            Axis::new("SINR").unit("dB").limits(-15.0, 32.0),
        );
        panels.push(chart.record(panel.height_px(240), CONTENDERS.map(curve).to_vec()));
    }
    let second = panels.split_off(2);
    Ok(chart.row(panels).row(second))
}
