//! The columns of TPC-H that the queries read. Money is NUMERIC(15,2), and text is dictionary-coded.

use anyhow::Result;
use oplab_columnar::{AnyColumn, HugeBuffer, Texts, Type};
use oplab_filter::Table;
use oplab_testkit::dbgen;

/// Text as positions in a dictionary.
pub(super) struct Coded {
    pub(super) codes: HugeBuffer<i32>,
    offsets: Vec<i32>,
    text: String,
}

impl Coded {
    fn new(rows: impl Iterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut words = Vec::<String>::new();
        let mut codes = Vec::new();
        for row in rows {
            let code = words.iter().position(|word| word == row.as_ref()).unwrap_or(words.len());
            words.extend((code == words.len()).then(|| row.as_ref().to_owned()));
            codes.push(code as i32);
        }
        let offsets = (0..=words.len()).map(|count| words[..count].concat().len() as i32).collect();
        Ok(Self { codes: HugeBuffer::copy_of(&codes)?, offsets, text: words.concat() })
    }

    pub(super) fn dictionary(&self) -> Texts<'_> {
        Texts::new(&self.offsets, &self.text).expect("the offsets are the words' ends")
    }

    pub(super) fn word(&self, code: usize) -> &str {
        self.dictionary().get(code).unwrap_or_default()
    }

    pub(super) fn at(&self, row: usize) -> &str {
        self.word(self.codes[row] as usize)
    }

    /// The codes of those of `words` that occur, as a list for SQL.
    pub(super) fn list(&self, words: &[&str]) -> String {
        let codes = (0..self.dictionary().len()).filter(|&code| words.contains(&self.word(code)));
        codes
            .map(|code| code.to_string())
            .reduce(|list, code| format!("{list}, {code}"))
            .unwrap_or("-1".into())
    }
}

/// The four measures of a line item, as units or as doubles.
pub(super) struct Measures<T> {
    pub(super) quantity: HugeBuffer<T>,
    pub(super) price: HugeBuffer<T>,
    pub(super) discount: HugeBuffer<T>,
    pub(super) tax: HugeBuffer<T>,
}

pub(super) struct LineItems {
    pub(super) part: HugeBuffer<i32>,
    pub(super) supplier: HugeBuffer<i32>,
    pub(super) shipped: HugeBuffer<i32>,
    pub(super) cents: Measures<i64>,
    pub(super) doubles: Measures<f64>,
    pub(super) flag: Coded,
    pub(super) status: Coded,
    pub(super) mode: Coded,
    pub(super) instruction: Coded,
}

pub(super) struct Parts {
    pub(super) key: Vec<i32>,
    pub(super) size: Vec<i32>,
    pub(super) brand: Coded,
    pub(super) container: Coded,
}

fn collect<T: bytemuck::Pod>(values: impl ExactSizeIterator<Item = T>) -> Result<HugeBuffer<T>> {
    let mut buffer = HugeBuffer::zeroed(values.len())?;
    for (slot, value) in buffer.iter_mut().zip(values) {
        *slot = value;
    }
    Ok(buffer)
}

pub(super) fn generate(scale: f64) -> Result<(LineItems, Parts)> {
    let items: Vec<_> = dbgen::line_items(scale).iter().collect();
    let parts: Vec<_> = dbgen::parts(scale).iter().collect();
    let cents = Measures {
        quantity: collect(items.iter().map(|item| 100 * item.l_quantity))?,
        price: collect(items.iter().map(|item| item.l_extendedprice.0))?,
        discount: collect(items.iter().map(|item| item.l_discount.0))?,
        tax: collect(items.iter().map(|item| item.l_tax.0))?,
    };
    let doubles = |cents: &[i64]| collect(cents.iter().map(|&cents| cents as f64 / 100.0));
    let line_items = LineItems {
        part: collect(items.iter().map(|item| item.l_partkey as i32))?,
        supplier: collect(items.iter().map(|item| item.l_suppkey as i32))?,
        shipped: collect(items.iter().map(|item| item.l_shipdate.to_unix_epoch()))?,
        doubles: Measures {
            quantity: doubles(&cents.quantity)?,
            price: doubles(&cents.price)?,
            discount: doubles(&cents.discount)?,
            tax: doubles(&cents.tax)?,
        },
        cents,
        flag: Coded::new(items.iter().map(|item| item.l_returnflag))?,
        status: Coded::new(items.iter().map(|item| item.l_linestatus))?,
        mode: Coded::new(items.iter().map(|item| item.l_shipmode))?,
        instruction: Coded::new(items.iter().map(|item| item.l_shipinstruct))?,
    };
    let parts = Parts {
        key: parts.iter().map(|part| part.p_partkey as i32).collect(),
        size: parts.iter().map(|part| part.p_size).collect(),
        brand: Coded::new(parts.iter().map(|part| part.p_brand.to_string()))?,
        container: Coded::new(parts.iter().map(|part| part.p_container))?,
    };
    Ok((line_items, parts))
}

pub(super) const MONEY: Type = Type::Numeric { precision: 15, scale: 2 };

/// A date as days since 1970.
pub(super) fn day(year: u16, month: u16, day: u16) -> i32 {
    let month = time::Month::try_from(month as u8).expect("the queries' months exist");
    let date = time::Date::from_calendar_date(year.into(), month, day as u8)
        .expect("the queries' dates exist");
    date.to_julian_day() - time::UtcDateTime::UNIX_EPOCH.date().to_julian_day()
}

impl LineItems {
    /// The columns that predicates test.
    pub(super) fn table(&self) -> Result<Table<'_>> {
        let money = |cents| AnyColumn::from(cents).with_type(MONEY);
        Ok(Table::new(self.shipped.len())
            .with("shipdate", AnyColumn::from(&self.shipped[..]).with_type(Type::Date)?)?
            .with("quantity", money(&self.cents.quantity[..])?)?
            .with("discount", money(&self.cents.discount[..])?)?
            .with_dictionary("shipmode", &self.mode.codes[..], self.mode.dictionary())?
            .with_dictionary(
                "shipinstruct",
                &self.instruction.codes[..],
                self.instruction.dictionary(),
            )?)
    }
}

impl Parts {
    pub(super) fn table(&self) -> Result<Table<'_>> {
        Ok(Table::new(self.key.len())
            .with("size", &self.size[..])?
            .with_dictionary("brand", &self.brand.codes[..], self.brand.dictionary())?
            .with_dictionary("container", &self.container.codes[..], self.container.dictionary())?)
    }
}
