//! `slepbeam demo --room`.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};
use slepbeam::{Array, Beamformer, Direction, Method, Region, Sampling};
use slepbeam_io::{StagedFile, WriteOptions, stage_positions};
use slepbeam_plot::{Axis, Figure, HeatMap, Panel};
use slepbeam_sim::{Room, Trial, babble, sdr_db};
use slepbeam_spectra::Stft;

use crate::demo_folder;
use crate::json::Bearings;
use crate::sources::{picture, turns_of};
use crate::terminal::Terminal;

const SENSORS: usize = 8;
const RATE_HZ: f64 = 16e3;
const SECONDS: f64 = 12.0;
const REVERBERATION_S: f64 = 0.4;

/// Each talker's azimuth, pitch, and turns in seconds. The first is the one that is extracted.
const TALKERS: [(f64, f64, [Range<f64>; 2]); 3] = [
    (34.0, 115.0, [0.0..5.0, 8.0..12.0]),
    (-60.0, 205.0, [0.8..3.5, 6.5..9.0]),
    (150.0, 160.0, [4.0..7.0, 10.0..12.0]),
];
const SECTOR_DEG: (f64, f64) = (10.0, 50.0);

/// The RMS of each voice's direct sound, and that of the microphones' own noise.
const VOICE: f64 = 0.025;
const NOISE: f64 = 0.0005;

/// What a spectrogram shows: so many seconds, up to this frequency, over so many decibels.
const SHOWN: (f64, f64, f64) = (3.0, 4000.0, 55.0);

/// The talkers' dry voices, and what the array records.
fn scene(array: &Array) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    let room = Room::new([6.0, 5.0, 3.0], REVERBERATION_S, (array, [2.8, 2.3, 1.2]), RATE_HZ)?;
    let (mut voices, mut trial) = (Vec::new(), Trial::new(1, 0));
    let mut samples =
        Vec::from_iter((0..(SECONDS * RATE_HZ) as usize * SENSORS).map(|_| NOISE * trial.normal()));
    for (seed, (azimuth, pitch_hz, turns)) in (1..).zip(TALKERS) {
        // A turn fades in and out within 20 ms.
        let gain = |time: f64| {
            turns
                .iter()
                .map(|x| ((time - x.start).min(x.end - time) / 0.02).clamp(0.0, 1.0))
                .sum::<f64>()
        };
        let words = babble(RATE_HZ, SECONDS, pitch_hz, seed)?.into_iter().zip(0..);
        let voice = Vec::from_iter(words.map(|(x, n)| VOICE * x * gain(f64::from(n) / RATE_HZ)));
        let heard = room.hear(&voice, Direction::from_degrees(azimuth, 0.0), 1.5)?;
        samples.iter_mut().zip(heard).for_each(|(sum, x)| *sum += x);
        voices.push(voice);
    }
    Ok((voices, samples))
}

