//! The sums of a frame that rows enter and leave.
//!
//! Each argument has a unit, of which its ordinary values are whole numbers. So Σx is one integer of
//! 128 bits and Σxy one of 256, and taking a row back is a subtraction. A row with any other value goes
//! to long accumulators, which are looked at only while the frame holds such a row.

use oplab_columnar::Value;
use oplab_numeric::real::{LongSum, Specials, Term, U256, Undecided, WideTerm};

use crate::function::{FACTORS, Moment, Moments, Signature};
use crate::states::add_power;
use crate::{Error, Function};

/// The rows by which units are chosen.
const SAMPLE_ROWS: usize = 31;

const SIGNIFICAND_BITS: u32 = f64::MANTISSA_DIGITS;

#[derive(Clone, Copy, Debug)]
pub(super) enum Number {
    Integer(i128),
    Float(f64),
}

/// The arguments of a row that counts. With one argument, both are that.
pub(super) type Row = [Number; 2];

impl Number {
    /// How many of `2^unit` it is, if that is a whole number below `2^bits`.
    #[inline(always)]
    fn units(self, unit: i32, bits: u32) -> Option<i128> {
        let float = match self {
            Self::Integer(integer) => {
                return (integer.unsigned_abs() >> bits == 0).then_some(integer);
            }
            Self::Float(float) => float,
        };
        let (significand, exponent) = Term::decompose(float);
        let shift = (exponent - unit) as u32;
        if shift <= bits - SIGNIFICAND_BITS && float.is_finite() {
            return Some(i128::from(significand) << shift);
        }
        let units = Term::of_float(float).in_units_of(unit)?;
        (float.is_finite() && units.unsigned_abs() >> bits == 0).then_some(units)
    }

    /// Its value, or zero if that is not finite.
    fn term(self) -> Term {
        match self {
            Self::Integer(integer) => Term::new(integer, 0),
            Self::Float(float) => Term::of_float(float),
        }
    }

    #[inline(always)]
    fn specials(self) -> Specials {
        match self {
            Self::Integer(_) => Specials::ORDINARY,
            Self::Float(float) => Specials::of(float),
        }
    }

    #[inline(always)]
    fn is_negative_zero(self) -> bool {
        matches!(self, Self::Float(float) if float.to_bits() == (-0.0_f64).to_bits())
    }
}

const POWERS: [Moment; 2] = [Moment::Cubes, Moment::FourthPowers];

/// Which sums a function needs: those of so many arguments, the first so many of [`FACTORS`], and of [`POWERS`].
#[derive(Clone, Copy, Debug)]
struct Shape {
    arguments: usize,
    products: usize,
    powers: usize,
    /// The position of the first argument that is summed.
    first: usize,
}

impl Shape {
    fn of(function: Function) -> Self {
        let moments = function.formula().moments();
        let first = usize::from(moments.first() == Some(&Moment::Sum(1)));
        let mut shape = Self { arguments: 0, products: 0, powers: 0, first };
        for moment in moments {
            match moment {
                Moment::Sum(_) => shape.arguments += 1,
                Moment::Products(..) => shape.products += 1,
                Moment::Cubes | Moment::FourthPowers => shape.powers += 1,
            }
        }
        shape
    }

    /// The row without an argument that is not summed.
    #[inline(always)]
    fn summed(self, row: Row) -> Row {
        if self.arguments == 1 { [row[self.first]; 2] } else { row }
    }
}

#[derive(Clone, Debug)]
pub(super) struct FrameSums {
    shape: Shape,
    /// The exponent of each argument's unit.
    units: [i32; 2],
    /// A value is below 2 to this power in units, so that no sum of a frame overflows.
    bits: u32,
    count: u64,
    negative_zeros: u64,
    sums: [i128; 2],
    /// In two's complement.
    products: [U256; 3],
    powers: [LongSum; 2],
    off_grid: OffGrid,
    /// The rows that must enter before the units may change again.
    rows_to_wait: u64,
}

