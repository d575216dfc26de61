//! The aggregates and the searches on Arrow arrays.

mod arguments;
mod search;

pub use arguments::{argument, function_named};
pub use search::{Comparison, Keys, Search, Side};
