//! The angles `θ_q` that a sector is sampled at.
//!
//! They are Chebyshev's points, with Fejér's weights, in place of an even grid. They span the
//! sector to the tolerance with a few more angles than the rank, the error between angles is no
//! worse near the sector's ends, and the sum over them is close to the integral.

use std::f64::consts::{PI, TAU};

use slepbeam_forward::Forward;
use slepbeam_geometry::{Point, Sector};

use crate::{Error, MAX_ANGLES, Truncation};

/// Each angle with its weight. The weights add up to 1.
pub(crate) fn nodes(
    forward: &Forward,
    sector: &Sector,
    truncation: &Truncation,
) -> Result<Vec<(Point, f64)>, Error> {
    let mut counts = vec![1.0; sector.spans().len()];
    for axis in sector.free_axes() {
        counts[axis] = match truncation.angles {
            Some(count) => count as f64,
            None => count_for(forward, sector, axis, truncation.tolerance)?,
        };
    }
    let total: f64 = counts.iter().product();
    if total > MAX_ANGLES as f64 {
        return Err(Error::TooWide(total));
    }
    let node = |mut index: usize| {
        let mut weight = 1.0;
        let point = sector.at(|axis| {
            let count = counts[axis] as usize;
            let angle = PI * ((index % count) as f64 + 0.5) / count as f64;
            index /= count;
            weight *= fejer_weight(angle, count);
            (1.0 - angle.cos()) / 2.0
        });
        (point, weight)
    };
    Ok((0..total as usize).map(node).collect())
}

fn fejer_weight(angle: f64, count: usize) -> f64 {
    let term = |j: usize| (2.0 * j as f64 * angle).cos() / (4 * j * j - 1) as f64;
    (1.0 - 2.0 * (1..=count / 2).map(term).sum::<f64>()) / count as f64
}

/// The number of Chebyshev terms that follow the fastest sensor's phase along one axis.
///
/// For a phase `a x + b x²` on `[-1, 1]`, the terms fall as the Taylor coefficients of
/// `exp(a z / 2 + b z² / 4)` do.
fn count_for(
    forward: &Forward,
    sector: &Sector,
    axis: usize,
    tolerance: f64,
) -> Result<f64, Error> {
    const STEP: f64 = 1e-3;
    let (radians, half_width) =
        (TAU * forward.sampling().highest_hz(), sector.spans()[axis].width() / 2.0);
    let (mut slope, mut bend): (f64, f64) = (0.0, 0.0);
    for point in sector.lattice(4) {
        let moved = |steps: f64| {
            forward
                .wavefront(&point.map(|a, x| x + f64::from(a == axis) * steps * STEP * half_width))
        };
        let (behind, here, ahead) = (moved(-1.0)?, moved(0.0)?, moved(1.0)?);
        for m in 0..forward.sensors() {
            let [behind, here, ahead] = [&behind, &here, &ahead]
                .map(|front| (radians * front.delays_s()[m], front.gains()[m]));
            let swell = (ahead.1 - behind.1).abs() / here.1.abs().max(1.0);
            slope = slope.max(((ahead.0 - behind.0).abs() + 4.0 * swell) / (2.0 * STEP));
            bend = bend.max((ahead.0 - 2.0 * here.0 + behind.0).abs() / (2.0 * STEP * STEP));
        }
    }
    // The bound is loose for many terms, where those of a Bessel function serve.
    let plenty = slope + 3.0 * (-tolerance.log10()).sqrt() * slope.cbrt() + 2.0 * bend.sqrt() + 4.0;
    let (mut count, mut before, mut term) = (1.0, 1.0, slope / 2.0);
    while count < plenty.min(1e6)
        && (term * term > tolerance || count * count < bend || count < 2.0)
    {
        count += 1.0;
        (before, term) = (term, (slope * term + bend * before) / (2.0 * count));
    }
    Ok(count)
}
