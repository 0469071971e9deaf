//! The check that no output would replace an input or another output.

use std::path::{Path, PathBuf};

use same_file::Handle;

use super::staged::resolve;
use crate::Error;
use crate::error::fault;
use crate::read::sigmf::{Collection, Pair};
use crate::system::{FileKind, is_file};

/// Checks that no output is an input, or is named twice.
///
/// Files are compared by identity, so links and other spellings are seen through. Either file of
/// a SigMF recording stands for both. Pipes and devices never clash. On every system, `/dev/stdin`
/// stands for a file that is redirected to standard input.
///
/// # Errors
/// Of kind [`Overwrite`](crate::ErrorKind::Overwrite), for the first output that clashes.
pub fn check_outputs(
    outputs: impl IntoIterator<Item = impl AsRef<Path>>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<(), Error> {
    let inputs: Vec<_> = inputs.into_iter().flat_map(|path| input_files(path.as_ref())).collect();
    let mut earlier: Vec<PathBuf> = Vec::new();
    for output in outputs.into_iter().flat_map(|path| files(path.as_ref(), Pair::of(path.as_ref())))
    {
        if let Some(input) = inputs.iter().find(|input| same_file(input, &output)) {
            let fault = fault!(
                Overwrite,
                "writing it would overwrite the input {}; choose another name",
                input.display()
            );
            return Err(fault.in_file(output));
        }
        if earlier.iter().any(|other| same_file(other, &output) || same_new_file(other, &output)) {
            return Err(fault!(Overwrite, "it is named for two outputs; give each its own file")
                .in_file(output));
        }
        earlier.push(output);
    }
    Ok(())
}

fn files(path: &Path, pair: Option<Pair>) -> Vec<PathBuf> {
    pair.map_or_else(|| vec![path.to_owned()], |pair| vec![pair.meta, pair.data])
}

fn input_files(path: &Path) -> Vec<PathBuf> {
    match Collection::at(path) {
        Some(Ok(collection)) => {
            let members = collection.recordings.iter().flat_map(|pair| recording_files(&pair.meta));
            members.chain([path.to_owned()]).collect()
        }
        _ => recording_files(path),
    }
}

fn recording_files(path: &Path) -> Vec<PathBuf> {
    let pair = Pair::for_input(path);
    let dataset = pair.as_ref().and_then(Pair::foreign_dataset);
    files(path, pair).into_iter().chain(dataset).collect()
}

/// Most outputs are new, and then no other file is opened.
fn same_file(other: &Path, output: &Path) -> bool {
    identity(output).is_some_and(|own| Some(own) == identity(other))
}

/// That of a regular file. To take it is to open the file, which a pipe would not survive.
fn identity(path: &Path) -> Option<Handle> {
    if path == Path::new("/dev/stdin") {
        (FileKind::of_standard_input()? == FileKind::File).then(Handle::stdin)?.ok()
    } else {
        is_file(path).then(|| Handle::from_path(path))?.ok()
    }
}

fn same_new_file(a: &Path, b: &Path) -> bool {
    // As they come, the disks of Windows and macOS ignore case.
    let spelled = |path| match resolve(path)? {
        path if cfg!(any(windows, target_os = "macos")) => {
            Some(path.to_string_lossy().to_lowercase().into())
        }
        path => Some(path),
    };
    FileKind::of(a).is_none() && spelled(a).is_some_and(|a| Some(a) == spelled(b))
}
