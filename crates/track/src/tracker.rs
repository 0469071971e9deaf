//! Pairing the sightings of each window with the tracks so far.

use std::collections::BTreeMap;

use slepbeam_geometry::Point;
use slepbeam_search::Fit;
use slepbeam_signal::SortByValue;

use crate::beams::{Beams, distance};
use crate::course::Course;

/// A sighting may lie this many beams from where its track is expected. One whose speed is not yet known may
/// have moved twice as far.
const GATE: f64 = 1.4;

/// Within a window, a source that moves looks like several, which lie within this many times the way that it
/// goes in one. Until its speed is known, they may lie anywhere in its half-power beam.
const BLUR: f64 = 1.2;
const HALF_POWER: f64 = 0.46;

/// The beams by which a track strays from its line: in the next window, and more in each later one.
const STRAY: (f64, f64) = (0.25, 0.05);

/// A track is carried on along its line for this many windows, unless it is hidden. One that is not yet
/// confirmed is then forgotten.
const COASTING_WINDOWS: u64 = 20;

/// The log odds that a sighting adds to its track, besides its own surety. A window without one takes half
/// as much away. A track is confirmed at this times the logarithm of the number of windows, up to
/// [`MOST_SIGHTINGS`] times this.
const SIGHTING_ODDS: f64 = 10.0;
const MOST_SIGHTINGS: f64 = 3.0;

/// A source in one window.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sighting {
    /// Its place and its level.
    pub fit: Fit,
    /// The log odds that it is a source. Under 0, it can only join a track that is there.
    pub surety: f64,
    /// Whether its level holds from window to window, so that it can hide a weaker source.
    pub is_steady: bool,
}

impl Sighting {
    /// A wave that stood out from the noise. One whose beam holds more signal than noise needs no second window.
    pub fn of_wave(fit: Fit) -> Self {
        Self {
            fit,
            surety: if fit.snr >= 1.0 { MOST_SIGHTINGS * SIGHTING_ODDS } else { 0.0 },
            is_steady: true,
        }
    }
}

/// What one window showed. Tracks are numbered from 0 as they start.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Step {
    /// The track of each sighting, if it has one.
    pub tracks: Vec<Option<usize>>,
    /// The tracks that another source hides, each with the place that it is expected at.
    pub hidden: Vec<(usize, Point)>,
}

#[derive(Debug, Clone)]
struct Track {
    /// Its places in beams, and the same as the model's parameters with no jump of 360 degrees.
    places: Course,
    points: Course,
    last: Sighting,
    /// The logarithm of its usual power.
    level: f64,
    /// The last window in which it was sighted or hidden.
    present: u64,
    odds: f64,
    is_confirmed: bool,
}

fn level(sighting: &Sighting) -> f64 {
    (sighting.fit.signal_power + f64::MIN_POSITIVE).ln()
}

impl Track {
    /// The log odds against a sighting for its level. A steady source's varies by about 4 dB, and may jump.
    fn unlike(&self, sighting: &Sighting) -> f64 {
        if sighting.is_steady {
            ((level(sighting) - self.level).powi(2) / 2.0).min(3.0)
        } else {
            0.0
        }
    }
}

/// The tracks of one recording.
#[derive(Debug, Clone)]
pub struct Tracker {
    beams: Beams,
    is_moving: bool,
    /// The log odds at which a track is confirmed.
    confirming: f64,
    tracks: BTreeMap<usize, Track>,
    started: usize,
    window: u64,
}

impl Tracker {
    /// For sources that may move, over about so many windows.
    pub fn new(beams: Beams, windows: u64) -> Self {
        let confirming = SIGHTING_ODDS * (windows.max(1) as f64).ln().min(MOST_SIGHTINGS);
        Self { beams, is_moving: true, confirming, tracks: BTreeMap::new(), started: 0, window: 0 }
    }

    /// The same for sources that keep their seats. No track is then forgotten.
    #[must_use]
    pub fn seated(self) -> Self {
        Self { is_moving: false, ..self }
    }

