//! Files in the order of their numbers, where a shell has listed them in that of their letters.

use std::path::Path;

/// Puts each run of names that differ only in their numbers in the order of those, if a shell could
/// have listed it: `mic*.wav` comes as 1, 10, 2, or as 10, 1, 2. Any other order was meant. Returns
/// whether a file has moved.
pub(super) fn by_number(paths: &mut [&Path]) -> bool {
    let bytes = |path: &&Path| path.as_os_str().as_encoded_bytes().to_vec();
    // In most locales a shell passes over punctuation.
    let letters =
        |path: &&Path| Vec::from_iter(bytes(path).into_iter().filter(u8::is_ascii_alphanumeric));
    let mut has_moved = false;
    for run in paths.chunk_by_mut(|a, b| split(a).0 == split(b).0) {
        let is_listed = run.is_sorted_by_key(bytes) || run.is_sorted_by_key(letters);
        if is_listed && !run.is_sorted_by_key(|path| split(path).1) {
            run.sort_by_cached_key(|path| split(path).1);
            has_moved = true;
        }
    }
    has_moved
}

/// A name without its numbers, and keys that sort those. After a point, digits are decimals.
fn split(path: &Path) -> (Vec<u8>, Vec<(usize, Vec<u8>)>) {
    let (mut words, mut numbers, mut is_decimals) = (Vec::new(), Vec::new(), false);
    let name = path.as_os_str().as_encoded_bytes();
    for run in name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if !run[0].is_ascii_digit() {
            is_decimals = run == b"." && !numbers.is_empty();
            words.extend(run.iter().chain(b"0"));
        } else if is_decimals {
            numbers.push((0, run.to_vec()));
        } else {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            numbers.push((digits.len(), digits.to_vec()));
        }
    }
    (words, numbers)
}