pub(crate) fn run(out: &Path, terminal: Terminal) -> Result<()> {
    let (array, sampling) = (Array::circular(SENSORS, 0.1)?, Sampling::real(RATE_HZ)?);
    let ((voices, samples), all_round) = (scene(&array)?, Region::new((-180.0, 180.0), 343.0));
    let former = |region| Beamformer::builder(&array, region, sampling);
    let meeting = former(all_round).dereverberate(true).build()?.separate(&samples)?;
    let (sources, microphone) =
        (&meeting.report.estimates, Vec::from_iter(samples.iter().step_by(SENSORS).copied()));

    let [first, second, third] = TALKERS.map(|talker| talker.0);
    let story = format!(
        "{SENSORS} microphones in a room hear three synthetic talkers, at azimuths of {first}°, {second}° and \
         {third}°. We are told nothing of them."
    );
    terminal.say(format_args!("{story}\n"));
    terminal.sources(sources, all_round, false);
    terminal.say("\nEach talker against the others, the noise and the echoes after 50 ms:");
    let score = |voice: &[f64], signal: &[f64]| sdr_db(voice, signal, RATE_HZ);
    for (voice, (azimuth, ..)) in voices.iter().zip(TALKERS) {
        let best =
            meeting.signals.iter().map(|signal| score(voice, signal)).fold(f64::NAN, f64::max);
        terminal.say(format_args!(
            "  at {azimuth:>3}°: {:>5.1} dB at one microphone, {best:.1} dB separated",
            score(voice, &microphone)
        ));
    }

    let extract = |method, dereverberates| -> Result<_> {
        let builder =
            former(Region::new(SECTOR_DEG, 343.0)).method(method).dereverberate(dereverberates);
        Ok(builder.build()?.extract(&samples)?.signal)
    };
    let after = extract(Method::Adaptive, true)?;
    terminal.say(format_args!(
        "\nThe first talker alone, from a sector of {}:{}°:",
        SECTOR_DEG.0, SECTOR_DEG.1
    ));
    for (name, signal) in [
        ("refined", &extract(Method::Refined, false)?),
        ("adaptive", &extract(Method::Adaptive, false)?),
        ("adaptive, dereverberated", &after),
    ] {
        terminal.say(format_args!("  {name:<28}{:>5.1} dB", score(&voices[0], signal)));
    }

    let stft = Stft::for_speech(RATE_HZ).context("the demo's rate is none of speech")?;
    let figure = Figure::new()
        .title("Three talkers in a room")
        .panel(picture::record(sources, all_round, Bearings::default()).height_px(200))
        .panel(spectrogram(&stft, &microphone).title("Before: one microphone"))
        .panel(spectrogram(&stft, &after).title(format!("After: the talker at {first}°")))
        .panel(spectrogram(&stft, &voices[0]).title("That talker's own voice"))
        .caption(story);
    demo_folder::create(out)?;
    let mut files = vec![
        stage_positions(out.join("room.csv"), array.positions_m())?,
        StagedFile::with_content(out.join("room.rttm"), turns_of(Path::new("room"), sources))?,
        StagedFile::with_content(out.join("room.png"), figure.to_png()?)?,
    ];
    let named =
        [("room", &samples), ("before", &microphone), ("after", &after), ("talker", &voices[0])];
    let separated =
        (1..).zip(&meeting.signals).map(|(id, signal)| (format!("source-{id}"), signal));
    for (name, signal) in
        named.map(|(name, signal)| (name.to_owned(), signal)).into_iter().chain(separated)
    {
        let options = WriteOptions::new(sampling).channels(signal.len() / microphone.len());
        let mut writer = options.create(out.join(name + ".wav"))?;
        writer.write(&signal.iter().map(|&x| x as f32).collect::<Vec<_>>())?;
        files.extend(writer.finish()?);
    }
    demo_folder::commit(out, files)?;
    terminal.say("");
    terminal.row(
        "wrote",
        format_args!(
            "{}; listen to before.wav and to each source-N.wav beside it",
            out.join("room.png").display()
        ),
    );
    Ok(())
}

fn spectrogram(stft: &Stft, signal: &[f64]) -> Panel {
    let shown = signal.iter().take((SHOWN.0 * RATE_HZ) as usize).map(|&x| x as f32).collect();
    let spectra = stft.analyse(&[shown], stft.bins_of((0.0, SHOWN.1)));
    let segments = spectra.bins[0].segments();
    // A segment ends one hop after its number, and so is centred one hop before it.
    let times = (0..segments).map(|t| (t as f64 - 1.0) * stft.hop() as f64 / RATE_HZ);
    let level_db =
        |power: f32| 10.0 * (stft.mean_square(power.into()) / (VOICE * VOICE) + 1e-12).log10();
    let levels = spectra
        .bins
        .iter()
        .flat_map(|bin| bin.power(|_| 1.0).into_iter().take(segments).map(level_db));
    let scale = Axis::new("Level").unit("dB").min(-SHOWN.2).max(0.0);
    let map = HeatMap::new(times, spectra.numbers().map(|bin| stft.hz(bin) / 1e3), levels, scale);
    Panel::new(Axis::new("Time").unit("s"), Axis::new("Frequency").unit("kHz"))
        .heat_map(map)
        .height_px(170)
}
