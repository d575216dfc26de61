//! Sliding windows by exact retraction.
//!
//! Subtracting a float from a running float sum leaves its rounding errors behind, and an infinity
//! leaves NaN for good. An exact sum takes a value back completely, and special values are counted
//! instead of flagged, so a row that has left leaves no trace. A step costs the same at any width.

use std::collections::VecDeque;
use std::num::NonZeroUsize;

use oplab_columnar::{AnyColumn, AnyColumnBuf, Collation, Error as ColumnError, Type, Value};

use crate::exact::{Kinds, LongSum, Real, Term};
use crate::function::Signature;
use crate::kept::Kept;
use crate::{Error, Function};

/// For each of `rows` rows, the function over that row and those before it, up to `width` in all.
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
    let mut window =
        Window::new(function, &arguments.iter().map(AnyColumn::ty).collect::<Vec<_>>())?;
    ColumnError::check_rows(rows, arguments.iter().map(AnyColumn::len))?;
    let mut results = AnyColumnBuf::new(window.signature.result);
    for row in 0..rows {
        if window.len() == width.get() {
            window.pop();
        }
        window.push(arguments, row)?;
        results.push(window.value()?)?;
    }
    Ok(results)
}

/// A function over a frame that rows enter at the back and leave at the front, at any pace.
///
/// ```
/// use oplab_aggregate::{Function, Type, Value, Window};
///
/// let mut window = Window::new(Function::Max, &[Type::Integer])?;
/// (0..3).try_for_each(|row| window.push(&[(&[9_i64, 2, 4]).into()], row))?;
/// window.pop();
/// assert_eq!(window.value()?, Some(Value::Integer(4)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Window {
    signature: Signature,
    collation: Collation,
    /// The arguments of each row in the frame, or `None` if one was NULL.
    frame: VecDeque<Option<[Value<'static>; 2]>>,
    /// How many rows have left, which numbers those in the frame.
    departed: u64,
    count: u64,
    /// For each moment its sum, and how many of its values are of each of [`Kinds::SINGLE`].
    sums: Vec<(LongSum, [u64; 4])>,
    /// For MIN and MAX, the rows that no later row beats, with their numbers. The first is the result.
    contenders: VecDeque<(u64, Kept)>,
}

impl Window {
    /// An empty frame for the function on arguments of these types.
    ///
    /// # Errors
    /// [`Error::Arguments`].
    pub fn new(function: Function, arguments: &[Type]) -> Result<Self, Error> {
        Ok(Self {
            signature: Signature::new(function, arguments)?,
            collation: Collation::default(),
            frame: VecDeque::new(),
            departed: 0,
            count: 0,
            sums: vec![Default::default(); function.moments().len()],
            contenders: VecDeque::new(),
        })
    }

    /// Has MIN and MAX compare text this way.
    #[must_use]
    pub fn with_collation(self, collation: Collation) -> Self {
        Self { collation, ..self }
    }

    /// Chooses the result type, as [`Aggregator::returning`](crate::Aggregator::returning) does.
    ///
    /// # Errors
    /// [`Error::Column`] for a type that the function cannot give.
    pub fn returning(self, result: Type) -> Result<Self, Error> {
        Ok(Self { signature: self.signature.returning(result)?, ..self })
    }

