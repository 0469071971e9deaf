//! A file that holds a covariance, opened and paired with its array.

use anyhow::{Result, anyhow, bail};
use slepbeam::{Complex64, Covariances, MapError, Mapper, Recording, Sampling, Surface};
use slepbeam_io::{Note, OpenOptions};

use crate::args::Scene;
use crate::failure::wrong_call;
use crate::input::{self, Sensors};
use crate::json;
use crate::summary::{counted, hertz, rounded};
use crate::terminal::Terminal;

pub(crate) struct Covariance {
    pub(crate) name: String,
    pub(crate) sensors: Sensors,
    pub(crate) matrix: Covariances,
    pub(crate) notes: Vec<Note>,
}

impl Scene {
    /// Reads the recording as the covariance of so many snapshots.
    pub(crate) fn open_covariance(&self, snapshots: f64, terminal: Terminal) -> Result<Covariance> {
        let (name, given) =
            (input::name(&self.recordings), self.array.as_ref().map(Sensors::read).transpose()?);
        let file = self.reading.open(OpenOptions::new(), &self.recordings, given.as_ref())?;
        let (size, rows) =
            (file.stored_channels(), file.block_length().map_or(file.frames(), |rows| rows as u64));
        if rows != size as u64 {
            bail!(
                "{name} is {rows} x {size}, and a covariance is square; give E[x xᴴ], or leave \
                 out --covariance for samples"
            );
        } else if file.frames() > rows {
            bail!(
                "{name} holds {} matrices; give their mean, or if their frequencies differ, give \
                 them to Python's slepbeam.Covariance",
                file.frames() / rows
            );
        }
        let sensors = Sensors::of(&file, given)?.ok_or_else(|| input::no_array(&name))?;
        let sensors = sensors.pair(&name, file.selection(), size)?;
        let hz = self.reading.carrier.or(file.carrier_hz());
        let hz = hz.ok_or_else(|| {
            wrong_call("a covariance holds at one frequency; give it as --carrier")
        })?;

        let (width, mut row, mut values) =
            (file.frame_width(), vec![0.0; file.frame_width()], Vec::new());
        for &channel in file.selection() {
            file.read_f64(channel as u64, &mut row)?;
            let entries = row.chunks_exact(width / file.channels());
            values.extend(entries.map(|x| Complex64::new(x[0], x.get(1).copied().unwrap_or(0.0))));
        }
        let matrix = Covariances::new(&values, &[hz], snapshots).map_err(|error| match error {
            MapError::Value { .. } => wrong_call(error),
            _ => anyhow!("{name}: {error}"),
        })?;
        let channels = counted(file.channels() as u64, "channel");
        terminal.row(
            "covariance",
            format_args!(
                "{name} ({}): {channels}, of {} snapshots at {}",
                file.description(),
                rounded(snapshots),
                hertz(hz)
            ),
        );
        terminal.array(&sensors);
        Ok(Covariance { name, sensors, matrix, notes: json::notes_of(&file) })
    }

    /// The mapper of a surface, with this scene's repairs. Covariances have no sampling.
    pub(crate) fn mapper(
        &self,
        sensors: &Sensors,
        surface: Surface,
        sampling: Option<Sampling>,
    ) -> Result<Mapper> {
        Ok(Mapper::new(&sensors.array, surface)
            .mend_channels(!self.keep_faulty)
            .channel_numbers(self.channel_numbers())
            .calibration(self.calibration(sensors, sampling)?)
            .trust_array(self.trust_array))
    }
}
