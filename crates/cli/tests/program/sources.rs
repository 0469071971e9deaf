//! `locate` and `separate`: their files, and their pipes.

use super::*;

/// Two sources, of which the one at -70 degrees is the louder.
fn two_sources() -> Folder {
    let folder = Folder::new();
    folder
        .succeed(&format!("simulate -o two.wav {RING} --azimuth 40 --snr 25 --interferer -70,0,6"));
    folder
}

#[test]
fn a_folder_a_file_and_the_turns_agree() {
    let folder = two_sources();
    let report = folder
        .report(&format!("separate two.wav {RING} -o each/ --rttm turns.rttm --plot who.svg"));
    assert_eq!(
        (&report["sources"][1]["id"], &report["sources"][1]["active_s"][0][1]),
        (&2.into(), &2.0.into())
    );
    assert!(snr_db(&folder.samples("two.truth.wav"), &folder.samples("each/source-2.wav")) > 15.0);
    let line = "SPEAKER two 1 0.000 2.000 <NA> <NA> source-2 <NA> <NA>\n";
    assert!(folder.read("turns.rttm").ends_with(line.as_bytes()));

    folder.succeed(&format!("separate two.wav {RING} -o both.wav"));
    assert!(
        folder.samples("both.wav").into_iter().step_by(2).eq(folder.samples("each/source-1.wav"))
    );
    assert!(
        folder
            .succeed(&format!("separate two.wav {RING} --sources 1 -o each"))
            .contains("source-2.wav is not from this run")
    );
}

#[test]
fn a_source_never_replaces_an_input_and_a_failed_run_leaves_no_folder() {
    let folder = two_sources();
    folder.write("source-2.wav", folder.read("two.wav"));
    let (status, summary) = folder.run(&format!("separate source-2.wav {RING} -o ./"));
    assert!(status != 0 && summary.contains("overwrite the input"), "{summary}");
    assert!(
        folder.read("source-2.wav") == folder.read("two.wav")
            && !folder.0.path().join("source-1.wav").exists()
    );
    assert_ne!(folder.run(&format!("separate two.wav {RING} --sources 40 -o new/")).0, 0);
    assert!(!folder.0.path().join("new").exists());
}

#[test]
fn a_live_pipe_gets_a_file_for_each_source_or_needs_their_number() {
    let folder = two_sources();
    folder.write(
        "two.raw",
        Vec::from_iter(folder.samples("two.wav").iter().flat_map(|x| x.to_le_bytes())),
    );
    let piped = |output: &str| {
        let words = format!("separate - --raw rf32_le:8 --rate 16k {RING} --track 0.5 -o {output}");
        let input = std::fs::File::open(folder.0.path().join("two.raw")).unwrap();
        String::from_utf8(folder.command(&words).stdin(input).output().unwrap().stderr).unwrap()
    };
    assert!(piped("both.wav").contains("give --sources N"));
    assert!(piped("each/").contains("the output follows within"));
    assert!(snr_db(&folder.samples("two.truth.wav"), &folder.samples("each/source-2.wav")) > 15.0);
}
