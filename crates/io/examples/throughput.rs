//! Times reading each recording as `f32`, beside a plain read of its bytes: `throughput FILE...`.

use std::error::Error;
use std::io::Read;
use std::time::Instant;

use slepbeam_io::RecordingFile;
use slepbeam_signal::Recording;

const PIECE_BYTES: usize = 1 << 20;

/// The shortest of several runs, in milliseconds.
fn best_ms(mut work: impl FnMut() -> Result<(), Box<dyn Error>>) -> Result<f64, Box<dyn Error>> {
    (0..9).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        work()?;
        Ok(best.min(start.elapsed().as_secs_f64() * 1e3))
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("file,plain_ms,open_ms,read_ms");
    for path in std::env::args().skip(1) {
        let mut bytes = vec![0; PIECE_BYTES];
        let plain = best_ms(|| {
            let mut file = std::fs::File::open(&path)?;
            while file.read(&mut bytes)? > 0 {}
            Ok(())
        })?;
        let open = best_ms(|| Ok(RecordingFile::open(&path).map(drop)?))?;
        let recording = RecordingFile::open(&path)?;
        let (frames, width) = (recording.frames(), recording.frame_width());
        let step = PIECE_BYTES / size_of::<f32>() / width;
        let mut piece = vec![0.0; step * width];
        let read = best_ms(|| {
            for first in (0..frames).step_by(step) {
                let count = (frames - first).min(step as u64) as usize;
                recording.read_f32(first, &mut piece[..count * width])?;
            }
            Ok(())
        })?;
        println!("{path},{plain:.1},{open:.1},{read:.1}");
    }
    Ok(())
}