    /// The heap that the frame takes.
    pub fn heap_bytes(&self) -> usize {
        self.frame.capacity() * size_of::<Option<[Value<'_>; 2]>>()
            + self.sums.iter().map(|sum| size_of_val(sum) + sum.0.heap_bytes()).sum::<usize>()
            + self.contenders.capacity() * size_of::<(u64, Kept)>()
            + self.contenders.iter().map(|(_, kept)| kept.heap_bytes()).sum::<usize>()
    }

    /// The rows in the frame, NULLs included.
    pub fn len(&self) -> usize {
        self.frame.len()
    }

    /// Whether the frame has no rows.
    pub fn is_empty(&self) -> bool {
        self.frame.is_empty()
    }

    /// Adds row `row` of `arguments` at the back.
    ///
    /// # Errors
    /// [`Error::Column`] if the columns have other types, or no such row.
    pub fn push(&mut self, arguments: &[AnyColumn<'_>], row: usize) -> Result<(), Error> {
        let rows = arguments.first().map_or(0, AnyColumn::len).max(row.saturating_add(1));
        ColumnError::check_columns(self.signature.arguments.iter().copied(), arguments, rows)?;
        let mut numbers = Some([Value::Integer(0); 2]);
        for (position, column) in arguments.iter().enumerate() {
            match (column.get(row), &mut numbers) {
                (Some(Value::Integer(integer)), Some(numbers)) => {
                    numbers[position] = Value::Integer(integer)
                }
                (Some(Value::Float(float)), Some(numbers)) => {
                    numbers[position] = Value::Float(float)
                }
                (None, _) => numbers = None,
                _ => {}
            }
        }
        if let function @ (Function::Min | Function::Max) = self.signature.function
            && let Some(value) = arguments[0].get(row)
        {
            while self
                .contenders
                .pop_back_if(|(_, old)| old.loses_to(value, function, &self.collation))
                .is_some()
            {}
            self.contenders.push_back((self.departed + self.len() as u64, Kept::new(value)));
        }
        numbers.into_iter().for_each(|numbers| self.apply(numbers, 1));
        self.frame.push_back(numbers);
        Ok(())
    }

    /// Retracts the row at the front. Returns false if there is none.
    pub fn pop(&mut self) -> bool {
        let Some(numbers) = self.frame.pop_front() else { return false };
        numbers.into_iter().for_each(|numbers| self.apply(numbers, -1));
        self.contenders.pop_front_if(|(row, _)| *row == self.departed);
        self.departed += 1;
        true
    }

    /// Adds a row once, or minus once.
    fn apply(&mut self, numbers: [Value<'_>; 2], times: i64) {
        self.count = self.count.wrapping_add_signed(times);
        for (&(x, y), (sum, census)) in self.signature.function.moments().iter().zip(&mut self.sums)
        {
            let (term, kinds) = number(numbers[x]);
            let term = term.negated_if(times < 0);
            match y {
                Some(y) => {
                    term.times(number(numbers[y]).0).into_iter().for_each(|part| sum.add(part))
                }
                None => sum.add(term),
            }
            for (count, kind) in census.iter_mut().zip(Kinds::SINGLE) {
                *count = count.wrapping_add_signed(times * i64::from(kinds.has(kind)));
            }
        }
    }

    /// The function over the frame, or `None` for NULL.
    ///
    /// # Errors
    /// [`Error::Overflow`] for a NUMERIC past 38 digits.
    pub fn value(&self) -> Result<Option<Value<'_>>, Error> {
        if let Some((_, best)) = self.contenders.front() {
            return Ok(Some(best.value()));
        }
        let kinds = |census: &[u64; 4]| {
            let mut kinds = Kinds::default();
            Kinds::SINGLE
                .into_iter()
                .zip(census)
                .filter(|(_, count)| **count > 0)
                .for_each(|(kind, _)| kinds |= kind);
            kinds
        };
        if let [(sum, census)] = &self.sums[..]
            && kinds(census) == Kinds::ORDINARY
            && let Some(value) =
                sum.short().and_then(|sum| self.signature.finish_short(self.count, sum))
        {
            return Ok(Some(value));
        }
        let real =
            |(sum, census): &(LongSum, _)| Real { finite: sum.value(), kinds: kinds(census) };
        self.signature.finish(self.count, &self.sums.iter().map(real).collect::<Vec<_>>())
    }
}

/// A number's finite part and its kind.
fn number(value: Value<'_>) -> (Term, Kinds) {
    match value {
        Value::Integer(integer) => (Term::new(integer, 0), Kinds::ORDINARY),
        Value::Float(float) => (Term::of_float(float), Kinds::of(float)),
        _ => unreachable!("a signature admits only numbers"),
    }
}
