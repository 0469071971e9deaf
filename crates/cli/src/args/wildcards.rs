//! `*` and `?` in the names of recordings, which the shells of Windows leave to the program.
//!
//! Only recordings are expanded, so that the pattern of `--traces` stays one.

use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};
use slepbeam_io::FileKind;

/// The files that a name stands for, in a shell's order. If it is a file's own, or matches none, that is
/// the name itself.
pub(super) fn expand(name: &Path) -> Vec<PathBuf> {
    let is_wild = |part: Component<'_>| match part {
        Component::Normal(part) => part.to_string_lossy().contains(['*', '?']),
        _ => false,
    };
    if !name.components().any(is_wild) || FileKind::of(name).is_some() {
        return vec![name.to_owned()];
    }
    let mut paths = vec![PathBuf::new()];
    for part in name.components() {
        paths = match is_wild(part) {
            true => paths.iter().flat_map(|folder| matches(folder, part)).collect(),
            false => paths.iter().map(|folder| folder.join(part)).collect(),
        };
    }
    paths.retain(|path| path.exists());
    if paths.is_empty() { vec![name.to_owned()] } else { paths }
}

/// What a folder holds that fits a pattern. Hidden names, as of the `._1.wav` that macOS leaves on a
/// card, do not.
fn matches(folder: &Path, pattern: Component<'_>) -> Vec<PathBuf> {
    let options = MatchOptions {
        case_sensitive: !cfg!(windows),
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };
    // Brackets are plain letters on Windows, as in `take[2]`.
    let pattern = Pattern::new(&pattern.as_os_str().to_string_lossy().replace('[', "[[]"));
    let (Ok(pattern), Ok(entries)) = (pattern, Path::new(".").join(folder).read_dir()) else {
        return Vec::new();
    };
    let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name()).collect();
    names.retain(|name| pattern.matches_with(&name.to_string_lossy(), options));
    names.sort();
    names.iter().map(|name| folder.join(name)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_stands_for_the_files_that_a_shell_would_list() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join("take[2]").join(name);
        std::fs::create_dir_all(at("old")).unwrap();
        for name in ["m2.wav", "m10.wav", "m1.wav", "._m1.wav", "m[a].wav", "m.csv", "old/m1.wav"] {
            std::fs::write(at(name), "").unwrap();
        }
        for (typed, listed) in [
            ("*.wav", "m1.wav m10.wav m2.wav m[a].wav"),
            ("m?.wav", "m1.wav m2.wav"),
            ("m[a]*", "m[a].wav"),
            ("*/m1.wav", "old/m1.wav"),
            ("*.flac", "*.flac"),
            ("*.CSV", if cfg!(windows) { "m.csv" } else { "*.CSV" }),
        ] {
            assert_eq!(expand(&at(typed)), Vec::from_iter(listed.split(' ').map(at)), "{typed}");
        }
    }
}
