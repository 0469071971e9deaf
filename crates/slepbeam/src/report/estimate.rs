//! What a call found, in everyday units.

use slepbeam_geometry::{Array, ArrayErrors, Direction, Place, Point, Span, Wave};
use slepbeam_map::Source;
use slepbeam_search::Fit;
use slepbeam_stream::Misfit;

use crate::report::warning::WarningCode;
use crate::settings::Builder;

/// Levels are kept within this many decibels of 1, so that silence has a finite one.
const DYNAMIC_RANGE_DB: f64 = 300.0;

/// One source at one time. A standard error is 0 for a quantity that was fixed, and infinite for
/// one that the array cannot measure.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The middle of the samples that it describes. Blocks count as laid end to end.
    pub time_s: f64,
    /// From +x towards +y, in (-180, 180].
    pub azimuth_deg: f64,
    /// From the xy plane towards +z.
    pub elevation_deg: f64,
    /// From the array's centroid; `None` for a plane wave.
    pub range_m: Option<f64>,
    /// Its place in the array's coordinates, if it has a range.
    pub position_m: Option<[f64; 3]>,
    /// For a source that is wider than the beam, its length as the centroid sees it. Its place is then its centre
    /// of power, and the standard errors are its RMS spread.
    pub extent_deg: Option<f64>,
    /// The same in metres, if it also has a range.
    pub extent_m: Option<f64>,
    /// The speed of the wave.
    pub speed_m_s: f64,
    /// The standard error of the azimuth.
    pub azimuth_std_deg: f64,
    /// The standard error of the elevation.
    pub elevation_std_deg: f64,
    /// The standard error of the range.
    pub range_std_m: Option<f64>,
    /// The standard error of the speed.
    pub speed_std_m_s: f64,
    /// The source's mean square at the centroid, over 1.
    pub level_db: f64,
    /// The signal-to-noise ratio of the beam, within the band.
    pub snr_db: f64,
    /// The share of the in-band energy that the model accounts for.
    pub explained: f64,
    /// The RMS of each kind of error that was learned from the recording, beyond any stored
    /// calibration; `None` if none was.
    pub array_errors: Option<ArrayErrors>,
    /// The doubts about this estimate alone.
    pub doubts: Vec<WarningCode>,
    /// The other sources that were removed.
    pub interferers: Vec<Estimate>,
    /// Where the source was tracked or found to move, the windows in which it was followed; otherwise none.
    pub track: Vec<Estimate>,
    /// For one of a recording's sources, its identity, from 1. In a stack it counts within the block.
    pub id: Option<usize>,
    /// For such a source, the start and the end of each time that it is active.
    pub active_s: Vec<[f64; 2]>,
}

/// A power over 1, which is finite for silence too.
pub(crate) fn decibels(power: f64) -> f64 {
    if power > 0.0 { 10.0 * power.log10() } else { -DYNAMIC_RANGE_DB }
}

/// Where a source with a range lies, in the array's coordinates.
pub(crate) fn position_m(array: &Array, place: Place) -> Option<[f64; 3]> {
    let (range_m, towards) = (place.range_m()?, place.direction().unit_vector());
    let centroid = array.centroid_m();
    Some([0, 1, 2].map(|axis| centroid[axis] + range_m * towards[axis]))
}

impl Builder {
    /// A line or a wall that is searched all round has two equal answers. This is the one in front.
    fn unmirrored(&self, azimuth_deg: f64, is_ambiguous: bool) -> f64 {
        let (front, all_round) =
            (self.surroundings.azimuth_deg(), self.region.azimuth_deg().width() >= 360.0);
        let is_behind = (azimuth_deg - front.low()).rem_euclid(360.0) > front.width();
        if is_ambiguous && all_round && is_behind && front.width() > 0.0 {
            Direction::from_degrees(2.0 * front.low() - azimuth_deg, 0.0).azimuth_deg()
        } else {
            azimuth_deg
        }
    }

