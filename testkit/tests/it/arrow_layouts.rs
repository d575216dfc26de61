//! Columns in each of Arrow's layouts, on their way in and out.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int8Type};
use arrow_array::{Array, ArrayRef, DictionaryArray, Int8Array, Int64Array, StringArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;
use fastrand::Rng;
use oplab_aggregate::{AnyColumn, AnyColumnBuf, Batch, Function, Options, Type, Value, group_by};
use oplab_columnar::{Error, Values};
use oplab_filter::engines::variants;
use oplab_filter::{Comparison, Filter, Literal, Predicate, Table, column};
use oplab_join::{Kind, encode, inner_join};
use oplab_numeric::decimal::{Decimal, DecimalType};
use oplab_testkit::statistics::identical;

use crate::decimal_kernels::each_seed;
use crate::group_query::{any_type, draw};

const INTEGERS: [DataType; 8] = [
    DataType::Int8,
    DataType::Int16,
    DataType::Int32,
    DataType::Int64,
    DataType::UInt8,
    DataType::UInt16,
    DataType::UInt32,
    DataType::UInt64,
];

/// The same rows as `array` in some layout that holds them.
pub(crate) fn any_layout(rng: &mut Rng, array: ArrayRef) -> ArrayRef {
    let layouts = match *array.data_type() {
        DataType::LargeUtf8 => vec![DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View],
        DataType::Int64 => INTEGERS[..7].to_vec(),
        DataType::Date32 => vec![DataType::Date32, DataType::Date64],
        DataType::Decimal128(20, 0) => vec![DataType::UInt64],
        DataType::Decimal128(precision @ ..=9, scale) => {
            vec![DataType::Decimal32(precision, scale), DataType::Decimal64(precision, scale)]
        }
        ref other => vec![other.clone()],
    };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let cast = |array: ArrayRef, to| cast_with_options(&array, &to, &strict).unwrap_or(array);
    let plain = cast(array, rng.choice(layouts).unwrap());
    if rng.bool() {
        return plain;
    }
    let codes = rng.choice(INTEGERS).unwrap();
    let coded = DataType::Dictionary(codes.into(), plain.data_type().clone().into());
    cast(plain, coded)
}

#[test]
fn every_layout_shows_the_rows_that_went_into_it() {
    each_seed(600, |rng| {
        let ty = any_type(rng);
        let column = draw(rng, ty, 150, 20);
        let first = rng.usize(..150);
        let array = any_layout(rng, column.clone().into_arrow()).slice(first, 150 - first);
        array.to_data().validate_full().unwrap();
        let view = AnyColumn::from_arrow(&array).unwrap();
        assert_eq!((view.ty(), view.len()), (ty, 150 - first));
        let expected = column.column().iter().skip(first);
        assert!(view.iter().zip(expected).all(|(a, b)| identical(a, b)), "{array:?}");
    });
}

fn literal(value: Option<Value<'_>>, ty: Type) -> Literal {
    match (value, ty) {
        (Some(Value::Integer(bit)), Type::Boolean) => (bit == 1).into(),
        (Some(Value::Integer(days)), Type::Date) => Literal::Date(days as i32),
        (Some(Value::Integer(ticks)), Type::Timestamp { unit, .. }) => {
            Literal::Timestamp(ticks * i128::from(unit.nanoseconds()))
        }
        (Some(Value::Integer(ticks)), Type::Duration(unit)) => {
            Literal::Duration(ticks * i128::from(unit.nanoseconds()))
        }
        (Some(Value::Integer(units)), Type::Numeric { scale, .. }) => {
            Decimal::new(units, DecimalType::new(38, scale.into()).unwrap()).unwrap().into()
        }
        (Some(Value::Integer(integer)), _) => (integer as i64).into(),
        (Some(Value::Float(float)), _) => float.into(),
        (Some(Value::Text(text)), _) => text.into(),
        _ => Literal::Null,
    }
}

#[test]
fn filters_and_joins_answer_alike_on_every_layout() {
    each_seed(300, |rng| {
        let ty = any_type(rng);
        let plain = draw(rng, ty, 100, 6);
        let array = any_layout(rng, plain.clone().into_arrow());
        let layouts = [plain.column(), AnyColumn::from_arrow(&array).unwrap()];

        let pairs = layouts.map(|left| {
            let keys =
                encode(&[left], &[plain.column()], Kind::Inner, &Default::default()).unwrap();
            let mut pairs = inner_join(&keys[0], &keys[1]).unwrap();
            pairs.sort_unstable();
            pairs
        });
        assert_eq!(pairs[0], pairs[1], "{array:?}");

        let constant = |row| literal(plain.column().get(row), ty);
        let options =
            oplab_filter::Options::default().with_variant(*rng.choice(variants()).unwrap());
        let kept = |predicate: &Predicate, column| {
            let table = Table::new(100).with("x", column).unwrap();
            Filter::new(predicate, &table, &options).unwrap().selection(&table).unwrap()
        };
        for predicate in [
            column("x").compare(Comparison::Less, constant(0)),
            column("x").is_in([constant(1), constant(2)]).or(column("x").is_null()),
        ] {
            assert_eq!(kept(&predicate, layouts[0]), kept(&predicate, layouts[1]), "{array:?}");
        }
    });
}

#[test]
fn a_result_becomes_an_array_where_it_lies() {
    let words = StringArray::from(vec![Some("b"), None, Some("ä"), Some("b")]);
    let batch = Batch::new(4)
        .key(AnyColumn::from_arrow(&words).unwrap())
        .aggregate(Function::Sum, [(&[0.1, 4.0, 8.0, 0.2]).into()]);
    let mut result = group_by(&batch, &Options::default()).unwrap();

    let keys = result.keys.remove(0);
    let text = keys.column().get(0).and_then(Value::as_text).unwrap().as_ptr();
    let keys = keys.into_arrow();
    assert!(keys.as_string::<i64>().iter().eq([Some("b"), Some("ä"), None]));
    assert_eq!(keys.as_string::<i64>().value_data().as_ptr(), text);

    let sums = result.aggregates.remove(0);
    let Values::F64(doubles) = sums.column().values() else {
        panic!("sums of doubles are doubles")
    };
    let doubles = doubles.as_ptr();
    assert_eq!(sums.into_arrow().as_primitive::<Float64Type>().values().as_ptr(), doubles);
}

#[test]
fn a_null_entry_and_a_null_code_are_one_group_and_so_are_repeated_entries() {
    let codes = Int8Array::from(vec![Some(0), Some(1), None, Some(2), Some(3)]);
    let texts: ArrayRef = Arc::new(StringArray::from(vec![Some("x"), None, Some("x"), Some("")]));
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![Some(7), None, Some(7), Some(0)]));
    for entries in [texts, numbers] {
        let array = DictionaryArray::<Int8Type>::new(codes.clone(), entries);
        let column = AnyColumn::from_arrow(&array).unwrap();
        let batch = Batch::new(5)
            .key(column)
            .aggregate(Function::CountRows, [])
            .aggregate(Function::Count, [column]);
        let result = group_by(&batch, &Options::default()).unwrap();
        let counts = |column: &AnyColumnBuf| {
            Vec::from_iter(column.column().iter().flatten().filter_map(Value::as_integer))
        };
        assert_eq!(Vec::from_iter(result.aggregates.iter().map(counts)), [[1, 2, 2], [1, 2, 0]]);
    }
}

#[test]
fn what_has_no_view_is_refused_by_name() {
    let bytes = arrow_array::BinaryArray::from_vec(vec![b"\xff"]);
    assert_eq!(AnyColumn::from_arrow(&bytes).unwrap_err(), Error::Layout("Binary".into()));
    assert_eq!(AnyColumn::dictionary(&[0, 2], &[0.5, 1.5]).unwrap_err(), Error::Code(1));
    assert!(matches!(
        AnyColumn::dictionary(&[0.0], &[0.5]),
        Err(Error::Type { found: Type::Double, .. })
    ));
}
