//! The adaptive method and dereverberation, through the one interface.

use slepbeam::{
    Array, Beamformer, Builder, Conflict, Direction, Error, Job, Method, Region, Samples, Sampling,
    WarningCode,
};
use slepbeam_sim::{Room, Trial, babble, energy, sdr_db};

const RATE_HZ: f64 = 8e3;
const SENSORS: usize = 4;

fn array() -> Array {
    Array::circular(SENSORS, 0.06).unwrap()
}

fn builder() -> Builder {
    Beamformer::builder(
        &array(),
        Region::new((10.0, 50.0), 343.0),
        Sampling::real(RATE_HZ).unwrap(),
    )
    .method(Method::Refined)
}

fn adaptive() -> Builder {
    builder().method(Method::Adaptive).dereverberate(true)
}

fn voice(seconds: f64, pitch_hz: f64) -> Vec<f64> {
    babble(RATE_HZ, seconds, pitch_hz, pitch_hz as u64).unwrap()
}

fn heard(sources: &[(&[f64], f64)], reverberation_s: f64) -> Vec<f64> {
    let room =
        Room::new([6.0, 5.0, 3.0], reverberation_s, (&array(), [2.8, 2.3, 1.2]), RATE_HZ).unwrap();
    let mut trial = Trial::new(1, 0);
    let mut samples: Vec<f64> =
        (0..sources[0].0.len() * SENSORS).map(|_| 0.02 * trial.normal()).collect();
    for &(signal, azimuth) in sources {
        let own = room.hear(signal, Direction::from_degrees(azimuth, 0.0), 1.3).unwrap();
        samples.iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
    }
    samples
}

#[test]
fn a_long_talk_beside_a_rival_is_the_same_in_pieces() {
    let talker = voice(17.0, 120.0);
    let samples = heard(&[(&talker, 33.0), (&voice(17.0, 200.0), -80.0)], 0.3);
    let former = adaptive().build().unwrap();
    let whole = former.extract(&samples).unwrap();
    let [estimate] = &whole.report.estimates[..] else { panic!("{:?}", whole.report) };
    assert!(
        (estimate.azimuth_deg - 33.0).abs() < 3.0 && whole.report.warnings.is_empty(),
        "{:?}",
        whole.report
    );
    // The two blocks meet in the middle, where the talker is as clear as anywhere.
    for frames in [0..talker.len(), 60_000..76_000] {
        let db = sdr_db(&talker[frames.clone()], &whole.signal[frames], RATE_HZ);
        assert!(db > 10.0, "{db}");
    }

    let (signal, report) = crate::modes::in_pieces(&former, &samples, &[100_000]);
    assert!(signal == whole.signal && report == whole.report);
}

#[test]
fn a_room_gets_learned_taps_whole_and_within_a_delay() {
    // On the whole of the first, the default keeps to the refined method too.
    for (pitch_hz, reverberation_s, chosen) in
        [(120.0, 0.3, Method::Refined), (150.0, 0.5, Method::Adaptive)]
    {
        let talker = voice(5.0, pitch_hz);
        let samples = heard(&[(&talker, 33.0), (&voice(5.0, 200.0), -80.0)], reverberation_s);
        let run = |builder: Builder, job| {
            let found = builder
                .build()
                .unwrap()
                .extract_from(&Samples::new(&samples, SENSORS).unwrap(), job)
                .unwrap();
            assert!(found.report.warnings.is_empty(), "{:?}", found.report.warnings);
            (sdr_db(&talker[20_000..], &found.signal[20_000..], RATE_HZ), found.report.method)
        };
        let [whole, kept] = [false, true]
            .map(|weights| run(builder().method(Method::Adaptive), Job::new().weights(weights)).0);
        let [refined, adaptive, auto] = [Method::Refined, Method::Adaptive, Method::Auto]
            .map(|method| run(builder().method(method).delay(0.01), Job::new()));
        assert!(
            kept > whole - 0.3 && adaptive.0 > refined.0 + 1.0,
            "{whole} {kept} {refined:?} {adaptive:?}"
        );
        assert!(auto.1 == chosen && auto.0 >= refined.0, "{refined:?} {auto:?}");
    }
}

#[test]
fn dry_speech_and_steady_sound_come_out_as_well_as_refined_gives_them() {
    let mut trial = Trial::new(2, 0);
    let noise: Vec<f64> = (0..24_000).map(|_| trial.normal()).collect();
    for (sound, reverberation_s, is_steady) in [(voice(3.0, 120.0), 0.0, false), (noise, 0.2, true)]
    {
        let samples = heard(&[(&sound, 33.0)], reverberation_s);
        let [refined, adaptive, auto] = [builder(), adaptive(), builder().method(Method::Auto)]
            .map(|x| x.build().unwrap().extract(&samples).unwrap());
        assert!(adaptive.signal == refined.signal);
        // So near a talker is no plane wave, and a learned filter may do better.
        assert!(sdr_db(&sound, &auto.signal, RATE_HZ) >= sdr_db(&sound, &refined.signal, RATE_HZ));
        assert!(!is_steady || auto == refined);
    }
}

