//! Sources at known places.

use slepbeam_calibrate::{
    Array, Complex64, MeasureError, Measurement, Place, Reference, Sampling, measure,
};
use slepbeam_geometry::Direction;
use slepbeam_signal::Samples;

use crate::truth::{Built, Random};

const DIRECTIONS: [(f64, f64); 4] = [(-20.0, 50.0), (100.0, 10.0), (-140.0, 20.0), (30.0, 0.0)];

fn measured(
    built: &Built,
    sampling: Sampling,
    directions: &[(f64, f64)],
    spoil: impl Fn(&mut [Complex64]),
) -> Result<Measurement, MeasureError> {
    let (mut random, sensors) = (Random::new(9), built.drawn.sensors());
    let mut record = |&direction: &(f64, f64)| {
        let mut samples = built.record(&mut random, (&sampling, 4096), &[(direction, 30.0)]).1;
        spoil(&mut samples);
        (samples.iter().map(|x| x.re).collect::<Vec<_>>(), samples)
    };
    let all: Vec<_> = directions.iter().map(&mut record).collect();
    let recordings: Vec<Box<dyn slepbeam_calibrate::Recording>> = (all.iter())
        .map(|(real, complex)| match sampling.is_complex() {
            true => Box::new(Samples::new(complex, sensors).unwrap()) as _,
            false => Box::new(Samples::new(real, sensors).unwrap()) as _,
        })
        .collect();
    let place = |&(azimuth, elevation)| {
        Place::new(Direction::from_degrees(azimuth, elevation), built.speed)
    };
    let references: Vec<_> =
        recordings.iter().zip(directions).map(|(x, at)| Reference::new(&**x, place(at))).collect();
    measure(&built.drawn, sampling, &references)
}

fn audio() -> Sampling {
    Sampling::real(16e3).unwrap().with_band(500.0, 6000.0).unwrap()
}

#[test]
fn four_directions_give_gains_delays_signs_and_positions() {
    let mut built = Built::new(
        &mut Random::new(1),
        Array::spiral(6, 0.1).unwrap(),
        343.0,
        [3.0, 0.0, 4e-4, 5e-3],
    );
    built.phases_deg[2] = 180.0;
    let result = measured(&built, audio(), &DIRECTIONS, |_| ()).unwrap();
    for (m, sensor) in result.calibration.sensors().iter().enumerate() {
        assert!((sensor.gain_db - built.gains_db[m]).abs() < 0.05, "{m}: {sensor:?}");
        assert!((sensor.delay_s - built.delays_s[m]).abs() < 5e-7, "{m}: {sensor:?}");
        assert!(
            (0..3).all(|d| (sensor.shift_m[d] - built.shifts_m[d][m]).abs() < 2e-4),
            "{m}: {sensor:?}"
        );
        assert_eq!(sensor.phase_deg, built.phases_deg[m]);
    }
    assert!(
        result.fit_before.iter().all(|&fit| fit < 0.5)
            && result.fit_after.iter().all(|&fit| fit > 0.999)
    );
    assert_eq!(result.position_axes, 3);
}

#[test]
fn receivers_may_have_any_phase() {
    let sampling = Sampling::complex(2e6, 1e9).unwrap();
    let built = Built::new(
        &mut Random::new(2),
        Array::circular(5, 0.15).unwrap(),
        3e8,
        [2.0, 180.0, 1e-6, 0.01],
    );
    for count in [1, 4] {
        let result = measured(&built, sampling, &DIRECTIONS[..count], |_| ()).unwrap();
        assert!(result.fit_after.iter().all(|&fit| fit > 0.999), "{result:?}");
        assert_eq!(result.position_axes, count - 1);
        let delays = result.calibration.sensors().iter().zip(&built.delays_s);
        assert!(
            delays.into_iter().all(|(sensor, delay)| (sensor.delay_s - delay).abs() < 2e-9),
            "{result:?}"
        );
    }
}

#[test]
fn what_spoils_a_calibration_is_told() {
    let built = Built::new(
        &mut Random::new(3),
        Array::spiral(6, 0.1).unwrap(),
        343.0,
        [1.0, 0.0, 1e-5, 0.0],
    );
    let with =
        |spoil: &dyn Fn(&mut [Complex64])| measured(&built, audio(), &DIRECTIONS[..1], spoil);
    let dead =
        with(&|samples| samples.iter_mut().skip(4).step_by(6).for_each(|x| *x = Complex64::ZERO))
            .unwrap();
    assert!(dead.unheard == [4] && !dead.is_poor(), "{dead:?}");
    let echo = |samples: &mut [Complex64]| {
        (60..samples.len()).rev().for_each(|at| samples[at] += 0.8 * samples[at - 6 * (3 + at % 6)])
    };
    assert!(with(&echo).unwrap().is_poor());
    let mut noise = Random::new(4);
    let noise: Vec<_> = (0..6 * 4096).map(|_| noise.complex()).collect();
    assert!(matches!(
        with(&|samples| samples.copy_from_slice(&noise)),
        Err(MeasureError::NoSource { index: 0 })
    ));
}
