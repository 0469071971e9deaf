//! The manual's commands, run as they are printed.

use std::path::Path;
use std::process::Command;

#[test]
fn every_printed_command_works_and_warns_of_nothing() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let programs = Path::new(super::program()).parent().unwrap();
    let search = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let folder = tempfile::tempdir().unwrap();
    for page in ["README.md", "docs/cookbook.md"] {
        let text = std::fs::read_to_string(root.join(page)).unwrap().replace("\\\n", " ");
        let commands: Vec<_> = text
            .lines()
            .filter(|line| line.starts_with("slepbeam ") && line.contains(" -"))
            .collect();
        assert!(!commands.is_empty(), "{page}");
        for command in ["slepbeam demo"].into_iter().chain(commands) {
            let mut shell = Command::new("sh");
            let done = shell
                .args(["-c", command])
                .env("PATH", &search)
                .current_dir(&folder)
                .output()
                .unwrap();
            let summary = String::from_utf8_lossy(&done.stderr);
            assert!(done.status.success() && !summary.contains("warning"), "{command}\n{summary}");
        }
    }
}
