//! A low-rank embedding of an array's forward model over a sector.
