//! `slepbeam simulate`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;
use slepbeam::{Complex64, Direction, Recording, Sample, Sampling};
use slepbeam_geometry::{Place, Point, Sector, Wave};
use slepbeam_io::WriteOptions;
use slepbeam_sim::{ArrayErrors, BlockScene, Fault, ImperfectArray, Scene, Source, Trial};

use crate::args::{Continuous, Papers, SensorErrors, Simulate};
use crate::failure::wrong_call;
use crate::input::{self, Sensors, is_standard};
use crate::json;
use crate::outputs::{Outputs, Signal};
use crate::summary::rounded;
use crate::terminal::Terminal;

/// The wanted source's level, which leaves a sound file room for noise and interferers.
const LEVEL_DB: f64 = -30.0;

const DEFAULT_FRAMES: f64 = 32_000.0;

#[derive(Debug, Serialize)]
struct Report {
    format: u32,
    /// The wanted source first; for a stack, block after block.
    sources: Vec<Truth>,
    /// The array as it was built, if it has errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    true_array: Option<TrueArray>,
}

#[derive(Debug, Serialize)]
struct TrueArray {
    positions_m: Vec<[f64; 3]>,
    gains_db: Vec<f64>,
    phases_deg: Vec<f64>,
    delays_s: Vec<f64>,
}

impl TrueArray {
    fn new(built: &ImperfectArray) -> Self {
        Self {
            positions_m: built.array().positions_m().to_vec(),
            gains_db: built.gains_db().to_vec(),
            phases_deg: built.phases_deg().to_vec(),
            delays_s: built.delays_s().to_vec(),
        }
    }
}

#[derive(Debug, Serialize)]
struct Truth {
    time_s: f64,
    azimuth_deg: f64,
    elevation_deg: f64,
    range_m: Option<f64>,
    speed_m_s: f64,
    level_db: f64,
}

impl Truth {
    fn new(time_s: f64, &(point, level_db): &(Point, f64)) -> Self {
        let (place, direction) = (Place::from_point(&point), Place::from_point(&point).direction());
        Self {
            time_s,
            azimuth_deg: direction.azimuth_deg(),
            elevation_deg: direction.elevation_deg(),
            range_m: place.range_m(),
            speed_m_s: place.speed_m_s(),
            level_db,
        }
    }
}

/// What both kinds of simulation work from.
struct Stage<'a> {
    arguments: &'a Simulate,
    sensors: Sensors,
    /// `None` for a perfect array.
    imperfect: Option<ImperfectArray>,
    sector: Sector,
    sampling: Sampling,
    terminal: Terminal,
}

pub(crate) fn run(arguments: &Simulate, terminal: Terminal) -> Result<()> {
    let Simulate { output, array, rate, carrier, whereabouts, .. } = arguments;
    let truth = arguments.truth.clone().or_else(|| truth_beside(output));
    let papers = Papers { report: arguments.report.clone(), plot: None };
    let paths: Vec<&Path> = [output.as_path()].into_iter().chain(truth.as_deref()).collect();
    let mut outputs = Outputs::new(&papers, &paths, &input::files(&[], Some(array)))?;

    let sensors = Sensors::read(array)?;
    let sector =
        whereabouts.region(arguments.azimuth, arguments.speed).sector().map_err(wrong_call)?;
    let sampling =
        carrier.map_or(Sampling::real(*rate), |carrier| Sampling::complex(*rate, carrier));
    let sampling = input::narrowed(sampling.map_err(wrong_call)?, whereabouts.band)?;
    let imperfect = draw_errors(arguments, &sensors)?;
    let true_array = imperfect.as_ref().map(TrueArray::new);
    let options = arguments
        .blocks
        .iter()
        .fold(WriteOptions::new(sampling), |options, _| options.block_length(arguments.snapshots));
    let mut signals = [
        Signal::create(Some(output), sampling, options.channels(sensors.array.sensors()))?,
        Signal::create(truth.as_deref(), sampling, options)?,
    ];
    terminal.array(&sensors);
    let stage = Stage { arguments, sensors, imperfect, sector, sampling, terminal };
    let sources = match arguments.blocks {
        Some(count) => stage.blocks(count, &mut signals)?,
        None => stage.recording(&mut signals)?,
    };
    signals.into_iter().try_for_each(|signal| outputs.finish(signal))?;
    for (index, source) in sources.iter().take(1 + arguments.interferer.len()).enumerate() {
        let [azimuth, elevation, level] =
            [source.azimuth_deg, source.elevation_deg, source.level_db].map(rounded);
        let line = format_args!("azimuth {azimuth}°, elevation {elevation}°, level {level} dB");
        terminal.row(if index == 0 { "source" } else { "interferer" }, line);
    }
    terminal.close(&[], &outputs.commit(&Report { format: json::FORMAT, sources, true_array })?);
    Ok(())
}

/// The array with the errors that were asked for, if any were.
fn draw_errors(arguments: &Simulate, sensors: &Sensors) -> Result<Option<ImperfectArray>> {
    let SensorErrors { gain_error, phase_error, delay_error, position_error, error_seed } =
        arguments.errors;
    let errors = ArrayErrors::default()
        .with_gain_db(gain_error.unwrap_or(0.0))
        .with_phase_deg(phase_error.unwrap_or(0.0))
        .with_delay_s(delay_error.unwrap_or(0.0))
        .with_position_m(position_error.unwrap_or(0.0));
    if errors == ArrayErrors::default() {
        return Ok(None);
    }
    // No block has this index, so the errors are independent of the signals.
    let mut trial = Trial::new(error_seed.unwrap_or(arguments.seed), u64::MAX);
    Ok(Some(errors.draw(&sensors.array, &mut trial).map_err(wrong_call)?))
}

