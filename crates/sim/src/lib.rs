//! Seeded array scenes with exact delays, metrics and the Cramer-Rao bound.
