//! Files that other libraries wrote, and arrays in every order.

use proptest::prelude::*;
use slepbeam_io::{ErrorKind, Note, OpenOptions, RecordingFile};
use slepbeam_signal::Recording;

use crate::support::*;

const RATE: Option<f64> = Some(16_000.0);

/// Each fixture that holds the ramp: its name, whether it is complex, its rate and block length.
pub(crate) const RAMPS: &[(&str, bool, Option<f64>, Option<usize>)] = &[
    ("u8.wav", false, RATE, None),
    ("i16-big.wav", false, RATE, None),
    ("i24-extensible.wav", false, RATE, None),
    ("i32.wav", false, RATE, None),
    ("f32-rf64.wav", false, RATE, None),
    ("f64.wav", false, RATE, None),
    #[cfg(feature = "flac")]
    ("i24.flac", false, RATE, None),
    ("f16.npy", false, None, None),
    ("fortran-big.npy", false, None, None),
    ("transposed.npy", true, None, None),
    ("blocks-fortran.npy", true, None, Some(10)),
    ("stored.npz", false, RATE, None),
    ("deflated.npz", true, RATE, None),
    ("plain.mat", false, RATE, None),
    ("blocks.mat", true, None, Some(10)),
    ("struct.mat", false, RATE, None),
    ("v73.mat", true, RATE, None),
    ("acoular.h5", false, RATE, None),
    ("tiles.h5", false, RATE, None),
    ("blocks.h5", true, None, Some(10)),
    ("lzf.h5", false, None, None),
    ("fletcher.h5", false, None, None),
    ("archive.sigmf", true, RATE, None),
];

#[test]
fn every_format_gives_the_same_samples() {
    for &(name, complex, rate_hz, block_length) in RAMPS {
        let file = OpenOptions::new().sensors(3).open(fixture(name)).unwrap();
        let seen = (file.channels(), file.is_complex(), file.rate_hz(), file.block_length());
        assert_eq!(seen, (3, complex, rate_hz, block_length), "{name}");
        assert_eq!(samples(&file), ramp(complex), "{name}");
        assert_eq!(file.notes().contains(&Note::Transposed), name == "transposed.npy");
        assert!(!is_truncated(&file), "{name}");
    }
}

#[test]
fn threads_read_any_piece_of_chosen_channels_at_once() {
    for &(name, complex, ..) in RAMPS {
        let file = OpenOptions::new().sensors(3).select([2, 0]).open(fixture(name)).unwrap();
        let (all, parts) = (ramp(complex), 1 + usize::from(complex));
        let check = |first: usize| {
            let mut piece = vec![0.0; 19 * 2 * parts];
            file.read_f32(first as u64, &mut piece).unwrap();
            let frames = all.chunks(3 * parts).skip(first).take(19);
            let expected = frames.flat_map(|frame| [&frame[2 * parts..], &frame[..parts]].concat());
            assert!(expected.eq(piece.into_iter().map(f64::from)), "{name}");
        };
        std::thread::scope(|scope| [0, 7, 21].map(|first| drop(scope.spawn(move || check(first)))));
        assert!(file.read_f32(40, &mut vec![0.0; 2 * parts]).is_err());
    }
}

#[test]
fn a_file_cut_anywhere_gives_its_whole_frames_and_says_so() {
    for &(name, complex, ..) in RAMPS {
        let (bytes, whole) = (fixture_bytes(name), ramp(complex));
        let mut partial = 0;
        for len in (0..bytes.len()).step_by(23) {
            let Ok(file) = OpenOptions::new().sensors(3).open_reader(name, &bytes[..len]) else {
                continue;
            };
            let read = samples(&file);
            assert_eq!(read, whole[..read.len()], "{name} cut to {len}");
            assert!(read.len() == whole.len() || is_truncated(&file), "{name} cut to {len}");
            partial += usize::from(read.len() < whole.len());
        }
        let in_frames = [".wav", ".npz", "acoular.h5"].iter().any(|e| name.ends_with(e));
        assert!(partial > 0 || !in_frames, "{name}");
    }
}

