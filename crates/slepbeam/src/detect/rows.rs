//! A window as a row of numbers, for passing from a worker to the process that gathers them. Both
//! run the same release, and nothing stores a row.

use slepbeam_detect::Window;
use slepbeam_geometry::Point;
use slepbeam_search::{ChannelFault, Fit};

/// The numbers before the channels' factors.
pub(super) const FIXED: usize = 20;

pub(super) fn append(rows: &mut Vec<f64>, window: &Window, channels: usize) {
    let Window { first, fit, coherence, false_alarm, outside, delay_error_s, .. } = *window;
    rows.extend([first as f64, coherence, false_alarm, delay_error_s]);
    rows.extend([outside, fit.on_edge, fit.no_source, fit.ambiguous].map(f64::from));
    rows.extend([fit.signal_power, fit.noise_power, fit.snr, fit.explained]);
    rows.extend(fit.point.iter().chain(fit.standard_error.iter()));
    let factors = rows.len();
    rows.resize(factors + channels, 1.0);
    window.faults.iter().for_each(|(channel, fault)| rows[factors + channel] = fault.correction());
}

pub(super) fn read(row: &[f64]) -> Option<Window> {
    let (row, factors) = row.split_first_chunk::<FIXED>()?;
    let [own, flags, levels, point, errors] = *row.as_chunks::<4>().0.first_chunk()?;
    let mut fit = Fit::at(Point::new(&point).ok()?);
    fit.standard_error = fit.point.map(|axis, _| errors[axis]);
    [fit.signal_power, fit.noise_power, fit.snr, fit.explained] = levels;
    let mut window = Window::empty(own[0] as u64, fit);
    [_, window.coherence, window.false_alarm, window.delay_error_s] = own;
    [window.outside, window.fit.on_edge, window.fit.no_source, window.fit.ambiguous] =
        flags.map(|flag| flag != 0.0);
    for (channel, &factor) in factors.iter().enumerate().filter(|(_, factor)| **factor != 1.0) {
        let fault = if factor == 0.0 { ChannelFault::Dead } else { ChannelFault::Inverted };
        window.faults.push((channel, fault));
    }
    Some(window)
}
