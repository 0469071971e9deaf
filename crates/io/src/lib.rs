//! Array recordings and sensor positions in the formats that people save.
