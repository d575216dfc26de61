//! Q19, the discounted revenue: two filters, a join, a predicate over both sides, and one sum.

use std::ops::ControlFlow;

use anyhow::Result;
use oplab_columnar::{AnyColumn, take};
use oplab_filter::{Comparison, Predicate, Table, column, filter};
use oplab_join::{Kind, Options, Pairs};
use oplab_numeric::decimal::{self, Decimal, DecimalSum, DecimalType, Operand, Output};

use super::data::{LineItems, MONEY, Parts};
use super::total;

/// The query's three alternatives: a brand, its containers, the largest size and the least quantity.
pub(super) const OFFERS: [(&str, [&str; 4], i32, i64); 3] = [
    ("Brand#12", ["SM CASE", "SM BOX", "SM PACK", "SM PKG"], 5, 1),
    ("Brand#23", ["MED BAG", "MED BOX", "MED PKG", "MED PACK"], 10, 10),
    ("Brand#34", ["LG CASE", "LG BOX", "LG PACK", "LG PKG"], 15, 20),
];
pub(super) const MODES: [&str; 2] = ["AIR", "AIR REG"];
pub(super) const INSTRUCTION: &str = "DELIVER IN PERSON";

/// The rows of one side that pass its own filter, with their keys.
pub(super) struct Side {
    rows: Vec<u32>,
    pub(super) keys: Vec<i32>,
}

fn side(predicate: &Predicate, table: &Table<'_>, keys: &[i32], options: &Options) -> Result<Side> {
    let rows = oplab_filter::fold(
        predicate,
        table,
        &Default::default(),
        &options.workers,
        || Ok(Vec::new()),
        |all: &mut Vec<u32>, rows, kept| {
            all.extend(kept.iter().map(|offset| rows.start as u32 + offset));
            anyhow::Ok(())
        },
    )?;
    let rows = rows.concat();
    let mut kept_keys = Vec::new();
    take(keys, &rows, &mut kept_keys);
    Ok(Side { keys: kept_keys, rows })
}

/// What is left of the line items and of the parts once each has what the predicate says about it alone.
pub(super) fn sides(
    items: &LineItems,
    parts: &Parts,
    [item_table, part_table]: &[Table<'_>; 2],
    options: &Options,
) -> Result<[Side; 2]> {
    let shipped = column("shipmode")
        .is_in(MODES)
        .and(column("shipinstruct").compare(Comparison::Equal, INSTRUCTION))
        .and(column("quantity").between(1, 30));
    let offered = OFFERS.map(|(brand, containers, size, _)| {
        column("brand")
            .compare(Comparison::Equal, brand)
            .and(column("container").is_in(containers))
            .and(column("size").between(1, size))
    });
    Ok([
        side(&shipped, item_table, &items.part, options)?,
        side(&Predicate::Or(offered.into()), part_table, &parts.key, options)?,
    ])
}

/// The revenue, in units of 10^-4.
pub(super) fn run(
    items: &LineItems,
    parts: &Parts,
    tables: &[Table<'_>; 2],
    options: &Options,
) -> Result<i128> {
    let [left, right] = sides(items, parts, tables, options)?;
    let matches = oplab_join::fold(
        &left.keys,
        &right.keys,
        Kind::Inner,
        options,
        |[item_rows, part_rows]: &mut [Vec<u32>; 2], pairs: Pairs<'_>| {
            item_rows.extend(pairs.left.iter().map(|&kept| left.rows[kept as usize]));
            part_rows.extend(pairs.right.iter().map(|&kept| right.rows[kept as usize]));
            ControlFlow::Continue(())
        },
    )?;

    let suits = Predicate::Or(
        OFFERS
            .map(|(brand, _, _, least)| {
                column("brand")
                    .compare(Comparison::Equal, brand)
                    .and(column("quantity").between(least, least + 10))
            })
            .into(),
    );
    let money = DecimalType::new(15, 2)?;
    let revenue = DecimalType::new(18, 4)?;
    let one = "1.00".parse::<Decimal>()?;
    let sum = |[item_rows, part_rows]: &[Vec<u32>; 2]| {
        let mut quantity = Vec::new();
        take(&items.cents.quantity, item_rows, &mut quantity);
        let mut brand = Vec::new();
        take(&parts.brand.codes, part_rows, &mut brand);
        let joined = Table::new(brand.len())
            .with("quantity", AnyColumn::from(&quantity[..]).with_type(MONEY)?)?
            .with_dictionary("brand", &brand, parts.brand.dictionary())?;
        let mut rows = Vec::new();
        take(item_rows, &filter(&suits, &joined)?, &mut rows);
        let mut price = Vec::new();
        take(&items.cents.price, &rows, &mut price);
        let mut discount = Vec::new();
        take(&items.cents.discount, &rows, &mut discount);
        let mut factor = vec![0_i64; rows.len()];
        let mut product = vec![0_i64; rows.len()];
        let mut sum = DecimalSum::new(revenue);
        decimal::subtract(
            one,
            Operand::column(&discount, money),
            &mut Output::new(&mut factor, money)?,
        )?;
        decimal::multiply(
            Operand::column(&price, money),
            Operand::column(&factor, money),
            &mut Output::new(&mut product, revenue)?,
        )?;
        sum.add_column(Operand::column(&product, revenue))?;
        Ok(sum)
    };
    total(matches.iter().map(sum).collect::<Result<Vec<_>>>()?)
}
