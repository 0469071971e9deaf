//! Every source of a free field: at rest, in bursts, and on courses that cross.

use slepbeam::{Conflict, Report};

use super::*;

pub(crate) type Separated = (Vec<Vec<f64>>, Report);

pub(crate) fn in_pieces(
    former: &Beamformer,
    count: Option<usize>,
    samples: &[f64],
    cuts: &[u64],
) -> Separated {
    let separator = former.separator(count).unwrap();
    let (frames, steering, parts) =
        crate::modes::steps(separator.pieces(), samples, former.sensors(), cuts);
    let sources = separator.pieces().sources(&steering);
    let signals =
        (0..sources).map(|k| frames.iter().skip(k).step_by(sources).copied().collect()).collect();
    (signals, separator.pieces().report_of(&steering, parts).unwrap())
}

pub(crate) fn live(former: &Beamformer, samples: &[f64]) -> Separated {
    let (mut live, mut signals, mut taken) =
        (former.separator(None).unwrap().live().unwrap(), Vec::new(), 0);
    for chunk in samples.chunks(7777) {
        live.push(chunk, &mut signals).unwrap();
        taken += chunk.len();
        assert!(
            taken / former.sensors() - signals.first().map_or(0, Vec::len)
                <= live.delay_frames() as usize
        );
    }
    let report = live.finish(&mut signals).unwrap();
    (signals, report)
}

fn within(azimuth: (f64, f64)) -> Builder {
    Beamformer::builder(&array(), Region::new(azimuth, 343.0), sampling())
}

/// The samples of some sources in noise 20 dB down, and each one's own signal.
fn mixed(sources: &[Source], frames: usize) -> (Vec<f64>, Vec<Vec<f64>>) {
    let (mut samples, mut truths) = (vec![0.0; frames * SENSORS], Vec::new());
    for (seed, source) in (1..).zip(sources) {
        let scene = Scene::new(Arc::new(Wave::new(&array())), sampling(), frames as f64 / 8e3);
        let (own, truth) = record(&scene.with_seed(seed).with_source(*source).with_noise_db(-25.0));
        samples.iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
        truths.push(truth);
    }
    (samples, truths)
}

fn walking(from: f64, to: f64) -> Source {
    source(from).moving_to(source(to).point_at(0.0))
}

#[test]
fn each_signal_comes_out_at_every_length_and_a_source_outside_is_kept_out() {
    let sources =
        [source(-40.0).with_level_db(6.0), source(35.0), source(150.0).with_level_db(10.0)];
    for frames in [200, 900, 12_000] {
        let (samples, truths) = mixed(&sources, frames);
        let found = within((-90.0, 90.0)).build().unwrap().separate(&samples).unwrap();
        assert_eq!((found.signals.len(), found.report.method), (2, Method::Refined), "{frames}");
        for ((signal, truth), source) in
            found.signals.iter().zip(&truths).zip(&found.report.estimates)
        {
            assert!(snr_db(middle(truth), middle(signal)) > 22.0, "{frames}");
            assert_eq!(source.active_s, [[0.0, frames as f64 / 8e3]]);
        }
    }
}

#[test]
fn a_stack_has_a_channel_for_the_most_sources_of_any_block() {
    let (two, one) = (
        mixed(&[source(-40.0).with_level_db(6.0), source(35.0)], 128),
        mixed(&[source(70.0)], 128),
    );
    let (samples, former) = ([one.0, two.0].concat(), within((-90.0, 90.0)).build().unwrap());
    let (stack, separator) = (
        Samples::new(&samples, SENSORS).unwrap().in_blocks(128).unwrap(),
        former.separator(None).unwrap(),
    );
    let found = separator.separate_from::<f64>(&stack, Job::new()).unwrap();
    assert_eq!(Vec::from_iter(found.report.estimates.iter().flat_map(|x| x.id)), [1, 1, 2]);
    assert!(snr_db(&[&one.1[0][..], &two.1[0]].concat(), &found.signals[0]) > 20.0);
    assert!(
        found.signals[1][..128].iter().all(|&x| x == 0.0)
            && snr_db(&two.1[1], &found.signals[1][128..]) > 18.0
    );
    let refusal = separator.pieces().schedule(&stack, &Job::new(), &[]);
    assert!(matches!(refusal, Err(Error::Conflict(Conflict::UncountedBlocks))));
}

