//! The demo's folder, where it replaces only files that an earlier demo wrote.
//!
//! The user names the folder but not the files, and may well have an `array.csv` of their own. So
//! a hidden list in the folder holds a fingerprint of each file that a demo has put there.

use std::fs;
use std::path::Path;

use anyhow::{Result, anyhow};
use slepbeam_io::StagedFile;

use crate::failure::wrong_call;

const LIST: &str = ".slepbeam-demo";

/// The list's first line. A list of any other format vouches for no file.
const FORMAT: &str = "format 1\n";

pub(crate) fn create(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .map_err(|error| anyhow!("{}: {error}; name another folder with --out", folder.display()))
}

/// Puts the files in their places, unless that would replace one of the user's.
pub(crate) fn commit(folder: &Path, files: Vec<StagedFile>) -> Result<()> {
    let stored = fs::read_to_string(folder.join(LIST)).unwrap_or_default();
    let earlier = stored.strip_prefix(FORMAT).unwrap_or_default();
    let is_ours =
        |path: &Path| entry(path).is_some_and(|entry| earlier.lines().any(|line| line == entry));
    let paths: Vec<_> = files.iter().map(|file| file.path().to_owned()).collect();
    if let Some(path) = paths.iter().find(|path| path.exists() && !is_ours(path)) {
        return Err(wrong_call(format_args!(
            "{} is not from an earlier demo, and would be overwritten; move it, or name another \
             folder with --out",
            path.display()
        )));
    }
    StagedFile::commit_all(files)?;
    // Another demo's files may share the folder, and stay on the list.
    let mut list: Vec<_> = earlier.lines().map(str::to_owned).collect();
    list.extend(paths.iter().filter_map(|path| entry(path)));
    list.sort();
    list.dedup();
    Ok(StagedFile::with_content(folder.join(LIST), format!("{FORMAT}{}\n", list.join("\n")))?
        .commit()?)
}

/// A file's line in the list: the FNV-1a hash of its bytes, and its name.
fn entry(path: &Path) -> Option<String> {
    let bytes = path.is_file().then(|| fs::read(path).ok())??;
    let mix = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = bytes.iter().fold(0xcbf2_9ce4_8422_2325, mix);
    Some(format!("{hash:016x} {}", path.file_name()?.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_format_1_vouches_for_its_file() {
        let folder = tempfile::tempdir().unwrap();
        let replace = |list: &str| {
            fs::write(folder.path().join(LIST), list).unwrap();
            fs::write(folder.path().join("array.csv"), "a").unwrap();
            let file = StagedFile::with_content(folder.path().join("array.csv"), "b").unwrap();
            commit(folder.path(), vec![file]).is_ok()
        };
        assert!(replace("format 1\naf63dc4c8601ec8c array.csv\n"));
        assert!(!replace("format 2\naf63dc4c8601ec8c array.csv\n"));
    }
}
