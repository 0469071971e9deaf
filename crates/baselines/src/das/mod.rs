//! Delay-and-sum with truncated sinc filters.
//!
//! ```text
//! y[n] = Σ_m (g_m / Σ g²) exp(j 2π f_c τ_m) Σ_k sinc(n - k + τ_m rate) x_m[k]
//! ```
//!
//! The inner sum keeps the terms whose lag is within half the number of taps, `R / 2`.

mod filter;
mod live;
mod meter;

pub use filter::DelayAndSum;
pub(crate) use filter::longest_delay;
pub use live::Live;
