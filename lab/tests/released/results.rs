//! How released calls lay out and order what they return, which programs match on.

use oplab_aggregate::{Batch, Function, GroupBy, Options, group_by};
use oplab_columnar::{AnyColumn, Collation, KeyTable, Texts, Type, Values};

#[test]
fn a_grouped_result_has_one_layout_for_each_type() -> Result<(), Box<dyn std::error::Error>> {
    let small = AnyColumn::from(&[2_i32, 1]);
    let batch = Batch::new(2)
        .key(small)
        .key(small.with_type(Type::Date)?)
        .key(small.with_type(Type::Numeric { precision: 5, scale: 1 })?)
        .key(&[true, false])
        .key(&[-0.0_f32, 0.5])
        .key(Texts::new(&[0, 1, 3], "abc")?)
        .aggregate(Function::CountRows, [])
        .aggregate(Function::Min, [small])
        .aggregate(Function::Sum, [small])
        .aggregate(Function::Avg, [small]);
    let mut state = GroupBy::new(&batch)?;
    state.update(&batch)?;
    assert_eq!(state.groups(), 2);
    for result in [group_by(&batch, &Options::default())?, state.finish()?] {
        let columns = result.keys.iter().chain(&result.aggregates);
        let values: Vec<Values<'_>> = columns.map(|column| column.column().values()).collect();
        assert!(matches!(
            values[..],
            [
                Values::I64([1, 2]),
                Values::I32([1, 2]),
                Values::I128([1, 2]),
                Values::Bool([false, true]),
                Values::F32([0.5, 0.0]),
                Values::Text(_),
                Values::I64([1, 1]),
                Values::I64([1, 2]),
                Values::I128([1, 2]),
                Values::I128([10_000, 20_000]),
            ]
        ));
    }
    Ok(())
}

#[test]
fn a_key_table_numbers_keys_as_they_first_appear() -> Result<(), oplab_columnar::Error> {
    let mut table = KeyTable::new(&[Type::Integer], &Collation::default());
    assert_eq!(table.assign(&[(&[5_i32, 3, 5, 4]).into()], 4)?, [0, 1, 0, 2]);
    assert_eq!(table.assign(&[(&[i64::MIN, 3]).into()], 2)?, [3, 1]);
    assert_eq!(table.sorted(), [3, 1, 2, 0]);
    assert!(matches!(table.keys(&[2, 3])?[0].column().values(), Values::I64([4, i64::MIN])));
    Ok(())
}
