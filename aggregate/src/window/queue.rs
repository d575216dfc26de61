//! One frame that rows enter and leave one at a time, for engines that drive a window themselves.

use std::collections::VecDeque;

use fearless_simd::dispatch;
use oplab_columnar::internal::with_ieee_floats;
use oplab_columnar::{AnyColumn, Collation, Error as ColumnError, SimdLevel, Type, Value};

use super::frame_state::FrameState;
use super::frame_sums::{Number, Row};
use super::kept::{Kept, beats};
use crate::function::Signature;
use crate::{Error, Function};

/// No memory holds a frame of this many rows.
const MOST_ROWS: u64 = 1 << 40;

/// A function over a frame that rows enter at the back and leave at the front, at any pace.
///
/// ```
/// use oplab_aggregate::{Function, Type, Value, Window};
///
/// let mut window = Window::new(Function::Max, &[Type::Integer])?;
/// for row in 0..3 {
///     window.push(&[(&[9_i64, 2, 4]).into()], row)?;
/// }
/// window.pop();
/// assert_eq!(window.value()?, Some(Value::Integer(4)));
/// # Ok::<(), oplab_aggregate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Window {
    signature: Signature,
    collation: Collation,
    /// The arguments of each row in the frame, or `None` if one was NULL.
    frame: VecDeque<Option<Row>>,
    /// How many rows have left, which numbers those in the frame.
    departed: u64,
    state: FrameState,
    /// For MIN and MAX, the rows that no later row beats, with their numbers. The first is the result.
    contenders: VecDeque<(u64, Kept)>,
}

impl Window {
    /// An empty frame for the function on arguments of these types.
    ///
    /// # Errors
    /// [`Error::Arguments`].
    pub fn new(function: Function, arguments: &[Type]) -> Result<Self, Error> {
        let signature = Signature::new(function, arguments)?;
        Ok(Self {
            state: FrameState::new(&signature, MOST_ROWS),
            signature,
            collation: Collation::default(),
            frame: VecDeque::new(),
            departed: 0,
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
        self.frame.capacity() * size_of::<Option<Row>>()
            + self.state.heap_bytes()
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
        with_ieee_floats(|| {
            let rows = arguments.first().map_or(0, AnyColumn::len).max(row.saturating_add(1));
            ColumnError::check_columns(self.signature.arguments.iter().copied(), arguments, rows)?;
            if let function @ (Function::Min | Function::Max) = self.signature.function
                && let Some(value) = arguments[0].get(row)
            {
                while self
                    .contenders
                    .pop_back_if(|(_, old)| beats(value, old.value(), function, &self.collation))
                    .is_some()
                {}
                self.contenders.push_back((self.departed + self.len() as u64, Kept::new(value)));
            }
            let numbers = numbers_in(arguments, row);
            self.frame.push_back(numbers);
            if let Some(numbers) = numbers {
                self.state.add(numbers, self.frame.iter().flatten().copied());
            }
            Ok(())
        })
    }

    /// Retracts the row at the front. Returns false if there is none.
    pub fn pop(&mut self) -> bool {
        with_ieee_floats(|| {
            let Some(numbers) = self.frame.pop_front() else { return false };
            if let Some(numbers) = numbers {
                self.state.remove(numbers);
            }
            self.contenders.pop_front_if(|(row, _)| *row == self.departed);
            self.departed += 1;
            true
        })
    }

    /// The function over the frame, or `None` for NULL.
    ///
    /// # Errors
    /// [`Error::Overflow`] for a NUMERIC past 38 digits.
    pub fn value(&self) -> Result<Option<Value<'_>>, Error> {
        with_ieee_floats(|| {
            if matches!(self.signature.function, Function::Min | Function::Max) {
                return Ok(self.contenders.front().map(|(_, best)| best.value()));
            }
            dispatch!(SimdLevel::best().token(), _simd => self.state.value(&self.signature))
        })
    }
}

/// A row of `arguments`, unless one is NULL there. What is no number stands as zero.
fn numbers_in(arguments: &[AnyColumn<'_>], row: usize) -> Option<Row> {
    let number = |column: &AnyColumn<'_>| {
        column.get(row).map(|value| match value {
            Value::Float(float) => Number::Float(float),
            other => Number::Integer(other.as_integer().unwrap_or(0)),
        })
    };
    Some(match arguments {
        [] => [Number::Integer(0); 2],
        [x] => [number(x)?; 2],
        [x, y, ..] => [number(x)?, number(y)?],
    })
}