#[test]
fn the_turns_of_a_source_that_pauses_are_the_same_in_pieces() {
    let (samples, _) =
        mixed(&[source(-40.0).with_level_db(6.0).with_pauses(2.0, 1.0), source(35.0)], 96_000);
    let former = within((-90.0, 90.0)).build().unwrap();
    let whole = former.separate(&samples).unwrap();
    let turns = &whole.report.estimates[0].active_s;
    let is_near = |([start, end], k): (&[f64; 2], u8)| {
        (start - 3.0 * f64::from(k)).abs() < 0.1 && (end - start - 2.0).abs() < 0.15
    };
    assert!(turns.len() == 4 && turns.iter().zip(0..).all(is_near), "{turns:?}");

    let cell = (256.0 / sampling().band_share()).ceil() as u64;
    let (signals, report) = in_pieces(&former, None, &samples, &[140 * cell]);
    assert!(signals.iter().zip(&whole.signals).all(|(a, b)| snr_db(a, b) > 50.0));
    assert_eq!(&report.estimates[0].active_s, turns);
}

#[test]
fn sources_that_cross_keep_their_identities_in_every_mode() {
    let sources = [
        walking(-40.0, 40.0).with_level_db(5.0),
        walking(25.0, -25.0),
        source(-110.0).with_level_db(-6.0).with_pauses(2.0, 2.0),
    ];
    let (samples, truths) = mixed(&sources, 48_000);
    let former = within((-180.0, 180.0)).track(0.2).build().unwrap();
    let whole = former.separate(&samples).unwrap();
    let pieces = in_pieces(&former, None, &samples, &[20_000]);
    assert!(pieces.1 == whole.report && pieces.0 == whole.signals);
    for (signals, report) in [pieces, live(&former, &samples)] {
        assert_eq!(report.estimates.len(), 3);
        for (k, (found, source)) in report.estimates.iter().zip(&sources).enumerate() {
            let misses = found
                .track
                .iter()
                .map(|x| (x.azimuth_deg - source.point_at(x.time_s / 6.0)[0]).abs());
            assert!(
                found.track.len() >= [30, 30, 20][k] && misses.fold(0.0, f64::max) < 3.0,
                "{k}: {found:?}"
            );
            assert!(snr_db(&truths[k][40_000..46_000], &signals[k][40_000..46_000]) > 10.0, "{k}");
        }
        assert_eq!(report.estimates[2].active_s.len(), 2);
    }
}

#[test]
fn tracking_stays_on_its_own_source_when_a_louder_one_crosses_the_sector() {
    let (samples, truths) =
        mixed(&[walking(2.0, -2.0), walking(-100.0, 100.0).with_level_db(12.0)], 64_000);
    let former = within((-60.0, 60.0)).track(0.1).build().unwrap();
    let whole = former.extract(&samples).unwrap();
    // A sector that the louder one has left again by then gives all that can be had.
    let narrow = within((-10.0, 10.0)).track(0.1).build().unwrap().extract(&samples).unwrap();
    let db = |signal: &[f64]| snr_db(&truths[0][46_000..50_000], &signal[46_000..50_000]);
    for (signal, report) in
        [crate::modes::in_pieces(&former, &samples, &[30_000]), (whole.signal, whole.report)]
    {
        assert!(
            report.estimates.iter().all(|x| x.azimuth_deg.abs() < 6.0),
            "{:?}",
            report.estimates
        );
        assert!(
            db(&signal) > db(&narrow.signal).max(5.0) - 1.0,
            "{} {}",
            db(&signal),
            db(&narrow.signal)
        );
    }
}
