//! A map, and the sources on it in everyday units.

use slepbeam_geometry::Array;
use slepbeam_map::{Emission, Sheet, Source};
use slepbeam_search::policy::MAX_FOUND_SOURCES;

use crate::report::estimate::{decibels, position_m};
use crate::report::warning::{Warning, WarningCode};

/// A source is listed if its peak has this share of the band's highest, which is 20 dB down.
const LISTED_SHARE: f64 = 0.01;

/// A fit is poor if it explains under this share of what the channels have in common. A source on channels whose
/// phases are 45° out, RMS, gives as much.
const POOR_SHARE: f64 = 0.3;

/// The power in each cell of a surface, for each of some bands.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Map {
    /// The cells.
    pub sheet: Sheet,
    /// The bands, in the order that they were given in.
    pub bands: Vec<MapBand>,
    /// Whether the cells add up. Otherwise they hold the plain beam's power.
    pub is_deconvolved: bool,
    /// Reasons for doubt. A healthy scene has none.
    pub warnings: Vec<Warning>,
}

/// One band of a [`Map`]. Its frequencies include any carrier.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct MapBand {
    /// Its centre.
    pub band_hz: f64,
    /// Its edges.
    pub edges_hz: [f64; 2],
    /// Each cell's part of the mean square at the array's centroid, with the first axis running fastest.
    #[serde(skip)]
    pub power: Vec<f64>,
    /// The mean square of all the sources on the map, over 1.
    pub level_db: f64,
    /// The same of what comes evenly from all round, which is in no cell.
    pub diffuse_db: f64,
    /// The share that the fit explains of what the channels have in common.
    pub explained: f64,
    /// The strongest sources on the map, by their level within one beam.
    pub sources: Vec<MapSource>,
}

/// A source in one band of a [`Map`]. Its fields are those of an [`Estimate`](crate::Estimate).
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct MapSource {
    /// The centre of its band.
    pub band_hz: f64,
    /// From +x towards +y.
    pub azimuth_deg: f64,
    /// From the xy plane towards +z.
    pub elevation_deg: f64,
    /// From the array's centroid; `None` for a plane wave.
    pub range_m: Option<f64>,
    /// In the array's coordinates, likewise.
    pub position_m: Option<[f64; 3]>,
    /// Its mean square at the centroid, over 1.
    pub level_db: f64,
    /// Its length as the centroid sees it, if it is wider than the beam.
    pub extent_deg: Option<f64>,
    /// The same in metres, if it also has a range.
    pub extent_m: Option<f64>,
    /// [`WarningCode::Extended`], if it is.
    pub doubts: Vec<WarningCode>,
    /// Where it lies on the map's two axes.
    #[serde(skip)]
    pub coordinates: [f64; 2],
}

impl MapBand {
    /// The band of an emission, and the warnings that follow from it.
    pub(crate) fn new(
        (band_hz, edges_hz): (f64, [f64; 2]),
        emission: &Emission,
        sheet: &Sheet,
        array: &Array,
    ) -> (Self, Option<(WarningCode, String)>) {
        let place = |source: &Source| sheet.coordinates(&source.place.point());
        let (inside, outside): (Vec<_>, Vec<_>) =
            emission.sources.iter().partition(|x| place(x).is_some());
        let least = inside.first().map_or(0.0, |first| LISTED_SHARE * first.peak_power());
        let worded = |source: &Source| MapSource {
            band_hz,
            azimuth_deg: source.place.direction().azimuth_deg(),
            elevation_deg: source.place.direction().elevation_deg(),
            range_m: source.place.range_m(),
            position_m: position_m(array, source.place),
            level_db: decibels(source.power),
            extent_deg: source.extent.map(|extent| extent.degrees),
            extent_m: source.extent.and_then(|extent| extent.metres),
            doubts: source.extent.map(|_| WarningCode::Extended).into_iter().collect(),
            coordinates: place(source).unwrap_or_default(),
        };
        let listed = inside.iter().take_while(|x| x.peak_power() >= least).take(MAX_FOUND_SOURCES);
        let power = emission.map(sheet);
        let total: f64 = power.iter().sum();
        let louder = outside.first().filter(|source| source.power > total);
        let doubt = doubt(louder, total, emission.explained);
        let (level_db, diffuse_db) = (decibels(total), decibels(emission.diffuse_power));
        let sources = listed.map(|source| worded(source)).collect();
        (
            Self {
                band_hz,
                edges_hz,
                power,
                level_db,
                diffuse_db,
                explained: emission.explained,
                sources,
            },
            doubt,
        )
    }
}

/// What is amiss in a band whose map holds this `total`, beside any `louder` source off it.
fn doubt(louder: Option<&&Source>, total: f64, explained: f64) -> Option<(WarningCode, String)> {
    let (code, finding, remedy) = match louder.map(|source| source.place.direction()) {
        Some(at) => {
            let (azimuth, elevation) = (at.azimuth_deg(), at.elevation_deg());
            let place = format!("at azimuth {azimuth:.1}°, elevation {elevation:.1}°");
            let finding = format!(
                "a source off the map, {place}, is louder than all on it, and was left out"
            );
            (WarningCode::OutsideSector, finding, "to see it, widen the map")
        }
        None if total == 0.0 => (
            WarningCode::NoSource,
            "nothing on the map stands out from the noise".into(),
            "check the map's place, the band, the speed and the order of the channels",
        ),
        None if explained < POOR_SHARE => (
            WarningCode::PoorFit,
            "the fit explains little of what the channels share, so levels may be low".into(),
            "check the sources' distance, the speed and the positions, or calibrate",
        ),
        None => return None,
    };
    Some((code, format!("{finding}; {remedy}")))
}

/// One warning for each kind of doubt, with the words of the first band that has it.
pub(crate) fn band_warnings(
    bands: &[MapBand],
    doubts: &[Option<(WarningCode, String)>],
) -> Vec<Warning> {
    let warning = |code: WarningCode| {
        let own = || {
            bands
                .iter()
                .zip(doubts)
                .filter_map(|(band, doubt)| Some((band, doubt.as_ref().filter(|x| x.0 == code)?)))
        };
        let (_, (_, words)) = own().next()?;
        let centres = Vec::from_iter(own().map(|(band, _)| band.band_hz.to_string())).join(", ");
        let message =
            if bands.len() == 1 { words.clone() } else { format!("at {centres} Hz, {words}") };
        Some(Warning { code, message, channels: Vec::new() })
    };
    [WarningCode::NoSource, WarningCode::OutsideSector, WarningCode::PoorFit]
        .into_iter()
        .filter_map(warning)
        .collect()
}