/// The rows of a frame that have a value off its grid.
#[derive(Clone, Debug, Default)]
struct OffGrid {
    rows: u64,
    /// The values that are +∞ and those that are −∞. A NaN is both.
    infinities: [u64; 2],
    sums: [LongSum; 2],
    products: [LongSum; 3],
}

const INFINITIES: [Specials; 2] = [Specials::PLUS_INFINITY, Specials::MINUS_INFINITY];

impl FrameSums {
    /// An empty frame that never holds more than `most_rows` rows, at least one.
    pub(super) fn new(function: Function, most_rows: u64) -> Self {
        Self::empty(Shape::of(function), [0; 2], 126 - most_rows.ilog2())
    }

    fn empty(shape: Shape, units: [i32; 2], bits: u32) -> Self {
        Self {
            shape,
            units,
            bits,
            powers: Default::default(),
            count: 0,
            negative_zeros: 0,
            sums: [0; 2],
            products: [U256::default(); 3],
            off_grid: OffGrid::default(),
            rows_to_wait: 0,
        }
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.off_grid
            .sums
            .iter()
            .chain(&self.off_grid.products)
            .chain(&self.powers)
            .map(LongSum::heap_bytes)
            .sum()
    }

    #[inline(always)]
    pub(super) fn add(&mut self, row: Row) {
        self.rows_to_wait = self.rows_to_wait.saturating_sub(1);
        self.apply(row, 1);
    }

    /// Takes back a row that was added.
    #[inline(always)]
    pub(super) fn remove(&mut self, row: Row) {
        self.apply(row, -1);
    }

    /// Adds a row once, or minus once.
    #[inline(always)]
    fn apply(&mut self, row: Row, times: i64) {
        self.count = self.count.wrapping_add_signed(times);
        let shape = self.shape;
        if shape.arguments == 0 {
            return;
        }
        let row = shape.summed(row);
        for (sum, moment) in self.powers.iter_mut().zip(POWERS).take(shape.powers) {
            add_power(sum, moment, row[0].term(), times < 0);
        }
        let x = row[0].units(self.units[0], self.bits);
        let y = if shape.arguments == 1 { x } else { row[1].units(self.units[1], self.bits) };
        let (Some(x), Some(y)) = (x, y) else { return self.off_grid.apply(shape, row, times) };
        let units = [x, y];
        let signed = if times < 0 { [-x, -y] } else { units };
        for (sum, signed) in self.sums.iter_mut().zip(signed).take(shape.arguments) {
            *sum += signed;
        }
        for (product, [x, y]) in self.products.iter_mut().zip(FACTORS).take(shape.products) {
            *product = product.wrapping_add(U256::signed_product(signed[x], units[y]));
        }
        if shape.products == 0 && row[0].is_negative_zero() {
            self.negative_zeros = self.negative_zeros.wrapping_add_signed(times);
        }
    }

    /// Whether it is time to [`regrid`](Self::regrid).
    #[inline(always)]
    pub(super) fn wants_regrid(&self) -> bool {
        self.off_grid.rows > 0 && self.rows_to_wait == 0
    }

    /// Chooses units that suit `rows`, which are those of the frame, and adds them up again.
    #[cold]
    pub(super) fn regrid(&mut self, rows: impl Iterator<Item = Row> + Clone) {
        let step = (self.count as usize).div_ceil(SAMPLE_ROWS).max(1);
        let sample: Vec<Row> =
            rows.clone().step_by(step).map(|row| self.shape.summed(row)).collect();
        let units =
            [0, 1].map(|argument| unit_for(sample.iter().map(|row| row[argument]), self.bits));
        // Waiting for several frames keeps the cost to a fraction of a step for each row.
        let rows_to_wait = 4 * self.count + 16;
        if units != self.units {
            *self = Self::empty(self.shape, units, self.bits);
            for row in rows {
                self.apply(row, 1);
            }
        }
        self.rows_to_wait = rows_to_wait;
    }