/// `scene.truth.wav` for `scene.wav`.
fn truth_beside(output: &Path) -> Option<PathBuf> {
    let extension = output.extension().filter(|_| !is_standard(output))?;
    Some(output.with_extension("truth").with_added_extension(extension))
}

impl Stage<'_> {
    /// The place and level of the wanted source, and then of each interferer.
    fn draw(&self, trial: &mut Trial) -> Vec<(Point, f64)> {
        let wanted = trial.point_in(&self.sector);
        let place = Place::from_point(&wanted);
        let others = self.arguments.interferer.iter().map(|numbers| {
            let given = |index: usize, default| numbers.0.get(index).copied().unwrap_or(default);
            let direction =
                Direction::from_degrees(numbers.0[0], given(1, wanted[Wave::ELEVATION]));
            (
                Place::new(direction, place.speed_m_s())
                    .with_range(given(3, f64::INFINITY))
                    .point(),
                LEVEL_DB + given(2, 0.0),
            )
        });
        [(wanted, LEVEL_DB)].into_iter().chain(others).collect()
    }

    fn blocks(&self, count: u64, [samples, truth]: &mut [Signal; 2]) -> Result<Vec<Truth>> {
        let (Simulate { snapshots, snr, seed, .. }, sampling) = (self.arguments, self.sampling);
        let scene = match &self.imperfect {
            Some(built) => BlockScene::imperfect(built, sampling, *snapshots),
            None => BlockScene::new(Arc::new(Wave::new(&self.sensors.array)), sampling, *snapshots),
        };
        let (scene, mut truths, mut progress) =
            (scene.map_err(wrong_call)?, Vec::new(), self.terminal.progress());
        for index in 0..count {
            let mut trial = Trial::new(*seed, index);
            let places = self.draw(&mut trial);
            let block = scene.draw(&mut trial, &sources(&places)).map_err(wrong_call)?;
            if sampling.is_complex() {
                samples.write(Complex64::parts(&block.noisy(snr - LEVEL_DB)))?;
                truth.write(Complex64::parts(&block.truth()))?;
            } else {
                samples.write(&block.noisy(snr - LEVEL_DB))?;
                truth.write(&block.truth())?;
            }
            let time_s = (index as f64 + 0.5) * *snapshots as f64 / sampling.rate_hz();
            truths.extend(places.iter().map(|place| Truth::new(time_s, place)));
            let _ = progress(index as f64 / count as f64);
        }
        Ok(truths)
    }

    fn recording(&self, [samples, truth]: &mut [Signal; 2]) -> Result<Vec<Truth>> {
        let Simulate { snr, seed, continuous, .. } = self.arguments;
        let Continuous { duration, move_to, diffuse, dead, noisy, inverted } = continuous;
        let (array, places) = (&self.sensors.array, self.draw(&mut Trial::new(*seed, 0)));
        let duration_s = duration.unwrap_or(DEFAULT_FRAMES / self.sampling.rate_hz());
        let mut truths: Vec<Truth> = places.iter().map(|place| Truth::new(0.0, place)).collect();
        let mut sources = sources(&places);
        if let Some(azimuth) = *move_to {
            let end = places[0].0.map(|axis, x| if axis == Wave::AZIMUTH { azimuth } else { x });
            sources[0] = sources[0].moving_to(end);
            truths.push(Truth::new(duration_s, &(end, LEVEL_DB)));
        }

        let scene = match &self.imperfect {
            Some(built) => Scene::imperfect(built, self.sampling, duration_s),
            None => Scene::new(Arc::new(Wave::new(array)), self.sampling, duration_s),
        };
        let mut scene = sources.into_iter().fold(scene, Scene::with_source);
        scene = scene.with_seed(*seed).with_noise_db(LEVEL_DB - snr);
        if let Some(level_db) = diffuse {
            scene = scene.with_diffuse_noise(array, truths[0].speed_m_s, LEVEL_DB + level_db);
        }
        for (list, fault) in [
            (dead, Fault::Dead),
            (noisy, Fault::Noisy(LEVEL_DB + 20.0)),
            (inverted, Fault::Inverted),
        ] {
            let channels = list.iter().flat_map(|list| &list.0);
            scene = channels.fold(scene, |scene, &channel| scene.with_fault(channel, fault));
        }
        let simulation = scene.build().map_err(wrong_call)?;
        copy(&simulation, samples, self.terminal)?;
        copy(&simulation.truth(), truth, self.terminal)?;
        Ok(truths)
    }
}

fn sources(places: &[(Point, f64)]) -> Vec<Source> {
    places.iter().map(|&(point, level_db)| Source::at(point).with_level_db(level_db)).collect()
}

/// Writes a whole recording, a piece at a time.
pub(crate) fn copy(
    recording: &dyn Recording,
    signal: &mut Signal,
    terminal: Terminal,
) -> Result<()> {
    input::each_piece(recording, terminal, |piece| Ok(signal.write(piece)?))
}
