//! Saves any recording as WAV, `.npy` or SigMF, a piece at a time: `convert INPUT... OUTPUT`.

use std::error::Error;
use std::process::ExitCode;

use slepbeam_io::{OpenOptions, OutputFormat, WriteOptions, check_outputs};
use slepbeam_signal::{Recording, Sampling};

const PIECE_FRAMES: u64 = 4096;

fn convert(paths: &[String]) -> Result<(), Box<dyn Error>> {
    let (output, inputs) = paths.split_last().ok_or("usage: convert INPUT... OUTPUT")?;
    check_outputs([output], inputs)?;
    let recording = OpenOptions::new().open_all(inputs)?;
    println!("{}, rate {:?}", recording.description(), recording.rate_hz());
    recording.notes().iter().for_each(|note| println!("{note}"));

    let (rate_hz, carrier_hz) = match OutputFormat::from_path(output)? {
        // It keeps neither.
        OutputFormat::Npy => (Some(1.0), Some(0.0)),
        _ => (recording.rate_hz(), recording.carrier_hz()),
    };
    let rate_hz = rate_hz.ok_or("the input has no rate; write .npy")?;
    let sampling = if recording.is_complex() {
        Sampling::complex(rate_hz, carrier_hz.ok_or("the input has no carrier; write .npy")?)?
    } else {
        Sampling::real(rate_hz)?
    };
    let options =
        WriteOptions::new(sampling).channels(recording.channels()).precision(recording.precision());
    let options = recording.block_length().map_or(options, |frames| options.block_length(frames));
    let mut writer = options.create(output)?;
    let mut piece = Vec::new();
    for first in (0..recording.frames()).step_by(PIECE_FRAMES as usize) {
        let frames = PIECE_FRAMES.min(recording.frames() - first) as usize;
        piece.resize(frames * recording.frame_width(), 0.0);
        recording.read_f64(first, &mut piece)?;
        writer.write(&piece)?;
    }
    Ok(writer.commit()?)
}

fn main() -> ExitCode {
    let paths: Vec<_> = std::env::args().skip(1).collect();
    convert(&paths).inspect_err(|error| eprintln!("{error}")).map_or(1, |()| 0).into()
}
