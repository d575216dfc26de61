//! Where needles belong among sorted values, of any two types that compare.

use std::cmp::Ordering;

use arrow_array::{Array, ArrayRef, BooleanArray, Int64Array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::DataType;
use oplab_columnar::{AnyColumn, Collation, Type, Value, Values};
use oplab_numeric::scalar::Scalar;
use oplab_search::{Options, SearchKey, Searcher, variants};

use crate::Error;
use crate::arrays::{converted, unpacked};

/// Copying all values pays from one needle for this many of them.
const VALUES_PER_NEEDLE: usize = 64;

/// How values of different types compare, where the front ends differ.
#[derive(Clone, Debug, Default)]
pub struct Comparison {
    /// Whether an integer that meets a float keeps all its digits, as in Python. A decimal fraction then
    /// does not compare with a float. Otherwise both are the nearest double, as in SQL.
    pub integers_stay_exact: bool,
    /// Whether booleans are the integers 0 and 1, as in Python.
    pub booleans_as_integers: bool,
    /// The order of text.
    pub collation: Collation,
}

impl Comparison {
    fn scalar<'a>(&self, value: Value<'a>, ty: Type) -> Scalar<'a> {
        let is_integer = ty == Type::Boolean && self.booleans_as_integers;
        Scalar::new(value, if is_integer { Type::Integer } else { ty })
    }

    fn order(&self, a: Scalar<'_>, b: Scalar<'_>) -> Option<Ordering> {
        if self.integers_stay_exact {
            a.exact_order(b, &self.collation)
        } else {
            a.order(b, &self.collation)
        }
    }

    fn can_compare(&self, a: Type, b: Type) -> bool {
        let example = |ty| match ty {
            Type::Text => Scalar::Text(""),
            Type::Real | Type::Double => Scalar::Float(0.0),
            _ => self.scalar(Value::Integer(0), ty),
        };
        self.order(example(a), example(b)).is_some()
    }
}

/// Which end of the values that equal a needle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first that is not less.
    Lower,
    /// The first that is greater.
    Upper,
}

/// The values and the needles, in a type that the tuned searches take.
#[expect(missing_docs, reason = "each is named after its type")]
pub enum Keys {
    I32([ScalarBuffer<i32>; 2]),
    U32([ScalarBuffer<u32>; 2]),
    I64([ScalarBuffer<i64>; 2]),
    U64([ScalarBuffer<u64>; 2]),
    F64([ScalarBuffer<f64>; 2]),
}

/// Evaluates an expression on the values and the needles of some [`Keys`], whatever their type.
#[doc(hidden)]
#[macro_export]
macro_rules! with_keys {
    ($keys:expr, |$values:ident, $needles:ident| $body:expr) => {
        match $keys {
            $crate::internal::Keys::I32([$values, $needles]) => $body,
            $crate::internal::Keys::U32([$values, $needles]) => $body,
            $crate::internal::Keys::I64([$values, $needles]) => $body,
            $crate::internal::Keys::U64([$values, $needles]) => $body,
            $crate::internal::Keys::F64([$values, $needles]) => $body,
        }
    };
}

/// Sorted values, and the needles to look for among them.
pub struct Search {
    /// Without their NULLs, as the needles are.
    values: ArrayRef,
    needles: ArrayRef,
    null_needles: Option<NullBuffer>,
    comparison: Comparison,
}

impl Search {
    /// Both arrays must have views. The order of the values is not checked.
    ///
    /// # Errors
    /// [`Error::NullBeforeValue`], or [`Error::Incomparable`] unless one of the two has no values.
    pub fn new(
        sorted: &ArrayRef,
        needles: &ArrayRef,
        comparison: Comparison,
    ) -> Result<Self, Error> {
        let sorted = unpacked(sorted)?;
        let values = sorted.slice(0, sorted.len() - sorted.null_count());
        if let Some(row) =
            values.nulls().and_then(|nulls| nulls.iter().position(|is_valid| !is_valid))
        {
            return Err(Error::NullBeforeValue(row));
        }
        let mut needles = unpacked(needles)?;
        let null_needles = needles.nulls().cloned();
        if let Some(nulls) = &null_needles {
            needles = arrow_select::filter::filter(
                &needles,
                &BooleanArray::new(nulls.inner().clone(), None),
            )?;
        }
        let value_type = AnyColumn::from_arrow(&values)?.ty();
        let needle_type = AnyColumn::from_arrow(&needles)?.ty();
        if !(values.is_empty()
            || needles.is_empty()
            || comparison.can_compare(value_type, needle_type))
        {
            return Err(Error::Incomparable(needle_type, value_type));
        }
        Ok(Self { values, needles, null_needles, comparison })
    }

