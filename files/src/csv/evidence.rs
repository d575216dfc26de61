//! What the cells of a column say about its type, in constant memory.
//!
//! Evidence only grows, and neither the order of the cells nor seeing one twice changes it. So workers
//! gather it side by side, and a guess from the first rows is the same function as the final type.

use super::Cells;
use super::cells::{Spot, Witness};
use crate::text::{
    Amount, Digits, GREATEST_EXACT_INTEGER, Moment, PERCENT, PlainNumber, spells_null,
};
use crate::{DateOrder, DecimalMark, Kind, Unit};

pub(super) const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
pub(super) const ORDERS: [DateOrder; 2] = [DateOrder::Dmy, DateOrder::Mdy];

/// A decimal of this many digits survives the trip through a double.
const DOUBLE_DIGITS: usize = 15;

/// A double never needs more digits than these.
const LONGEST_DOUBLE: usize = 17;

/// The digits after a `+` that make a telephone number.
const TELEPHONE_DIGITS: usize = 7;

/// The digits of the widest NUMERIC.
pub(super) const NUMERIC_DIGITS: usize = 38;

#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    has_values: bool,
    pub(super) has_quoted_null: bool,
    has_other_than_booleans: bool,
    /// For each of [`MARKS`].
    pub(super) numbers: [Numbers; 2],
    pub(super) amounts: Amounts,
    /// For each of [`ORDERS`], the first row that is no date in it.
    pub(super) no_date: [Option<Spot>; 2],
    pub(super) times: Times,
    /// The first rows that read differently in the two notations, and in the two orders.
    pub(super) doubtful_number: Option<Witness>,
    pub(super) doubtful_date: Option<Witness>,
}

