//! A table of awkward rows, the calls to make on it, and their right answers.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Decimal128Array, Float32Array, Float64Array,
    Int64Array, RecordBatch,
};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::datasource::MemTable;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::prelude::{SessionConfig, SessionContext};
use fastrand::Rng;
use oplab_aggregate::{AnyColumn, Collation, Function, Value};
use oplab_datafusion::Options;
use oplab_numeric::float::{Accumulator, Float, Repro};
use oplab_testkit::Distribution;
use oplab_testkit::statistics::{expected, identical};

/// Rows numbered `n`, in `groups` groups `k`. The columns `x`, `y` (doubles), `r` (reals), `d`
/// (decimals), `i` (integers) and `keep` all have NULLs. Only the first groups have special values.
pub(crate) fn table(rows: usize, groups: i64, x: Distribution, seed: u64) -> RecordBatch {
    let rng = &mut Rng::with_seed(seed);
    let keys: Vec<i64> = (0..rows).map(|_| rng.i64(0..groups)).collect();
    let mut x = x.generate::<f64>(rows, rng.u64(..));
    for (x, &key) in x.iter_mut().zip(&keys).filter(|_| seed % 2 == 1) {
        match key {
            0 => *x = -0.0,
            1 if rng.u8(..8) == 0 => *x = f64::INFINITY,
            2 if rng.u8(..8) == 0 => *x = f64::NAN,
            _ => {}
        }
    }
    let y = Distribution::Exponential.generate::<f64>(rows, rng.u64(..));
    let r = Distribution::Cancelling.generate::<f32>(rows, rng.u64(..));
    let d = Vec::from_iter((0..rows).map(|_| rng.i128(-(1 << 99)..1 << 99) >> rng.u32(..99)));
    let i = Vec::from_iter((0..rows).map(|_| rng.i64(..) >> rng.u32(..64)));
    let keep = Vec::from_iter((0..rows).map(|_| rng.bool()));
    let d = Decimal128Array::from(with_nulls(d, rng)).with_precision_and_scale(30, 4).unwrap();
    let columns: [(&str, ArrayRef); 8] = [
        ("n", Arc::new(Int64Array::from_iter_values(0..rows as i64))),
        ("k", Arc::new(Int64Array::from(keys))),
        ("x", Arc::new(Float64Array::from(with_nulls(x, rng)))),
        ("y", Arc::new(Float64Array::from(with_nulls(y, rng)))),
        ("r", Arc::new(Float32Array::from(with_nulls(r, rng)))),
        ("d", Arc::new(d)),
        ("i", Arc::new(Int64Array::from(with_nulls(i, rng)))),
        ("keep", Arc::new(BooleanArray::from(with_nulls(keep, rng)))),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

/// NULLs come in the second half only, so that some batches have none.
fn with_nulls<T>(values: Vec<T>, rng: &mut Rng) -> Vec<Option<T>> {
    let half = values.len() / 2;
    values
        .into_iter()
        .enumerate()
        .map(|(row, value)| (row < half || rng.u8(..5) > 0).then_some(value))
        .collect()
}

pub(crate) fn session(config: SessionConfig, replace_builtins: bool) -> SessionContext {
    let mut session = SessionContext::new_with_config(config);
    let options = Options::default().with_replace_builtins(replace_builtins);
    oplab_datafusion::register(&mut session, &options).unwrap();
    session
}

/// The rows, cut and dealt out as the session's settings say.
pub(crate) fn in_memory(session: &SessionContext, rows: &RecordBatch) -> MemTable {
    let config = session.copied_config();
    let mut partitions = vec![Vec::new(); config.target_partitions()];
    for (number, batch) in pieces(rows, config.batch_size()).enumerate() {
        partitions[number % config.target_partitions()].push(batch);
    }
    MemTable::try_new(rows.schema(), partitions).unwrap()
}

pub(crate) fn pieces(rows: &RecordBatch, size: usize) -> impl Iterator<Item = RecordBatch> {
    (0..rows.num_rows())
        .step_by(size)
        .map(move |start| rows.slice(start, size.min(rows.num_rows() - start)))
}

pub(crate) fn write_parquet(path: &Path, rows: &RecordBatch) {
    let mut writer =
        ArrowWriter::try_new(std::fs::File::create(path).unwrap(), rows.schema(), None).unwrap();
    writer.write(rows).unwrap();
    writer.close().unwrap();
}

pub(crate) fn joined(batches: &[RecordBatch]) -> RecordBatch {
    concat_batches(batches[0].schema_ref(), batches).unwrap()
}

pub(crate) async fn run(
    session: &SessionContext,
    query: &str,
) -> datafusion::error::Result<RecordBatch> {
    Ok(joined(&session.sql(query).await?.collect().await?))
}

#[derive(Clone, Copy, Debug)]
enum Called {
    Exact(Function),
    Rsum(usize),
}

/// An aggregate of the table.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    called: Called,
    columns: &'static [&'static str],
    pub(crate) filtered: bool,
    pub(crate) distinct: bool,
}

impl Call {
    /// Every function on every kind of column.
    pub(crate) fn all() -> Vec<Self> {
        let singles: &[&[&str]] = &[&["x"], &["r"], &["d"], &["i"]];
        let pairs: &[&[&str]] = &[&["x", "y"], &["d", "r"]];
        let is_ours = |function: &&Function| {
            function.is_arithmetic()
                && !matches!(function, Function::Median | Function::QuantileCont)
        };
        let exact = Function::ALL.iter().filter(is_ours).flat_map(|&function| {
            let choices = if function.arity() == 1 { singles } else { pairs };
            choices.iter().map(move |&columns| (Called::Exact(function), columns))
        });
        let rsums = (1..=4).flat_map(|levels| {
            singles[..2].iter().map(move |&columns| (Called::Rsum(levels), columns))
        });
        let call = |(called, columns)| Self { called, columns, filtered: false, distinct: false };
        exact.chain(rsums).map(call).collect()
    }

