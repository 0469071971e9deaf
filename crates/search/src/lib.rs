//! Finding the best fit within a sector, and its standard error.
