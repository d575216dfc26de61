//! The aggregates and the searches on Arrow arrays.

mod arguments;
mod categories;
mod search;

pub use arguments::{argument, function_named};
pub use categories::Categories;
pub use search::{Comparison, Keys, Search, Side};
