//! Making the sensors point the same way, from their stated azimuths and dips.
//!
//! A sensor records the ground's motion along its own axis. The motion along another axis is the sum
//! of a site's components with the weights that add their axes up to that one.

use super::catalogue::{Channel, is_same_rate};
use super::choose::Instrument;
use super::code::{Code, listed};
use crate::Note;

/// East, north and up.
type Axis = [f64; 3];

const UP: Axis = [0.0, 0.0, 1.0];

/// Axes within a degree of each other are the same: no sensor is set more exactly.
const SAME: f64 = 0.017_5;

/// Those within five degrees are alike: SEED lets them share a letter.
const ALIKE: f64 = 0.087_2;

/// What makes a channel of the recording: traces, by their index, each with its weight.
pub(super) type Mix = Vec<(usize, f64)>;

/// A mix for each of the first `count` traces. The others are components that were not chosen.
pub(super) fn orient(traces: &[Channel], count: usize, notes: &mut Vec<Note>) -> Vec<Mix> {
    let chosen = &traces[..count];
    // The components of a lone sensor are no array, and need not agree.
    let is_array = chosen.iter().any(|c| site_of(c) != site_of(&chosen[0]));
    let common = common_axis(chosen).filter(|_| is_array);
    let (mut turned, mut rotated, mut ends) = (Vec::new(), Vec::new(), Vec::new());
    let mut mix = |(index, channel): (usize, &Channel)| {
        let code = channel.code.to_string();
        let own = axis_of(channel);
        let target = common.or(own.filter(|&axis| is_steep(axis)).map(|_| UP));
        let Some((own, target)) = own.zip(target) else { return vec![(index, 1.0)] };
        let sign = if dot(own, target) < -SAME { -1.0 } else { 1.0 };
        let end = own.map(|part| sign * part);
        if distance(end, target) > SAME
            && is_array
            && let Some(mix) = rotation(traces, channel, target)
        {
            rotated.push(code.clone());
            ends.push((code, target));
            return mix;
        }
        turned.extend((sign < 0.0).then(|| code.clone()));
        ends.push((code, end));
        vec![(index, sign)]
    };
    let mixes = chosen.iter().enumerate().map(&mut mix).collect();

    if !turned.is_empty() {
        let text = format!("turned over, by their dip or azimuth: {}", listed(turned));
        notes.push(Note::Traces(text));
    }
    if let Some([east, north, up]) = common.filter(|_| !rotated.is_empty()) {
        notes.push(Note::Traces(format!(
            "rotated to an azimuth of {:.0} and a dip of {:.0}, from their sensors' components: {}",
            east.atan2(north).to_degrees().rem_euclid(360.0),
            0.0 - up.asin().to_degrees(),
            listed(rotated)
        )));
    }
    if let Some(usual) = most_usual(ends.iter().map(|end| end.1)).filter(|_| is_array) {
        let odd =
            listed(ends.iter().filter(|end| distance(end.1, usual) > ALIKE).map(|end| &end.0));
        if !odd.is_empty() {
            notes.push(Note::TraceWarning(format!(
                "the azimuth or dip is not that of the other sensors in {odd}; give all their \
                 components too, so that they can be rotated"
            )));
        }
    }
    mixes
}

fn site_of(channel: &Channel) -> ([&str; 3], Option<[f64; 3]>) {
    (channel.code.site(), channel.header.place)
}

/// The axis that the last letter of a code stands for.
fn named_axis(code: &Code) -> Option<Axis> {
    match code.channel.chars().last()?.to_ascii_uppercase() {
        _ if Instrument::of(code) == Some(Instrument::Pressure) => Some(UP),
        'Z' => Some(UP),
        'N' => Some([0.0, 1.0, 0.0]),
        'E' => Some([1.0, 0.0, 0.0]),
        _ => None,
    }
}

