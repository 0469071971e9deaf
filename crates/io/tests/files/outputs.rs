//! Outputs are whole or absent, and spare the inputs.

use std::fs;

use slepbeam_io::{ErrorKind, StagedFile, WriteOptions, check_outputs};
use slepbeam_signal::Sampling;

use crate::support::*;

fn mono() -> WriteOptions {
    WriteOptions::new(Sampling::real(8000.0).unwrap())
}

#[test]
fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
    for name in ["out.wav", "out.npy", "out.sigmf-data"] {
        let folder = tempfile::tempdir().unwrap();
        let (path, files) = (folder.path().join(name), || fs::read_dir(&folder).unwrap().count());
        fs::write(&path, "earlier").unwrap();
        let mut writer = mono().create(&path).unwrap();
        writer.write(&[0.5]).unwrap();
        assert_refused(writer.write(&[0.0, 1e300]), ErrorKind::NotFinite, &["sample 3 is 1e300"]);
        // What a killed process would leave.
        assert_eq!(fs::read(&path).unwrap(), b"earlier");
        drop(writer);
        assert_eq!((fs::read(&path).unwrap(), files()), (b"earlier".to_vec(), 1));
    }
}

#[test]
fn a_file_that_cannot_be_put_in_place_holds_the_others_back() {
    let (folder, doomed) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let paths = [folder.path().join("report.json"), doomed.path().join("fit.svg")];
    let staged = paths.each_ref().map(|path| StagedFile::with_content(path, "new").unwrap());
    drop(doomed);
    assert_eq!(StagedFile::commit_all(staged).unwrap_err().path(), paths[1]);
    assert_eq!(paths[0].exists(), !cfg!(target_os = "linux"));
}

#[test]
fn one_channel_is_a_vector_and_its_blocks_are_rows() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.npy");
    for (options, shape) in [(mono(), "(6, )"), (mono().block_length(3), "(2, 3, )")] {
        let mut writer = options.create(&path).unwrap();
        writer.write(&[0.5_f32; 6]).unwrap();
        writer.commit().unwrap();
        let bytes = fs::read(&path).unwrap();
        assert!(String::from_utf8_lossy(&bytes[..128]).contains(shape));
        assert_eq!(bytes[128..], 0.5_f32.to_le_bytes().repeat(6));
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_before_the_work() {
    let folder = tempfile::tempdir().unwrap();
    let refused = |options: WriteOptions, name: &str, word: &str| {
        assert_refused(options.create(folder.path().join(name)), ErrorKind::Unsupported, &[word]);
    };
    refused(WriteOptions::new(Sampling::complex(8000.0, 0.0).unwrap()), "a.wav", "complex");
    refused(WriteOptions::new(Sampling::real(0.5).unwrap()), "a.wav", "0.5 Hz");
    refused(mono().block_length(4), "a.sigmf-meta", "blocks");
    refused(mono(), "a.mp3", ".wav, .npy, .sigmf-meta or .mseed");
    let missing = ErrorKind::Io(std::io::ErrorKind::NotFound);
    assert_refused(mono().create(folder.path().join("no/a.wav")), missing, &["make its folder"]);
}

#[test]
fn no_spelling_of_an_input_is_an_output() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    for name in ["in.wav", "iq.sigmf-meta", "iq.sigmf-data"] {
        fs::write(at(name), "input").unwrap();
    }
    fs::hard_link(at("in.wav"), at("link.wav")).unwrap();
    let check = |outputs: [&str; 2]| check_outputs(outputs.map(at), [at("in.wav"), at("iq")]);
    for output in ["./in.wav", "link.wav", "iq.sigmf-data"] {
        assert_refused(check(["out.wav", output]), ErrorKind::Overwrite, &["overwrite the input"]);
    }
    assert_refused(check(["out.wav", "./out.wav"]), ErrorKind::Overwrite, &["two outputs"]);
    check(["out.wav", "report.json"]).unwrap();
}

#[cfg(unix)]
#[test]
fn a_link_and_permissions_outlive_the_replacement() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (target, link) = (folder.path().join("target"), folder.path().join("link"));
    fs::write(&target, "earlier").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    symlink("target", &link).unwrap();
    StagedFile::with_content(&link, "new").unwrap().commit().unwrap();
    assert!(link.is_symlink() && fs::read(&target).unwrap() == b"new");
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_file_that_cannot_replace_its_target_is_kept_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let staged = ["a.wav", "b.json"].map(|name| StagedFile::with_content(at(name), name).unwrap());
    fs::create_dir_all(at("a.wav").join("in the way")).unwrap();
    fs::write(at("a.new.wav"), "earlier").unwrap();
    assert!(StagedFile::commit_all(staged).unwrap_err().to_string().ends_with("a.new-2.wav"));
    let contents =
        ["a.new.wav", "a.new-2.wav", "b.json"].map(|x| fs::read_to_string(at(x)).unwrap());
    assert_eq!(contents, ["earlier", "a.wav", "b.json"]);
}

#[cfg(windows)]
#[test]
fn a_target_that_a_player_holds_is_refused_before_the_work_and_spared_after_it() {
    use std::os::windows::fs::OpenOptionsExt;
    const SHARE_READING: u32 = 1;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.wav");
    fs::write(&path, "earlier").unwrap();
    let staged = StagedFile::with_content(&path, "new").unwrap();
    let player = fs::File::options().read(true).share_mode(SHARE_READING).open(&path).unwrap();
    let busy = ErrorKind::Io(std::io::ErrorKind::ResourceBusy);
    assert_refused(StagedFile::create(&path), busy, &["close it"]);
    assert_refused(staged.commit(), busy, &["close it", "a.new.wav"]);
    assert_eq!(fs::read(&path).unwrap(), b"earlier");
    drop(player);
    StagedFile::with_content(&path, "newer").unwrap().commit().unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"newer");
    let names = [folder.path().join("b.wav"), folder.path().join("B.WAV")];
    assert_refused(check_outputs(names, [path]), ErrorKind::Overwrite, &["two outputs"]);
}
