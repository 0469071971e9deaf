//! Moving a source so that its wavefront turns as much as a linear step planned.
//!
//! The two differ most in a flat array's own plane, where a change of elevation at first does
//! nothing. The step's other unknowns count on the turn, so the place is found by search.

use std::f64::consts::TAU;

use slepbeam_geometry::Point;

use super::state::{Placed, Setting, State, Tangent};

/// The most that one step moves a source, as a share of an axis's span.
const LONGEST_MOVE: f64 = 0.2;

/// A turn that is within this share of the plan will do.
const TURN_TOLERANCE: f64 = 0.01;

/// The most halvings of a move, which leave a millionth of it.
const HALVINGS: i32 = 20;

/// Where a step along a tangent leads.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Move {
    /// The parameter's new value.
    pub(crate) value: f64,
    /// The part of the step that can be made, if the sector or the geometry allows no more.
    pub(crate) cut_to: Option<f64>,
}

/// The move that turns a source's wavefront by `step` times a tangent.
pub(crate) fn plan_move(
    setting: &Setting<'_>,
    state: &State<'_>,
    tangent: &Tangent,
    step: f64,
) -> Move {
    let (Placed { point, sector, .. }, axis) = (&state.sources[tangent.source], tangent.axis);
    let (limits, width) = (sector.limits(axis), sector.spans()[axis].width());
    let value = |length: f64| {
        (point[axis] + length.copysign(step) * width).clamp(limits.low(), limits.high())
    };
    let shared = state.shared_response(setting);
    let (here, size) = (shared(point), tangent.leads.iter().map(|x| x * x).sum::<f64>());
    // The turn that a move of some length gives, over the one that was planned.
    let made = |length: f64| {
        let moved: Point = point.map(|a, x| if a == axis { value(length) } else { x });
        let there = shared(&moved);
        let gaps = here.centred(here.delays_s.iter().zip(&there.delays_s).map(|(a, b)| a - b));
        let along: f64 = gaps.iter().zip(&tangent.leads).map(|(gap, lead)| gap * lead).sum();
        TAU * setting.reference_hz * along / (size * step)
    };
    let linear = step.abs().min(LONGEST_MOVE);
    let share = made(linear);
    if !share.is_finite() || (share - 1.0).abs() < TURN_TOLERANCE {
        return Move { value: value(linear), cut_to: None };
    }

    let (mut short, mut best) = (0.0, (0.0, 0.0));
    for length in (0..=HALVINGS).rev().map(|count| LONGEST_MOVE / 2.0_f64.powi(count)) {
        let share = made(length);
        if share >= 1.0 {
            let halve = |(short, long): (f64, f64), _| match short.midpoint(long) {
                middle if made(middle) < 1.0 => (middle, long),
                middle => (short, middle),
            };
            let (short, _) = (0..7).fold((short, length), halve);
            return Move { value: value(short), cut_to: None };
        }
        short = length;
        best = if share > best.0 { (share, length) } else { best };
    }
    Move { value: value(best.1), cut_to: Some(best.0 * step) }
}