    /// The values that are not NULL.
    pub fn values(&self) -> usize {
        self.values.len()
    }

    /// The value in a row of the values or the needles.
    fn scalars<'a>(&'a self, array: &'a ArrayRef) -> impl Fn(usize) -> Scalar<'a> {
        let column = AnyColumn::from_arrow(array).expect("it has a view");
        move |row| self.comparison.scalar(column.get(row).expect("it has no NULL"), column.ty())
    }

    fn order(&self, a: Scalar<'_>, b: Scalar<'_>) -> Ordering {
        self.comparison.order(a, b).expect("the types compare")
    }

    /// Checks the order of the values.
    ///
    /// # Errors
    /// [`Error::Unsorted`].
    pub fn check_sorted(&self) -> Result<(), Error> {
        let value = self.scalars(&self.values);
        let descent =
            (1..self.values.len()).find(|&row| self.order(value(row), value(row - 1)).is_lt());
        descent.map_or(Ok(()), |row| Err(Error::Unsorted(row)))
    }

    /// For each of `sides`, the position of every needle, or NULL for a NULL one. `variant` names the algorithm.
    ///
    /// # Errors
    /// [`Error::Name`] if there is no such variant, or that variant's own.
    pub fn bounds<const N: usize>(
        &self,
        sides: [Side; N],
        variant: Option<&str>,
        options: &Options,
    ) -> Result<[Int64Array; N], Error> {
        let needs_keys = variant.is_some() || !self.comparison.collation.is_bytewise();
        let keys = if needs_keys { Some(self.keys()) } else { self.plain_keys() };
        let positions = match keys {
            Some(keys) => with_keys!(keys, |values, needles| in_batches(
                &values, &needles, sides, variant, options
            )?),
            None => sides.map(|side| self.one_by_one(side)),
        };
        Ok(positions.map(|positions| self.with_null_needles(positions)))
    }

    /// Keys in the same order as the values and the needles: those themselves if they can be, or else their ranks.
    pub fn keys(&self) -> Keys {
        self.plain_keys().unwrap_or_else(|| Keys::I64(self.ranks()))
    }

    /// The values and the needles in one type, if that changes no comparison and is worth any copy.
    fn plain_keys(&self) -> Option<Keys> {
        let is_worth_a_copy = self.needles.len() >= self.values.len() / VALUES_PER_NEEDLE;
        let ty = match self.values.data_type() {
            DataType::Float32 if is_worth_a_copy => &DataType::Float64,
            DataType::Int8 | DataType::Int16 | DataType::UInt8 | DataType::UInt16
                if is_worth_a_copy =>
            {
                &DataType::Int32
            }
            other => other,
        };
        let values = converted(&self.values, ty).ok()?;
        let needles = converted(&self.needles, ty).ok()?;
        // With floats as doubles, several large integers may equal one needle.
        let rounds_values = !self.comparison.integers_stay_exact
            && self.needles.data_type().is_floating()
            && !ty.is_floating();
        if rounds_values || self.needles.data_type() != ty && !self.are_the_needles(&needles) {
            return None;
        }
        fn buffers<T: arrow_buffer::ArrowNativeType>(
            arrays: [&ArrayRef; 2],
        ) -> [ScalarBuffer<T>; 2] {
            arrays.map(|array| array.to_data().buffers()[0].clone().into())
        }
        let arrays = [&values, &needles];
        Some(match AnyColumn::from_arrow(&values).ok()?.values() {
            Values::I32(_) => Keys::I32(buffers(arrays)),
            Values::U32(_) => Keys::U32(buffers(arrays)),
            Values::I64(_) => Keys::I64(buffers(arrays)),
            Values::U64(_) => Keys::U64(buffers(arrays)),
            Values::F64(_) => Keys::F64(buffers(arrays)),
            _ => return None,
        })
    }

