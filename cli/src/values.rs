//! Single values in messages and rankings.

use oplab_columnar::{AnyColumnBuf, Type, Value};

/// A value as it is printed.
pub(super) fn cell(value: Option<Value<'_>>, ty: Type) -> String {
    let column = AnyColumnBuf::from_rows(ty, [value]).ok();
    let texts = column.and_then(|column| oplab_files::texts(&column.into_arrow()).ok());
    texts.map_or_else(|| format!("{value:?}"), |texts| texts.value(0).into())
}
