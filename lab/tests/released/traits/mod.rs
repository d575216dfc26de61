//! The traits that others implement, and the marker traits that they rely on.

mod filter;
mod group;
mod join;
mod numeric;
mod order;
mod search;
mod sum;

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use oplab_aggregate::{Aggregator, Batch, GroupBy, Grouped, Options, Window};
use oplab_columnar::{AnyColumn, AnyColumnBuf, KeyIndex, KeyTable, Texts, Type, Values, Workers};

const fn shared<T: Clone + Debug + Send + Sync + Unpin>() {}
const fn owned<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
const fn borrowed<T: Copy + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

const _: () = {
    borrowed::<(AnyColumn<'_>, Texts<'_>, Type, Values<'_>)>();
    owned::<(AnyColumnBuf, KeyIndex<u64>, KeyTable)>();
    owned::<(Aggregator, Batch<'_>, GroupBy, Grouped, Window)>();
    shared::<(Options, Workers)>();
};
