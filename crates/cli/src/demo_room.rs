//! `slepbeam demo --room`.

use std::path::Path;

use anyhow::{Context, Result};
use slepbeam::{Array, Beamformer, Direction, Method, Region, Sampling};
use slepbeam_io::{StagedFile, WriteOptions, stage_positions};
use slepbeam_plot::{Axis, Figure, HeatMap, Panel};
use slepbeam_sim::{Room, Trial, babble, sdr_db};
use slepbeam_spectra::Stft;

use crate::demo_folder;
use crate::terminal::Terminal;

const SENSORS: usize = 8;
const RATE_HZ: f64 = 16e3;
const SECONDS: f64 = 8.0;
const REVERBERATION_S: f64 = 0.4;
const TALKER_DEG: f64 = 34.0;
const RIVAL_DEG: f64 = -60.0;
const SECTOR_DEG: (f64, f64) = (10.0, 50.0);

/// The RMS of each voice's direct sound, and that of the microphones' own noise.
const VOICE: f64 = 0.025;
const NOISE: f64 = 0.0005;

/// What a spectrogram shows: so many seconds, up to this frequency, over so many decibels.
const SHOWN: (f64, f64, f64) = (3.0, 4000.0, 55.0);

/// The talker's dry voice, and what the array records.
fn scene(array: &Array) -> Result<(Vec<f64>, Vec<f64>)> {
    let room = Room::new([6.0, 5.0, 3.0], REVERBERATION_S, (array, [2.8, 2.3, 1.2]), RATE_HZ)?;
    let voice = |pitch_hz, seed| -> Result<Vec<f64>> {
        Ok(babble(RATE_HZ, SECONDS, pitch_hz, seed)?.iter().map(|x| VOICE * x).collect())
    };
    let hear =
        |voice: &[f64], azimuth| room.hear(voice, Direction::from_degrees(azimuth, 0.0), 1.5);
    let (talker, mut trial) = (voice(115.0, 1)?, Trial::new(1, 0));
    let both = hear(&talker, TALKER_DEG)?.into_iter().zip(hear(&voice(205.0, 2)?, RIVAL_DEG)?);
    let samples = both.map(|(talker, rival)| talker + rival + NOISE * trial.normal()).collect();
    Ok((talker, samples))
}

pub(crate) fn run(out: &Path, terminal: Terminal) -> Result<()> {
    let (array, sampling) = (Array::circular(SENSORS, 0.1)?, Sampling::real(RATE_HZ)?);
    let ((talker, samples), region) = (scene(&array)?, Region::new(SECTOR_DEG, 343.0));
    let extract = |method, dereverberates| -> Result<_> {
        let builder = Beamformer::builder(&array, region, sampling).method(method);
        Ok(builder.dereverberate(dereverberates).build()?.extract(&samples)?)
    };
    let microphone: Vec<f64> = samples.iter().step_by(SENSORS).copied().collect();
    let (refined, best) = (extract(Method::Refined, false)?, extract(Method::Adaptive, true)?);

    let story = format!(
        "{SENSORS} microphones in a room hear a talker at azimuth {TALKER_DEG}° and a rival at \
         {RIVAL_DEG}°, both synthetic. We are told only {}:{}°.",
        SECTOR_DEG.0, SECTOR_DEG.1
    );
    terminal.say(format_args!("{story}\n"));
    terminal.estimates(&best.report.estimates.clone().into(), region, false)?;
    terminal.say("\nThe talker against the rival, the noise and the echoes after 50 ms:");
    for (name, signal) in [
        ("one microphone", &microphone),
        ("refined", &refined.signal),
        ("adaptive", &extract(Method::Adaptive, false)?.signal),
        ("adaptive, dereverberated", &best.signal),
    ] {
        terminal.say(format_args!("  {name:<28}{:>5.1} dB", sdr_db(&talker, signal, RATE_HZ)));
    }

    let stft = Stft::for_speech(RATE_HZ).context("the demo's rate is none of speech")?;
    let figure = Figure::new()
        .title("One talker out of a room")
        .panel(spectrogram(&stft, &microphone).title("Before: one microphone"))
        .panel(spectrogram(&stft, &best.signal).title("After: adaptive, dereverberated"))
        .panel(spectrogram(&stft, &talker).title("The talker's own voice"))
        .caption(story);

    demo_folder::create(out)?;
    let mut files = vec![
        stage_positions(out.join("room.csv"), array.positions_m())?,
        StagedFile::with_content(out.join("room.png"), figure.to_png()?)?,
    ];
    for (name, signal) in [
        ("room.wav", &samples),
        ("before.wav", &microphone),
        ("after.wav", &best.signal),
        ("talker.wav", &talker),
    ] {
        let options = WriteOptions::new(sampling).channels(signal.len() / talker.len());
        let mut writer = options.create(out.join(name))?;
        writer.write(&signal.iter().map(|&x| x as f32).collect::<Vec<_>>())?;
        files.extend(writer.finish()?);
    }
    demo_folder::commit(out, files)?;
    terminal.say("");
    terminal.row(
        "wrote",
        format_args!(
            "{}; listen to before.wav and after.wav beside it",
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
