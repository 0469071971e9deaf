//! The header of one record, in either version.

use std::ops::Range;

use crate::encoding::ByteOrder;
use crate::seismic::catalogue::Timing;
use crate::seismic::code::Code;
use crate::seismic::utc::Utc;

/// No header reaches further into its record than this: its offsets have 16 bits.
pub(super) const MAX_HEADER_BYTES: usize = (1 << 16) + 16;

/// The longest record that is believed.
const MAX_RECORD_BYTES: usize = 1 << 24;

#[derive(Debug)]
pub(crate) struct Header {
    pub(super) version: u8,
    /// The bytes of the whole record.
    pub(super) length: usize,
    /// The bytes of the record that name its trace.
    pub(super) name: Range<usize>,
    /// The count is 0 for a record that holds no time series, such as a log.
    pub(super) timing: Timing,
    /// The publication version. R, D, Q and M are 1 to 4.
    pub(super) quality: u8,
    /// Whether a calibration signal drove the sensor.
    pub(super) is_calibration: bool,
    pub(super) has_doubtful_time: bool,
    pub(super) encoding: u8,
    /// The byte order of the samples.
    pub(super) order: ByteOrder,
    /// Where the samples start.
    pub(super) payload: usize,
}

impl Header {
    /// The header that these bytes start with, if they start with one.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let mut header = if bytes.starts_with(b"MS\x03") { third(bytes)? } else { second(bytes)? };
        let Timing { rate_hz, count, .. } = header.timing;
        // Text is encoding 0, and opaque data 100.
        if !(1e-9..=1e12).contains(&rate_hz) || matches!(header.encoding, 0 | 100) {
            header.timing.count = 0;
        }
        // Steim-2, the densest encoding, has seven samples in four bytes.
        let fits = header.payload <= header.length && count <= 2 * header.length as u64;
        (fits && header.length <= MAX_RECORD_BYTES).then_some(header)
    }

    pub(super) fn code(&self, record: &[u8]) -> Code {
        let name = &record[self.name.clone()];
        if self.version == 2 {
            return Code::from_bytes([&name[10..12], &name[..5], &name[5..7], &name[7..10]]);
        }
        let name = String::from_utf8_lossy(name);
        match name.split_once("FDSN:").map(|(_, rest)| rest.split('_').collect::<Vec<_>>()) {
            Some(parts) if parts.len() == 6 => {
                let joint = if parts[3..].iter().all(|part| part.len() <= 1) { "" } else { "_" };
                Code::new([parts[0], parts[1], parts[2], &parts[3..].join(joint)])
            }
            _ => Code::new(["", &name, "", ""]),
        }
    }
}

/// Version 2: 48 fixed bytes in either byte order, then a chain of blockettes.
fn second(bytes: &[u8]) -> Option<Header> {
    let fixed = bytes.first_chunk::<48>()?;
    let is_numbered = fixed[..6].iter().all(|byte| matches!(byte, b'0'..=b'9' | b' ' | 0));
    if !(b"DRQM".contains(&fixed[6]) && matches!(fixed[7], b' ' | 0) && is_numbered) {
        return None;
    }
    // Nothing tells the order but which of the two gives a date and finds blockette 1000.
    [ByteOrder::Big, ByteOrder::Little].into_iter().find_map(|order| second_in(bytes, order))
}