    fn are_the_needles(&self, converted: &ArrayRef) -> bool {
        let needle = self.scalars(&self.needles);
        let copy = self.scalars(converted);
        (0..converted.len())
            .all(|row| self.comparison.order(needle(row), copy(row)) == Some(Ordering::Equal))
    }

    fn ranks(&self) -> [ScalarBuffer<i64>; 2] {
        let arrays = [&self.values, &self.needles];
        let has_floats = arrays.iter().any(|array| array.data_type().is_floating());
        // Rounding them all keeps the order total.
        let as_doubles = has_floats && !self.comparison.integers_stay_exact;
        let rounded =
            |scalar: Scalar<'_>| scalar.to_double().filter(|_| as_doubles).map(Scalar::Float);
        let sides = arrays.map(|array| {
            let scalars = (0..array.len()).map(self.scalars(array));
            Vec::from_iter(scalars.map(|scalar| rounded(scalar).unwrap_or(scalar)))
        });
        if !self.values.data_type().is_string() || !self.needles.data_type().is_string() {
            return ranks(&sides, |&a, &b| self.order(a, b));
        }
        let sort_key = |scalar| match scalar {
            Scalar::Text(text) => self.comparison.collation.sort_key(text),
            _ => unreachable!("both are text"),
        };
        ranks(&sides.map(|side| Vec::from_iter(side.into_iter().map(sort_key))), Ord::cmp)
    }

    fn one_by_one(&self, side: Side) -> Vec<usize> {
        let value = self.scalars(&self.values);
        let position = |needle| {
            let mut candidates = 0..self.values.len();
            while !candidates.is_empty() {
                let middle = candidates.start.midpoint(candidates.end);
                match self.order(value(middle), needle) {
                    Ordering::Less => candidates.start = middle + 1,
                    Ordering::Equal if side == Side::Upper => candidates.start = middle + 1,
                    Ordering::Equal | Ordering::Greater => candidates.end = middle,
                }
            }
            candidates.start
        };
        (0..self.needles.len()).map(self.scalars(&self.needles)).map(position).collect()
    }

    fn with_null_needles(&self, positions: Vec<usize>) -> Int64Array {
        let mut positions = positions.into_iter().map(|position| position as i64);
        match &self.null_needles {
            None => Vec::from_iter(positions).into(),
            Some(nulls) => nulls
                .iter()
                .map(|is_valid| if is_valid { positions.next() } else { None })
                .collect(),
        }
    }
}

/// Integers in the same order as the items of both sides.
fn ranks<T>(sides: &[Vec<T>; 2], order: impl Fn(&T, &T) -> Ordering) -> [ScalarBuffer<i64>; 2] {
    let mut all: Vec<&T> = sides.iter().flatten().collect();
    all.sort_by(|a, b| order(a, b));
    let rank = |item: &T| all.partition_point(|other| order(other, item).is_lt()) as i64;
    sides.each_ref().map(|side| side.iter().map(rank).collect())
}

fn in_batches<K: SearchKey, const N: usize>(
    values: &[K],
    needles: &[K],
    sides: [Side; N],
    name: Option<&str>,
    options: &Options,
) -> Result<[Vec<usize>; N], Error> {
    let variant =
        variants().into_iter().find(|variant| name.is_none_or(|name| name == variant.name()));
    let variant = variant.ok_or_else(|| {
        Error::Name(format!("no search is called `{}`", name.unwrap_or_default()))
    })?;
    let searcher = Searcher::new(values, variant, options)?;
    let mut bounds = sides.map(|_| vec![0; needles.len()]);
    for (side, positions) in sides.into_iter().zip(&mut bounds) {
        match side {
            Side::Lower => searcher.lower_bounds(needles, positions)?,
            Side::Upper => searcher.upper_bounds(needles, positions)?,
        }
    }
    Ok(bounds)
}
