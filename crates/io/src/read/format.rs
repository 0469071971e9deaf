//! Telling formats apart by their first bytes.

use std::path::Path;

use crate::error::{Fault, Parsed, fault};
use crate::region::Region;
use crate::seismic::{miniseed, sac};

const HDF5_SIGNATURE: [u8; 8] = *b"\x89HDF\r\n\x1a\n";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Wav,
    Flac,
    Npy,
    SigmfArchive,
    Miniseed,
    Sac,
    Container(Kind),
}

/// A format that holds named arrays.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Npz,
    Mat,
    Mat73,
    Hdf5,
}

impl Format {
    pub(crate) fn detect(region: &Region) -> Parsed<Option<Self>> {
        let head = region.head(512)?;
        let has = |offset: usize, mark: &[u8]| head.get(offset..offset + mark.len()) == Some(mark);
        Ok(Some(match () {
            () if has(8, b"WAVE")
                && [b"RIFF", b"RIFX", b"RF64", b"BW64"].iter().any(|m| has(0, *m)) =>
            {
                Self::Wav
            }
            () if has(0, b"\x93NUMPY") => Self::Npy,
            () if has(0, b"PK\x03\x04") => Self::Container(Kind::Npz),
            () if is_hdf5(region) && has(0, b"MATLAB") => Self::Container(Kind::Mat73),
            () if is_hdf5(region) => Self::Container(Kind::Hdf5),
            () if has(0, b"MATLAB") => Self::Container(Kind::Mat),
            () if has(257, b"ustar") => Self::SigmfArchive,
            () if after_id3(region).bytes_at(0).is_ok_and(|mark| mark == *b"fLaC") => Self::Flac,
            () if miniseed::is_miniseed(region) => Self::Miniseed,
            () if sac::is_sac(region) => Self::Sac,
            () => return Ok(None),
        }))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Wav => "WAV",
            Self::Flac => "FLAC",
            Self::Npy => "NumPy .npy",
            Self::SigmfArchive => "SigMF archive",
            Self::Miniseed => "miniSEED",
            Self::Sac => "SAC",
            Self::Container(Kind::Npz) => "NumPy .npz",
            Self::Container(Kind::Mat) => "MATLAB",
            Self::Container(Kind::Mat73) => "MATLAB 7.3",
            Self::Container(Kind::Hdf5) => "HDF5",
        }
    }
}

/// The signature lies at the start, or after a user block of 512, 1024, 2048... bytes.
fn is_hdf5(region: &Region) -> bool {
    let offsets = std::iter::once(0).chain((9..=20).map(|power| 1 << power));
    offsets.map_while(|offset| region.bytes_at(offset).ok()).any(|mark| mark == HDF5_SIGNATURE)
}

/// The file without the ID3 tag that some taggers put in front of FLAC.
pub(crate) fn after_id3(region: &Region) -> Region {
    match region.bytes_at::<10>(0) {
        Ok([b'I', b'D', b'3', _, _, _, size @ ..]) => {
            region.after(10 + size.iter().fold(0, |sum, &byte| sum << 7 | u64::from(byte & 127)))
        }
        _ => region.clone(),
    }
}

/// Says what a file that no parser takes seems to be, and what to do about it.
pub(crate) fn unknown(path: &Path, region: &Region) -> Fault {
    const CONVERT: &str = "convert it to WAV";
    const NETCDF_4: &str = "convert it with `nccopy -k nc4`";
    const UNPACK: &str = "unpack it first";
    const FOREIGN: [(&[u8], &str, &str); 13] = [
        (b"CDF\x01", "classic netCDF", NETCDF_4),
        (b"CDF\x02", "classic netCDF", NETCDF_4),
        (b"FORM", "AIFF", CONVERT),
        (b"OggS", "Ogg", CONVERT),
        (b"ID3", "MP3", CONVERT),
        (b"caff", "CAF", CONVERT),
        (b".snd", "AU", CONVERT),
        (b"riff", "Wave64", CONVERT),
        (b"TDSm", "TDMS", CONVERT),
        (b"\x1f\x8b\x08", "compressed by gzip", UNPACK),
        (b"\xfd7zXZ", "compressed by xz", UNPACK),
        (b"# Created by Octave", "in Octave's text format", "save it with -v7"),
        (b"version https://git-lfs", "a Git LFS pointer", "run `git lfs pull`"),
    ];
    let head = region.head(32).unwrap_or_default();
    if let Some((_, name, way_out)) = FOREIGN.iter().find(|(mark, ..)| head.starts_with(mark)) {
        return fault!(Unsupported, "it is {name}, which is not read; {way_out}");
    }
    if head.starts_with(b"RIFF") && head.len() < 12 {
        return Fault::damaged("it ends inside its WAV header");
    }
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mat")) {
        return fault!(Unsupported, "it has no header of MATLAB 5 or later; save it with -v7");
    }
    fault!(
        Unsupported,
        "it starts with \"{}\", and is not WAV, FLAC, .npy, .npz, .mat, HDF5, SigMF, miniSEED, \
         SAC or a table of numbers; if it holds headerless samples, give their type and channel \
         count, as in --raw ri16_le:8",
        head[..head.len().min(8)].escape_ascii()
    )
}
