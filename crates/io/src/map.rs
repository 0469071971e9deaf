//! A map's numbers, as an `.npz` file.

use crate::error::Fault;
use crate::write::npz::{Values, archive};
use crate::{Error, StagedFile};

/// The version of the file.
const FORMAT: i64 = 1;

/// The arrays of a map's file.
#[derive(Debug, Clone, Copy)]
pub struct MapArrays<'a> {
    /// The name of each axis, such as `x_m`, and the centres of its cells. The first runs fastest.
    pub axes: [(&'a str, &'a [f64]); 2],
    /// For a plane, the name and the value of its third coordinate.
    pub level: Option<(&'a str, f64)>,
    /// The centre of each band.
    pub band_hz: &'a [f64],
    /// The edges of each.
    pub edges_hz: &'a [[f64; 2]],
    /// The mean square in each cell, band after band.
    pub power: &'a [f64],
    /// The mean square of 0 dB.
    pub reference: f64,
    /// Whether the cells add up.
    pub is_deconvolved: bool,
}

impl StagedFile {
    /// Writes a map as the whole of the file.
    ///
    /// # Errors
    /// If the arrays' lengths disagree, or the disk is full or fails.
    pub fn write_map(&mut self, map: MapArrays<'_>) -> Result<(), Error> {
        let [bands, columns, rows] =
            [map.band_hz.len(), map.axes[0].1.len(), map.axes[1].1.len()].map(|x| x as u64);
        let (level, reference) = (map.level.map(|(name, value)| (name, [value])), [map.reference]);
        let shapes =
            [vec![bands], vec![bands, 2], vec![columns], vec![rows], vec![bands, rows, columns]];
        let mut arrays: Vec<(&str, &[u64], _)> = vec![
            ("format", &[], Values::Integer(FORMAT)),
            ("band_hz", &shapes[0], Values::Real(map.band_hz)),
            ("edges_hz", &shapes[1], Values::Real(map.edges_hz.as_flattened())),
            (map.axes[0].0, &shapes[2], Values::Real(map.axes[0].1)),
            (map.axes[1].0, &shapes[3], Values::Real(map.axes[1].1)),
            ("power", &shapes[4], Values::Real(map.power)),
            ("reference", &[], Values::Real(&reference)),
            ("deconvolved", &[], Values::Integer(map.is_deconvolved.into())),
        ];
        arrays.extend(level.iter().map(|(name, value)| (*name, &[][..], Values::Real(value))));
        let bytes = match (map.edges_hz.len() as u64, map.power.len() as u64)
            == (bands, bands * rows * columns)
        {
            true => archive(&arrays),
            false => Err(std::io::Error::other("the map's power is not bands x rows x columns")),
        };
        self.append(bytes.map_err(|error| Fault::writing(error).in_file(self.path()))?)
    }
}
