//! The value of `--array`.

use std::path::PathBuf;

use slepbeam::Array;

use super::quantity::Quantity;

const FORMS: [&str; 4] =
    ["ula:COUNT:SPACING", "upa:NXxNY:SPACING", "uca:COUNT:RADIUS", "spiral:COUNT:RADIUS"];

/// What `--array` names.
#[derive(Debug, Clone)]
pub(crate) enum Layout {
    Built(Array, &'static str),
    File(PathBuf),
}

/// `ula:COUNT:SPACING`, `upa:NXxNY:SPACING`, `uca:COUNT:RADIUS`, `spiral:COUNT:RADIUS` or a path.
pub(crate) fn layout(text: std::ffi::OsString) -> Result<Layout, String> {
    let words = text.to_str().unwrap_or_default().to_ascii_lowercase();
    let (kind, rest) = words.split_once(':').unwrap_or_default();
    let Some(form) = form_of(&words) else { return Ok(Layout::File(text.into())) };
    let refusal = || format!("write {form}, with the length in metres or with its unit");
    let (counts, length) = rest.split_once(':').ok_or_else(refusal)?;
    let (count, length) =
        (|word: &str| word.trim().parse().map_err(|_| refusal()), Quantity::Length.parse(length)?);
    let (array, description) = match kind {
        "ula" => (Array::line(count(counts)?, length), "a line along y"),
        "uca" => (Array::circular(count(counts)?, length), "a ring in the xy plane"),
        "spiral" => (Array::spiral(count(counts)?, length), "a spiral in the xy plane"),
        _ => {
            let (x, y) = counts.split_once(['x', '×']).ok_or_else(refusal)?;
            (Array::planar(count(x)?, count(y)?, length), "a grid in the xy plane")
        }
    };
    array.map(|array| Layout::Built(array, description)).map_err(|error| error.to_string())
}

/// Whether `text` is meant as one of the built-in arrays, and not as a path.
pub(crate) fn is_built_in_array(text: &str) -> bool {
    form_of(&text.to_ascii_lowercase()).is_some()
}

fn form_of(words: &str) -> Option<&'static str> {
    let kind = &words[..=words.find(':')?];
    FORMS.into_iter().find(|form| form.starts_with(kind))
}
