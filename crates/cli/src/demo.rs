//! `slepbeam demo`.

use std::sync::Arc;

use anyhow::Result;
use slepbeam::{Array, Beamformer, Direction, Extraction, Job, Method, Region, Samples, Sampling};
use slepbeam_geometry::{Place, Wave};
use slepbeam_io::{StagedFile, WriteOptions, stage_positions};
use slepbeam_plot::{Axis, Color, Figure, Panel, Series, Style};
use slepbeam_sim::{Scene, Source, band_snr_db};

use crate::args::Demo;
use crate::terminal::Terminal;
use crate::{demo_folder, plots};

const SENSORS: usize = 32;
const SPEED_M_S: f64 = 343.0;
const LEVEL_DB: f64 = -24.0;
const TRUE_DEG: (f64, f64) = (36.4, 44.7);
const AZIMUTH_DEG: (f64, f64) = (20.0, 40.0);
const ELEVATION_DEG: (f64, f64) = (30.0, 50.0);
const BAND_HZ: (f64, f64) = (300.0, 7000.0);

pub(crate) fn run(Demo { out, .. }: &Demo, terminal: Terminal) -> Result<()> {
    let array = Array::spiral(SENSORS, 0.5)?;
    let sampling = Sampling::real(16e3)?.with_band(BAND_HZ.0, BAND_HZ.1)?;
    let place = Place::new(Direction::from_degrees(TRUE_DEG.0, TRUE_DEG.1), SPEED_M_S);
    let scene = Scene::new(Arc::new(Wave::new(&array)), sampling, 2.0)
        .with_source(Source::at(place.point()).with_level_db(LEVEL_DB))
        .with_noise_db(LEVEL_DB - 5.0)
        .build()?;
    let (samples, truth) = (scene.samples::<f32>()?, scene.truth().samples::<f32>()?);

    let rough = Region::new(AZIMUTH_DEG, SPEED_M_S).with_elevation(ELEVATION_DEG);
    let exact = Region::new(TRUE_DEG.0, SPEED_M_S).with_elevation(TRUE_DEG.1);
    let extract = |region, method| -> Result<Extraction<f32>> {
        let former = Beamformer::builder(&array, region, sampling).method(method).build()?;
        let job = Job::new().inspect(method == Method::Refined);
        Ok(former.extract_from(&Samples::new(&samples, SENSORS)?, job)?)
    };
    let (crude, found) = (extract(rough, Method::Das)?, extract(rough, Method::Refined)?);
    let snr = |signal: &[f32]| band_snr_db(&truth, signal, &sampling, 0.05).unwrap_or(f64::NAN);
    let scores = [
        ("delay-and-sum to the sector's middle", snr(&crude.signal)),
        ("least squares to the sector's middle", snr(&extract(rough, Method::Slepian)?.signal)),
        ("bilinear, direction unknown", snr(&extract(rough, Method::Bilinear)?.signal)),
        ("refined, direction unknown", snr(&found.signal)),
        ("least squares, direction known", snr(&extract(exact, Method::Slepian)?.signal)),
    ];

    let story = format!(
        "{SENSORS} microphones hear a source at azimuth {}°, elevation {}°. We are told only {}:{}° and {}:{}°.",
        TRUE_DEG.0, TRUE_DEG.1, AZIMUTH_DEG.0, AZIMUTH_DEG.1, ELEVATION_DEG.0, ELEVATION_DEG.1
    );
    terminal.say(format_args!("{story}\n"));
    terminal.estimates(&found.report.estimates.clone().into(), rough, false)?;
    terminal.say("\nThe output against the true signal:");
    scores.iter().for_each(|(name, db)| terminal.say(format_args!("  {name:<38}{db:>5.1} dB")));
    let (gain, loss) = (scores[3].1 - scores[0].1.max(scores[1].1), scores[4].1 - scores[3].1);
    terminal.say(format_args!(
        "refined gains {gain:.1} dB over the mis-steered beams, and is within {:.2} dB of the known direction.\n",
        loss.abs().max(0.01)
    ));

    let bars = Panel::bars(Axis::new("SNR of the output").unit("dB"), scores)
        .title("Against the true signal");
    let fit = found.report.inspection.iter().map(|seen| plots::map(seen, &found.report.estimates));
    let figure = Figure::new()
        .title("Beamforming from a rough direction")
        .row(fit.chain([bars]))
        .panel(waveforms(sampling, [&truth, &crude.signal, &found.signal]))
        .caption(story);

    demo_folder::create(out)?;
    let mut files = vec![
        stage_positions(out.join("array.csv"), array.positions_m())?,
        StagedFile::with_content(out.join("demo.svg"), figure.to_svg()?)?,
        StagedFile::with_content(out.join("demo.png"), figure.to_png()?)?,
    ];
    for (name, signal) in
        [("recording.wav", &samples), ("truth.wav", &truth), ("signal.wav", &found.signal)]
    {
        let options = WriteOptions::new(sampling).channels(signal.len() / truth.len());
        let mut writer = options.create(out.join(name))?;
        writer.write(signal)?;
        files.extend(writer.finish()?);
    }
    demo_folder::commit(out, files)?;
    terminal.row(
        "wrote",
        format_args!("{}, beside the recording and its array", out.join("demo.png").display()),
    );
    Ok(())
}

/// A few milliseconds of the truth, of a mis-steered beam and of ours.
fn waveforms(sampling: Sampling, [truth, crude, found]: [&[f32]; 3]) -> Panel {
    let frames = truth.len() / 2..truth.len() / 2 + 80;
    let times = || (0..frames.len()).map(|n| 1e3 * n as f64 / sampling.rate_hz());
    let line = |signal: &[f32], style, label| {
        Series::line(times(), &signal[frames.clone()]).style(style).label(label)
    };
    Panel::new(Axis::new("Time").unit("ms"), Axis::new("Amplitude"))
        .series(line(truth, Style::new(Color::GREY).weight(2.5), "true signal"))
        .series(line(crude, Style::nth(1), "delay-and-sum to the sector's middle"))
        .series(line(found, Style::new(Color::BLUE).weight(0.7), "refined"))
        .height_px(170)
}
