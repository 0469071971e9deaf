//! `slepbeam map`.

pub(crate) mod picture;

use anyhow::Result;
use serde::Serialize;
use slepbeam::{Array, Direction, Map, MapBand, MapSource, Mapper, Region, Sampling, Surface};
use slepbeam_io::{MapArrays, Note, StagedFile};

use self::picture::Scale;
use crate::covariance::Covariance;
use crate::failure::wrong_call;
use crate::input::Sensors;
use crate::opened::{Opened, blame};
use crate::outputs::Outputs;
use crate::summary::{extent, position, rounded};
use crate::terminal::Terminal;
use crate::{args, json, values};

#[derive(Debug, Serialize)]
struct Report<'a> {
    format: u32,
    /// The mean square that `spl_db` is over, or 1.
    reference: f64,
    bands: Vec<Band>,
    sources: Vec<Source<'a>>,
    warnings: Vec<json::Warning>,
}

#[derive(Debug, Serialize)]
struct Band {
    band_hz: f64,
    edges_hz: [f64; 2],
    level_db: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    spl_db: Option<f64>,
    diffuse_db: f64,
    explained: f64,
}

#[derive(Debug, Serialize)]
struct Source<'a> {
    #[serde(flatten)]
    source: &'a MapSource,
    #[serde(skip_serializing_if = "Option::is_none")]
    spl_db: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    back_azimuth_deg: Option<f64>,
}

pub(crate) fn run(arguments: &args::Map, terminal: Terminal) -> Result<()> {
    let (scene, output) = (&arguments.scene, arguments.output.as_deref());
    if let Some(path) =
        output.filter(|path| !path.extension().is_some_and(|x| x.eq_ignore_ascii_case("npz")))
    {
        return Err(wrong_call(format_args!(
            "-o {}: name it .npz; --plot draws a picture",
            path.display()
        )));
    }
    let mut outputs = Outputs::new(&scene.papers, output.as_slice(), &scene.inputs())?;
    let numbers = output.map(StagedFile::create).transpose()?;
    let (name, sensors, notes, map) = arguments.draw(terminal)?;

    let (scale, is_geographic) = (
        Scale { is_spl: arguments.pascals },
        arguments.bearing.is_compass() || sensors.is_geographic,
    );
    terminal.map(&map, scale);
    if let Some(mut file) = numbers {
        write(&mut file, &map, scale)?;
        outputs.add(file);
    }
    outputs.draw(|| picture::of_map(&name, &map, scale, is_geographic))?;
    let spl_db = |level_db: f64| scale.is_spl.then(|| scale.level(level_db));
    let band = |&MapBand { band_hz, edges_hz, level_db, diffuse_db, explained, .. }: &MapBand| {
        Band { band_hz, edges_hz, level_db, spl_db: spl_db(level_db), diffuse_db, explained }
    };
    let source = |source| {
        let &MapSource { azimuth_deg, level_db, .. } = source;
        let back_azimuth_deg =
            is_geographic.then(|| Direction::from_degrees(azimuth_deg, 0.0).back_azimuth_deg());
        Source { source, spl_db: spl_db(level_db), back_azimuth_deg }
    };
    let report = Report {
        format: json::FORMAT,
        reference: scale.reference(),
        bands: map.bands.iter().map(band).collect(),
        sources: map.bands.iter().flat_map(|band| &band.sources).map(source).collect(),
        warnings: json::Warning::list(&map.warnings, &notes),
    };
    terminal.close(&report.warnings, &outputs.commit(&report)?);
    Ok(())
}

fn write(file: &mut StagedFile, map: &Map, scale: Scale) -> Result<()> {
    let bands = || map.bands.iter();
    Ok(file.write_map(MapArrays {
        axes: map
            .sheet
            .axes
            .each_ref()
            .map(|(coordinate, centres)| (coordinate.name(), &centres[..])),
        level: map.sheet.level.map(|(coordinate, value)| (coordinate.name(), value)),
        band_hz: &Vec::from_iter(bands().map(|band| band.band_hz)),
        edges_hz: &Vec::from_iter(bands().map(|band| band.edges_hz)),
        power: &Vec::from_iter(bands().flat_map(|band| &band.power).copied()),
        reference: scale.reference(),
        is_deconvolved: map.is_deconvolved,
    })?)
}

