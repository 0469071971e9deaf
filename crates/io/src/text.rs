//! Bytes to text, in whichever encoding they were saved.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a byte-order mark names; else UTF-16 where every other byte is 0; else UTF-8
/// where that is valid; else Windows-1252. Numbers read the same in every code page.
pub(crate) fn decode(bytes: &[u8]) -> String {
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => return utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => return utf32(rest, u32::from_be_bytes),
        _ => {}
    }
    let mostly_zero = |first: usize| {
        bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len() / 4
    };
    let encoding = match str::from_utf8(bytes) {
        _ if mostly_zero(1) && !mostly_zero(0) => UTF_16LE,
        _ if mostly_zero(0) && !mostly_zero(1) => UTF_16BE,
        Ok(_) => encoding_rs::UTF_8,
        Err(_) => WINDOWS_1252,
    };
    encoding.decode(bytes).0.into_owned()
}

/// Text with every line ending as `\n`, and without the marks that some editors put at its ends.
pub(crate) fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if !text.contains('\r') {
        return text.into();
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into()
}

fn utf32(bytes: &[u8], word: fn([u8; 4]) -> u32) -> String {
    let words = bytes.as_chunks().0.iter();
    words.map(|&bytes| char::from_u32(word(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