#[test]
fn short_phrases_notes_and_padded_noise_are_never_clearly_worse_than_refined() {
    let mut trial = Trial::new(3, 0);
    let (speech, noise) = (voice(6.0, 140.0), Vec::from_iter((0..16_000).map(|_| trial.normal())));
    let note = |n: i32| (1..6).map(|k| (0.21 * f64::from(k * n)).sin() / f64::from(k)).sum();
    let mut sounds: Vec<Vec<f64>> = vec![noise, (0..8000).map(note).collect()];
    for length in [2400, 4000, 8000] {
        let loud = speech.chunks_exact(length).filter(|x| energy(x) > 0.5 * length as f64);
        sounds.extend(loud.take(3).map(<[f64]>::to_vec));
    }
    let formers = [builder(), builder().method(Method::Adaptive)].map(|x| x.build().unwrap());
    for (index, sound) in sounds.iter().enumerate() {
        for (reverberation_s, zeros) in [(0.0, 0), (0.0, 2000), (0.3, 0), (0.3, 2000)] {
            let silence = vec![0.0; SENSORS * zeros];
            let samples = [silence, heard(&[(sound, 33.0)], reverberation_s)].concat();
            let [refined, adaptive] = formers.each_ref().map(|former| {
                sdr_db(sound, &former.extract(&samples).unwrap().signal[zeros..], RATE_HZ)
            });
            assert!(adaptive > refined - 2.0, "{index}, {reverberation_s} s: {refined} {adaptive}");
        }
    }
}

#[test]
fn dereverberation_helps_another_method_and_a_dead_channel_is_left_out() {
    let talker = voice(5.0, 120.0);
    let mut samples = heard(&[(&talker, 33.0)], 0.4);
    let db = |builder: Builder| {
        sdr_db(&talker, &builder.build().unwrap().extract(&samples).unwrap().signal, RATE_HZ)
    };
    assert!(db(builder().dereverberate(true)) > db(builder()) + 4.0);
    assert!(
        builder().build().unwrap().hears_room(&Samples::new(&samples, SENSORS).unwrap()).unwrap()
    );

    samples.iter_mut().skip(2).step_by(SENSORS).for_each(|x| *x = 0.0);
    let found = adaptive().build().unwrap().extract(&samples).unwrap();
    assert!(
        found
            .report
            .warnings
            .iter()
            .any(|x| x.code == WarningCode::FaultyChannels && x.channels == [3])
    );
    assert!(sdr_db(&talker, &found.signal, RATE_HZ) > 12.0);
}

#[test]
fn live_input_keeps_its_delay_and_holds_the_direction_in_a_pause() {
    let mut talker = voice(3.0, 120.0);
    talker.resize(40_000, 0.0);
    let samples = heard(&[(&talker, 33.0)], 0.3);
    let former = adaptive().track(1.0).build().unwrap();
    let pushed = |size: usize| {
        let (mut live, mut output, mut taken) = (former.live().unwrap(), Vec::new(), 0);
        for chunk in samples.chunks(size) {
            live.push(chunk, &mut output).unwrap();
            taken += chunk.len();
            assert!(taken / SENSORS - output.len() <= live.delay_frames() as usize);
        }
        let report = live.finish(&mut output).unwrap();
        (output, report.estimates)
    };
    let (signal, estimates) = pushed(999);
    assert!(signal.len() == talker.len() && signal == pushed(1 << 20).0);
    assert!(
        estimates.len() == 5 && estimates[4].doubts.contains(&WarningCode::Held),
        "{estimates:?}"
    );
    assert!(estimates.iter().all(|x| (x.azimuth_deg - 33.0).abs() < 4.0), "{estimates:?}");
}

#[test]
fn what_cannot_work_is_refused() {
    let radio =
        Beamformer::builder(&array(), Region::new(30.0, 3e8), Sampling::complex(1e6, 1e9).unwrap());
    assert!(matches!(radio.clone().method(Method::Adaptive).build(), Err(Error::Talker(_))));
    assert!(matches!(radio.dereverberate(true).build(), Err(Error::Dereverberation(_))));
    assert!(matches!(
        adaptive().track(0.01).build(),
        Err(Error::Conflict(Conflict::ShortTalkerWindow))
    ));
    let former = adaptive().build().unwrap();
    assert!(matches!(former.live::<f32>(), Err(Error::Conflict(Conflict::UntrackedLiveTalker))));
    let stack = Samples::new(&[0.0_f32; 256], SENSORS).unwrap().in_blocks(32).unwrap();
    assert!(former.extract_from::<f32>(&stack, slepbeam::Job::new()).is_err());
}
