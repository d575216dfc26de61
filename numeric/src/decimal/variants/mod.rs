//! The one list of ways to do `+ − × ÷ %` on columns, after "The price of correctness" on the
//! Database Architects blog. Whatever is on it is tested, benchmarked and raced.

mod double;
mod per_row;
mod unchecked;

use std::fmt;

use super::{Error, Operand, Operator, Output, batch, kernels};

/// Every built-in variant. The first is the default, which the plain functions use.
///
/// ```
/// use oplab_numeric::decimal::{Operand, Operator, Output, variants};
///
/// for variant in variants() {
///     let operand = Operand::bigints(&[1, 2]);
///     let mut sums = [0; 2];
///     variant.apply(Operator::Add, operand, operand, &mut Output::bigints(&mut sums))?;
///     assert_eq!(sums, [2, 4], "{}", variant.name());
/// }
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
#[rustfmt::skip]
pub fn variants() -> &'static [Variant] {
    const VARIANTS: &[Variant] = &[
        Variant::new::<PerBatch>("checked-batch", "Checked once a batch, in SIMD", Promise::Checked),
        Variant::new::<per_row::PerRow>("checked-row", "Checked with a branch for each row", Promise::Checked),
        Variant::new::<unchecked::Unchecked>("unchecked", "Fixed point that wraps and truncates", Promise::Unchecked),
        Variant::on_doubles("double", "Doubles in place of NUMERIC", double::kernel),
    ];
    VARIANTS
}

/// A way to apply a binary operator to columns.
pub trait Arithmetic {
    /// Writes the units of each row that is not NULL. The lengths have been checked, and the
    /// validity written.
    ///
    /// # Errors
    /// The failure of the first row that has no result.
    fn apply(
        operator: Operator,
        left: &Operand<'_>,
        right: &Operand<'_>,
        output: &mut Output<'_>,
    ) -> Result<(), Error>;
}

struct PerBatch;

impl Arithmetic for PerBatch {
    fn apply(
        operator: Operator,
        left: &Operand<'_>,
        right: &Operand<'_>,
        output: &mut Output<'_>,
    ) -> Result<(), Error> {
        kernels::binary(operator, left, right, output, batch::run)
    }
}

/// What a variant promises. The conformance suite holds it to that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Promise {
    /// The exact result rounded once, or the error of the first row that has none.
    Checked,
    /// Within one unit, if the result fits and no number on the way has more than 14 digits.
    /// Otherwise anything but a panic. Such variants exist to be raced against.
    Unchecked,
}

impl fmt::Display for Promise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Checked { "checked" } else { "unchecked" })
    }
}

/// Applies an operator to two columns of doubles, writing to a third.
pub type DoubleKernel = fn(Operator, &[f64], &[f64], &mut [f64]);

#[derive(Clone, Copy, Debug)]
enum Kernel {
    OnUnits(fn(Operator, &Operand<'_>, &Operand<'_>, &mut Output<'_>) -> Result<(), Error>),
    OnDoubles(DoubleKernel),
}

/// A named way to do arithmetic.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    name: &'static str,
    about: &'static str,
    promise: Promise,
    kernel: Kernel,
}

impl Variant {
    /// The arithmetic `A` under a name, with one line about it and what it promises.
    pub const fn new<A: Arithmetic>(
        name: &'static str,
        about: &'static str,
        promise: Promise,
    ) -> Self {
        Self { name, about, promise, kernel: Kernel::OnUnits(A::apply) }
    }

    const fn on_doubles(name: &'static str, about: &'static str, kernel: DoubleKernel) -> Self {
        Self { name, about, promise: Promise::Unchecked, kernel: Kernel::OnDoubles(kernel) }
    }

    /// Its name in lists and results.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line about it.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// What its results are good for.
    pub fn promise(&self) -> Promise {
        self.promise
    }

    /// The kernel of a variant that stores doubles. A race times this, and not the conversions
    /// that [`apply`](Self::apply) puts around it.
    pub fn double_kernel(&self) -> Option<DoubleKernel> {
        if let Kernel::OnDoubles(kernel) = self.kernel { Some(kernel) } else { None }
    }

    /// Writes `left operator right`.
    ///
    /// # Errors
    /// [`Error::Length`], or what the variant finds wrong with a row.
    #[inline]
    pub fn apply(
        &self,
        operator: Operator,
        left: Operand<'_>,
        right: Operand<'_>,
        output: &mut Output<'_>,
    ) -> Result<(), Error> {
        kernels::prepare(&left, &right, output)?;
        match self.kernel {
            Kernel::OnUnits(apply) => apply(operator, &left, &right, output),
            Kernel::OnDoubles(kernel) => {
                double::convert_around(kernel, operator, left, right, output)
            }
        }
    }
}

/// `output[i] = operation(left[i], right[i])`, in a form that the compiler vectorizes.
#[inline(always)]
fn map<T: Copy>(left: &[T], right: &[T], output: &mut [T], operation: impl Fn(T, T) -> T) {
    for ((slot, &a), &b) in output.iter_mut().zip(left).zip(right) {
        *slot = operation(a, b);
    }
}
