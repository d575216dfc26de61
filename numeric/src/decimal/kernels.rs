//! The arithmetic kernels.

use super::error::Fault;
use super::formula::{Formula, Shape};
use super::{Decimal, Error, Operand, Operator, Output, batch};

/// How a formula is run over rows. A failure has the first row that fails.
pub(super) type Run =
    fn(&Formula, &Operand<'_>, &Operand<'_>, &mut Output<'_>) -> Result<(), (usize, Fault)>;

macro_rules! binary_kernels {
    ($($(#[$doc:meta])* $name:ident => $operator:ident, $example:literal;)*) => {$(
        $(#[$doc])*
        ///
        /// ```
        /// use oplab_numeric::decimal::{self, Decimal, DecimalType, Operand, Output};
        ///
        /// let ty = DecimalType::new(9, 2)?;
        /// let mut units = [0_i32; 2];
        /// let left = Operand::column(&[7_50, -1_00], ty);
        /// let right = Decimal::from(3);
        #[doc = concat!("decimal::", stringify!($name), "(left, right, &mut Output::new(&mut units, ty)?)?;")]
        #[doc = concat!("assert_eq!(units, ", $example, ");")]
        /// # Ok::<(), oplab_numeric::decimal::Error>(())
        /// ```
        ///
        /// # Errors
        /// [`Error::Length`], or the failure of the first row that has no result.
        #[inline]
        pub fn $name<'a>(
            left: impl Into<Operand<'a>>,
            right: impl Into<Operand<'a>>,
            output: &mut Output<'_>,
        ) -> Result<(), Error> {
            let left = left.into(); let right = right.into();
            prepare(&left, &right, output)?;
            binary(Operator::$operator, &left, &right, output, batch::run)
        }
    )*};
}

binary_kernels! {
    /// Writes `left + right`.
    add => Add, "[10_50, 2_00]";
    /// Writes `left − right`.
    subtract => Subtract, "[4_50, -4_00]";
    /// Writes `left × right`.
    multiply => Multiply, "[22_50, -3_00]";
    /// Writes `left ÷ right`.
    divide => Divide, "[2_50, -33]";
    /// Writes `left % right`, which has the sign of `left`.
    remainder => Remainder, "[1_50, -1_00]";
}

/// Writes `−input`.
///
/// ```
/// use oplab_numeric::decimal::{Operand, Output, negate};
///
/// let error = negate(Operand::bigints(&[1, i64::MIN]), &mut Output::bigints(&mut [0; 2])).unwrap_err();
/// assert_eq!(error.to_string(), "overflow: -(-9223372036854775808) does not fit BIGINT in row 1");
/// ```
///
/// # Errors
/// [`Error::Length`] or [`Error::Overflow`].
pub fn negate<'a>(input: impl Into<Operand<'a>>, output: &mut Output<'_>) -> Result<(), Error> {
    let input: Operand<'_> = input.into();
    let zero = Decimal::of(0, input.ty()).into();
    let formula = formula(Shape::Binary(Operator::Subtract), &zero, &input, output);
    unary(&formula, (&zero, &input), output, |row| format!("-({})", input.shown(row)))
}

/// Writes `|input|`.
///
/// ```
/// use oplab_numeric::decimal::{Operand, Output, abs};
///
/// let mut magnitudes = [0; 2];
/// abs(Operand::bigints(&[-3, 4]), &mut Output::bigints(&mut magnitudes))?;
/// assert_eq!(magnitudes, [3, 4]);
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
///
/// # Errors
/// [`Error::Length`] or [`Error::Overflow`].
pub fn abs<'a>(input: impl Into<Operand<'a>>, output: &mut Output<'_>) -> Result<(), Error> {
    let input: Operand<'_> = input.into();
    let formula = formula(Shape::Magnitude, &input, &input, output);
    unary(&formula, (&input, &input), output, |row| format!("abs({})", input.shown(row)))
}

/// Writes `input` as the output's type: a cast between NUMERICs, or to or from BIGINT.
///
/// ```
/// use oplab_numeric::decimal::{DecimalType, Operand, Output, rescale};
///
/// let mut cents = [0_i128; 2];
/// rescale(Operand::bigints(&[3, -4]), &mut Output::new(&mut cents, DecimalType::new(20, 2)?)?)?;
/// assert_eq!(cents, [300, -400]);
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
///
/// # Errors
/// [`Error::Length`] or [`Error::Overflow`].
pub fn rescale<'a>(input: impl Into<Operand<'a>>, output: &mut Output<'_>) -> Result<(), Error> {
    let input: Operand<'_> = input.into();
    let formula = formula(Shape::Same, &input, &input, output);
    unary(&formula, (&input, &input), output, |row| input.shown(row).to_string())
}

/// Writes `input` rounded once: to `decimals` places, or to the output's scale if that is coarser.
///
/// The output's rounding mode makes this SQL's `round`, `ceil`, `floor` or `trunc`.
///
/// ```
/// use oplab_numeric::decimal::{DecimalType, Operand, Output, Rounding, round};
///
/// let ty = DecimalType::new(2, 1)?;
/// let mut ceilings = [0_i32; 2];
/// let mut output = Output::new(&mut ceilings, ty.of_rounded(0)?)?.with_rounding(Rounding::Ceiling);
/// round(Operand::column(&[99, -15], ty), 0, &mut output)?;
/// assert_eq!(ceilings, [10, -1]);
/// # Ok::<(), oplab_numeric::decimal::Error>(())
/// ```
///
/// # Errors
/// [`Error::Length`] or [`Error::Overflow`].
pub fn round<'a>(
    input: impl Into<Operand<'a>>,
    decimals: i32,
    output: &mut Output<'_>,
) -> Result<(), Error> {
    let input: Operand<'_> = input.into();
    let formula =
        Formula::rounding_to(input.ty().scale(), decimals, output.target, output.rounding());
    unary(&formula, (&input, &input), output, |row| {
        format!("round({}, {decimals})", input.shown(row))
    })
}

/// Checks the lengths, and writes the validity.
#[inline]
pub(super) fn prepare(
    left: &Operand<'_>,
    right: &Operand<'_>,
    output: &mut Output<'_>,
) -> Result<(), Error> {
    left.check_rows(output.len())?;
    right.check_rows(output.len())?;
    output.write_validity(|word| left.valid_word(word) & right.valid_word(word));
    Ok(())
}

#[inline]
pub(super) fn formula(
    shape: Shape,
    left: &Operand<'_>,
    right: &Operand<'_>,
    output: &Output<'_>,
) -> Formula {
    Formula::new(shape, (left.ty().scale(), right.ty().scale()), output.target, output.rounding())
}

#[inline]
pub(super) fn binary(
    operator: Operator,
    left: &Operand<'_>,
    right: &Operand<'_>,
    output: &mut Output<'_>,
    run: Run,
) -> Result<(), Error> {
    let formula = formula(Shape::Binary(operator), left, right, output);
    run(&formula, left, right, output).map_err(|(row, fault)| {
        let left = left.shown(row);
        let right = right.shown(row);
        fault.of(format_args!("{left} {operator} {right}"), output.target).at_row(row)
    })
}

fn unary(
    formula: &Formula,
    (left, right): (&Operand<'_>, &Operand<'_>),
    output: &mut Output<'_>,
    describe: impl FnOnce(usize) -> String,
) -> Result<(), Error> {
    prepare(left, right, output)?;
    batch::run(formula, left, right, output)
        .map_err(|(row, fault)| fault.of(describe(row), output.target).at_row(row))
}