    /// The value of a count, or of a function that has moments.
    #[inline(always)]
    pub(super) fn value(&self, signature: &Signature) -> Result<Option<Value<'static>>, Error> {
        self.short_value(signature).or_else(|Undecided| self.long_value(signature))
    }

    #[inline(always)]
    fn short_value(&self, signature: &Signature) -> Result<Option<Value<'static>>, Undecided> {
        if self.shape.arguments == 0 {
            return Ok(Some(Value::Integer(self.count.into())));
        } else if self.count == 0 {
            return Ok(None);
        } else if self.off_grid.rows > 0 || self.negative_zeros == self.count {
            return Err(Undecided);
        }
        signature.short_value(self.count, &self.moments())
    }

    /// The sums of the rows on the grid.
    #[inline(always)]
    fn moments(&self) -> Moments {
        let shape = self.shape;
        let last = shape.arguments - 1;
        let sums =
            [Term::new(self.sums[0], self.units[0]), Term::new(self.sums[last], self.units[last])];
        let mut products = [WideTerm::default(); 3];
        for (product, [x, y]) in FACTORS.into_iter().enumerate().take(shape.products) {
            products[product] =
                WideTerm::new(self.products[product], sums[x].exponent + sums[y].exponent);
        }
        Moments { sums, products }
    }

    #[inline(never)]
    fn long_value(&self, signature: &Signature) -> Result<Option<Value<'static>>, Error> {
        let mut specials = if self.negative_zeros == self.count {
            Specials::NEGATIVE_ZERO
        } else {
            Specials::ORDINARY
        };
        for (count, infinity) in self.off_grid.infinities.into_iter().zip(INFINITIES) {
            if count > 0 {
                specials.merge(infinity);
            }
        }
        let shape = self.shape;
        let on_grid = self.moments();
        let sums =
            self.off_grid.sums.iter().zip(on_grid.sums.map(WideTerm::from)).take(shape.arguments);
        let products = self.off_grid.products.iter().zip(on_grid.products).take(shape.products);
        let mut whole: [LongSum; 5] = Default::default();
        for (sum, (off_grid, on_grid)) in whole.iter_mut().zip(sums.chain(products)) {
            sum.merge(off_grid);
            sum.add_wide(on_grid);
        }
        let first_power = shape.arguments + shape.products;
        whole[first_power..][..shape.powers].clone_from_slice(&self.powers[..shape.powers]);
        signature.long_value(self.count, &whole[..first_power + shape.powers], specials)
    }
}

impl OffGrid {
    #[inline(never)]
    fn apply(&mut self, shape: Shape, row: Row, times: i64) {
        self.rows = self.rows.wrapping_add_signed(times);
        if self.rows == 0 {
            *self = Self::default();
            return;
        }
        let terms = row.map(Number::term);
        for (argument, sum) in self.sums.iter_mut().enumerate().take(shape.arguments) {
            sum.add(terms[argument].negated_if(times < 0));
            for (count, infinity) in self.infinities.iter_mut().zip(INFINITIES) {
                if row[argument].specials().has(infinity) {
                    *count = count.wrapping_add_signed(times);
                }
            }
        }
        for (sum, [x, y]) in self.products.iter_mut().zip(FACTORS).take(shape.products) {
            sum.add_wide(WideTerm::product(terms[x].negated_if(times < 0), terms[y]));
        }
    }
}

/// The unit for integers, or else for floats around the median of `sample`. Small ones tend to lie further off.
fn unit_for(sample: impl Iterator<Item = Number>, bits: u32) -> i32 {
    let last_place = |number| match number {
        Number::Float(float) if float.is_finite() && float != 0.0 => Some(Term::decompose(float).1),
        _ => None,
    };
    let mut last_places: Vec<i32> = sample.filter_map(last_place).collect();
    last_places.sort_unstable();
    let binades = (bits - SIGNIFICAND_BITS) as i32;
    last_places.get(last_places.len() / 2).map_or(0, |median| median - binades * 3 / 5)
}
