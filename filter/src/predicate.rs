//! Predicates, as the caller writes them.

use oplab_numeric::decimal::{Comparison, Decimal};
use oplab_numeric::scalar::Scalar;

/// The deepest that AND, OR and NOT may nest. A list of any length is one level.
pub const MAX_DEPTH: usize = 64;

/// A constant. Integers, floats, booleans, strings and [`Decimal`]s convert into one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Literal {
    /// NULL, which suits any type.
    Null,
    /// A BOOLEAN.
    Boolean(bool),
    /// An integer or a NUMERIC.
    Number(Decimal),
    /// A DOUBLE.
    Double(f64),
    /// A DATE, as days since 1970-01-01.
    Date(i32),
    /// Text.
    Text(String),
    /// An instant, as nanoseconds since the start of 1970 in UTC. It compares with timestamps in any
    /// unit, and with dates.
    Timestamp(i128),
    /// A length of time, in nanoseconds.
    Duration(i128),
}

impl Literal {
    /// `None` for NULL.
    pub(crate) fn scalar(&self) -> Option<Scalar<'_>> {
        Some(match self {
            Self::Null => return None,
            Self::Boolean(truth) => Scalar::Boolean(*truth),
            Self::Number(number) => Scalar::Exact(number.units(), number.ty().scale() as u8),
            Self::Double(float) => Scalar::Float(*float),
            Self::Date(days) => Scalar::Date((*days).into()),
            Self::Text(text) => Scalar::Text(text),
            Self::Timestamp(nanoseconds) => Scalar::Instant(*nanoseconds),
            Self::Duration(nanoseconds) => Scalar::Duration(*nanoseconds),
        })
    }
}

macro_rules! literals {
    ($($plain:ty => $variant:ident),*) => {$(
        impl From<$plain> for Literal {
            fn from(value: $plain) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

literals!(bool => Boolean, i32 => Number, i64 => Number, Decimal => Number, f64 => Double, &str => Text, String => Text);

/// An operand: a column or a constant.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Term {
    /// The column of this name.
    Column(String),
    /// A constant.
    Literal(Literal),
}

impl<L: Into<Literal>> From<L> for Term {
    fn from(value: L) -> Self {
        Self::Literal(value.into())
    }
}

/// The column of this name, as an operand.
pub fn column(name: impl Into<String>) -> Term {
    Term::Column(name.into())
}

impl Term {
    /// `self comparison other`.
    pub fn compare(self, comparison: Comparison, other: impl Into<Self>) -> Predicate {
        Predicate::Compare(self, comparison, other.into())
    }

    /// `self BETWEEN low AND high`.
    pub fn between(self, low: impl Into<Self>, high: impl Into<Self>) -> Predicate {
        self.clone()
            .compare(Comparison::GreaterOrEqual, low)
            .and(self.compare(Comparison::LessOrEqual, high))
    }

    /// `self IN (items)`.
    pub fn is_in(self, items: impl IntoIterator<Item = impl Into<Literal>>) -> Predicate {
        Predicate::In(self, items.into_iter().map(Into::into).collect())
    }

    /// `self LIKE pattern`, in which `%` is any characters, `_` is one, and `\` escapes the next.
    ///
    /// ```
    /// use oplab_filter::{Table, column, filter};
    ///
    /// let table = Table::new(3).with("note", oplab_columnar::Texts::new(&[0, 4, 7, 10], "5½%50%500")?)?;
    /// assert_eq!(filter(&column("note").like(r"5_\%"), &table)?, [0, 1]);
    /// # Ok::<(), oplab_filter::Error>(())
    /// ```
    pub fn like(self, pattern: impl Into<String>) -> Predicate {
        Predicate::Like(self, pattern.into())
    }

    /// `self IS NULL`.
    pub fn is_null(self) -> Predicate {
        Predicate::IsNull(self)
    }

    /// `self IS DISTINCT FROM other`.
    pub fn is_distinct_from(self, other: impl Into<Self>) -> Predicate {
        Predicate::IsDistinctFrom(self, other.into())
    }
}

/// A condition that is true, false or NULL in each row. `!predicate` is its NOT.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Predicate {
    /// The same in every row. `None` is NULL.
    Constant(Option<bool>),
    /// NULL if either operand is.
    Compare(Term, Comparison, Term),
    /// True if an item equals the operand. If none does, NULL if an item or the operand is.
    In(Term, Vec<Literal>),
    /// Never NULL.
    IsNull(Term),
    /// Like `<>`, but NULL equals NULL and differs from all else.
    IsDistinctFrom(Term, Term),
    /// False if any is false, and otherwise NULL if any is.
    And(Vec<Self>),
    /// True if any is true, and otherwise NULL if any is.
    Or(Vec<Self>),
    /// NULL stays NULL.
    Not(Box<Self>),
    /// Whether text matches a [pattern](Term::like). NULL if the text is.
    Like(Term, String),
}

impl Predicate {
    /// `self AND other`. A chain of these stays one flat list.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        let Self::And(all) = &mut self else { return Self::And(vec![self, other]) };
        all.push(other);
        self
    }

    /// `self OR other`. A chain of these stays one flat list.
    #[must_use]
    pub fn or(mut self, other: Self) -> Self {
        let Self::Or(any) = &mut self else { return Self::Or(vec![self, other]) };
        any.push(other);
        self
    }

    pub(crate) fn parts(&self) -> &[Self] {
        match self {
            Self::And(parts) | Self::Or(parts) => parts,
            Self::Not(inner) => std::slice::from_ref(inner),
            _ => &[],
        }
    }

    fn move_parts_to(&mut self, orphans: &mut Vec<Self>) {
        match self {
            Self::And(parts) | Self::Or(parts) => orphans.append(parts),
            Self::Not(inner) if !inner.parts().is_empty() => {
                orphans.push(std::mem::replace(inner, Self::Constant(None)))
            }
            _ => {}
        }
    }
}

impl std::ops::Not for Predicate {
    type Output = Self;

    fn not(self) -> Self {
        Self::Not(Box::new(self))
    }
}

/// Without recursion, so that a predicate that was refused for its depth can still be dropped.
impl Drop for Predicate {
    fn drop(&mut self) {
        let mut orphans = Vec::new();
        self.move_parts_to(&mut orphans);
        while let Some(mut orphan) = orphans.pop() {
            orphan.move_parts_to(&mut orphans);
        }
    }
}
