//! What the operators share to run on several threads: morsels of input, and pieces of output.

pub(crate) mod morsels;
pub(crate) mod output;
