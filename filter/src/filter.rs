//! A prepared predicate, and what it can make of its matches.

use std::any::TypeId;
use std::ops::{ControlFlow, Range};

use oplab_columnar::internal::with_ieee_floats;
use oplab_columnar::{Bitmap, Column, ColumnBuf, Error as ColumnError, SimdLevel, Validity};
use oplab_numeric::float::{Accumulator, Float, Plain, Scan};

use crate::engines::{Addends, Engine, Matches, Rows};
use crate::plan::{Plan, lower};
use crate::{Error, Options, Predicate, Table};

/// With fewer than one row in this many kept, picking out their values beats reading all of them.
const SPARSE: usize = 32;

/// The numbers of the rows in which `predicate` is true: SQL's WHERE.
///
/// # Errors
/// As for [`Filter::new`] and [`Filter::selection`].
pub fn filter(predicate: &Predicate, table: &Table<'_>) -> Result<Vec<u32>, Error> {
    Filter::new(predicate, table, &Options::default())?.selection(table)
}

/// The value of `predicate` in each row, NULL included: what a select list shows.
///
/// ```
/// use oplab_columnar::ColumnBuf;
/// use oplab_filter::{Comparison, Folding, Options, Table, column, evaluate};
///
/// let x: ColumnBuf<i64> = [Some(1), None].into_iter().collect();
/// let table = Table::new(2).with("x", x.column())?;
/// let never = column("x").compare(Comparison::Equal, 1.5);
/// let safe = evaluate(&never, &table, &Options::default())?;
/// let bold = evaluate(&never, &table, &Options::default().with_folding(Folding::Bold))?;
/// assert!(safe.column().iter().eq([Some(false), None]) && bold.column().iter().eq([Some(false); 2]));
/// # Ok::<(), oplab_filter::Error>(())
/// ```
///
/// # Errors
/// As for [`Filter::new`].
pub fn evaluate(
    predicate: &Predicate,
    table: &Table<'_>,
    options: &Options,
) -> Result<ColumnBuf<bool>, Error> {
    let lowered = with_ieee_floats(|| lower(predicate, table, &options.collation, options.folding));
    let (schema, truth) = lowered?;
    let [yes, no] = truth
        .map(|root| Filter::of(Plan::new(root, schema.clone())?, table, options)?.bitmap(table));
    let yes = yes?;
    let no = no?;
    let value = |row| {
        (yes.validity().is_valid(row) || no.validity().is_valid(row))
            .then(|| yes.validity().is_valid(row))
    };
    Ok((0..table.rows()).map(value).collect())
}

/// A predicate that is checked, simplified and, if its engine compiles, compiled. It runs on any
/// table whose columns have the same names and types, on the calling thread.
///
/// ```
/// use oplab_filter::{Comparison, Filter, Options, Table, column};
/// use oplab_numeric::float::{Accumulator, Exact};
///
/// let table = Table::new(3).with("a", &[9, 2, 7])?;
/// let mut filter = Filter::new(&column("a").compare(Comparison::Greater, 5), &table, &Options::default())?;
/// assert_eq!(filter.count(&table)?, 2);
/// assert_eq!(filter.bitmap(&table)?.as_bytes(), [0b101]);
/// assert_eq!(filter.sum::<f64, Exact<f64>>(&table, (&[0.5, 9.0, 0.25]).into())?.total(), 0.75);
/// # Ok::<(), oplab_filter::Error>(())
/// ```
pub struct Filter {
    plan: Plan,
    engine: Box<dyn Engine>,
    matches: Matches,
    simd: SimdLevel,
    batch_rows: usize,
}

impl Filter {
    /// Prepares `predicate` for tables like `example`.
    ///
    /// # Errors
    /// [`Error::UnknownColumn`], [`Error::Mismatch`], [`Error::TooDeep`], [`Error::Pattern`],
    /// [`Error::LikeCollation`] or [`Error::Compile`].
    pub fn new(
        predicate: &Predicate,
        example: &Table<'_>,
        options: &Options,
    ) -> Result<Self, Error> {
        with_ieee_floats(|| {
            let (schema, [root, _]) =
                lower(predicate, example, &options.collation, options.folding)?;
            Self::of(Plan::new(root, schema)?, example, options)
        })
    }

    fn of(plan: Plan, example: &Table<'_>, options: &Options) -> Result<Self, Error> {
        let engine =
            options.variant.prepare(&plan.root, &Rows::new(&plan, example, options.simd)?)?;
        let batch_rows = options.batch_rows.clamp(1, 1 << 20).next_multiple_of(64);
        Ok(Self {
            plan,
            engine,
            matches: Matches::new(options.simd),
            simd: options.simd,
            batch_rows,
        })
    }

    fn run(
        &mut self,
        table: &Table<'_>,
        sink: impl FnMut(Range<usize>, &mut Matches) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        self.run_on(table, std::iter::once(0..table.rows()), sink)
    }

    /// Runs on some `parts` of a table, each of which starts at a multiple of 64.
    pub(crate) fn run_on(
        &mut self,
        table: &Table<'_>,
        parts: impl Iterator<Item = Range<usize>>,
        mut sink: impl FnMut(Range<usize>, &mut Matches) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        with_ieee_floats(|| {
            let rows = Rows::new(&self.plan, table, self.simd)?;
            for batch in parts.flat_map(|part| split(part, self.batch_rows)) {
                self.matches.reset(batch.len());
                self.engine.run(&self.plan.root, &rows, batch.clone(), &mut self.matches)?;
                if sink(batch, &mut self.matches).is_break() {
                    break;
                }
            }
            Ok(())
        })
    }

