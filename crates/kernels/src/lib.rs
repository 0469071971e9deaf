//! The linear algebra and vector kernels under slepbeam.