impl args::Map {
    /// The plane; or the directions, of which those that were left out are all that the array can tell apart.
    fn surface(&self, array: &Array) -> Result<Surface> {
        let (speed, whereabouts) = (self.scene.speed, &self.scene.whereabouts);
        if let (Some(x), Some(y), Some(z)) = (self.x, self.y, self.z) {
            return match speed.is_fixed() {
                true => Ok(Surface::plane(x, y, z, speed.low())),
                false => Err(wrong_call(slepbeam::MapError::ThirdAxis("speed"))),
            };
        }
        let azimuth = self.bearing.is_given().then(|| self.bearing.azimuth());
        let directions = Surface::directions(array, azimuth, whereabouts.elevation, speed);
        Ok(Surface::Directions(whereabouts.range.into_iter().fold(directions, Region::with_range)))
    }

    fn mapper(&self, sensors: &Sensors, sampling: Option<Sampling>) -> Result<Mapper> {
        let parse = if self.x.is_some() { values::metres } else { values::degrees };
        let step = self
            .step
            .as_deref()
            .map(parse)
            .transpose()
            .map_err(|error| wrong_call(format_args!("--step: {error}")))?;
        let mapper = self.scene.mapper(sensors, self.surface(&sensors.array)?, sampling)?;
        Ok(mapper
            .step(step)
            .third_octaves(self.bands.iter().flat_map(|list| list.0.clone()))
            .deconvolve(!self.plain))
    }

    /// Opens the input and maps it.
    fn draw(&self, terminal: Terminal) -> Result<(String, Sensors, Vec<Note>, Map)> {
        if let Some(snapshots) = self.averaged.covariance {
            let Covariance { name, sensors, matrix, notes } =
                self.scene.open_covariance(snapshots, terminal)?;
            let map = self
                .mapper(&sensors, None)?
                .map_covariances(&matrix)
                .map_err(|error| blame(&name, error))?;
            return Ok((name, sensors, notes, map));
        }
        let opened = self.scene.open_as_one(terminal)?;
        let (job, Opened { name, file, sensors, sampling }) = (self.scene.job(&opened)?, opened);
        let map = self.mapper(&sensors, Some(sampling))?.map(
            &file,
            sampling,
            job.progress(&mut terminal.progress()),
        );
        let map = map.map_err(|error| blame(&name, error))?;
        Ok((name, sensors, json::notes_of(&file), map))
    }
}

impl Terminal {
    fn map(self, map: &Map, scale: Scale) {
        let axes = map.sheet.axes.each_ref().map(|(coordinate, centres)| {
            let (name, unit) = picture::words(*coordinate);
            let [first, last] =
                [0, centres.len() - 1].map(|index| rounded((centres[index] * 1e9).round() / 1e9));
            let (name, unit) = (name.to_lowercase(), if unit == "m" { " m" } else { unit });
            match centres.len() {
                1 => format!("1 at {name} {first}{unit}"),
                count => format!("{count} in {name} from {first} to {last}{unit}"),
            }
        });
        self.row("cells", axes.join(", by "));
        for band in &map.bands {
            let (level, unit, share) =
                (scale.level(band.level_db), scale.unit(), 100.0 * band.explained);
            let name = picture::band_name(band);
            match band.sources.is_empty() && band.power.iter().all(|&power| power == 0.0) {
                true => self.row("map", format_args!("{name}: nothing stands out")),
                false => self.row("map", format_args!("{name}: {level:.1} {unit} in all; the fit explains {share:.0}% of what the channels share")),
            }
            for (source, rank) in band.sources.iter().zip(1..) {
                let direction = || {
                    format!(
                        "azimuth {:.1}°, elevation {:.1}°",
                        source.azimuth_deg, source.elevation_deg
                    )
                };
                let place = source.position_m.map_or_else(direction, position);
                let size =
                    extent(source.extent_deg, source.extent_m).map(|words| format!(", {words}"));
                self.row(
                    &format!("source {rank}"),
                    format_args!(
                        "{place}, {:.1} {unit}{}",
                        scale.level(source.level_db),
                        size.unwrap_or_default()
                    ),
                );
            }
        }
    }
}
