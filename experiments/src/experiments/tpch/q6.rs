//! Q6, the forecast of revenue: a selective filter and one sum.

use anyhow::Result;
use oplab_columnar::{Workers, take};
use oplab_filter::{Comparison, Literal, Options, Table, column, fold};
use oplab_numeric::decimal::{self, Decimal, DecimalSum, DecimalType, Operand, Output};

use super::data::{LineItems, day};
use super::total;

/// The revenue, in units of 10^-4.
pub(super) fn run(
    items: &LineItems,
    table: &Table<'_>,
    engine: &Options,
    workers: &Workers,
) -> Result<i128> {
    let wanted = column("shipdate")
        .between(Literal::Date(day(1994, 1, 1)), Literal::Date(day(1994, 12, 31)))
        .and(column("discount").between("0.05".parse::<Decimal>()?, "0.07".parse::<Decimal>()?))
        .and(column("quantity").compare(Comparison::Less, 24));
    let money = DecimalType::new(15, 2)?;
    let revenue = DecimalType::new(18, 4)?;
    let start = || Ok((DecimalSum::new(revenue), [const { Vec::<i64>::new() }; 3]));
    let states = fold(
        &wanted,
        table,
        engine,
        workers,
        start,
        |(sum, [price, discount, product]), rows, kept| {
            take(&items.cents.price[rows.clone()], kept, price);
            take(&items.cents.discount[rows], kept, discount);
            product.resize(kept.len(), 0);
            decimal::multiply(
                Operand::column(&*price, money),
                Operand::column(&*discount, money),
                &mut Output::new(product, revenue)?,
            )?;
            anyhow::Ok(sum.add_column(Operand::column(&*product, revenue))?)
        },
    )?;
    total(states.into_iter().map(|(sum, _)| sum))
}
