//! A grouped sum of slices, as a call of the one operator.

use bytemuck::{cast_slice, cast_vec};
use hashbrown::HashSet;
use oplab_columnar::internal::KeyEncoder;
use oplab_columnar::{AnyColumn, AnyColumnBuf, Collation, IntegerKey, Type};

use super::{Groups, Strategy, Summand, sort};
use crate::function::Signature;
use crate::group_by::operator::Accumulators;
use crate::group_by::operator::{Input, Operator};
use crate::states::{Aggregate, Plan, States};
use crate::{Error, Function, Options};

/// The operator returns `Type::Integer` keys in 64 bits. DATE is its one type of integer that stays in 32,
/// which spares narrow keys a pass to widen them and another to narrow them again.
const INTEGER_OF_32_BITS: Type = Type::Date;

/// The states that [`group_by`](crate::group_by) has for a SUM of `V`.
pub(super) fn exact_sums<V: Summand>(options: &Options) -> Result<States, Error> {
    let signature = Signature::new(Function::Sum, &[V::column(&[]).ty()])?;
    let plan = Plan::unshared(vec![Aggregate { signature, collation: Collation::default() }]);
    let plan = if options.scan.nan_as_null { plan } else { plan.without_needless_counts() };
    Ok(States::new(plan, options.scan.simd))
}

/// The slices are equally long.
pub(super) fn sum<K: IntegerKey, V: Summand>(
    prototype: impl Accumulators,
    strategy: Strategy,
    keys: &[K],
    values: &[V],
    options: &Options,
) -> Result<Groups<K, V>, Error> {
    if strategy == Strategy::Sort {
        return sort::run(&prototype, keys, values, options);
    }
    // Signs mean nothing to grouping, so two types serve all four keys.
    let is_narrow = size_of::<K>() == size_of::<i32>();
    let column = if is_narrow {
        AnyColumn::from(cast_slice::<K, i32>(keys)).with_type(INTEGER_OF_32_BITS)?
    } else {
        AnyColumn::from(cast_slice::<K, i64>(keys))
    };
    let encoder = KeyEncoder::new(&[column.ty()], &Collation::default());
    let operator = Operator::new(encoder, prototype, strategy, &options.clone().with_sorted(false));
    let mut result = operator.finish_with(&Input {
        rows: keys.len(),
        keys: &[column],
        arguments: &[V::column(values)],
    })?;
    let as_keys = |column: AnyColumnBuf| {
        if is_narrow {
            column.into_vec::<i32>().map(cast_vec)
        } else {
            column.into_vec::<i64>().map(cast_vec)
        }
    };
    let keys =
        result.keys.pop().and_then(as_keys).expect("keys come back in the width of their type");
    Ok(Groups { keys, sums: V::totals_of(result.aggregates) })
}

/// Has `sum`, which knows no NULLs, add the values that are not NaN. A group with none sums to 0.
pub(super) fn skipping_nans<K: IntegerKey, V: Summand>(
    keys: &[K],
    values: &[V],
    sum: impl FnOnce(&[K], &[V]) -> Result<Groups<K, V>, Error>,
) -> Result<Groups<K, V>, Error> {
    if !values.iter().copied().any(V::is_a_nan) {
        return sum(keys, values);
    }
    let rows = || keys.iter().copied().zip(values.iter().copied());
    let (kept_keys, kept_values): (Vec<K>, Vec<V>) =
        rows().filter(|row| !V::is_a_nan(row.1)).unzip();
    let mut groups = sum(&kept_keys, &kept_values)?;
    let mut known: HashSet<K> = groups.keys.iter().copied().collect();
    for (key, value) in rows() {
        if V::is_a_nan(value) && known.insert(key) {
            groups.keys.push(key);
            groups.sums.push(V::zero_total());
        }
    }
    Ok(groups)
}