    /// One of each kind of state, and one of them again with a FILTER.
    pub(crate) fn few() -> Vec<Self> {
        let wanted =
            ["exact_sum(x)", "exact_avg(x)", "exact_sum(d)", "exact_corr(x, y)", "rsum(x, 2)"];
        let mut calls = Self::all();
        calls.retain(|call| wanted.contains(&call.sql().as_str()));
        calls.push(Self { filtered: true, ..calls[0].clone() });
        assert_eq!(calls.len(), wanted.len() + 1);
        calls
    }

    fn sql(&self) -> String {
        let distinct = if self.distinct { "DISTINCT " } else { "" };
        let columns = self.columns.join(", ");
        let filter = if self.filtered { " FILTER (WHERE keep)" } else { "" };
        match self.called {
            Called::Exact(function) => format!("exact_{function}({distinct}{columns}){filter}"),
            Called::Rsum(levels) => format!("rsum({distinct}{columns}, {levels}){filter}"),
        }
    }

    /// The right answer over some `rows` of the table.
    fn expected<'a>(&self, table: &'a RecordBatch, rows: &[usize]) -> Option<Value<'a>> {
        let columns: Vec<_> = self.columns.iter().map(|name| view(&table[*name])).collect();
        let keep = table["keep"].as_boolean();
        let mut rows: Vec<usize> = rows
            .iter()
            .copied()
            .filter(|&row| !self.filtered || keep.is_valid(row) && keep.value(row))
            .collect();
        if self.distinct {
            let key =
                |row| format!("{:?}", Vec::from_iter(columns.iter().map(|column| column.get(row))));
            rows = BTreeMap::from_iter(rows.iter().map(|&row| (key(row), row)))
                .into_values()
                .collect();
        }
        let values = rows.iter().filter_map(|&row| columns[0].get(row)?.as_float());
        match (self.called, self.columns) {
            (Called::Exact(function), _) => {
                expected(function, &columns, rows.iter().copied(), &Collation::default()).unwrap()
            }
            (Called::Rsum(levels), ["r"]) => repro::<f32>(levels, values),
            (Called::Rsum(levels), _) => repro::<f64>(levels, values),
        }
    }
}

/// The accumulator alone, a value at a time. The testkit holds that to its error bound.
fn repro<T: Float>(levels: usize, values: impl Iterator<Item = f64>) -> Option<Value<'static>> {
    let mut values = values.map(T::from_f64).peekable();
    values.peek()?;
    let total = match levels {
        1 => values.sum::<Repro<T, 1>>().total(),
        2 => values.sum::<Repro<T, 2>>().total(),
        3 => values.sum::<Repro<T, 3>>().total(),
        _ => values.sum::<Repro<T, 4>>().total(),
    };
    Some(Value::Float(total.to_f64()))
}

fn view(array: &ArrayRef) -> AnyColumn<'_> {
    AnyColumn::from_arrow(array).unwrap()
}

/// The calls as a select list, each followed by `suffix`.
pub(crate) fn select_list(calls: &[Call], suffix: &str) -> String {
    let items = calls
        .iter()
        .enumerate()
        .map(|(number, call)| format!("{} {suffix} AS c{number}", call.sql()));
    items.collect::<Vec<_>>().join(", ")
}

/// The right answer of a query whose first column is a key, followed by its calls.
pub(crate) struct Answer<'a> {
    calls: &'a [Call],
    rows: BTreeMap<i64, Vec<Option<Value<'a>>>>,
}

impl<'a> Answer<'a> {
    /// From the rows of the table that each key stands for.
    pub(crate) fn new(
        table: &'a RecordBatch,
        calls: &'a [Call],
        sets: impl IntoIterator<Item = (i64, Vec<usize>)>,
    ) -> Self {
        let row = |(key, rows): (i64, Vec<usize>)| {
            (key, calls.iter().map(|call| call.expected(table, &rows)).collect())
        };
        Self { calls, rows: sets.into_iter().map(row).collect() }
    }

    pub(crate) fn by_key(table: &'a RecordBatch, calls: &'a [Call]) -> Self {
        Self::new(table, calls, groups(table))
    }

    #[track_caller]
    pub(crate) fn check(&self, found: &RecordBatch, context: &str) {
        let found_keys = groups_of(found.column(0));
        let columns = &found.columns()[1..];
        assert!(found_keys.keys().eq(self.rows.keys()), "{context}: other keys");
        assert_eq!(
            (found.num_rows(), columns.len()),
            (self.rows.len(), self.calls.len()),
            "{context}"
        );
        for ((key, values), rows) in self.rows.iter().zip(found_keys.values()) {
            for ((call, column), &right) in self.calls.iter().zip(columns).zip(values) {
                let found = view(column).get(rows[0]);
                assert!(
                    identical(found, right),
                    "{context}: {} of {key} is {found:?}, not {right:?}",
                    call.sql()
                );
            }
        }
    }
}

/// The rows of each `k`, in order.
pub(crate) fn groups(table: &RecordBatch) -> BTreeMap<i64, Vec<usize>> {
    groups_of(&table["k"])
}

fn groups_of(keys: &ArrayRef) -> BTreeMap<i64, Vec<usize>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (row, &key) in keys.as_primitive::<Int64Type>().values().iter().enumerate() {
        groups.entry(key).or_default().push(row);
    }
    groups
}

pub(crate) fn by_key(calls: &[Call]) -> String {
    format!("SELECT k, {} FROM t GROUP BY k", select_list(calls, ""))
}