    /// Changes the unit of distance, for the same delay model. Every track is then at rest where it was last.
    pub fn measure_in(&mut self, beams: Beams) {
        for track in self.tracks.values_mut() {
            track.places = Course::default();
            track.places.add(track.present, beams.place(&track.last.fit.point));
        }
        self.beams = beams;
    }

    /// Whether a track is that of a source, by the windows so far.
    pub fn is_confirmed(&self, track: usize) -> bool {
        self.tracks.get(&track).is_some_and(|track| track.is_confirmed)
    }

    /// The waves of the next window, strongest first, with each joined to a stronger one whose blur it may be.
    pub fn joined(&self, fits: impl IntoIterator<Item = Fit>) -> Vec<Fit> {
        let blur = |fit: &Fit| {
            let place = self.beams.place(&fit.point);
            let speeds =
                self.tracks.values().filter(|track| track.places.len() > 2).filter_map(|track| {
                    let expected =
                        self.expected(track).filter(|expected| distance(expected, &place) < 1.0)?;
                    Some(distance(&expected, &track.places.at(self.window + 1)))
                });
            speeds.reduce(f64::max).map_or(HALF_POWER, |speed| BLUR * speed)
        };
        let mut joined: Vec<Fit> = Vec::new();
        for fit in fits {
            match joined
                .iter_mut()
                .find(|own| self.beams.between(&own.point, &fit.point) < blur(own))
            {
                None => joined.push(fit),
                Some(own) => {
                    let share = fit.signal_power
                        / (own.signal_power + fit.signal_power + f64::MIN_POSITIVE);
                    let gap = self.beams.anywhere.difference(&fit.point, &own.point);
                    own.point = own.point.map(|axis, x| x + share * gap[axis]);
                    (own.signal_power, own.snr) =
                        (own.signal_power + fit.signal_power, own.snr + fit.snr);
                }
            }
        }
        joined
    }

    /// Takes the sightings of the next window.
    pub fn step(&mut self, sightings: &[Sighting]) -> Step {
        let places = Vec::from_iter(sightings.iter().map(|x| self.beams.place(&x.fit.point)));
        let mut step = Step { tracks: self.paired(sightings, &places), hidden: Vec::new() };
        self.hide(sightings, &places, &mut step);
        for (index, sighting) in sightings.iter().enumerate() {
            if step.tracks[index].is_none() && (sighting.surety >= 0.0 || !self.is_moving) {
                (step.tracks[index], self.started) = (Some(self.started), self.started + 1);
            }
            // Within a beam of a stronger wave, only time can show that this is not a part of it.
            let is_beside = |(other, place): (&Sighting, &Vec<f64>)| {
                other.fit.signal_power > sighting.fit.signal_power
                    && distance(place, &places[index]) < 1.0
            };
            let is_doubtful = self.is_moving && sightings.iter().zip(&places).any(is_beside);
            if let Some(number) = step.tracks[index] {
                let surety = if is_doubtful { sighting.surety.min(0.0) } else { sighting.surety };
                self.extend(number, &Sighting { surety, ..*sighting }, places[index].clone());
            }
        }
        let (window, is_moving) = (self.window, self.is_moving);
        self.tracks.retain(|&number, track| {
            if !step.tracks.contains(&Some(number)) {
                track.odds = (track.odds - SIGHTING_ODDS / 2.0).max(0.0);
            }
            track.is_confirmed || !is_moving || window < track.present + COASTING_WINDOWS
        });
        self.window += 1;
        step
    }

    /// Where a track is expected now, unless it has been gone too long to say.
    fn expected(&self, track: &Track) -> Option<Vec<f64>> {
        (self.is_moving && self.window <= track.present + COASTING_WINDOWS)
            .then(|| track.places.at(self.window))
    }

