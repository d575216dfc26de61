//! Windows of a fixed width over whole columns.
//!
//! A morsel starts with an empty frame, a window's width before its first row. Sums are exact, so
//! where it starts shows in no result, and morsels run on any thread.

use std::num::NonZeroUsize;
use std::ops::Range;

use fearless_simd::{Simd, dispatch};
use oplab_columnar::internal::{Flattener, Number as Stored};
use oplab_columnar::{
    AnyColumn, AnyColumnBuf, Bitmap, Error as ColumnError, SimdLevel, Type, Validity, Value, Values,
};
use oplab_numeric::real::across_rows;

use super::extremes::sliding_extremes;
use super::frame::{FrameSums, Number, Row, Shape};
use super::vectors::Series;
use super::{Window, periods, words};
use crate::function::{Formula, Signature, Total, scale};
use crate::parallel::morsels::workers_for;
use crate::parallel::output::Output;
use crate::states::Argument;
use crate::{Error, Function, Options};

/// A morsel is at least this many windows long, so that filling its first one costs little.
const WINDOWS_PER_MORSEL: usize = 8;

/// The fewest single windows between two tries at blocks, beyond the width: one block.
const SHORTEST_TURN: usize = 256;

/// For each of `rows` rows, the function over that row and those before it, up to `width` in all.
///
/// A row costs the same at any width. It runs on the calling thread.
///
/// ```
/// use oplab_aggregate::{Function, Value, sliding};
///
/// let values = [f64::INFINITY, 1e30, 0.1, 0.2];
/// let sums = sliding(Function::Sum, &[(&values).into()], 4, 2.try_into().unwrap())?;
/// assert_eq!(sums.column().get(3), Some(Value::Float(0.1 + 0.2)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
///
/// # Errors
/// [`Error::Arguments`], [`Error::Column`] for a column of another length, or [`Error::Overflow`].
pub fn sliding(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: usize,
    width: NonZeroUsize,
) -> Result<AnyColumnBuf, Error> {
    sliding_with(function, arguments, rows, width, &Options::default())
}

/// [`sliding`] with options. Neither the threads nor the SIMD level change a bit of the result.
///
/// ```
/// use oplab_aggregate::sum::Scan;
/// use oplab_aggregate::{Function, Options, Value, Workers, sliding_with};
///
/// let options = Options::default().with_workers(Workers::all()?).with_scan(Scan::default().with_nan_as_null(true));
/// let values = [1e9 + 1.0, f64::NAN, 1e9 + 2.0];
/// let variances = sliding_with(Function::VarSamp, &[(&values).into()], 3, 3.try_into().unwrap(), &options)?;
/// assert!(variances.column().iter().eq([None, None, Some(Value::Float(0.5))]));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
///
/// # Errors
/// As for [`sliding`], or [`Error::Column`] for a [type](Options::window_type) that the function cannot give.
pub fn sliding_with(
    function: Function,
    arguments: &[AnyColumn<'_>],
    rows: usize,
    width: NonZeroUsize,
    options: &Options,
) -> Result<AnyColumnBuf, Error> {
    let types = Vec::from_iter(arguments.iter().map(AnyColumn::ty));
    let mut signature = Signature::new(function, &types)?;
    if let Some(result) = options.window_type {
        signature = signature.returning(result)?;
    }
    ColumnError::check_rows(rows, arguments.iter().map(AnyColumn::len))?;
    let width = width.get().min(rows.max(1));
    let morsel_rows = options.morsel_rows.get().max(width.saturating_mul(WINDOWS_PER_MORSEL));
    let scan = options.scan;
    let output = Output::default();
    let run = |flatteners: &mut [Flattener; 2], (number, start): (usize, usize)| {
        let read = start.saturating_sub(width - 1)..rows.min(start.saturating_add(morsel_rows));
        let slices = arguments.iter().filter_map(|column| column.slice(read.clone()));
        let flat = slices
            .zip(flatteners)
            .map(|(slice, flattener)| flattener.flatten(slice, scan.nan_as_null, scan.simd));
        let morsel = Morsel {
            signature: &signature,
            columns: &flat.collect::<Vec<_>>(),
            results: start - read.start..read.len(),
            width,
            simd: scan.simd,
        };
        let mut results = morsel.run()?;
        if let Some(enough) = morsel.with_enough_rows(options.min_periods) {
            results.null_unless(enough);
        }
        output.push(number, vec![results], rows)
    };
    let starts = (0..rows).step_by(morsel_rows).enumerate();
    workers_for(rows, options).try_fold(starts, Default::default, run)?;
    Ok(output.take().pop().unwrap_or_else(|| AnyColumnBuf::new(signature.result)))
}

struct Morsel<'a> {
    signature: &'a Signature,
    /// Flat.
    columns: &'a [AnyColumn<'a>],
    /// The rows that get a result. Those before only fill the first frame.
    results: Range<usize>,
    width: usize,
    simd: SimdLevel,
}

