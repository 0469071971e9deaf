//! The headers of the files that are written. Each has one size, whatever the length turns out
//! to be, so that it can be written first and filled in last.

use serde_json::json;
use slepbeam_signal::Sampling;

use crate::error::{Parsed, refuse};
use crate::{RawFormat, Utc};

/// `RIFF`, room for `ds64`, `fmt `, `fact`, and the start of `data`. Past 4 GiB it is RF64.
pub(super) fn wav(channels: usize, rate_hz: f64, frames: u64) -> Parsed<Vec<u8>> {
    const FLOAT: u16 = 3;
    const LEN: u64 = 94;
    let rate = rate_hz.round() as u32;
    if (f64::from(rate) - rate_hz).abs() > 1e-12 * rate_hz || rate > i32::MAX as u32 {
        refuse!(
            Unsupported,
            "WAV holds only whole rates up to {} Hz, not {rate_hz} Hz; write .npy or .sigmf-meta",
            i32::MAX
        );
    }
    let Ok(frame_bytes) = u16::try_from(4 * channels) else {
        refuse!(Unsupported, "WAV cannot hold {channels} channels of floats; write .npy")
    };
    let data_bytes = frames * u64::from(frame_bytes);
    let riff_bytes = LEN - 8 + data_bytes;
    let long = riff_bytes >= u64::from(u32::MAX);
    let short = |size: u64| if long { u32::MAX } else { size as u32 }.to_le_bytes();
    let wide = |size: u64| if long { size } else { 0 }.to_le_bytes();
    let fields: [&[u8]; 23] = [
        if long { b"RF64" } else { b"RIFF" },
        &short(riff_bytes),
        b"WAVE",
        if long { b"ds64" } else { b"JUNK" },
        &28_u32.to_le_bytes(),
        &wide(riff_bytes),
        &wide(data_bytes),
        &wide(frames),
        &0_u32.to_le_bytes(),
        b"fmt ",
        &18_u32.to_le_bytes(),
        &FLOAT.to_le_bytes(),
        &(channels as u16).to_le_bytes(),
        &rate.to_le_bytes(),
        &rate.saturating_mul(frame_bytes.into()).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &32_u16.to_le_bytes(),
        &0_u16.to_le_bytes(),
        b"fact",
        &4_u32.to_le_bytes(),
        &short(frames),
        b"data",
        &short(data_bytes),
    ];
    Ok(fields.concat())
}

pub(super) fn npy(format: RawFormat, shape: &[u64]) -> Vec<u8> {
    let kind = if format.is_complex() { 'c' } else { 'f' };
    npy_of(&format!("{kind}{}", format.parts() * format.encoding.size()), shape)
}

/// A version 1 header of 128 bytes, which holds any shape of up to three axes that a disk does.
pub(super) fn npy_of(dtype: &str, shape: &[u64]) -> Vec<u8> {
    let shape: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let text = format!("{{'descr': '<{dtype}', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes()].concat()
}

/// The whole of a `.sigmf-meta` file.
pub(super) fn sigmf(format: RawFormat, sampling: &Sampling, start: Option<Utc>) -> Parsed<String> {
    const HIGHEST_HZ: f64 = 1e12;
    let highest = sampling.rate_hz().max(sampling.carrier_hz());
    if highest > HIGHEST_HZ {
        refuse!(
            Unsupported,
            "SigMF holds rates and carriers up to {HIGHEST_HZ:e} Hz, not {highest:e} Hz; write .npy"
        );
    }
    let mut capture = json!({ "core:sample_start": 0 });
    if sampling.is_complex() {
        capture["core:frequency"] = sampling.carrier_hz().into();
    }
    if let Some(start) = start {
        capture["core:datetime"] = format!("{start:.9}").into();
    }
    let global = json!({
        "core:datatype": format.type_name(),
        "core:num_channels": format.channels(),
        "core:recorder": "slepbeam",
        "core:sample_rate": sampling.rate_hz(),
        "core:version": "1.2.0",
    });
    Ok(format!("{:#}\n", json!({ "global": global, "captures": [capture], "annotations": [] })))
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::{Seek, SeekFrom, Write};

    use slepbeam_signal::Recording;

    use crate::RecordingFile;

    /// The file is sparse, so it takes no room.
    #[test]
    fn past_4_gib_a_wav_is_rf64_and_reads_back() {
        let frames = (1 << 29) + 7;
        let header = super::wav(2, 48_000.0, frames).unwrap();
        assert_eq!(
            (&header[..4], header.len()),
            (&b"RF64"[..], super::wav(2, 1.0, 0).unwrap().len())
        );
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(&header).unwrap();
        file.seek(SeekFrom::Current(8 * (frames as i64 - 1))).unwrap();
        file.write_all(&[0.25_f32.to_le_bytes(), 0.5_f32.to_le_bytes()].concat()).unwrap();

        let (recording, mut last) = (RecordingFile::open(file.path()).unwrap(), [0.0; 2]);
        recording.read_f32(frames - 1, &mut last).unwrap();
        assert_eq!((recording.frames(), recording.notes(), last), (frames, &[][..], [0.25, 0.5]));
    }
}
