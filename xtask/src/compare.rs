//! The comparison with NumPy, pyroomacoustics, Acoular and nara_wpe.

use std::env::consts::EXE_SUFFIX;

use anyhow::Result;

use crate::python::{Environment, stage};
use crate::shell::{cargo, run, target, workspace};

/// Builds the program and the package, sets up the peers, and prints tables of speeds, and of scores in rooms and on maps.
pub(crate) fn compare() -> Result<()> {
    let folder = workspace().join("benches").join("compare");
    let environment = Environment::prepare("compare", &folder.join("requirements.txt"))?;
    run(&mut cargo("build --release -p slepbeam-cli -p slepbeam-python"))?;
    let site = stage("release")?;
    for script in ["compare.py", "package.py", "rooms.py", "meetings.py", "maps.py"] {
        let mut python = environment.python();
        python.arg(folder.join(script)).env("PYTHONPATH", &site);
        python.arg(target().join("release").join(format!("slepbeam{EXE_SUFFIX}")));
        // The peers get one thread, as we do, and the best kernel that OpenBLAS has for this processor.
        python.envs(
            ["OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"]
                .map(|name| (name, "1")),
        );
        run(python.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE"))?;
    }
    Ok(())
}
