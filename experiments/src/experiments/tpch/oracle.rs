//! The answers, a row at a time in 128-bit integers. At scale factor 1 they must be the official ones.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use oplab_testkit::sum::Oracle;
use tpchgen::q_and_a::answers_sf1::answer;

use super::data::{LineItems, Parts, day};
use super::q1::{self, Group};
use super::q19::{INSTRUCTION, MODES, OFFERS};

pub(super) struct Answers {
    pub(super) q1: Vec<Group<i128>>,
    pub(super) q1_doubles: Vec<[Oracle<f64>; 5]>,
    pub(super) q6: i128,
    pub(super) q15: i32,
    pub(super) q19: i128,
    /// The matches of Q19's join, before the predicate over both sides.
    pub(super) q19_matches: usize,
}

impl Answers {
    pub(super) fn new(items: &LineItems, parts: &Parts) -> Self {
        let year = day(1994, 1, 1)..day(1995, 1, 1);
        let quarter = day(1996, 1, 1)..day(1996, 4, 1);
        let last_day = q1::last_day();
        let mut q1 = vec![(0, [0; 5]); items.groups()];
        let mut members = vec![Vec::new(); items.groups()];
        let mut q6 = 0;
        let mut revenues = BTreeMap::<i32, i128>::new();
        let mut q19 = 0;
        let mut q19_matches = 0;
        for (row, shipped) in items.shipped.iter().enumerate() {
            let [quantity, price, discount, tax] = [
                &items.cents.quantity,
                &items.cents.price,
                &items.cents.discount,
                &items.cents.tax,
            ]
            .map(|column| i128::from(column[row]));
            let discounted = price * (100 - discount);
            if *shipped <= last_day {
                let group = items.flag.codes[row] as usize * items.status.dictionary().len()
                    + items.status.codes[row] as usize;
                q1[group].0 += 1;
                for (sum, value) in q1[group].1.iter_mut().zip([
                    quantity,
                    price,
                    discount,
                    discounted,
                    discounted * (100 + tax),
                ]) {
                    *sum += value;
                }
                members[group].push(row);
            }
            if year.contains(shipped) && (5..=7).contains(&discount) && quantity < 2400 {
                q6 += price * discount;
            }
            if quarter.contains(shipped) {
                *revenues.entry(items.supplier[row]).or_default() += discounted;
            }
            if MODES.contains(&items.mode.at(row))
                && items.instruction.at(row) == INSTRUCTION
                && quantity <= 3000
            {
                // The keys of the parts count from one.
                let part = items.part[row] as usize - 1;
                let offer = OFFERS.iter().find(|(brand, containers, size, _)| {
                    parts.brand.at(part) == *brand
                        && containers.contains(&parts.container.at(part))
                        && parts.size[part] <= *size
                });
                q19_matches += usize::from(offer.is_some());
                q19 += offer
                    .filter(|&&(.., least)| (least..=least + 10).contains(&(quantity as i64 / 100)))
                    .map_or(0, |_| discounted);
            }
        }
        let doubles = |row: usize| {
            let m = &items.doubles;
            let discounted = m.price[row] * (1.0 - m.discount[row]);
            [
                m.quantity[row],
                m.price[row],
                m.discount[row],
                discounted,
                discounted * (1.0 + m.tax[row]),
            ]
        };
        let q1_doubles = members
            .iter()
            .map(|rows| {
                std::array::from_fn(|sum| Oracle::new(rows.iter().map(|&row| doubles(row)[sum])))
            })
            .collect();
        Self {
            q1,
            q1_doubles,
            q6,
            q15: revenues
                .into_iter()
                .max_by_key(|&(_, revenue)| revenue)
                .map_or(0, |(supplier, _)| supplier),
            q19,
            q19_matches,
        }
    }

    /// Compares with the answers that TPC publishes, which are rounded to cents.
    pub(super) fn check_official(&self, items: &LineItems) -> Result<()> {
        let cents = |units: i128, divisor: i128| {
            let cents = (units + divisor / 2) / divisor;
            format!("{}.{:02}", cents / 100, cents % 100)
        };
        let q1_row = |(group, &(count, [quantity, price, discount, discounted, charge])): (
            usize,
            &Group<i128>,
        )| {
            let width = items.status.dictionary().len();
            let rows = count.into();
            let figures = [
                (quantity, 1),
                (price, 1),
                (discounted, 100),
                (charge, 10_000),
                (quantity, rows),
                (price, rows),
                (discount, rows),
            ]
            .map(|(units, divisor)| cents(units, divisor));
            format!(
                "{}|{}|{}|{count}",
                items.flag.word(group / width),
                items.status.word(group % width),
                figures.join("|")
            )
        };
        let mut q1: Vec<String> =
            self.q1.iter().enumerate().filter(|(_, group)| group.0 > 0).map(q1_row).collect();
        q1.sort();
        for (query, ours) in [
            (1, q1),
            (6, vec![cents(self.q6, 100)]),
            (15, vec![self.q15.to_string()]),
            (19, vec![cents(self.q19, 100)]),
        ] {
            let rows = answer(query).unwrap_or_default().trim().lines().skip(1);
            let official: Vec<String> = rows
                .map(|row| {
                    row.split('|')
                        .take(if query == 15 { 1 } else { usize::MAX })
                        .map(str::trim)
                        .collect::<Vec<_>>()
                        .join("|")
                })
                .collect();
            ensure!(
                ours == official,
                "Q{query} is {ours:?}, and the official answer is {official:?}"
            );
        }
        Ok(())
    }
}
