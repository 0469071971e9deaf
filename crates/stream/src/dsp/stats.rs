//! Small functions of numbers.

/// `a / b`, or 0 where there is nothing to divide by.
pub(crate) fn ratio(a: f64, b: f64) -> f64 {
    Some(a / b).filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
}

/// The lower median.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    slepbeam_search::policy::median(&mut Vec::new(), values)
}

/// `2^exponent`, or 0 if that is too small.
pub(crate) fn power_of_two(exponent: i32) -> f64 {
    f64::from(exponent).exp2()
}
