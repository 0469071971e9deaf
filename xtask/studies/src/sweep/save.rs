//! One scene as files that the program reads.

use std::path::Path;

use anyhow::Result;
use slepbeam_io::{Precision, StagedFile, WriteOptions, stage_positions};
use slepbeam_sim::{Complex64, RandomScene, Sample};

use crate::support::make_folder;

/// Writes the scene's files, and returns the command that extracts its signal from within `folder`.
pub(super) fn save(scene: &RandomScene, folder: &Path) -> Result<String> {
    make_folder(folder)?;
    let command =
        format!("slepbeam extract samples.npy --array array.csv {} -o out.npy", settings(scene));
    let mut files = match scene.sampling().is_complex() {
        true => stage_signals::<Complex64>(scene, folder)?,
        false => stage_signals::<f64>(scene, folder)?,
    };
    files.push(stage_positions(folder.join("array.csv"), scene.array().positions_m())?);
    files.push(StagedFile::with_content(
        folder.join("extract.sh"),
        format!("# {scene}\n{command}\n"),
    )?);
    StagedFile::commit_all(files)?;
    Ok(command)
}

/// What the beamformer is told of a scene, as options of the program.
pub(super) fn settings(scene: &RandomScene) -> String {
    let (sampling, region) = (scene.sampling(), scene.region());
    let (sector, speed) = (region.azimuth_deg(), region.speed_m_s().low());
    let mut words = format!("--azimuth {}:{} --speed {speed}", sector.low(), sector.high());
    words += &format!(" --rate {}", sampling.rate_hz());
    if sampling.is_complex() {
        words += &format!(" --carrier {}", sampling.carrier_hz());
    }
    if sampling.band_hz() != sampling.full_band_hz() {
        words += &format!(" --band {}:{}", sampling.band_hz().0, sampling.band_hz().1);
    }
    words
}

fn stage_signals<T: Sample>(scene: &RandomScene, folder: &Path) -> Result<Vec<StagedFile>> {
    let take = scene.record();
    let single = WriteOptions::new(scene.sampling()).precision(Precision::Double);
    let mut files = Vec::new();
    for (name, options, samples) in [
        ("samples.npy", single.channels(scene.array().sensors()), take.samples::<T>()),
        ("truth.npy", single, take.truth::<T>()),
    ] {
        let mut writer = options.create(folder.join(name))?;
        writer.write(T::parts(&samples))?;
        files.extend(writer.finish()?);
    }
    Ok(files)
}