impl Morsel<'_> {
    fn run(&self) -> Result<AnyColumnBuf, Error> {
        let function = self.signature.function;
        match (function.formula(), self.signature.result) {
            (Formula::Extreme(_), Type::Text) => self.extreme_texts(),
            (Formula::Extreme(extreme), _) => {
                Ok(sliding_extremes(extreme, self.columns[0], self.results.start, self.width)?)
            }
            (Formula::CountRows | Formula::Count, _) => {
                let shape = Shape { arguments: 0, products: 0 };
                self.slide(shape, |_| [Number::Integer(0); 2], |count| integer(count) as i64)
            }
            (Formula::Total(_), Type::Real) => {
                self.slide(Shape::of(Function::Sum), self.numbers(), |sum| float(sum) as f32)
            }
            (Formula::Total(Total::Sum), Type::Numeric { precision: 38, .. })
                if let Some(sums) = self.word_sums() =>
            {
                sums
            }
            (Formula::Total(_), Type::Numeric { .. }) => {
                self.slide(Shape::of(Function::Sum), self.numbers(), integer)
            }
            (Formula::Total(_) | Formula::Statistic(_), _) => {
                dispatch!(self.simd.token(), simd => self.doubles(simd))
            }
        }
    }

    fn validities(&self) -> Vec<Validity<'_>> {
        self.columns.iter().filter_map(AnyColumn::validity).collect()
    }

    fn with_enough_rows(&self, least: usize) -> Option<Vec<u64>> {
        let counts_any_row = self.signature.function == Function::Count;
        let validities = if counts_any_row { Vec::new() } else { self.validities() };
        periods::with_enough_rows(&validities, self.results.clone(), self.width, least)
    }

    /// SUM, if the argument is stored in words and its scale stays.
    fn word_sums(&self) -> Option<Result<AnyColumnBuf, Error>> {
        if !self.signature.holds_any_word() {
            return None;
        }
        let sums = words::sliding_sums(self.columns[0], self.results.start, self.width)?;
        let validity = self.with_enough_rows(1).map(|bits| Bitmap::from_words(&bits, sums.len()));
        Some(AnyColumnBuf::from_vec(self.signature.result, sums, validity).map_err(Error::from))
    }

    /// Blocks of windows wherever the values allow, and single windows in between.
    #[inline(always)]
    fn doubles<S: Simd>(&self, simd: S) -> Result<AnyColumnBuf, Error> {
        let mut results = Results::new(self.results.len());
        let mut scratch = Vec::new();
        let series = self.series(&mut scratch);
        let shape = Shape::of(self.signature.function);
        // Either way first fills a window, so each turn must be worth that.
        let shortest_turn = self.width + SHORTEST_TURN;
        let mut turn = shortest_turn;
        let mut done = 0;
        while done < self.results.len() {
            if let Some(series) = &series {
                let written =
                    series.slide(simd, self.results.start + done, &mut results.values[done..])?;
                results.take_nans_for_null(done..done + written);
                done += written;
                turn = if written > shortest_turn { shortest_turn } else { turn.saturating_mul(2) };
            }
            let end = if series.is_some() { done.saturating_add(turn) } else { usize::MAX };
            let run = done..end.min(self.results.len());
            done = run.end;
            self.slide_singly(run, shape, self.numbers(), float, &mut results)?;
        }
        results.into_column(Type::Double)
    }

    /// The only argument as doubles, if blocks of windows can be taken over it. `scratch` is for a copy.
    fn series<'a>(&'a self, scratch: &'a mut Vec<f64>) -> Option<Series<'a>> {
        let [column] = self.columns else { return None };
        if self.width >= across_rows::MOST_ROWS || scale(column.ty()) > 0 {
            return None;
        }
        let values =
            Argument { values: column.values(), counted: None }.doubles(self.simd, scratch)?;
        Some(Series {
            signature: self.signature,
            values,
            validity: column.validity(),
            width: self.width,
        })
    }

    #[inline(always)]
    fn numbers(&self) -> impl Fn(usize) -> Row + Copy {
        let [x, y] = [0, self.columns.len() - 1].map(|argument| self.columns[argument].values());
        #[inline(always)]
        move |row| [number(&x, row), number(&y, row)]
    }

    fn slide<T: Stored>(
        &self,
        shape: Shape,
        row: impl Fn(usize) -> Row + Copy,
        store: impl Fn(Value<'_>) -> T,
    ) -> Result<AnyColumnBuf, Error> {
        let mut results = Results::new(self.results.len());
        self.slide_singly(0..self.results.len(), shape, row, store, &mut results)?;
        results.into_column(self.signature.result)
    }

    /// Writes a `run` of the results. It moves a frame over the rows that `row` gives, and keeps
    /// its values as `store` has them.
    #[inline(always)]
    fn slide_singly<T: Stored>(
        &self,
        run: Range<usize>,
        shape: Shape,
        row: impl Fn(usize) -> Row + Copy,
        store: impl Fn(Value<'_>) -> T,
        results: &mut Results<T>,
    ) -> Result<(), Error> {
        if run.is_empty() {
            return Ok(());
        }
        let validities = self.validities();
        let counts = |row: usize| validities.iter().all(|validity| validity.is_valid(row));
        let first = self.results.start + run.start;
        let start = first.saturating_sub(self.width - 1);
        let mut frame = FrameSums::new(self.width as u64);
        for entering in start..first + run.len() {
            let oldest = (entering + 1).saturating_sub(self.width).max(start);
            if oldest > start && counts(oldest - 1) {
                frame.remove(shape, row(oldest - 1));
            }
            if counts(entering) {
                frame.add(shape, row(entering));
            }
            if frame.wants_regrid() {
                frame.regrid(shape, (oldest..entering + 1).filter(|&row| counts(row)).map(row));
            }
            if entering >= first {
                let value = frame.value(shape, self.signature)?;
                results.has_value[entering - self.results.start] = value.is_some();
                results.values[entering - self.results.start] =
                    value.map(&store).unwrap_or_default();
            }
        }
        Ok(())
    }

    fn extreme_texts(&self) -> Result<AnyColumnBuf, Error> {
        let mut window = Window::new(self.signature.function, &[Type::Text])?;
        let mut results = AnyColumnBuf::new(Type::Text);
        for row in 0..self.results.end {
            if window.len() == self.width {
                window.pop();
            }
            window.push(self.columns, row)?;
            if self.results.contains(&row) {
                results.push(window.value()?)?;
            }
        }
        Ok(results)
    }
}

/// The results of a morsel, as they are being written.
struct Results<T> {
    values: Vec<T>,
    has_value: Vec<bool>,
}

impl<T: Stored> Results<T> {
    fn new(rows: usize) -> Self {
        Self { values: vec![T::default(); rows], has_value: vec![true; rows] }
    }

    fn into_column(self, ty: Type) -> Result<AnyColumnBuf, Error> {
        let validity = Bitmap::of_valid(&self.has_value, |&has_value| has_value);
        Ok(AnyColumnBuf::from_vec(ty, self.values, validity)?)
    }
}

impl Results<f64> {
    #[inline(always)]
    fn take_nans_for_null(&mut self, rows: Range<usize>) {
        for (value, has_value) in
            self.values[rows.clone()].iter_mut().zip(&mut self.has_value[rows])
        {
            *has_value = !value.is_nan();
            *value = if *has_value { *value } else { 0.0 };
        }
    }
}

#[inline(always)]
fn number(values: &Values<'_>, row: usize) -> Number {
    match *values {
        Values::I32(rows) => Number::Integer(rows[row].into()),
        Values::I64(rows) => Number::Integer(rows[row].into()),
        Values::I128(rows) => Number::Integer(rows[row]),
        Values::F32(rows) => Number::Float(rows[row].into()),
        Values::F64(rows) => Number::Float(rows[row]),
        _ => unreachable!("the column is flat, and of numbers"),
    }
}

#[inline(always)]
fn integer(value: Value<'_>) -> i128 {
    value.as_integer().expect("the result is an integer or a NUMERIC")
}

#[inline(always)]
fn float(value: Value<'_>) -> f64 {
    value.as_float().expect("the result is a float")
}
