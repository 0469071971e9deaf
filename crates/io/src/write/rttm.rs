//! Who was active when, in NIST's Rich Transcription Time Marked format.

use slepbeam_signal::SortByValue;

/// The RTTM text of a recording's turns, each a source's identity, a start and an end in seconds. It has a line
/// for each, in order of time, with the speaker `source-ID`.
pub fn rttm(recording: &str, mut turns: Vec<(usize, f64, f64)>) -> String {
    // Fields are parted by white space, and a semicolon starts a comment.
    let name = recording.replace(|c: char| c.is_whitespace() || c.is_control() || c == ';', "_");
    let name = if matches!(&*name, "" | "-") { "input" } else { &name };
    turns.sort_by_value(|x| x.1);
    // Milliseconds suit speech, and a radio burst needs more digits.
    let shortest = turns.iter().map(|(_, start, end)| end - start).fold(1.0, f64::min);
    let digits = (2.0 - shortest.log10()).ceil().clamp(3.0, 15.0) as usize;
    let line = |(id, start, end): (usize, f64, f64)| {
        format!(
            "SPEAKER {name} 1 {start:.digits$} {:.digits$} <NA> <NA> source-{id} <NA> <NA>\n",
            end - start
        )
    };
    turns.into_iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_one_field_and_a_short_burst_keeps_its_digits() {
        let line = super::rttm("day 1;\nSPEAKER", vec![(2, 1e-5, 3e-5)]);
        assert_eq!(
            line,
            "SPEAKER day_1__SPEAKER 1 0.0000100 0.0000200 <NA> <NA> source-2 <NA> <NA>\n"
        );
    }
}
