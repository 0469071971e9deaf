//! What a user of the crate relies on.
#![expect(clippy::unwrap_used)]

use slepbeam_sim::{Direction, Room, Trial, babble, sdr_db};
use slepbeam_talker::{Array, Error, Filter, Region, Samples, Sampling, Separation, Talker};

const RATE_HZ: f64 = 8e3;

/// Some signals, each from an azimuth, in a room that is drawn at random.
fn heard(array: &Array, sources: &[(&[f64], f64)], reverberation_s: f64, seed: u64) -> Vec<f64> {
    let mut trial = Trial::new(seed, 0);
    let size = [trial.uniform(5.0, 8.0), trial.uniform(4.5, 6.0), 3.0];
    let centre = [trial.uniform(2.0, 3.0), trial.uniform(2.0, 2.5), 1.2];
    let room = Room::new(size, reverberation_s, (array, centre), RATE_HZ).unwrap();
    let mut samples: Vec<f64> =
        (0..sources[0].0.len() * array.sensors()).map(|_| 0.02 * trial.normal()).collect();
    for &(signal, azimuth) in sources {
        let own = room.hear(signal, Direction::from_degrees(azimuth, 0.0), 1.5).unwrap();
        samples.iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
    }
    samples
}

fn separate(array: &Array, samples: &[f64]) -> Separation {
    let talker =
        Talker::new(array, Region::new((5.0, 45.0), 343.0), Sampling::real(RATE_HZ).unwrap());
    talker.unwrap().separate(&Samples::new(samples, array.sensors()).unwrap()).unwrap()
}

fn voice(pitch_hz: f64) -> Vec<f64> {
    babble(RATE_HZ, 4.0, pitch_hz, pitch_hz as u64).unwrap()
}

#[test]
fn a_rival_is_removed_on_small_and_large_arrays() {
    let (wanted, rival) = (voice(120.0), voice(200.0));
    let arrays = [
        (Array::line(2, 0.15), 4.0),
        (Array::circular(5, 0.05), 8.0),
        (Array::spiral(14, 0.2), 10.0),
    ];
    for (seed, (array, least_db)) in (0..).zip(arrays) {
        let array = array.unwrap();
        let samples = heard(&array, &[(&wanted, 30.0), (&rival, -40.0)], 0.2, seed);
        let (found, first) = (
            separate(&array, &samples),
            Vec::from_iter(samples.iter().step_by(array.sensors()).copied()),
        );
        let gain_db = sdr_db(&wanted, &found.signal, RATE_HZ) - sdr_db(&wanted, &first, RATE_HZ);
        assert_eq!((found.filter, found.fit.no_source), (Filter::Learned, false));
        assert!(gain_db > least_db, "{gain_db} dB on {} microphones", array.sensors());
        assert!((found.fit.point[0] - 30.0).abs() < 3.0, "{:?}", found.fit);
    }
}

#[test]
fn dry_speech_and_a_steady_source_get_delay_and_sum() {
    let (array, mut trial) = (Array::circular(4, 0.05).unwrap(), Trial::new(1, 1));
    let noise: Vec<f64> = (0..32_000).map(|_| trial.normal()).collect();
    assert_eq!(separate(&array, &heard(&array, &[(&noise, 30.0)], 0.2, 1)).filter, Filter::Plain);
    let found = separate(&array, &heard(&array, &[(&voice(120.0), 30.0)], 0.0, 1));
    // The noise is 34 dB down, and four microphones gain 6 dB.
    assert!(found.filter == Filter::Plain && sdr_db(&voice(120.0), &found.signal, RATE_HZ) > 39.0);
    assert!((found.fit.signal_power - 1.0).abs() < 0.05, "{:?}", found.fit);
}

#[test]
fn an_empty_sector_gives_near_silence() {
    let array = Array::circular(6, 0.08).unwrap();
    let found = separate(&array, &heard(&array, &[(&voice(200.0), 140.0)], 0.2, 2));
    assert!(found.signal.iter().map(|x| x * x).sum::<f64>() < 0.1 * found.signal.len() as f64);
    assert!(found.fit.no_source, "{:?}", found.fit);
}

#[test]
fn silence_and_a_few_frames_give_finite_output() {
    let array = Array::circular(3, 0.05).unwrap();
    for samples in [vec![0.0; 3 * 4000], vec![1.0, -2.0, 0.5], vec![1e300; 3 * 700]] {
        let found = separate(&array, &samples);
        assert!(
            found.signal.len() == samples.len() / 3 && found.signal.iter().all(|x| x.is_finite())
        );
    }
}

#[test]
fn what_is_no_talker_in_a_room_is_refused() {
    let plan = |count, radius_m, rate_hz| {
        let array = Array::circular(count, radius_m).unwrap();
        Talker::new(&array, Region::new((0.0, 40.0), 343.0), Sampling::real(rate_hz).unwrap())
    };
    assert!(matches!(plan(4, 0.1, 20.0), Err(Error::Rate(_))));
    assert!(matches!(plan(1, 0.1, 16e3), Err(Error::Sensors(1))));
    assert!(matches!(plan(4, 100.0, 16e3), Err(Error::Aperture(_))));
    let talker = plan(4, 0.1, 16e3).unwrap();
    assert!(matches!(
        talker.separate(&Samples::new(&[0.0; 6], 3).unwrap()),
        Err(Error::Channels { .. })
    ));
    assert!(matches!(
        talker.separate(&Samples::<f32>::new(&[], 4).unwrap()),
        Err(Error::Frames { .. })
    ));
}
