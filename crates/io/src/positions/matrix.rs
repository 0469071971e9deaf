//! Positions in a numeric array: sensors x 2 or 3, or the transpose.

use crate::error::{Parsed, quoted, refuse};
use crate::limits::{MAX_CHANNELS, within};
use crate::read::array::{Array, shape_text};
use crate::read::format::Format;
use crate::read::variable::{listing, matching};
use crate::read::{container, npy};
use crate::region::Region;
use crate::sensors::Positions;

pub(super) fn read(format: Format, region: Region) -> Parsed<Positions> {
    let name = format.name();
    match format {
        Format::Npy => from_array(&npy::open(region)?, name),
        Format::Container(kind) => {
            let container = container::open(kind, &region)?;
            let variables = container.variables();
            let [index] = matching(variables, |shape| layout(shape).is_some())[..] else {
                refuse!(
                    Ambiguous,
                    "it must hold exactly one array of sensors x 3, but holds {}; save the \
                     positions in a file of their own",
                    listing(variables.iter())
                )
            };
            from_array(
                &container.load(index)?,
                &format!("{name}, variable {}", quoted(&variables[index].name)),
            )
        }
        _ => refuse!(Mismatch, "it is a {name} recording; give a file of positions here"),
    }
}

/// The sensors, the coordinates of each, and whether a sensor is a column.
fn layout(shape: &[u64]) -> Option<(u64, usize, bool)> {
    match *shape {
        [sensors @ (1..), axes @ (2 | 3)] => Some((sensors, axes as usize, false)),
        [axes @ (2 | 3), sensors @ (4..)] => Some((sensors, axes as usize, true)),
        _ => None,
    }
}

fn from_array(array: &Array, source: &str) -> Parsed<Positions> {
    let Some((sensors, axes, in_columns)) = layout(array.shape()).filter(|_| !array.is_complex())
    else {
        let (shape, field) =
            (shape_text(array.shape()), if array.is_complex() { " and complex" } else { "" });
        refuse!(Mismatch, "its array is {shape}{field}; save real positions as sensors x 3")
    };
    let mut metres = vec![[0.0; 3]; within(sensors, MAX_CHANNELS, "sensors")?];
    for (sensor, point) in (0..).zip(&mut metres) {
        for (axis, value) in (0..).zip(&mut point[..axes]) {
            *value = array.get(&if in_columns { [axis, sensor] } else { [sensor, axis] })?;
        }
    }
    let line = if in_columns { "column" } else { "row" };
    let axes = ["x", "y", "z"][..axes].join(" ");
    Ok(Positions::new(
        metres,
        format!("{source}, a {line} for each sensor, {axes}, taken as metres"),
    ))
}