fn second_in(bytes: &[u8], order: ByteOrder) -> Option<Header> {
    let field = |at: usize, size: usize| Some(order.unsigned(bytes.get(at..at + size)?) as i64);
    let second = [field(20, 2)?, field(22, 2)?, field(24, 1)?, field(25, 1)?, field(26, 1)?];
    let (second, mut past_s) = (Utc::from_ordinal(second)?, field(28, 2)? as f64 * 1e-4);
    // Bit 1 of the activity flags says that the correction is in the start time already.
    if bytes[36] & 2 == 0 {
        past_s += f64::from(field(40, 4)? as i32) * 1e-4;
    }
    let mut rate_hz = nominal_rate(field(32, 2)? as i16, field(34, 2)? as i16);

    let (mut at, mut end, mut format) = (field(46, 2)? as usize, 48, None);
    let mut resolution_s = 1e-4;
    while at >= end {
        match field(at, 2)? {
            100 => {
                rate_hz = Some(f32::from_bits(field(at + 4, 4)? as u32))
                    .filter(|&actual| actual > 0.0 && actual != rate_hz as f32)
                    .map_or(rate_hz, f64::from)
            }
            1000 => format = Some((field(at + 4, 1)?, field(at + 5, 1)?, field(at + 6, 1)?)),
            1001 => {
                let microseconds = field(at + 5, 1)? as i8;
                past_s += f64::from(microseconds) * 1e-6;
                // Some recorders write this blockette for its other fields, and leave that one at 0.
                resolution_s = if microseconds == 0 { resolution_s } else { 1e-6 };
            }
            _ => {}
        }
        (at, end) = (field(at + 2, 2)? as usize, at + 4);
    }
    let (encoding, is_big, power) = format.filter(|format| (6..=24).contains(&format.2))?;
    let payload = field(44, 2)? as usize;
    let count = if payload < 48 { 0 } else { field(30, 2)? as u64 };
    // A chain that leaves the record would be read differently beside other records.
    (end + 4 <= 1 << power).then(|| Header {
        version: 2,
        length: 1 << power,
        name: 8..20,
        timing: Timing { start: second.plus_seconds(past_s), resolution_s, rate_hz, count },
        quality: b"RDQM".iter().position(|&letter| letter == bytes[6]).map_or(0, |at| at as u8 + 1),
        is_calibration: bytes[36] & 1 != 0,
        has_doubtful_time: bytes[38] & 0x80 != 0,
        encoding: encoding as u8,
        order: if is_big == 0 { ByteOrder::Little } else { ByteOrder::Big },
        payload,
    })
}

/// A negative factor or multiplier divides.
pub(super) fn nominal_rate(factor: i16, multiplier: i16) -> f64 {
    let parts = [factor, if multiplier == 0 { 1 } else { multiplier }].map(f64::from);
    let over: f64 = parts.iter().filter(|&&part| part >= 0.0).product();
    over / parts.iter().filter(|&&part| part < 0.0).map(|part| -part).product::<f64>()
}

/// Version 3: 40 fixed little-endian bytes, then the name, extra headers in JSON, and the samples.
fn third(bytes: &[u8]) -> Option<Header> {
    let fixed = bytes.first_chunk::<40>()?;
    let field = |at: usize, size: usize| ByteOrder::Little.unsigned(&fixed[at..at + size]);
    let second = [field(8, 2), field(10, 2), field(12, 1), field(13, 1), field(14, 1)];
    let start = Utc::from_ordinal(second.map(|x| x as i64))?.plus_seconds(field(4, 4) as f64 / 1e9);
    // A negative rate is a period.
    let (rate, encoding) = (f64::from_bits(field(16, 8)), fixed[15]);
    let rate_hz = if rate < 0.0 { -rate.recip() } else { rate };
    let resolution_s = if field(4, 4).is_multiple_of(100_000) { 1e-4 } else { 1e-6 };
    let name = 40..40 + usize::from(fixed[33]);
    let payload = name.end + field(34, 2) as usize;
    Some(Header {
        version: 3,
        length: payload.checked_add(usize::try_from(field(36, 4)).ok()?)?,
        name,
        // A record that was converted from version 2 has no finer time than it had.
        timing: Timing { start, resolution_s, rate_hz, count: field(24, 4) },
        quality: fixed[32],
        is_calibration: fixed[3] & 1 != 0,
        has_doubtful_time: fixed[3] & 2 != 0,
        encoding,
        order: if matches!(encoding, 10 | 11) { ByteOrder::Big } else { ByteOrder::Little },
        payload,
    })
}
