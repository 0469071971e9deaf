//! `slepbeam locate`.

use anyhow::Result;
use slepbeam::Interferers;

use crate::args::Locate;
use crate::failure::wrong_call;
use crate::json::{self, Estimates, Found};
use crate::opened::{Opened, blame};
use crate::plots;
use crate::terminal::Terminal;

pub(crate) fn run(
    Locate { bearing, sources, dereverberate, scene }: &Locate,
    terminal: Terminal,
) -> Result<()> {
    let (mut outputs, opened) = (scene.outputs(None)?, scene.open_as_one(terminal)?);
    let (job, bearings) = (scene.job(&opened)?, opened.bearings(bearing.is_compass()));
    let Opened { name, file, sensors, sampling } = opened;
    let builder = scene.builder(bearing.azimuth(), &sensors, sampling)?;
    let former = builder.dereverberate(*dereverberate).build().map_err(wrong_call)?;
    let count = if let Interferers::Count(count) = *sources { Some(count) } else { None };
    let report = former.locate(&file, job.progress(&mut terminal.progress()), count);
    let mut report = report.map_err(|error| blame(&name, error))?;
    outputs.draw(|| plots::sources(&name, &report))?;
    terminal.search(report.method, former.region());
    terminal.sources(&report.estimates, former.region(), bearings.is_geographic);
    let log = std::mem::take(&mut report.estimates).into();
    outputs.conclude(
        &report,
        Found::Sources(Estimates(&log, bearings)),
        &json::notes_of(&file),
        terminal,
    )
}
