//! Samples as text.

use slepbeam_io::{ErrorKind, Note, OpenOptions};

use crate::support::*;

/// The ramp, with each frame's number and its three values written by `row`.
fn table(top: &str, row: impl Fn(usize, [f64; 3]) -> String) -> String {
    let rows = ramp(false)
        .as_chunks()
        .0
        .iter()
        .enumerate()
        .map(|(n, &x)| row(n, x) + "\n")
        .collect::<String>();
    format!("{top}{rows}")
}

/// A first channel that is no ramp, and so cannot be taken for a clock.
fn zigzag(n: usize, [a, b, c]: [f64; 3]) -> [f64; 3] {
    [if n.is_multiple_of(2) { a } else { -a }, b, c]
}

fn plain(top: &str, lead: impl Fn(usize) -> String) -> String {
    table(top, |n, frame| lead(n) + &zigzag(n, frame).map(|x| x.to_string()).join(","))
}

#[test]
fn every_spelling_gives_the_same_samples_and_any_times_give_the_rate() {
    let none = |_| String::new();
    let times = |n| format!("{:.6},", n as f64 / 44_100.0);
    let moved = table("a,b,t,c,remark\n", |n, frame| {
        let [a, b, c] = zigzag(n, frame);
        format!("{a},{b},{},{c},{}", n as f64 / 8000.0, if n == 3 { "" } else { "checked" })
    });
    let german = |text: String| text.replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    let expected: Vec<_> =
        ramp(false).as_chunks().0.iter().enumerate().flat_map(|(n, &x)| zigzag(n, x)).collect();
    for (text, rate_hz) in [
        (plain("", none), None),
        (plain("Take 3\n\n# gain 20 dB\nch1,ch2,ch3\n", none), None),
        (plain("0,1,2\n", none), None),
        (plain(",0,1,2\n", |n| format!("{n},")), None),
        (plain("", |n| format!("{},", n + 1)).replace(',', "  "), None),
        (plain("date,a,b,c\n", |n| format!("2020-01-01T00:00:{n:02},")), None),
        (plain("Time (s),a,b,c\n", times), Some(44_100.0)),
        (plain(",time,a,b,c\n", |n| format!("{n},{}", times(n))), Some(44_100.0)),
        (plain("t,sample,a,b,c\n", |n| format!("{}{n},", times(n))), Some(44_100.0)),
        (plain("\"Time\n(s)\",a,b,c\n", times), Some(44_100.0)),
        (moved, Some(8000.0)),
        (plain("# t,a,b,c\n", times).replace(',', "\t"), Some(44_100.0)),
        (german(plain("Zeit,a,b,c\nms,V,V,V\n", |n| format!("{},", n as f64 / 16.0))), Some(16e3)),
    ] {
        let wide: Vec<_> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &wide] {
            let file = open(bytes).unwrap();
            assert_eq!((samples(&file), file.rate_hz()), (expected.clone(), rate_hz), "{text}");
        }
    }
}

#[test]
fn a_sensor_may_have_a_file_or_a_row_of_its_own() {
    assert_eq!(samples(&open(b"volts\n0,5\n-0,025\n1,25\n").unwrap()), [0.5, -0.025, 1.25]);
    let rows = &b"0.5,1,2,3\n-4,5,6,7\n"[..];
    let file = OpenOptions::new().sensors(2).open_reader("take", rows).unwrap();
    assert_eq!(
        (&samples(&file)[..4], file.notes()),
        (&[0.5, -4.0, 1.0, 5.0][..], &[Note::Transposed][..])
    );
}

#[test]
fn a_faulty_table_is_refused_with_its_place() {
    use ErrorKind::*;
    let skipping = plain("t,a,b,c\n", |n| format!("{},", n + usize::from(n > 20)));
    let cases: [(&str, ErrorKind, &[&str]); _] = [
        ("t,a\n2,0.5\n1,0.25\n0,1\n", Damaged, &["falls from 2 to 0"]),
        ("a,b\n0.5,1\n0.5,NaN\n0.5,1\n", Damaged, &["line 3", "column 2", "NaN"]),
        ("a,b\nNaN,NaN\n0.5,1\n0.5,1\n", Damaged, &["line 2", "NaN"]),
        ("0.5,\n0.5,1\n0.5,1\n", Damaged, &["line 1", "1 values in place of 2"]),
        ("0.5,1\n0.5\n0.5,1\n", Damaged, &["line 2", "1 values in place of 2"]),
        ("1,250\t750\n2\t3\n", Ambiguous, &["thousands"]),
        ("(1+2j),(3+4j)\n", Unsupported, &["I and Q"]),
        (&skipping, Damaged, &["from 20 to 22"]),
    ];
    for (text, kind, words) in cases {
        assert_refused(open(text.as_bytes()), kind, words);
    }
    let raw = OpenOptions::new().raw("ri16_le:3".parse().unwrap());
    assert_refused(raw.open_reader("take", skipping.as_bytes()), Mismatch, &["leave out --raw"]);
}
