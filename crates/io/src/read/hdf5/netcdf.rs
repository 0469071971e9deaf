//! The attributes by which netCDF and the CF conventions say what stored numbers stand for.

use hdf5_pure::{AttrValue, Dataset};

use crate::encoding::{Encoding, Number};
use crate::error::{Parsed, fault};
use crate::read::correction::Packing;

/// Signed integers are unsigned where `_Unsigned` says so.
pub(super) fn as_meant(dataset: &Dataset, stored: Encoding) -> Encoding {
    let attributes = dataset.attrs().unwrap_or_default();
    let flag = attributes.get("_Unsigned").and_then(AttrValue::as_str).unwrap_or_default();
    let is_unsigned = stored.number() == Number::Signed && flag.eq_ignore_ascii_case("true");
    Encoding::new(Number::Unsigned, stored.size(), stored.order())
        .filter(|_| is_unsigned)
        .unwrap_or(stored)
}

pub(super) fn packing(dataset: &Dataset, stored: Encoding, is_netcdf: bool) -> Parsed<Packing> {
    let attributes = dataset.attrs().unwrap_or_default();
    let values = |name: &str| {
        let Some(value) = attributes.get(name) else { return Ok(Vec::new()) };
        let integers = || Some(value.to_i64s()?.iter().map(|&i| i as f64).collect());
        let written = || value.as_str()?.split_whitespace().map(|word| word.parse().ok()).collect();
        let values = value.to_f64s().or_else(integers).or_else(written);
        values.ok_or_else(|| fault!(Damaged, "its attribute {name} is no number; make it one"))
    };
    // These attributes have the stored type, and so are read as the samples are.
    let span =
        if as_meant(dataset, stored) == stored { 0.0 } else { 256_f64.powi(stored.size() as i32) };
    let as_samples = |x: f64| if x < 0.0 { x + span } else { x };
    let marks = |name| values(name).map(|all| Vec::from_iter(all.into_iter().map(as_samples)));

    let mut missing = marks("_FillValue")?;
    // Every value of a byte may be data, and so may the 0 that HDF5 fills with by default.
    if missing.is_empty() && stored.size() > 1 {
        let own = dataset.fill_value::<f64>().ok().flatten().filter(|&fill| fill != 0.0);
        missing.extend(own.or(default_fill(stored).filter(|_| is_netcdf)).map(as_samples));
    }
    missing.extend(marks("missing_value").unwrap_or_default());

    let (scales, offsets) = (values("scale_factor")?, values("add_offset")?);
    // A range in floats beside packed integers is of what those stand for, against the conventions.
    let is_unpacked = |name: &str| {
        let is_packed =
            stored.number() != Number::Float && !(scales.is_empty() && offsets.is_empty());
        is_packed && attributes.get(name).is_some_and(|value| value.to_i64s().is_none())
    };
    let bound = |name, at: usize| marks(name).ok()?.get(at).copied().filter(|_| !is_unpacked(name));
    let low = bound("valid_range", 0).or(bound("valid_min", 0)).unwrap_or(f64::NEG_INFINITY);
    let high = bound("valid_range", 1).or(bound("valid_max", 0)).unwrap_or(f64::INFINITY);
    let valid = if low < high { low..=high } else { Packing::NONE.valid };
    Ok(Packing { scales, offsets, missing, valid })
}

/// What netCDF leaves in a sample that was never written.
fn default_fill(stored: Encoding) -> Option<f64> {
    let half = 256_f64.powi(stored.size() as i32) / 2.0;
    match stored.number() {
        Number::Float => Some(9.969_209_968_386_869e36),
        Number::Signed => Some(1.0 - half),
        Number::Unsigned => Some(2.0 * half - 1.0),
        _ => None,
    }
}
