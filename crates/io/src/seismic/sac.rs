//! SAC's binary files: a header of 632 bytes in either byte order, then one trace of 32-bit floats.
//!
//! Version 7 adds a footer, with the times and the place in double precision.

use std::path::Path;

use super::catalogue::{self, Catalogue, Timing, TraceUnits, place};
use super::code::Code;
use super::utc::Utc;
use crate::Note;
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed, refuse};
use crate::region::Region;

const HEADER_BYTES: usize = 632;
const UNDEFINED: f64 = -12345.0;

// Words of the header.
const DELTA: usize = 0;
const SCALE: usize = 3;
const B: usize = 5;
const STLA: usize = 31;
const STLO: usize = 32;
const STEL: usize = 33;
const STDP: usize = 34;
const CMPAZ: usize = 57;
const CMPINC: usize = 58;
const NZYEAR: usize = 70;
const NZMSEC: usize = 75;
const NVHDR: usize = 76;
const NPTS: usize = 79;
const IFTYPE: usize = 85;
const IDEP: usize = 86;
const LEVEN: usize = 105;

/// Where `knetwk`, `kstnm`, `khole` and `kcmpnm` start. Each has eight bytes.
const NAMES: [usize; 4] = [608, 440, 464, 600];

/// The numbers of the footer that stand for words of the header.
const FOOTER: [(usize, usize); 4] = [(DELTA, 0), (B, 1), (STLO, 18), (STLA, 19)];

struct Header {
    bytes: [u8; HEADER_BYTES],
    order: ByteOrder,
    footer: Option<[u8; 22 * 8]>,
}

impl Header {
    fn read(region: &Region) -> Option<Self> {
        let bytes = region.bytes_at(0).ok()?;
        let headers =
            [ByteOrder::Little, ByteOrder::Big].map(|order| Self { bytes, order, footer: None });
        let mut header = headers.into_iter().find(Self::is_plausible)?;
        if header.integer(NVHDR) == 7 {
            header.footer = region.bytes_at(HEADER_BYTES as u64 + 4 * header.count()).ok();
        }
        Some(header)
    }

    /// SAC has no signature, so headerless samples must not pass for it by one lucky word.
    fn is_plausible(&self) -> bool {
        matches!(self.integer(NVHDR), 6 | 7)
            && matches!(self.integer(IFTYPE), 1..=4 | 51 | -12345)
            && matches!(self.integer(LEVEN), 0 | 1 | -12345)
            && self.integer(NPTS) >= 0
            && self.float(DELTA).is_none_or(|delta| delta > 1e-30)
    }

    fn integer(&self, word: usize) -> i32 {
        self.order.unsigned(&self.bytes[4 * word..][..4]) as i32
    }

    fn count(&self) -> u64 {
        self.integer(NPTS) as u64
    }

    /// A single-precision number is taken as its shortest decimal, which is what was meant.
    fn float(&self, word: usize) -> Option<f64> {
        let precise = FOOTER.iter().find(|pair| pair.0 == word).zip(self.footer.as_ref());
        let value = match precise {
            Some(((_, at), footer)) => f64::from_bits(self.order.unsigned(&footer[8 * at..][..8])),
            None => f32::from_bits(self.integer(word) as u32).to_string().parse().ok()?,
        };
        (value.is_finite() && value != UNDEFINED).then_some(value)
    }

    fn rate_hz(&self) -> Option<f64> {
        let rate = self.float(DELTA)?.recip();
        // A sixtieth of a second has no short decimal.
        let rate = if (rate.round() / rate - 1.0).abs() < 2e-7 { rate.round() } else { rate };
        (1e-9..=1e12).contains(&rate).then_some(rate)
    }

    fn reference(&self) -> Option<Utc> {
        let mut fields: [i64; 5] = std::array::from_fn(|at| self.integer(NZYEAR + at).into());
        if (0..100).contains(&fields[0]) {
            fields[0] += 1900;
        }
        let past_s = f64::from(self.integer(NZMSEC).max(0)) / 1e3;
        Some(Utc::from_ordinal(fields)?.plus_seconds(past_s))
    }
}

pub(crate) fn is_sac(region: &Region) -> bool {
    Header::read(region).is_some()
}

/// Adds a file's trace to a catalogue. One with no station's name takes the file's.
pub(crate) fn list(path: &Path, region: Region, catalogue: &mut Catalogue) -> Parsed<()> {
    let header = Header::read(&region).ok_or_else(|| Fault::damaged("it has no SAC header"))?;
    if !matches!(header.integer(IFTYPE), 1 | -12345) || header.integer(LEVEN) == 0 {
        refuse!(
            Unsupported,
            "this SAC file holds a spectrum or unevenly spaced samples; give an evenly sampled trace"
        );
    }
    let rate_hz =
        header.rate_hz().ok_or_else(|| Fault::damaged("its header has no usable delta"))?;
    let (promised, held) = (header.count(), (region.len() - HEADER_BYTES as u64) / 4);
    let count = promised.min(held);
    if count == 0 {
        refuse!(Damaged, "it holds no samples; check what was meant to write it");
    }
    if count < promised {
        let (path, promised) = (path.to_owned(), Some(promised));
        catalogue.notes.push(Note::Truncated { path, frames: count, promised });
    }

    let names = NAMES.map(|at| &header.bytes[at..at + 8]);
    let mut code = Code::from_bytes(names.map(|x| if x.starts_with(b"-12345") { &[] } else { x }));
    if code.station.is_empty() {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        code.station = Code::new(["", &name, "", ""]).station;
    }
    let height_m = header.float(STEL).unwrap_or(0.0) - header.float(STDP).unwrap_or(0.0);
    let place = (header.float(STLA).zip(header.float(STLO)))
        .and_then(|(latitude, longitude)| place(latitude, longitude, height_m));
    let reference = header.reference();
    let start = reference.unwrap_or(Utc::UNIX_EPOCH).plus_seconds(header.float(B).unwrap_or(0.0));

    catalogue.open(path, region, Encoding::new(Number::Float, 4, header.order));
    catalogue.formats.insert("SAC");
    catalogue.lacks_clock |= reference.is_none();
    let stated = catalogue::Header {
        place,
        azimuth_deg: header.float(CMPAZ),
        // The inclination counts from straight up.
        dip_deg: header.float(CMPINC).map(|inclination| inclination - 90.0),
        // Displacement, velocity or acceleration.
        units: matches!(header.integer(IDEP), 6..=8).then_some(TraceUnits::Physical),
        scale: header.float(SCALE).filter(|&scale| scale != 0.0),
    };
    let (channel, first) = (catalogue.channel(code, stated)?, HEADER_BYTES as u64);
    let timing = Timing { start, resolution_s: 1e-6, rate_hz, count };
    catalogue.add(channel, timing, 0, first..first + 4 * count);
    Ok(())
}