#[cfg(feature = "flac")]
#[test]
fn flac_may_end_early_but_not_lose_its_middle() {
    let mut bytes = fixture_bytes("long.flac");
    let cut = open(&bytes[..bytes.len() - 2]).unwrap();
    assert!(is_truncated(&cut));
    assert_eq!(samples(&cut), [[0.25; 4096], [0.5; 4096]].concat());
    // Each of the three constant frames has 11 bytes.
    let middle = bytes.len() - 14;
    bytes[middle] ^= 1;
    match open(&bytes) {
        Ok(file) => assert!(is_truncated(&file) && samples(&file) == [0.25; 4096]),
        Err(error) => assert_eq!(error.kind(), ErrorKind::Damaged),
    }
}

#[test]
fn sigmf_opens_by_any_of_its_names() {
    for name in ["ci16.sigmf-meta", "ci16.sigmf-data", "ci16"] {
        let file = RecordingFile::open(fixture(name)).unwrap();
        assert_eq!((file.rate_hz(), file.carrier_hz()), (RATE, Some(1e9)));
        assert_eq!(samples(&file), ramp(true));
    }
}

#[test]
fn sigmf_metadata_is_followed_or_refused() {
    let folder = tempfile::tempdir().unwrap();
    let meta = folder.path().join("a.sigmf-meta");
    std::fs::write(folder.path().join("dump.bin"), [9, 9, 9, 192, 64, 9]).unwrap();
    let with = |datatype: &str, captures: &str| {
        let global = format!(
            r#""core:datatype":"{datatype}","core:dataset":"dump.bin","core:trailing_bytes":1"#
        );
        std::fs::write(&meta, format!(r#"{{"global":{{{global}}},"captures":[{captures}]}}"#))
            .unwrap();
        RecordingFile::open(&meta)
    };
    assert_eq!(samples(&with("cu8", r#"{"core:header_bytes":3}"#).unwrap()), [0.5, -0.5]);
    let retuned = r#"{"core:frequency":5},{"core:sample_start":1,"core:frequency":7}"#;
    assert_refused(with("cu8", retuned), ErrorKind::Ambiguous, &["5 Hz to 7 Hz"]);
    assert_refused(with("ci16", ""), ErrorKind::Unsupported, &["core:datatype", "_le"]);
}

#[test]
fn the_variable_is_the_only_one_that_fits_or_is_chosen() {
    let (path, options) = (fixture("several.npz"), OpenOptions::new);
    let listed = ["\"x\" (40 x 3)", "\"reference\" (40 x 2)", "--variable"];
    assert_refused(options().open(&path), ErrorKind::Ambiguous, &listed);
    assert_refused(options().variable("y").open(&path), ErrorKind::Mismatch, &listed[..2]);
    assert_eq!(options().sensors(3).open(&path).unwrap().channels(), 3);
    assert_eq!(options().variable("reference").open(&path).unwrap().channels(), 2);

    let field = options().variable("trial.inner.x").open(fixture("struct.mat")).unwrap();
    assert_eq!(field.notes()[0], Note::Variable("trial/inner/x".to_owned()));
    let text = options().variable("note").open(fixture("plain.mat"));
    assert_refused(text, ErrorKind::Unsupported, &["\"note\" (text)"]);
    assert_eq!(options().open(fixture("deflated.npz")).unwrap().carrier_hz(), Some(1e9));
}

#[test]
fn refusals_name_the_cause() {
    use ErrorKind::*;
    assert_refused(
        RecordingFile::open("gone.wav"),
        Io(std::io::ErrorKind::NotFound),
        &["gone.wav"],
    );
    assert_refused(RecordingFile::open(fixture("gap.h5")), Damaged, &["chunk 1", "never written"]);
    assert_refused(open(b""), Damaged, &["take", "empty"]);
    assert_refused(open(b"OggS and so on"), Unsupported, &["Ogg", "convert"]);
    assert_refused(open(&[7; 64]), Unsupported, &["--raw"]);
    assert_refused(open(&npy("|O", false, "2,", &[0; 16])), Unsupported, &["|O", "astype"]);
    assert_refused(open(&npy("<f4", false, "1,1,1,1", &[0; 4])), Unsupported, &["1 x 1 x 1 x 1"]);
    assert_refused(open(&npy("<f4", false, "99999, 20000", &[])), Limit, &["20000 channels"]);
    assert_refused(open(&npy("<f4", false, "1, 99999999, 2", &[])), Limit, &["in a block"]);
    assert_refused(open(b"\x93NUMPY\x02\x00\xff\xff\xff\xff"), Limit, &["header bytes"]);
    let raw = OpenOptions::new().raw("ri16_le:3".parse().unwrap());
    assert_refused(raw.open(fixture("i32.wav")), Mismatch, &["WAV", "leave out --raw"]);
}

#[test]
fn a_header_that_claims_terabytes_gives_what_is_there() {
    let file = open(&npy("<i2", false, "1000000000000, 2", &[1, 0, 255, 255, 7])).unwrap();
    assert_eq!((samples(&file), is_truncated(&file)), (vec![1.0, -1.0], true));
}

#[test]
fn a_sample_that_is_not_finite_is_named_unless_its_channel_is_left_out() {
    let mut values = [0.0_f32; 12];
    values[8] = f32::NAN;
    let bytes = npy("<f4", false, "4, 3", values.map(f32::to_le_bytes).as_flattened());
    let read = |channels: [usize; 2]| {
        let file = OpenOptions::new().select(channels).open_reader("take", &bytes[..]).unwrap();
        file.read_f64(1, &mut [0.0; 6]).map_err(|error| error.to_string())
    };
    assert!(read([2, 0]).unwrap_err().starts_with("take: channel 3, sample 3 is NaN"));
    assert_eq!(read([0, 1]), Ok(()));
}

proptest! {
    #![proptest_config(seeded(64))]

    /// The stored value at each place is the place, so plain index arithmetic is the reference.
    #[test]
    fn any_order_of_axes_reads_as_frames(
        blocks in prop::option::of(1_usize..5),
        frames in 9_usize..3000,
        channels in 1_usize..9,
        (fortran, transposed) in any::<(bool, bool)>(),
    ) {
        let inner = if transposed { [channels, frames] } else { [frames, channels] };
        let shape: Vec<_> = blocks.into_iter().chain(inner).map(|len| len.to_string()).collect();
        let (stack, count) = (blocks.unwrap_or(1), blocks.unwrap_or(1) * frames * channels);
        let stored: Vec<_> = (0..count as u32).flat_map(u32::to_be_bytes).collect();
        let bytes = npy(">u4", fortran, &shape.join(","), &stored);
        let file = OpenOptions::new().sensors(channels).open_reader("take", &bytes[..]).unwrap();

        let expected = (0..count).map(|at| {
            let (block, frame, channel) =
                (at / channels / frames, at / channels % frames, at % channels);
            let (row, column) = if transposed { (channel, frame) } else { (frame, channel) };
            match fortran {
                true => (block + stack * (row + inner[0] * column)) as f64,
                false => (column + inner[1] * (row + inner[0] * block)) as f64,
            }
        });
        prop_assert!(expected.eq(samples(&file)));
        prop_assert_eq!(file.block_length(), blocks.map(|_| frames));
    }
}

/// The ramp is straight, so the line across the gap restores it.
#[test]
fn netcdf_is_scaled_and_its_missing_samples_are_bridged_and_named() {
    let (file, mut piece) = (RecordingFile::open(fixture("packed.nc")).unwrap(), [0.0; 6]);
    file.read_f64(15, &mut piece).unwrap();
    assert_eq!((samples(&file), &piece[..]), (ramp(false), &ramp(false)[45..51]));

    let missing = |channels: [usize; 2]| {
        let file = OpenOptions::new().select(channels).open(fixture("packed.nc")).unwrap();
        file.notes().iter().find_map(|note| match note {
            Note::Missing { samples, channels, .. } => Some((*samples, channels.clone())),
            _ => None,
        })
    };
    assert_eq!((missing([1, 2]), missing([0, 2])), (Some((5, vec![2])), None));
}

#[test]
fn netcdfs_other_conventions_are_honoured_and_links_are_no_hindrance() {
    let open = |name| OpenOptions::new().sensors(3).variable(name).open(fixture("conventions.nc"));
    for name in ["default", "unwritten", "ranged", "unsigned", "each", "rows", "link"] {
        let file = open(name).unwrap();
        assert_near(&samples(&file), &ramp(false), 1e-12);
        assert_eq!(file.rate_hz(), RATE);
    }
    assert_refused(open("uneven"), ErrorKind::Ambiguous, &["scale_factor has 2 values"]);
    assert_refused(open("broken"), ErrorKind::Mismatch, &["no variable"]);
    assert_eq!(samples(&RecordingFile::open(fixture("linked.h5")).unwrap()), ramp(false));
}

#[test]
fn an_hdf5_chunk_that_fails_its_checksum_is_refused() {
    let mut bytes = fixture_bytes("fletcher.h5");
    *bytes.iter_mut().nth_back(5).unwrap() ^= 1;
    assert_refused(open(&bytes), ErrorKind::Damaged, &["checksum"]);
}

#[test]
fn an_array_that_was_added_to_an_npz_again_is_the_newer_one() {
    let member = |value: f32| {
        let content = npy("<f4", false, "2,", [value.to_le_bytes(); 2].as_flattened());
        let size = (content.len() as u32).to_le_bytes();
        [b"PK\x03\x04", &[0; 14][..], &size, &size, &[5, 0, 0, 0], b"x.npy", &content].concat()
    };
    assert_eq!(samples(&open(&[member(1.0), member(2.0)].concat()).unwrap()), [2.0; 2]);
}

#[cfg(feature = "flac")]
#[test]
fn stereo_flac_of_32_bits_is_exact_with_any_tags_after_it() {
    let counts = samples(&RecordingFile::open(fixture("wide.npy")).unwrap());
    let expected: Vec<_> = counts.iter().map(|count| count / 2_f64.powi(31)).collect();
    let ape = [&b"APETAGEX\xd0\x07\0\0\x20"[..], &[0; 19]].concat();
    let id3 = [&b"TAG"[..], &[b' '; 125]].concat();
    for tags in [Vec::new(), id3.clone(), [ape, id3].concat()] {
        let file = open(&[fixture_bytes("wide.flac"), tags].concat()).unwrap();
        assert!(samples(&file) == expected && file.notes().is_empty());
    }
}

#[test]
fn pairs_of_real_channels_become_i_and_q() {
    let bytes = wav16(6, 8000, &ramp(true));
    let options = || OpenOptions::new().iq_pairs(true);
    let file = options().open_reader("take", &bytes[..]).unwrap();
    assert_eq!((file.is_complex(), file.channels(), samples(&file)), (true, 3, ramp(true)));
    let last = options().select([2]).open_reader("take", &bytes[..]).unwrap();
    assert_eq!(samples(&last)[..2], ramp(true)[4..6]);
    assert_refused(
        options().open(fixture("u8.wav")),
        ErrorKind::Mismatch,
        &["3 channels", "I and Q"],
    );
}

#[test]
fn big_endian_extensible_wav_is_read_as_sox_writes_it() {
    let fields = [0xfffe_u16, 1, 0, 8000, 0, 16_000, 2, 16, 22, 16, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0];
    let format = fields.map(u16::to_be_bytes);
    let parts =
        [b"RIFX\0\0\0\x3eWAVEfmt \0\0\0\x28", format.as_flattened(), b"data\0\0\0\x02\x40\0"];
    assert_eq!(samples(&open(&parts.concat()).unwrap()), [0.5]);
}
