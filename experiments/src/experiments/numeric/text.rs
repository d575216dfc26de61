//! Parsing and printing.

use std::fmt::{Display, Write};

use oplab_numeric::decimal::{Decimal, Rounding};
use oplab_testkit::race::Accuracy;
use primitive_fixed_point_decimal::{OobFmt, OobScaleFpdec};

use super::libraries::{PRIMITIVE, RUST_DECIMAL};
use super::{BYTES, ROWS, Vectors};
use crate::experiments::Job;
use crate::experiments::job::Entry;

pub(super) const OURS: &str = "oplab";
const DOUBLE: &str = "double";

/// Prices in cents, and their text.
struct Prices {
    cents: Vec<i64>,
    texts: Vec<String>,
    ty: oplab_numeric::decimal::DecimalType,
}

pub(super) fn job(seed: u64) -> Job {
    let mut draft = Job::on(ROWS, BYTES, move || {
        let Vectors { units: [cents, _], ty, .. } =
            Vectors::<i64>::new((9, 2), 1..1_000_000_000, seed)?;
        let text = |&cents: &i64| {
            format!(
                "{}{}.{:02}",
                if cents < 0 { "-" } else { "" },
                cents.abs() / 100,
                cents.abs() % 100
            )
        };
        Ok(Prices { texts: cents.iter().map(text).collect(), cents: cents.to_vec(), ty })
    });
    let names = [OURS, RUST_DECIMAL, PRIMITIVE, DOUBLE];
    draft.case("text/parse", names, |prices, entry| {
        let ty = prices.ty;
        match entry.variant {
            OURS => prices.parse(entry, move |text| {
                Decimal::parse(text, ty, Rounding::default()).ok().map(|x| x.units() as i64)
            }),
            RUST_DECIMAL => prices.parse(entry, |text| {
                text.parse::<rust_decimal::Decimal>().ok().map(|x| x.mantissa() as i64)
            }),
            PRIMITIVE => prices.parse(entry, |text| {
                OobScaleFpdec::try_from_str(text, 2).ok().map(OobScaleFpdec::mantissa)
            }),
            _ => prices
                .parse(entry, |text| text.parse::<f64>().ok().map(|x| (x * 100.0).round() as i64)),
        }
        Ok(())
    });
    draft.case("text/print", names, |prices, entry| {
        match entry.variant {
            OURS => prices
                .print(entry, |cents| Decimal::new(cents.into(), prices.ty).unwrap_or_default()),
            RUST_DECIMAL => prices.print(entry, |cents| rust_decimal::Decimal::new(cents, 2)),
            PRIMITIVE => {
                prices.print(entry, |cents| OobFmt(OobScaleFpdec::from_mantissa(cents), 2))
            }
            _ => prices.print(entry, |cents| cents as f64 / 100.0),
        }
        Ok(())
    });
    draft.finish()
}

impl Prices {
    fn parse<'a>(&'a self, entry: Entry<'_, 'a>, parse: impl Fn(&str) -> Option<i64> + Send + 'a) {
        let run = move |cents: &mut Vec<i64>| {
            for (slot, text) in cents.iter_mut().zip(&self.texts) {
                *slot = parse(text).unwrap_or(0);
            }
        };
        let check = |cents: &mut Vec<i64>| {
            let right = cents.iter_mut().map(std::mem::take).eq(self.cents.iter().copied());
            right.then_some(Accuracy::EXACT).ok_or_else(|| "misread a price".into())
        };
        entry.race.enter_in_place(entry.variant, 1, vec![0; ROWS], run, check);
    }

    fn print<'a, V: Display + Send + 'a>(
        &'a self,
        entry: Entry<'_, 'a>,
        convert: impl Fn(i64) -> V,
    ) {
        let values: Vec<V> = self.cents.iter().copied().map(convert).collect();
        let run = move |page: &mut String| {
            page.clear();
            for value in &values {
                let _ = write!(page, "{value}");
                page.push('\n');
            }
        };
        // Some leave out the zeros at the end.
        let check = |page: &mut String| {
            let right =
                page.lines().map(str::parse::<f64>).eq(self.texts.iter().map(|text| text.parse()));
            page.clear();
            right.then_some(Accuracy::EXACT).ok_or_else(|| "misprinted a price".into())
        };
        entry.race.enter_in_place(entry.variant, 1, String::new(), run, check);
    }
}
