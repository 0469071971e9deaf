//! A beam's weights, as an `.npz` file.

use std::path::Path;

use slepbeam_signal::{Complex64, Sampling, Taps, Weights};

use crate::error::{Fault, Parsed, fault, refuse};
use crate::read::array::shape_text;
use crate::read::container;
use crate::read::format::Format;
use crate::region::Region;
use crate::write::npz::{Values, archive};
use crate::{Error, StagedFile};

/// The version of the file.
const FORMAT: i64 = 1;

const WAY_OUT: &str = "give the file that `slepbeam extract --weights` wrote";

impl StagedFile {
    /// Writes weights as the whole of the file. The taps are complex just if the samples are.
    ///
    /// # Errors
    /// If the disk is full or fails.
    pub fn write_weights(&mut self, weights: &Weights) -> Result<(), Error> {
        let (taps, sampling) = (weights.taps(), weights.sampling());
        let (length, channels) = (taps.length() as u64, taps.channels() as u64);
        let real = Vec::from_iter(taps.values().iter().map(|tap| tap.re));
        let bytes = archive(&[
            ("format", &[], Values::Integer(FORMAT)),
            ("rate_hz", &[], Values::Real(&[sampling.rate_hz()])),
            ("carrier_hz", &[], Values::Real(&[sampling.carrier_hz()])),
            ("positions_m", &[channels, 3], Values::Real(weights.positions_m().as_flattened())),
            ("delay", &[], Values::Integer(taps.delay() as i64)),
            (
                "taps",
                &[length, channels],
                if sampling.is_complex() {
                    Values::Complex(taps.values())
                } else {
                    Values::Real(&real)
                },
            ),
        ]);
        self.append(bytes.map_err(|error| Fault::writing(error).in_file(self.path()))?)
    }
}

/// Reads a file of weights. It may have been saved again, with other taps or in another type.
///
/// # Errors
/// If the file cannot be read, is of a later format, or lacks an array or has one of the wrong shape.
pub fn read_weights(path: impl AsRef<Path>) -> Result<Weights, Error> {
    Region::open(path.as_ref())
        .and_then(|region| parse(&region))
        .map_err(|fault| fault.in_file(path))
}

fn parse(region: &Region) -> Parsed<Weights> {
    let Some(Format::Container(kind)) = Format::detect(region)? else {
        refuse!(Mismatch, "it is no .npz file; {WAY_OUT}")
    };
    let arrays = container::open(kind, region)?;
    let array = |name: &str| match arrays
        .variables()
        .iter()
        .position(|x| x.name == name && x.shape().is_some())
    {
        Some(index) => arrays.load(index),
        None => refuse!(Mismatch, "it has no array `{name}`; {WAY_OUT}"),
    };
    let number = |name: &str| match array(name)?.values()?[..] {
        [Complex64 { re, im: 0.0 }] => Ok(re),
        _ => refuse!(Mismatch, "its `{name}` is not one real number; {WAY_OUT}"),
    };
    let (taps, format) = (array("taps"), number("format")?);
    if format != FORMAT as f64 {
        refuse!(
            Unsupported,
            "it is of format {format}, and this slepbeam reads weights of format {FORMAT}; upgrade slepbeam"
        );
    }
    let (taps, positions, delay) = (taps?, array("positions_m")?, number("delay")?);
    let channels = match (taps.shape(), positions.shape()) {
        (&[_, channels], &[sensors, 3]) if channels == sensors => channels as usize,
        (taps, positions) => refuse!(
            Mismatch,
            "its taps are {} and its positions {}; save taps x channels, and channels x 3",
            shape_text(taps),
            shape_text(positions)
        ),
    };
    let metres = Vec::from_iter(positions.values()?.iter().map(|x| x.re));
    if delay < 0.0 || delay.fract() != 0.0 || !metres.iter().all(|x| x.is_finite()) {
        refuse!(
            Mismatch,
            "its delay of {delay} is no whole number, or a position is not finite; {WAY_OUT}"
        );
    }
    let (rate_hz, carrier_hz) = (number("rate_hz")?, number("carrier_hz")?);
    let sampling = match taps.is_complex() || carrier_hz != 0.0 {
        true => Sampling::complex(rate_hz, carrier_hz),
        false => Sampling::real(rate_hz),
    };
    let sampling = sampling.map_err(|error| fault!(Mismatch, "{error}"))?;
    Taps::new(taps.values()?, channels, delay as usize)
        .and_then(|taps| Weights::new(taps, sampling, metres.as_chunks().0.to_vec()))
        .map_err(|error| fault!(Mismatch, "{error}"))
}
