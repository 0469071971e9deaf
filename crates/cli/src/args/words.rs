//! Values that were typed with spaces and without quotes, as in `--azimuth 30 +- 10`.
//!
//! The shell hands such a value over as several words, and all but the first would be taken for
//! recordings. They are put together again before the command line is parsed.

use std::ffi::OsString;
use std::path::Path;

use clap::Command;
use slepbeam_io::FileKind;

use crate::values;

/// The words, with each option's value in one.
pub(super) fn rejoin(program: &Command, words: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let words: Vec<_> = words.collect();
    let (mut joined, mut rest) = (Vec::new(), &words[..]);
    while let [word, after @ ..] = rest {
        if word == "--" {
            break;
        }
        joined.push(word.clone());
        rest = after;
        let Some(option) = word.to_str().and_then(|word| word.strip_prefix("--")) else { continue };
        let (name, attached) = option.split_once('=').map_or((option, None), |(n, v)| (n, Some(v)));
        let value = attached.or_else(|| rest.first()?.to_str());
        if !value.is_some_and(|value| takes_numbers(program, name, value)) {
            continue;
        }
        let (own, after) = rest.split_at(usize::from(attached.is_none()));
        let (pieces, after) = after.split_at(count_pieces(after));
        joined.extend_from_slice(own);
        if let Some(value) = joined.last_mut() {
            for piece in pieces {
                value.push(" ");
                value.push(piece);
            }
        }
        rest = after;
    }
    joined.extend_from_slice(rest);
    joined
}

/// Whether the option of this name takes numbers here, and not the name of a file or a variable.
fn takes_numbers(program: &Command, name: &str, value: &str) -> bool {
    let options = program.get_subcommands().flat_map(Command::get_arguments);
    let mut options = options.filter(|option| option.get_action().takes_values());
    let option = options.find(|option| option.get_long() == Some(name));
    match option.and_then(|option| option.get_value_names()?.first()).map(|name| name.as_str()) {
        None | Some("FILE" | "DIR" | "NAME") => false,
        Some("ARRAY") => values::is_built_in_array(value),
        Some(_) => true,
    }
}

/// How many of the first words continue a value. A file that exists never does.
fn count_pieces(words: &[OsString]) -> usize {
    let is_piece = |word: &&OsString| {
        let path = Path::new(word);
        let is_file = || {
            FileKind::of(path).is_some_and(|kind| kind != FileKind::Folder)
                || path.with_added_extension("sigmf-meta").is_file()
        };
        word.to_str().is_some_and(values::is_piece_of_a_value) && !is_file()
    };
    let count = words.iter().take_while(is_piece).count();
    // A dash with no number after it is standard input.
    count - usize::from(words[..count].last().is_some_and(|word| word == "-"))
}

#[cfg(test)]
mod tests {
    use clap::Arg;

    use super::*;

    #[test]
    fn a_value_takes_the_numbers_and_units_after_it_and_no_file() {
        let options = [("azimuth", "SPAN"), ("array", "ARRAY"), ("report", "FILE")];
        let options = options.map(|(name, value)| Arg::new(name).long(name).value_name(value));
        let program = Command::new("slepbeam").subcommand(Command::new("extract").args(options));
        for (typed, understood) in [
            ("--azimuth 30 +- 10 1.wav", "--azimuth|30 +- 10|1.wav"),
            ("--azimuth=-40 - -20 deg -h", "--azimuth=-40 - -20 deg|-h"),
            ("--azimuth 30 - -o -", "--azimuth|30|-|-o|-"),
            ("--azimuth 30 .. 40 take", "--azimuth|30 .. 40|take"),
            ("--array uca:8:10 cm --array mics.csv 7", "--array|uca:8:10 cm|--array|mics.csv|7"),
            ("--report 1 2 -- --azimuth 1 2", "--report|1|2|--|--azimuth|1|2"),
        ] {
            let words = rejoin(&program, typed.split(' ').map(OsString::from));
            assert_eq!(words.join("|".as_ref()), understood);
        }
    }
}