    /// The number of rows that it keeps.
    ///
    /// # Errors
    /// Here and below, [`Error::UnknownColumn`] or [`Error::Changed`] for a table unlike the example.
    pub fn count(&mut self, table: &Table<'_>) -> Result<usize, Error> {
        let mut count = 0;
        self.run(table, |_, matches| {
            count += matches.count();
            ControlFlow::Continue(())
        })?;
        Ok(count)
    }

    /// A bit for each row, set if it is kept.
    ///
    /// # Errors
    /// As for [`count`](Self::count).
    pub fn bitmap(&mut self, table: &Table<'_>) -> Result<Bitmap, Error> {
        let mut words = Vec::new();
        self.run(table, |_, matches| {
            words.extend_from_slice(matches.bitmap());
            ControlFlow::Continue(())
        })?;
        Ok(Bitmap::from_words(&words, table.rows()))
    }

    /// The numbers of the rows that it keeps.
    ///
    /// # Errors
    /// As for [`count`](Self::count), or [`Error::TooManyRows`] past 2^32.
    pub fn selection(&mut self, table: &Table<'_>) -> Result<Vec<u32>, Error> {
        u32::try_from(table.rows().saturating_sub(1)).or(Err(Error::TooManyRows(table.rows())))?;
        let mut selection = Vec::new();
        self.for_each_batch(table, |batch, offsets| {
            selection.extend(offsets.iter().map(|offset| batch.start as u32 + offset));
            ControlFlow::Continue(())
        })?;
        Ok(selection)
    }

    /// Feeds each batch's rows, and the offsets of those that it keeps, to `next` until that breaks.
    ///
    /// # Errors
    /// As for [`count`](Self::count).
    pub fn for_each_batch(
        &mut self,
        table: &Table<'_>,
        mut next: impl FnMut(Range<usize>, &[u32]) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        self.run(table, |batch, matches| next(batch, matches.selection()))
    }

    /// Feeds the kept values of `column` to `next`, a batch at a time and while they are in cache.
    /// The other rows are left out or made NULL, whichever is cheaper. Any aggregate can be fused so.
    ///
    /// # Errors
    /// As for [`count`](Self::count), or [`Error::Column`] if `column` has another length.
    pub fn for_each_kept<T: Copy>(
        &mut self,
        table: &Table<'_>,
        column: Column<'_, T>,
        mut next: impl FnMut(Column<'_, T>),
    ) -> Result<(), Error> {
        ColumnError::check_rows(table.rows(), [column.len()])?;
        let mut picked = Vec::new();
        self.run(table, |batch, matches| {
            let part = column.slice(batch).expect("the length was checked");
            if matches.is_bitmap() && matches.count() * SPARSE > part.len() {
                let words = matches.bitmap();
                for (index, word) in words.iter_mut().enumerate() {
                    let valid = part.validity().map_or(u64::MAX, |validity| validity.word(index));
                    *word = (*word & valid).to_le();
                }
                let kept = Validity::new(bytemuck::cast_slice(words), 0, part.len())
                    .and_then(|kept| part.with_validity(kept));
                next(kept.expect("there is a bit for each row"));
            } else {
                let offsets = matches.selection().iter().map(|&offset| offset as usize);
                picked.clear();
                match part.validity() {
                    Some(validity) => picked.extend(
                        offsets.filter(|&row| validity.is_valid(row)).map(|row| part.values()[row]),
                    ),
                    None => picked.extend(offsets.map(|row| part.values()[row])),
                }
                next(Column::new(&picked));
            }
            ControlFlow::Continue(())
        })
    }

    /// The sum of the kept values of `column`, in the accumulator `A`. The compiled engines fuse a
    /// [`Plain`] sum of a column without NULLs into their loop.
    ///
    /// # Errors
    /// As for [`for_each_kept`](Self::for_each_kept).
    pub fn sum<T: Float, A: Accumulator<T>>(
        &mut self,
        table: &Table<'_>,
        column: Column<'_, T>,
    ) -> Result<A, Error> {
        with_ieee_floats(|| {
            let mut sum = A::default();
            if TypeId::of::<A>() == TypeId::of::<Plain<T>>() && column.validity().is_none() {
                ColumnError::check_rows(table.rows(), [column.len()])?;
                if let Some(engine) = self.engine.as_fused() {
                    let rows = Rows::new(&self.plan, table, self.simd)?;
                    for batch in split(0..rows.len, self.batch_rows) {
                        let addends = Addends::of(&column.values()[batch.clone()]);
                        sum.add(T::from_f64(engine.sum(&self.plan.root, &rows, batch, addends)?));
                    }
                    return Ok(sum);
                }
            }
            let scan = Scan::default().with_simd(self.simd).with_prefetch(true);
            self.for_each_kept(table, column, |kept| sum.add_column(kept, scan))?;
            Ok(sum)
        })
    }
}

/// Consecutive ranges of `len` rows, and a last one that may be shorter.
pub(crate) fn split(rows: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(len).map(move |start| start..rows.end.min(start.saturating_add(len)))
}