/// Where a sensor points. Of pressure, up is a sample that rises with it.
fn axis_of(Channel { code, response, .. }: &Channel) -> Option<Axis> {
    let named = named_axis(code);
    if Instrument::of(code) == Some(Instrument::Pressure) {
        return Some(if response.dip_deg > Some(45.0) { [0.0, 0.0, -1.0] } else { UP });
    }
    let (azimuth, dip) = match (response.azimuth_deg, response.dip_deg) {
        (Some(azimuth), dip) => (azimuth.to_radians(), dip.unwrap_or(0.0).to_radians()),
        (None, Some(dip)) if dip.abs() > 45.0 => (0.0, dip.to_radians()),
        (None, _) => return named,
    };
    let stated = [dip.cos() * azimuth.sin(), dip.cos() * azimuth.cos(), -dip.sin()];
    // A level Z or an upright N has the zeros of a field that was never filled in.
    let is_blank = named.is_some_and(|named| {
        if named == UP { stated[2].abs() < SAME } else { stated[2].abs() > 1.0 - SAME * SAME }
    });
    if is_blank || !stated.iter().all(|part| part.is_finite()) { named } else { Some(stated) }
}

/// The axis that most codes name, and else the one that most sensors have.
fn common_axis(channels: &[Channel]) -> Option<Axis> {
    most_usual(channels.iter().filter_map(|channel| named_axis(&channel.code))).or_else(|| {
        let usual = most_usual(channels.iter().filter_map(axis_of))?;
        Some(if is_steep(usual) && usual[2] < 0.0 { usual.map(|part| -part) } else { usual })
    })
}

/// The first of the axes that have the most others alike.
fn most_usual(axes: impl Iterator<Item = Axis>) -> Option<Axis> {
    let mut votes: Vec<(Axis, usize)> = Vec::new();
    for axis in axes {
        match votes.iter_mut().find(|vote| distance(vote.0, axis) <= ALIKE) {
            Some(vote) => vote.1 += 1,
            None => votes.push((axis, 1)),
        }
    }
    votes.into_iter().rev().max_by_key(|vote| vote.1).map(|vote| vote.0)
}

/// The mix of a sensor's components that points along `target`, if they span it. By Gram-Schmidt.
fn rotation(traces: &[Channel], channel: &Channel, target: Axis) -> Option<Mix> {
    let stem = |code: &Code| code.channel.chars().rev().skip(1).collect::<String>();
    let is_sibling = |other: &Channel| {
        site_of(other) == site_of(channel)
            && stem(&other.code) == stem(&channel.code)
            && is_same_rate(other.rate_hz(), channel.rate_hz())
            && other.response.sensitivity.is_some() == channel.response.sensitivity.is_some()
    };
    let siblings = traces.iter().enumerate().filter(|(_, other)| is_sibling(other));
    let axes: Vec<_> =
        siblings.filter_map(|(at, other)| Some((at, axis_of(other)?))).take(3).collect();
    // Each unit vector of the basis, and its weights on the components.
    let (mut basis, mut rest, mut weights) = (Vec::<(Axis, Axis)>::new(), target, [0.0; 3]);
    for (k, &(_, mut axis)) in axes.iter().enumerate() {
        let mut own: Axis = std::array::from_fn(|j| f64::from(j == k));
        for &(unit, theirs) in &basis {
            let share = dot(axis, unit);
            (axis, own) = (less(axis, share, unit), less(own, share, theirs));
        }
        // Within 30 degrees of the others, a component would add more noise than direction.
        let length = dot(axis, axis).sqrt();
        if length > 0.5 {
            let [unit, own] = [axis, own].map(|vector| vector.map(|part| part / length));
            let share = dot(target, unit);
            (rest, weights) = (less(rest, share, unit), less(weights, -share, own));
            basis.push((unit, own));
        }
    }
    let mix = axes.iter().zip(weights).map(|(&(at, _), weight)| (at, weight));
    (dot(rest, rest).sqrt() <= SAME).then(|| mix.filter(|term| term.1.abs() > 1e-6).collect())
}

fn is_steep(axis: Axis) -> bool {
    axis[2].abs() > std::f64::consts::FRAC_1_SQRT_2
}

fn dot(a: Axis, b: Axis) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn less(a: Axis, share: f64, b: Axis) -> Axis {
    std::array::from_fn(|k| a[k] - share * b[k])
}

fn distance(a: Axis, b: Axis) -> f64 {
    let gap = less(a, 1.0, b);
    dot(gap, gap).sqrt()
}
