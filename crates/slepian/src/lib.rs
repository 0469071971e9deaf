//! Discrete and continuous Slepian (prolate spheroidal) functions.