    /// Words a fit and its interferers in everyday units.
    pub(crate) fn estimate(&self, time_s: f64, fit: &Fit, interferers: &[Fit]) -> Estimate {
        let (place, errors) = (Place::from_point(&fit.point), &fit.standard_error);
        // The model holds inverses, and a value that was given should come back to the last digit.
        let given = |span: Span, value: f64| {
            if span.low().recip().recip() == value { span.low() } else { value }
        };
        let range_m = place.range_m().map(|r| self.region.range_m().map_or(r, |at| given(at, r)));
        let speed_m_s = given(self.region.speed_m_s(), place.speed_m_s());
        let azimuth_deg = self.unmirrored(place.direction().azimuth_deg(), fit.ambiguous);
        let seen = Place::new(
            Direction::from_degrees(azimuth_deg, place.direction().elevation_deg()),
            speed_m_s,
        );
        let doubts = [
            (fit.on_edge, WarningCode::EdgeOfSector),
            (fit.no_source, WarningCode::NoSource),
            (fit.ambiguous, WarningCode::Ambiguous),
            (fit.crowded, WarningCode::SeveralSources),
        ];
        Estimate {
            time_s,
            azimuth_deg,
            elevation_deg: place.direction().elevation_deg(),
            range_m,
            position_m: range_m.and_then(|range| position_m(&self.array, seen.with_range(range))),
            extent_deg: None,
            extent_m: None,
            speed_m_s,
            azimuth_std_deg: errors[Wave::AZIMUTH],
            elevation_std_deg: errors[Wave::ELEVATION],
            range_std_m: range_m.map(|range| errors[Wave::CURVATURE] * range * range),
            speed_std_m_s: errors[Wave::SLOWNESS] * speed_m_s * speed_m_s,
            level_db: decibels(fit.signal_power),
            snr_db: decibels(fit.snr).clamp(-DYNAMIC_RANGE_DB, DYNAMIC_RANGE_DB),
            explained: fit.explained,
            array_errors: fit.array_errors,
            doubts: doubts.into_iter().filter(|doubt| doubt.0).map(|doubt| doubt.1).collect(),
            interferers: interferers.iter().map(|fit| self.estimate(time_s, fit, &[])).collect(),
            track: Vec::new(),
            id: None,
            active_s: Vec::new(),
        }
    }

    /// Words a fit whose place is that of a source which `slepbeam-map` found, and which may be extended.
    pub(crate) fn imaged(&self, time_s: f64, mut fit: Fit, source: &Source) -> Estimate {
        (fit.point, fit.standard_error) = (source.place.point(), source.standard_error);
        let mut estimate = self.estimate(time_s, &fit, &[]);
        if let Some(extent) = source.extent {
            (estimate.extent_deg, estimate.extent_m) = (Some(extent.degrees), extent.metres);
            estimate.doubts.push(WarningCode::Extended);
        }
        estimate
    }

    /// Words the estimate of a long recording, or of one window of it.
    pub(crate) fn tracked(&self, from: &slepbeam_stream::Estimate) -> Estimate {
        let mut estimate = self.estimate(from.time_s, &from.fit, &from.interferers);
        estimate.doubts.extend(match from.misfit {
            Some(Misfit::Sidelobe(_)) => Some(WarningCode::OutsideSector),
            Some(Misfit::Poor | Misfit::Drift) => Some(WarningCode::PoorFit),
            _ => None,
        });
        estimate.doubts.extend(from.held.then_some(WarningCode::Held));
        estimate
    }
}

impl Estimate {
    pub(crate) fn has(&self, doubt: WarningCode) -> bool {
        self.doubts.contains(&doubt)
    }

    /// Its place, as the parameters of [`Wave`].
    pub(crate) fn point(&self) -> Point {
        let direction = Direction::from_degrees(self.azimuth_deg, self.elevation_deg);
        Place::new(direction, self.speed_m_s)
            .with_range(self.range_m.unwrap_or(f64::INFINITY))
            .point()
    }

    /// Moves it, its interferers and its track later in time.
    pub(crate) fn delay(&mut self, seconds: f64) {
        self.time_s += seconds;
        self.active_s.iter_mut().flatten().for_each(|time| *time += seconds);
        self.interferers.iter_mut().chain(&mut self.track).for_each(|other| other.delay(seconds));
    }
}
