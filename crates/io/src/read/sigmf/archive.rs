//! An archive: a tar file that holds a recording.

use super::metadata::Metadata;
use super::pair::{DATA, META};
use crate::error::{Fault, Parsed, quoted, refuse};
use crate::limits::{MAX_ENTRIES, within};
use crate::read::stored::Stored;
use crate::read::variable::split_group;
use crate::region::Region;

pub(crate) fn open_archive(file: &Region) -> Parsed<Stored> {
    let members = tar_members(file)?;
    let with = |extension: &str| -> Vec<_> {
        members.iter().filter(|m| m.0.ends_with(extension)).collect()
    };
    match (&with(META)[..], &with(DATA)[..]) {
        ([(_, meta, _)], [(_, data, cut)]) => {
            let stored = Metadata::read(meta)?.describe("SigMF archive", data, None)?;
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
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_matches(['\0', ' ']).to_owned();
    let (mut members, mut rest) = (Vec::new(), file.clone());
    // A `pax` header holds the name and size of the next file where they are too long for its own.
    let mut extended = String::new();
    for count in 1.. {
        within(count, MAX_ENTRIES, "members")?;
        let Some(header) = rest.bytes_at::<512>(0).ok().filter(|header| header[0] != 0) else {
            break;
        };
        let record =
            |key: &str| extended.lines().find_map(|line| line.split_once(' ')?.1.strip_prefix(key));
        let name = record("path=").map_or_else(|| text(&header[..100]), str::to_owned);
        let size = record("size=").and_then(|size| size.parse().ok());
        let size = size.or_else(|| u64::from_str_radix(&text(&header[124..136]), 8).ok());
        let size =
            size.ok_or_else(|| Fault::damaged(format_args!("{} has no size", quoted(&name))))?;
        let content = rest.part(512, size);
        rest = rest.after(512 + content.len().next_multiple_of(512));
        extended = if header[156] == b'x' { text(&content.head(1 << 16)?) } else { String::new() };
        // macOS adds a `._NAME` of attributes for each file.
        if matches!(header[156], b'0' | 0) && !split_group(&name).1.starts_with("._") {
            let cut = content.len() < size;
            members.push((name, content, cut));
        }
    }
    Ok(members)
}
