//! A column of coordinates, and what its numbers stand for.

use super::heading::Role;
use crate::sensors::unit::LengthUnit;
use crate::table::number::{Figure, Suffix};

/// A column of coordinates.
#[derive(Debug, Clone, Copy)]
pub(super) struct Axis {
    pub(super) column: usize,
    pub(super) role: Role,
    pub(super) unit: Option<LengthUnit>,
}

impl Axis {
    pub(super) fn name(&self) -> &'static str {
        match self.role {
            Role::X => "x",
            Role::Y => "y",
            Role::Depth => "depth",
            Role::Longitude => "longitude",
            Role::Latitude => "latitude",
            _ => "z",
        }
    }

    pub(super) fn index(&self) -> usize {
        match self.role {
            Role::X | Role::Longitude => 0,
            Role::Y | Role::Latitude => 1,
            _ => 2,
        }
    }

    pub(super) fn is_angle(&self) -> bool {
        matches!(self.role, Role::Longitude | Role::Latitude)
    }

    /// Metres or degrees, if the figure can be a coordinate on this axis.
    pub(super) fn value(
        &self,
        figure @ Figure { value, suffix, .. }: Figure,
        usual: Option<LengthUnit>,
    ) -> Option<f64> {
        let degrees = |range: std::ops::RangeInclusive<f64>, positive, negative| {
            match suffix {
                Suffix::None | Suffix::Degrees(None) => Some(value),
                Suffix::Degrees(Some(side)) if value >= 0.0 && side == positive => Some(value),
                Suffix::Degrees(Some(side)) if value >= 0.0 && side == negative => Some(-value),
                _ => None,
            }
            .filter(|value| range.contains(value))
        };
        let metres = length_unit(&figure)
            .or(self.unit)
            .or(usual)
            .map_or(value, |unit| unit.to_metres(value));
        match (self.role, suffix) {
            (Role::Latitude, _) => degrees(-90.0..=90.0, 'N', 'S'),
            (Role::Longitude, _) => degrees(-180.0..=360.0, 'E', 'W'),
            (_, Suffix::Degrees(_)) => None,
            (Role::Depth, _) => Some(0.0 - metres),
            _ => Some(metres),
        }
    }
}

pub(super) fn length_unit(figure: &Figure) -> Option<LengthUnit> {
    if let Suffix::Length(unit) = figure.suffix { Some(unit) } else { None }
}
