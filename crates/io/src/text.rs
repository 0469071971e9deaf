//! Bytes to text.

use std::borrow::Cow;

/// UTF-8, or the UTF-16 that a byte-order mark names. Numbers read the same in every code page, and a
/// letter that does not decode becomes U+FFFD.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    encoding_rs::UTF_8.decode(bytes).0
}

/// Text with every line ending as `\n`, and without the marks that some editors put at its ends.
pub(crate) fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if !text.contains('\r') {
        return text.into();
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into()
}
