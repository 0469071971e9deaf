//! Distances between wavefronts.
//!
//! Two wavefronts differ by the root mean square, over the sensors, of the difference of their
//! delays, less its mean. Times an angular frequency that is a phase: a beam's main lobe reaches to
//! about one radian. Grids, false-alarm probabilities and events all measure with it.

use slepbeam_geometry::{DelayModel, MAX_PARAMETERS, Point, Sector};

/// The step of central differences, as a share of an axis's width.
const STEP: f64 = 1e-4;

/// Each sensor's delay, less the mean.
pub(crate) fn centred_delays(model: &dyn DelayModel, point: &Point) -> Vec<f64> {
    let mut delays = vec![0.0; model.sensors()];
    model.delays(point, &mut delays);
    let mean = delays.iter().sum::<f64>() / delays.len() as f64;
    delays.iter_mut().for_each(|delay| *delay -= mean);
    delays
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64
}

pub(crate) fn rms(values: &[f64]) -> f64 {
    mean_product(values, values).sqrt()
}

fn difference(model: &dyn DelayModel, a: &Point, b: &Point) -> Vec<f64> {
    centred_delays(model, a).iter().zip(centred_delays(model, b)).map(|(a, b)| a - b).collect()
}

pub(crate) fn distance_s(model: &dyn DelayModel, a: &Point, b: &Point) -> f64 {
    rms(&difference(model, a, b))
}

/// How the delays would change over a whole axis of the sector, at the rate that they have here.
pub(crate) fn tangent_s(
    model: &dyn DelayModel,
    sector: &Sector,
    point: &Point,
    axis: usize,
) -> Vec<f64> {
    let step = STEP * sector.spans()[axis].width();
    let moved = |by: f64| point.map(|other, x| if other == axis { x + by } else { x });
    let change = difference(model, &moved(step), &moved(-step));
    change.into_iter().map(|change| change / (2.0 * STEP)).collect()
}

/// The sector's intrinsic volumes, in powers of seconds: 1, half its perimeter, its area and so on.
///
/// Volume `j` sums, over each choice of `j` axes, the mean size of the faces that run along them.
/// That is exact for a box, a disc and a ring.
pub(crate) fn intrinsic_volumes(model: &dyn DelayModel, sector: &Sector) -> Vec<f64> {
    let free: Vec<usize> = sector.free_axes().collect();
    let mut volumes = vec![0.0; free.len() + 1];
    volumes[0] = 1.0;
    for choice in 1..1_usize << free.len() {
        let chosen = |place: &usize| choice >> place & 1 == 1;
        let along: Vec<usize> = (0..free.len()).filter(chosen).map(|place| free[place]).collect();
        // An axis that goes all the way round has no ends, and so no faces across it.
        if free.iter().all(|axis| along.contains(axis) || !sector.is_periodic(*axis)) {
            volumes[along.len()] += mean_face(model, sector, &along);
        }
    }
    volumes
}

/// The mean size of the faces along some axes, by the midpoint rule.
fn mean_face(model: &dyn DelayModel, sector: &Sector, along: &[usize]) -> f64 {
    let cells: usize = if along.len() > 2 { 5 } else { 11 };
    let mut counts = [1; MAX_PARAMETERS];
    sector.free_axes().for_each(|a| counts[a] = if along.contains(&a) { cells } else { 2 });
    let total: usize = counts.iter().product();
    let size_at = |index: usize| {
        let point = sector.at(|axis| {
            let cell = (index / counts[..axis].iter().product::<usize>() % counts[axis]) as f64;
            if along.contains(&axis) { (cell + 0.5) / cells as f64 } else { cell }
        });
        spanned(along.iter().map(|&axis| tangent_s(model, sector, &point, axis)))
    };
    (0..total).map(size_at).sum::<f64>() / total as f64
}

/// The volume that some vectors span, by Gram-Schmidt.
fn spanned(vectors: impl Iterator<Item = Vec<f64>>) -> f64 {
    let mut earlier: Vec<Vec<f64>> = Vec::new();
    for mut vector in vectors {
        for other in &earlier {
            let share = mean_product(&vector, other) / rms(other).powi(2).max(f64::MIN_POSITIVE);
            vector.iter_mut().zip(other).for_each(|(x, other)| *x -= share * other);
        }
        earlier.push(vector);
    }
    earlier.iter().map(|vector| rms(vector)).product()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use slepbeam_geometry::{Array, Region, Wave};

    use super::*;

    #[test]
    fn every_slowness_up_to_a_limit_is_a_disc() {
        // A ring of radius r has an RMS extent of r / √2 along any direction.
        let wave = Wave::new(&Array::circular(8, 2.0_f64.sqrt()).unwrap());
        let sector = Region::new((-180.0, 180.0), (0.5, f64::INFINITY)).sector().unwrap();
        let volumes = intrinsic_volumes(&wave, &sector);
        for (volume, expected) in volumes.iter().zip([1.0, 2.0 * PI, 4.0 * PI]) {
            assert!((volume / expected - 1.0).abs() < 1e-5, "{volumes:?}");
        }
    }
}
