//! To and from Arrow's arrays, without copying.

mod export;
mod import;
