//! TPC-H's line items with doubles for money, as Arrow columns.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{
    ArrayRef, Date32Array, Float64Array, Int64Array, RecordBatch, StringViewArray,
};
use datafusion::datasource::MemTable;
use oplab_testkit::dbgen;
use tpchgen::generators::LineItem;

pub(super) fn generate(scale: f64) -> Result<RecordBatch> {
    let items: Vec<LineItem<'_>> = dbgen::line_items(scale).iter().collect();
    let doubles = |cents: fn(&LineItem<'_>) -> i64| -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(
            items.iter().map(|item| cents(item) as f64 / 100.0),
        ))
    };
    let keys = |key: fn(&LineItem<'_>) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(items.iter().map(key)))
    };
    // DataFusion reads Parquet's text as views too.
    let words = |word: for<'a> fn(&LineItem<'a>) -> &'a str| -> ArrayRef {
        Arc::new(StringViewArray::from_iter_values(items.iter().map(word)))
    };
    let shipped = items.iter().map(|item| item.l_shipdate.to_unix_epoch());
    Ok(RecordBatch::try_from_iter([
        ("l_partkey", keys(|item| item.l_partkey)),
        ("l_suppkey", keys(|item| item.l_suppkey)),
        ("l_orderkey", keys(|item| item.l_orderkey)),
        ("l_quantity", doubles(|item| 100 * item.l_quantity)),
        ("l_extendedprice", doubles(|item| item.l_extendedprice.0)),
        ("l_discount", doubles(|item| item.l_discount.0)),
        ("l_tax", doubles(|item| item.l_tax.0)),
        ("l_returnflag", words(|item| item.l_returnflag)),
        ("l_linestatus", words(|item| item.l_linestatus)),
        ("l_shipdate", Arc::new(Date32Array::from_iter_values(shipped))),
    ])?)
}

/// The rows in batches of `batch_rows`, dealt out to `partitions` in turn. Nothing is copied.
pub(super) fn table(rows: &RecordBatch, partitions: usize, batch_rows: usize) -> Result<MemTable> {
    let mut dealt = vec![Vec::new(); partitions];
    for (number, start) in (0..rows.num_rows()).step_by(batch_rows).enumerate() {
        dealt[number % partitions].push(rows.slice(start, batch_rows.min(rows.num_rows() - start)));
    }
    Ok(MemTable::try_new(rows.schema(), dealt)?)
}
