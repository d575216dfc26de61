//! `oplab-columnar`, as its released documentation shows it.

#[test]
fn uses_any_column() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{AnyColumn, Type, Value};

    let cents = AnyColumn::from(&[1999_i64, 500][..])
        .with_type(Type::Numeric { precision: 15, scale: 2 })?;
    assert_eq!(cents.get(1), Some(Value::Integer(500)));
    assert!(cents.with_type(Type::Text).is_err());
    Ok(())
}

#[test]
fn uses_any_column_buf() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{AnyColumnBuf, Type, Value};

    let names = AnyColumnBuf::from_rows(Type::Text, [Some(Value::Text("a")), None])?;
    assert_eq!(names.column().iter().collect::<Vec<_>>(), [Some(Value::Text("a")), None]);
    Ok(())
}

#[test]
fn uses_arrow_module() {
    let array = arrow_array::Float64Array::from(vec![Some(1.0), None, Some(3.0)]).slice(1, 2);
    let column = oplab_columnar::Column::from(&array);
    assert!(column.iter().eq([None, Some(3.0)]));
    assert_eq!(column.values().as_ptr(), array.values().as_ptr());
}

#[test]
fn uses_from_arrow() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{AnyColumn, Value};

    let array = arrow_array::StringArray::from(vec![Some("a"), None]);
    assert!(AnyColumn::from_arrow(&array)?.iter().eq([Some(Value::Text("a")), None]));
    Ok(())
}

#[test]
fn uses_huge_buffer() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::HugeBuffer;

    let mut buffer = HugeBuffer::<f64>::zeroed(1000)?;
    buffer[999] = 1.0;
    assert_eq!(buffer.iter().sum::<f64>(), 1.0);
    Ok(())
}

#[test]
fn uses_advise_huge_pages() {
    let mut sums = Vec::<f64>::with_capacity(1 << 20);
    oplab_columnar::advise_huge_pages(sums.spare_capacity_mut());
}

#[test]
fn uses_cache_bytes() {
    assert!(oplab_columnar::cache_bytes() >= oplab_columnar::private_cache_bytes());
}

#[test]
fn uses_collation() {
    let loose: oplab_columnar::Collation = "de_DE_ci_ai".parse().unwrap();
    assert_eq!(loose.sort_key("ABC"), loose.sort_key("äbc"));
}

#[test]
fn uses_column_buf() {
    use oplab_columnar::ColumnBuf;

    let owned: ColumnBuf<i64> = [Some(7), None].into_iter().collect();
    assert_eq!(owned.column().count_valid(), 1);
}

#[test]
fn uses_hash() {
    use oplab_columnar::hash;

    assert_ne!(hash(1_u64 << 62) >> 16, hash(1_u64 << 63) >> 16);
}

#[test]
fn uses_dense_range() {
    use oplab_columnar::DenseRange;

    let months: Vec<i64> = (0..5000).map(|row| row % 12 + 1).collect();
    assert_eq!(DenseRange::of(&months).len(), 12);
    assert!(DenseRange::of(&[1_u64, 1 << 40]).is_empty());
}

#[test]
fn uses_key_index() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{DenseRange, KeyIndex};

    let (mut index, mut numbers) = (KeyIndex::new(DenseRange::default()), Vec::new());
    index.assign(&[70_i64, -3, 70], &mut numbers)?;
    assert_eq!(numbers, [0, 1, 0]);
    assert_eq!(index.iter().collect::<Vec<_>>(), [(0, 70), (1, -3)]);
    Ok(())
}

#[test]
fn uses_key_table() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{Collation, KeyTable, Type};

    let mut table = KeyTable::new(&[Type::Integer, Type::Double], &Collation::default());
    let numbers = table.assign(&[(&[7_i64, 7, 1]).into(), (&[0.0, -0.0, 0.0]).into()], 3)?;
    assert_eq!((numbers, table.sorted()), (vec![0, 0, 1], vec![1, 0]));
    Ok(())
}

#[test]
fn uses_front_page() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::{Column, Validity};

    // Three rows whose validity starts at bit 2 of the bitmap. The middle one is NULL.
    let validity = Validity::new(&[0b0001_0100], 2, 3)?;
    let column = Column::new(&[1.5, f64::NAN, 2.5]).with_validity(validity)?;
    assert_eq!(column.iter().collect::<Vec<_>>(), [Some(1.5), None, Some(2.5)]);
    Ok(())
}

#[test]
fn uses_partitions() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::Partitions;

    let mut partitions = Partitions::new(3);
    partitions.scatter(&[10_u32, 21, 30], &[0.5, 1.5, 2.5], &[0, 1, 0])?;
    assert_eq!(partitions.chunks(0).collect::<Vec<_>>(), [(&[10, 30][..], &[0.5, 2.5][..])]);
    Ok(())
}

#[test]
fn uses_take() {
    let mut kept = Vec::new();
    oplab_columnar::take(&Vec::from_iter(100..120), &[0, 1, 2, 3, 4, 5, 6, 7, 19, 20], &mut kept);
    assert_eq!(kept, [100, 101, 102, 103, 104, 105, 106, 107, 119, 0]);
}

#[test]
fn uses_simd_level() {
    use oplab_columnar::SimdLevel;

    let levels = SimdLevel::available();
    assert_eq!(levels.first().unwrap().name(), "scalar");
    assert_eq!(levels.last(), Some(&SimdLevel::best()));
}

#[test]
fn uses_streaming_stores() -> Result<(), oplab_columnar::Error> {
    let mut rows = oplab_columnar::HugeBuffer::<u64>::zeroed(8)?;
    oplab_columnar::StreamingStores::scope(|stores| stores.copy(&[7; 8], &mut rows));
    assert_eq!(*rows, [7; 8]);
    Ok(())
}

#[test]
fn uses_texts() -> Result<(), oplab_columnar::Error> {
    let texts = oplab_columnar::Texts::new(&[0, 2, 2, 5], "abcde")?;
    assert_eq!([texts.get(1), texts.get(2), texts.get(3)], [Some(""), Some("cde"), None]);
    Ok(())
}

#[test]
fn uses_bitmap() {
    use oplab_columnar::Bitmap;

    let bitmap: Bitmap = [true, false, true].into_iter().collect();
    assert_eq!(bitmap.as_bytes(), [0b101]);
    assert_eq!(bitmap.validity().count_valid(), 2);
}

#[test]
fn uses_workers() -> Result<(), oplab_columnar::Error> {
    use oplab_columnar::Workers;

    let workers = Workers::new(3)?;
    assert_eq!(workers.run(|worker| worker * 10), [0, 10, 20]);
    Ok(())
}

#[test]
fn uses_share() -> Result<(), oplab_columnar::Error> {
    let sums = oplab_columnar::Workers::new(3)?.share(1..=100, |items| items.sum::<u32>());
    assert_eq!(sums.iter().sum::<u32>(), 5050);
    Ok(())
}

#[test]
fn uses_run_pinned() {
    assert_eq!(oplab_columnar::run_pinned(|| 6 * 7), 42);
}
