//! An archive: a tar file that holds a recording.

use super::metadata::Metadata;
use super::pair::{DATA, META};
use crate::error::{Parsed, quoted, refuse};
use crate::limits::{MAX_ENTRIES, within};
use crate::read::stored::Stored;
use crate::read::variable::split_group;
use crate::region::{Cursor, Region};

pub(crate) fn open_archive(file: &Region, for_calibration: bool) -> Parsed<Stored> {
    let members = tar_members(file)?;
    let with = |extension: &str| -> Vec<_> {
        members.iter().filter(|m| m.0.ends_with(extension)).collect()
    };
    match (&with(META)[..], &with(DATA)[..]) {
        ([(_, meta, _)], [(_, data, cut)]) => {
            let stored =
                Metadata::read(meta)?.describe("SigMF archive", data, None, for_calibration)?;
            Ok(Stored { ragged: stored.ragged || *cut, ..stored })
        }
        ([], _) | (_, []) => refuse!(
            Unsupported,
            "it is a tar archive without both files of a SigMF recording; unpack it, or if it was \
             cut short copy it again"
        ),
        (metas, _) => refuse!(
            Ambiguous,
            "it holds several recordings, the first being {}; unpack it with tar, and give their \
             collection or one of them",
            quoted(&metas[0].0)
        ),
    }
}

/// The name and content of each file in a tar archive, and whether it was cut short.
fn tar_members(file: &Region) -> Parsed<Vec<(String, Region, bool)>> {
    let (mut archive, mut members) = (tar::Archive::new(Cursor(file, 0)), Vec::new());
    // What follows the place where an archive was cut is no member.
    for (entry, count) in archive.entries_with_seek()?.map_while(Result::ok).zip(1..) {
        within(count, MAX_ENTRIES, "members")?;
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        // macOS adds a `._NAME` of attributes for each file.
        if entry.header().entry_type().is_file() && !split_group(&name).1.starts_with("._") {
            let content = file.part(entry.raw_file_position(), entry.size());
            let is_cut = content.len() < entry.size();
            members.push((name, content, is_cut));
        }
    }
    Ok(members)
}