    /// The track of each sighting: the likeliest pairs first.
    fn paired(&self, sightings: &[Sighting], places: &[Vec<f64>]) -> Vec<Option<usize>> {
        let mut pairs = Vec::new();
        for (&number, track) in &self.tracks {
            let (expected, gone) = (self.expected(track), self.window - track.present);
            let stray =
                if self.is_moving { (STRAY.0 + STRAY.1 * gone as f64).min(1.0) } else { 1.0 };
            let is_new = self.is_moving && gone == 1 && track.places.len() == 1;
            for (index, place) in places.iter().enumerate() {
                let at_rest = distance(track.places.last(), place);
                let along = expected.as_ref().map_or(at_rest, |expected| distance(expected, place));
                // A source that was present a moment ago has not stopped dead.
                let gap = if gone > 1 { along.min(at_rest) } else { along };
                if along.min(at_rest) < if is_new { 2.0 * GATE } else { GATE } {
                    let doubt = f64::from(
                        u8::from(!track.is_confirmed) + u8::from(sightings[index].surety < 0.0),
                    );
                    pairs.push((
                        (gap / stray).powi(2) / 2.0
                            + stray.ln()
                            + doubt * 2.0
                            + track.unlike(&sightings[index]),
                        number,
                        index,
                    ));
                }
            }
        }
        pairs.sort_by_value(|x| x.0);
        let mut tracks = vec![None; places.len()];
        for (_, number, index) in pairs {
            if tracks[index].is_none() && !tracks.contains(&Some(number)) {
                tracks[index] = Some(number);
            }
        }
        tracks
    }

    /// Finds the tracks that were present until now, and are expected within a beam of another's sighting.
    fn hide(&mut self, sightings: &[Sighting], places: &[Vec<f64>], step: &mut Step) {
        for mut number in Vec::from_iter(self.tracks.keys().copied()) {
            let track = &self.tracks[&number];
            let is_missed = track.is_confirmed
                && track.last.is_steady
                && self.window <= track.present + 2
                && !step.tracks.contains(&Some(number))
                && step.hidden.iter().all(|x| x.0 != number);
            let Some(expected) = self.expected(track).filter(|_| is_missed) else { continue };
            let hides = |&index: &usize| {
                step.tracks[index].is_some() && distance(&expected, &places[index]) < GATE
            };
            let Some(index) = (0..places.len()).find(hides) else { continue };
            let unlike = |number| (self.tracks[&number].level - level(&sightings[index])).abs();
            if let Some(holder) =
                step.tracks[index].as_mut().filter(|holder| unlike(number) < unlike(**holder))
                && distance(&expected, &places[index]) < 0.5
            {
                std::mem::swap(holder, &mut number);
            }
            if let Some(track) = self.tracks.get_mut(&number) {
                let point = track.points.at(self.window);
                step.hidden.push((
                    number,
                    self.beams.anywhere.clamp(&track.last.fit.point.map(|axis, _| point[axis])),
                ));
                track.present = self.window;
            }
        }
    }

    fn extend(&mut self, number: usize, sighting: &Sighting, place: Vec<f64>) {
        let (places, points, present) = (Course::default(), Course::default(), self.window);
        let new = Track {
            places,
            points,
            last: *sighting,
            level: level(sighting),
            present,
            odds: 0.0,
            is_confirmed: false,
        };
        let track = self.tracks.entry(number).or_insert(new);
        let moved = self.beams.anywhere.difference(&sighting.fit.point, &track.last.fit.point);
        let before = |axis: usize| {
            track.points.last().get(axis).copied().unwrap_or(sighting.fit.point[axis])
        };
        let point = moved.map(|axis, step| before(axis) + step).to_vec();
        if self.is_moving && self.window > track.present + COASTING_WINDOWS {
            (track.places, track.points) = Default::default();
        }
        // A doubtful sighting must not lead a track astray.
        if sighting.surety >= 0.0 || track.places.len() == 0 {
            track.places.add(self.window, place);
            track.points.add(self.window, point);
            track.last = *sighting;
            track.level += (level(sighting) - track.level) / track.places.len() as f64;
        }
        if sighting.surety >= 0.0 {
            track.odds += SIGHTING_ODDS + sighting.surety;
            track.is_confirmed |= track.odds >= self.confirming;
        }
        track.present = self.window;
    }
}