/// The rows as numbers in one notation.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Numbers {
    /// The first that is none.
    pub(super) misfit: Option<Spot>,
    pub(super) whole_digits: usize,
    pub(super) scale: usize,
    pub(super) has_non_integer: bool,
    pub(super) exceeds_bigint: bool,
    pub(super) has_exponent: bool,
    pub(super) has_infinity: bool,
    pub(super) has_nan: bool,
    /// Whether one has more than [`DOUBLE_DIGITS`], and so is probably a double written out.
    pub(super) has_many_digits: bool,
    /// Whether a double would change an integer, or a decimal without an exponent.
    pub(super) has_long_integer: bool,
    pub(super) has_long_decimal: bool,
    has_code: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Amounts {
    has_any: bool,
    /// The first.
    unit: Option<(Spot, Unit)>,
    has_other_unit: bool,
    /// Whether a number other than 0 has no unit.
    has_no_unit: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Times {
    pub(super) has_clock: bool,
    has_other_than_dates: bool,
    pub(super) has_zone: bool,
    pub(super) needs_nanoseconds: bool,
    exceeds_nanoseconds: bool,
}

/// The [shapes](PlainNumber::shape) that have been looked at.
pub(super) struct SeenShapes([u64; PlainNumber::SHAPES / 64]);

impl SeenShapes {
    pub(super) fn new() -> Self {
        Self([0; _])
    }

    #[inline(always)]
    pub(super) fn is_new(&mut self, shape: usize) -> bool {
        let word = &mut self.0[shape % PlainNumber::SHAPES / 64];
        let bit = 1 << (shape % 64);
        if *word & bit != 0 {
            return false;
        }
        *word |= bit;
        true
    }
}

fn earlier(a: Option<Spot>, b: Option<Spot>) -> Option<Spot> {
    a.into_iter().chain(b).min()
}

/// Of two readings, the one that fits, or else gets further and so names the row that is really wrong.
fn better(misfits: [Option<Spot>; 2]) -> usize {
    match misfits {
        [Some(first), second] => usize::from(second.is_none_or(|second| second > first)),
        [None, _] => 0,
    }
}

impl Evidence {
    /// None so far. A notation or an order that the user has ruled out fails before the first row.
    pub(crate) fn new(mark: Option<DecimalMark>, dates: Option<DateOrder>) -> Self {
        let unless = |is_ruled_out: bool| is_ruled_out.then(Spot::default);
        let numbers = |candidate| Numbers {
            misfit: unless(mark.is_some_and(|mark| mark != candidate)),
            ..Numbers::default()
        };
        let no_date = ORDERS.map(|candidate| unless(dates.is_some_and(|dates| dates != candidate)));
        Self { numbers: MARKS.map(numbers), no_date, ..Self::default() }
    }

    /// Whether no further cell can matter.
    fn is_plain_text(&self) -> bool {
        self.has_other_than_booleans && !self.may_be_numbers() && !self.no_date.contains(&None)
    }

    pub(super) fn may_be_numbers(&self) -> bool {
        self.numbers.iter().any(|numbers| numbers.misfit.is_none())
    }

    /// The positions of the likelier notation and order.
    pub(super) fn mark(&self) -> usize {
        better(self.numbers.map(|numbers| numbers.misfit))
    }

    pub(super) fn order(&self) -> usize {
        better(self.no_date)
    }

    pub(super) fn is_blank(&self) -> bool {
        !self.has_values
    }

    pub(crate) fn kind(&self) -> Kind {
        let numbers = &self.numbers[self.mark()];
        let is_date_in_doubt = self.no_date == [None; 2] && self.doubtful_date.is_some();
        if self.is_blank() {
            Kind::Blank
        } else if numbers.misfit.is_none() {
            self.amounts.kind().unwrap_or(if numbers.are_codes() {
                Kind::Code
            } else {
                Kind::Number
            })
        } else if self.no_date.contains(&None) && !self.times.has_other_than_dates {
            Kind::Date
        } else if self.no_date.contains(&None) && !is_date_in_doubt && self.times.fit_64_bits() {
            Kind::Timestamp
        } else if self.has_other_than_booleans {
            Kind::Text
        } else {
            Kind::Boolean
        }
    }

    /// Takes in all of `cells`.
    pub(crate) fn survey(&mut self, cells: &Cells<'_>) {
        let mark = MARKS[self.mark()].byte();
        let mut seen = SeenShapes::new();
        let mut has_seen_iso = false;
        for row in 0..cells.rows {
            let bytes = cells.get(row).bytes;
            if let Some(number) = PlainNumber::scan(cells.text, bytes.clone(), mark) {
                if !seen.is_new(number.shape()) {
                    continue;
                }
            } else if let Some(moment) = Moment::of_iso(&cells.text[bytes])
                && std::mem::replace(&mut has_seen_iso, true)
            {
                self.times.add(moment);
                continue;
            }
            self.observe(cells, row);
            if self.is_plain_text() {
                return;
            }
        }
    }

    /// Takes a close look at one cell.
    #[inline(never)]
    pub(super) fn observe(&mut self, cells: &Cells<'_>, row: usize) {
        let cell = cells.trimmed(row);
        if spells_null(cell) {
            self.has_quoted_null |= cells.get(row).is_quoted;
            return;
        }
        self.has_values = true;
        self.has_other_than_booleans |=
            !["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(cell));
        if self.may_be_numbers() {
            self.observe_number(cell, cells, row);
        }
        if self.no_date.contains(&None) {
            self.observe_date(cell, cells, row);
        }
    }

    fn observe_number(&mut self, cell: &str, cells: &Cells<'_>, row: usize) {
        let amount = Amount::of(cell);
        for (numbers, mark) in self.numbers.iter_mut().zip(MARKS) {
            if numbers.misfit.is_some() {
                continue;
            }
            match amount.number(mark) {
                Some(number) => numbers.add(&number, cell),
                None => numbers.misfit = Some(cells.spot(row)),
            }
        }
        if self.may_be_numbers() {
            self.amounts.merge(&Amounts {
                has_any: !amount.is_bare(),
                unit: amount.unit.map(|unit| (cells.spot(row), unit)),
                has_other_unit: false,
                has_no_unit: amount.unit.is_none() && !is_zero(cell),
            });
        }
        let is_doubtful = cell.contains(',') || cells.is_among_semicolons && cell.contains('.');
        if is_doubtful && self.doubtful_number.is_none() {
            self.doubtful_number = Some(cells.witness(row));
        }
    }

    fn observe_date(&mut self, cell: &str, cells: &Cells<'_>, row: usize) {
        let mut moments = [None; 2];
        for ((no_date, order), moment) in self.no_date.iter_mut().zip(ORDERS).zip(&mut moments) {
            *moment = no_date.is_none().then(|| order.parse(cell)).flatten();
            match *moment {
                Some(moment) => self.times.add(moment),
                None => *no_date = no_date.or(Some(cells.spot(row))),
            }
        }
        if let [Some(day_first), Some(month_first)] = moments
            && day_first != month_first
            && self.doubtful_date.is_none()
        {
            self.doubtful_date = Some(cells.witness(row));
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.has_values |= other.has_values;
        self.has_quoted_null |= other.has_quoted_null;
        self.has_other_than_booleans |= other.has_other_than_booleans;
        self.amounts.merge(&other.amounts);
        self.times.merge(&other.times);
        for (ours, theirs) in self.numbers.iter_mut().zip(&other.numbers) {
            ours.merge(theirs);
        }
        for (ours, theirs) in self.no_date.iter_mut().zip(other.no_date) {
            *ours = earlier(*ours, theirs);
        }
        for (ours, theirs) in [
            (&mut self.doubtful_number, &other.doubtful_number),
            (&mut self.doubtful_date, &other.doubtful_date),
        ] {
            if let Some(theirs) = theirs
                && ours.as_ref().is_none_or(|ours| theirs.spot < ours.spot)
            {
                *ours = Some(theirs.clone());
            }
        }
    }
}

/// A zero needs no unit.
pub(super) fn is_zero(cell: &str) -> bool {
    matches!(cell, "0" | "-0")
}

impl Numbers {
    /// Takes in a normalized `number`, which was read from `cell`.
    fn add(&mut self, number: &str, cell: &str) {
        let Some(digits) = Digits::of(number) else {
            let is_nan = number.ends_with(['n', 'N']);
            self.has_nan |= is_nan;
            self.has_infinity |= !is_nan;
            self.has_non_integer = true;
            return;
        };
        let whole_digits = digits.whole.trim_start_matches('0').len();
        let significant = digits.significant();
        // Of numbers of one shape, only the first comes here, so a zero in front counts as a digit.
        self.whole_digits =
            self.whole_digits.max(if digits.whole == "0" { 0 } else { digits.whole.len() });
        self.scale = self.scale.max(digits.fraction.map_or(0, str::len));
        self.has_many_digits |= significant > DOUBLE_DIGITS;
        self.has_code |= digits.whole.len() > whole_digits.max(1)
            || cell.starts_with('+') && whole_digits >= TELEPHONE_DIGITS;
        if digits.is_integer() {
            let integer = number.parse::<i64>().ok();
            self.exceeds_bigint |= integer.is_none();
            self.has_long_integer |=
                integer.is_none_or(|integer| integer.unsigned_abs() > GREATEST_EXACT_INTEGER);
        } else {
            self.has_non_integer = true;
            self.has_exponent |= digits.has_exponent;
            self.has_long_decimal |= !digits.has_exponent && significant > LONGEST_DOUBLE;
        }
        if digits.has_exponent
            && let Ok(decimal) = number.parse::<oplab_numeric::decimal::Decimal>()
        {
            self.scale = self.scale.max(decimal.ty().scale() as usize);
        }
    }

    fn merge(&mut self, other: &Self) {
        self.misfit = earlier(self.misfit, other.misfit);
        self.whole_digits = self.whole_digits.max(other.whole_digits);
        self.scale = self.scale.max(other.scale);
        self.has_non_integer |= other.has_non_integer;
        self.exceeds_bigint |= other.exceeds_bigint;
        self.has_exponent |= other.has_exponent;
        self.has_infinity |= other.has_infinity;
        self.has_nan |= other.has_nan;
        self.has_many_digits |= other.has_many_digits;
        self.has_long_integer |= other.has_long_integer;
        self.has_long_decimal |= other.has_long_decimal;
        self.has_code |= other.has_code;
    }

    /// Whether a NUMERIC holds them all, apart from any NaN.
    pub(super) fn fit_numeric(&self) -> bool {
        !self.has_exponent && !self.has_infinity && self.whole_digits + self.scale <= NUMERIC_DIGITS
    }

    fn are_codes(&self) -> bool {
        let are_bigints = !self.has_non_integer && !self.exceeds_bigint;
        let only_doubles_fit = !are_bigints && (!self.fit_numeric() || self.has_nan);
        self.has_code || self.has_long_integer && only_doubles_fit
    }
}

impl Amounts {
    fn merge(&mut self, other: &Self) {
        let units = self.unit.zip(other.unit);
        self.has_any |= other.has_any;
        self.has_other_unit |= other.has_other_unit || units.is_some_and(|(a, b)| a.1 != b.1);
        self.has_no_unit |= other.has_no_unit;
        self.unit = self.unit.into_iter().chain(other.unit).min_by_key(|&(spot, _)| spot);
    }

    pub(super) fn unit(&self) -> Option<Unit> {
        self.unit.map(|(_, unit)| unit)
    }

    /// `None` if all are bare numbers. Beside a percentage, 0.5 could be a half or half a percent.
    fn kind(&self) -> Option<Kind> {
        let are_mixed = self.has_other_unit || self.has_no_unit && self.unit() == Some(PERCENT);
        self.has_any.then_some(if are_mixed { Kind::Text } else { Kind::Amount(self.unit()) })
    }
}

impl Times {
    #[inline]
    fn add(&mut self, moment: Moment) {
        self.has_clock |= moment.has_clock();
        self.has_other_than_dates |= !moment.is_date();
        self.has_zone |= moment.is_zoned();
        self.needs_nanoseconds |= moment.needs_nanoseconds();
        self.exceeds_nanoseconds |= i64::try_from(moment.nanoseconds()).is_err();
    }

    fn merge(&mut self, other: &Self) {
        self.has_clock |= other.has_clock;
        self.has_other_than_dates |= other.has_other_than_dates;
        self.has_zone |= other.has_zone;
        self.needs_nanoseconds |= other.needs_nanoseconds;
        self.exceeds_nanoseconds |= other.exceeds_nanoseconds;
    }

    fn fit_64_bits(&self) -> bool {
        !(self.needs_nanoseconds && self.exceeds_nanoseconds)
    }
}
