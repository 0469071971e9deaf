//! The licences of the code and the font that are compiled into a package.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::shell::{cargo, read, workspace};

/// How the names of files with licences begin.
const NAMES: [&str; 5] = ["LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE"];

/// Every crate in a package with its licence and its source, and then each distinct text once.
pub(super) fn of(package: &str, triple: &str) -> Result<String> {
    let mut tree = cargo("tree --locked --edges normal,no-proc-macro --prefix none --format {p}");
    let tree = read(tree.args(["--package", package, "--target", triple]))?;
    let linked: BTreeSet<_> = tree.lines().collect();
    let metadata =
        read(cargo("metadata --locked --format-version 1 --filter-platform").arg(triple))?;
    let metadata: Value = serde_json::from_str(&metadata)?;

    let mut list = String::from("slepbeam includes these works of others.\n\n");
    let mut texts = BTreeMap::<String, Vec<String>>::new();
    for own in metadata["packages"].as_array().context("Cargo listed no packages")? {
        let field = |name: &str| own[name].as_str().unwrap_or_default();
        // The tree prints the project's own crates with their paths, so they are not found.
        let name = format!("{} v{}", field("name"), field("version"));
        if !linked.contains(name.as_str()) {
            continue;
        }
        writeln!(list, "{name}: {}; {}", field("license"), field("repository"))?;
        for text in licences(&Path::new(field("manifest_path")).with_file_name(""))? {
            texts.entry(text).or_default().push(name.clone());
        }
    }
    if tree.contains("slepbeam-plot ") {
        writeln!(list, "the font Inter: OFL-1.1; https://github.com/rsms/inter")?;
        let text = fs::read_to_string(workspace().join("crates/plot/fonts/OFL.txt"))?;
        texts.entry(text).or_default().push("the font Inter".to_owned());
    }
    for (text, holders) in texts {
        writeln!(list, "\n{}\n{}\n\n{}", "=".repeat(80), holders.join(", "), text.trim_end())?;
    }
    Ok(list)
}

fn licences(folder: &Path) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_uppercase();
        if NAMES.iter().any(|start| name.starts_with(start)) && entry.path().is_file() {
            texts.push(String::from_utf8_lossy(&fs::read(entry.path())?).into_owned());
        }
    }
    Ok(texts)
}
