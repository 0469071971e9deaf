//! Where a signal goes.

use slepbeam_signal::{Precision, Real, Sample};

/// What a caller's sink may fail with.
pub type SinkError = Box<dyn std::error::Error + Send + Sync>;

/// Takes the output in order, a piece at a time. A complex sample is two values, the real part first.
pub type Sink<'a> = dyn FnMut(&[f64]) -> Result<(), SinkError> + 'a;

/// A sink that appends to a signal of any type, within the range of that type.
pub fn append<T: Sample>(signal: &mut Vec<T>) -> impl FnMut(&[f64]) -> Result<(), SinkError> {
    let largest = if T::Part::PRECISION == Precision::Single { f32::MAX.into() } else { f64::MAX };
    move |parts| {
        let start = signal.len();
        signal.resize(start + parts.len() / (1 + usize::from(T::IS_COMPLEX)), T::default());
        for (part, value) in T::parts_mut(&mut signal[start..]).iter_mut().zip(parts) {
            *part = Real::from_f64(value.clamp(-largest, largest));
        }
        Ok(())
    }
}
