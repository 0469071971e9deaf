//! What is stated of a sensor: where it points, and how many counts it gives for what it measures.

use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam_signal::Complex64;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Response {
    pub(crate) sensitivity: Option<Sensitivity>,
    pub(crate) shape: Option<Arc<Shape>>,
    /// Clockwise from north.
    pub(crate) azimuth_deg: Option<f64>,
    /// Down from the horizontal.
    pub(crate) dip_deg: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sensitivity {
    /// Counts for each of the stated units.
    pub(crate) counts: f64,
    /// Where that holds.
    pub(crate) frequency_hz: Option<f64>,
    /// The SI unit that is measured, in capitals, or the unit as it was written if it is not known.
    pub(crate) quantity: String,
    /// The stated unit, in that one.
    pub(crate) unit_size: f64,
}

impl Sensitivity {
    /// `None` for the 0 that stands where a sensitivity is not known.
    pub(crate) fn new(counts: f64, frequency_hz: Option<f64>, unit: &str) -> Option<Self> {
        let (unit_size, quantity) = in_si(unit);
        let frequency_hz = frequency_hz.filter(|hz| (0.0..1e12).contains(hz));
        let sensitivity = Self { counts, frequency_hz, quantity, unit_size };
        (1e-30..1e30).contains(&counts.abs()).then_some(sensitivity)
    }
}

/// A unit such as `nm/sec`, `hPa` or `M/S**2 - Acceleration`, as a multiple of an SI unit.
fn in_si(written: &str) -> (f64, String) {
    let written = written.split(" - ").next().unwrap_or_default();
    let kept = written.chars().filter(|c| c.is_alphanumeric() || *c == '/').take(48);
    let written: String = kept.collect();
    let spellings = [
        ("\u{39c}", "U"),
        ("\u{b2}", "2"),
        ("METRE", "METER"),
        ("METERS", "M"),
        ("METER", "M"),
        ("PASCALS", "PA"),
        ("PASCAL", "PA"),
        ("SECONDS", "S"),
        ("SECOND", "S"),
        ("SEC", "S"),
        ("PER", "/"),
        ("SQUARED", "2"),
        ("S/S", "S2"),
        ("BARS", "BAR"),
        ("NANO", "N"),
        ("MICRO", "U"),
        ("MILLI", "M"),
        ("CENTI", "C"),
        ("HECTO", "H"),
        ("KILO", "K"),
    ];
    let unit = spellings.iter().fold(written.to_uppercase(), |unit, (a, b)| unit.replace(a, b));
    let bases =
        [("M/S2", 1.0, "M/S2"), ("GAL", 1e-2, "M/S2"), ("M/S", 1.0, "M/S"), ("M", 1.0, "M")];
    let bases = bases.into_iter().chain([("PA", 1.0, "PA"), ("BAR", 1e5, "PA")]);
    let known = bases.into_iter().find_map(|(base, size, quantity)| {
        let prefix = match unit.strip_suffix(base)? {
            "" => 1.0,
            "N" => 1e-9,
            "U" => 1e-6,
            // In capitals, millipascals and megapascals are written alike.
            "M" if written == "MPA" => return None,
            "M" if written == "MPa" => 1e6,
            "M" => 1e-3,
            "C" => 1e-2,
            "H" => 1e2,
            "K" => 1e3,
            _ => return None,
        };
        Some((prefix * size, quantity.to_owned()))
    });
    known.unwrap_or((1.0, unit))
}

/// The zeros and poles of the analogue stages, in radians a second.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Shape {
    pub(crate) zeros: Vec<Complex64>,
    pub(crate) poles: Vec<Complex64>,
}

impl Shape {
    /// The transfer function, up to a real factor.
    pub(crate) fn at(&self, frequency_hz: f64) -> Complex64 {
        let s = Complex64::new(0.0, TAU * frequency_hz);
        let product =
            |roots: &[Complex64]| roots.iter().map(|root| s - root).product::<Complex64>();
        product(&self.zeros) / product(&self.poles)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_unit_has_its_size() {
        for (written, size, quantity) in [
            ("Pa", 1.0, "PA"),
            ("PASCALS", 1.0, "PA"),
            ("hPa", 1e2, "PA"),
            ("mbar", 1e2, "PA"),
            ("\u{b5}Pa", 1e-6, "PA"),
            ("mPa", 1e-3, "PA"),
            ("MPA", 1.0, "MPA"),
            ("nm/sec", 1e-9, "M/S"),
            ("metres per second", 1.0, "M/S"),
            ("M/S**2 - Acceleration in meters per second squared", 1.0, "M/S2"),
            ("cm/s/s", 1e-2, "M/S2"),
            ("V", 1.0, "V"),
        ] {
            assert_eq!(in_si(written), (size, quantity.to_owned()), "{written}");
        }
    }
}
