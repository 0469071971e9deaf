//! Prints a file of positions as CSV in metres: `positions FILE`.

use std::process::ExitCode;

use slepbeam_io::Positions;

fn main() -> ExitCode {
    match Positions::read(std::env::args_os().nth(1).unwrap_or_default()) {
        Ok(positions) => {
            println!("x,y,z");
            positions.metres().iter().for_each(|[x, y, z]| println!("{x},{y},{z}"));
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
