//! What is written reads back.

use proptest::prelude::*;
use slepbeam_io::{OpenOptions, Positions, RawFormat, RawWriter, WriteOptions, stage_positions};
use slepbeam_signal::{Precision, Recording, Sampling};

use crate::support::*;

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn signals_read_back_exactly(
        extension in prop::sample::select(vec!["wav", "npy", "sigmf-meta"]),
        values in prop::collection::vec(-1e30..1e30, 1..50),
        (channels, frames, piece) in (1_usize..20, 1_usize..60, 1_usize..40),
        blocks in prop::option::of(1_usize..4),
        rate_hz in (1..1_000_000_000).prop_map(f64::from),
        (complex, double) in any::<(bool, bool)>(),
    ) {
        let (complex, double) = (complex && extension != "wav", double && extension != "wav");
        let blocks = blocks.filter(|_| extension == "npy");
        let sampling =
            if complex { Sampling::complex(rate_hz, 2.4e9) } else { Sampling::real(rate_hz) };
        let precision = if double { Precision::Double } else { Precision::Single };
        let options = WriteOptions::new(sampling.unwrap()).channels(channels).precision(precision);
        let options = if blocks.is_some() { options.block_length(frames) } else { options };
        let width = channels * (1 + usize::from(complex));
        let count = width * frames * blocks.unwrap_or(1);
        let parts: Vec<f64> = values.into_iter().cycle().take(count).collect();

        let folder = tempfile::tempdir()?;
        let path = folder.path().join("out").with_extension(extension);
        let mut writer = options.create(&path)?;
        parts.chunks(piece * width).try_for_each(|piece| writer.write(piece))?;
        writer.commit()?;

        let file = OpenOptions::new().sensors(channels).open(&path)?;
        let kept = parts.iter().map(|&part| if double { part } else { f64::from(part as f32) });
        prop_assert!(kept.eq(samples(&file)));
        prop_assert_eq!((file.channels(), file.precision()), (channels, precision));
        prop_assert_eq!((file.notes(), file.block_length()), (&[][..], blocks.map(|_| frames)));
        prop_assert_eq!(file.rate_hz(), (extension != "npy").then_some(rate_hz));
        prop_assert_eq!(file.carrier_hz(), (complex && extension != "npy").then_some(2.4e9));
    }

    #[test]
    fn raw_samples_read_back_within_a_step(
        name in "[rc]([iu]8|([iu](16|32)|i24|f32|f64)_[lb]e):[1-3]",
        parts in prop::collection::vec(-1.0..1.0, 24),
    ) {
        let format: RawFormat = name.parse()?;
        prop_assert_eq!(format.to_string(), &*name);
        let mut writer = RawWriter::new("pipe", Vec::new(), format);
        writer.write::<f64>(&parts)?;
        let bytes = writer.into_inner();
        let read = samples(&OpenOptions::new().raw(format).open_reader("pipe", &bytes[..])?);
        let bits = if name.contains("f32") { 25 } else { 8 * bytes.len() / parts.len() };
        let step = 2_f64.powi(1 - bits as i32);
        prop_assert_eq!(read.len(), parts.len());
        prop_assert!(read.iter().zip(&parts).all(|(a, b)| (a - b).abs() <= step));
    }

    #[test]
    fn positions_read_back_exactly(
        metres in prop::collection::vec(prop::array::uniform3(
            prop_oneof![prop::num::f64::NORMAL, (-9999..9999).prop_map(|mm| f64::from(mm) / 1e3)]
        ), 1..9),
    ) {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("array.csv");
        stage_positions(&path, &metres)?.commit()?;
        let read = Positions::read(&path)?;
        prop_assert_eq!(read.metres(), metres);
    }
}
