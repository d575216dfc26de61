//! The released trait for `filter` variants, implemented from outside.

use std::ops::Range;

use oplab_filter::engines::{Engine, Matches, Node, Rows, Variant};
use oplab_filter::{Error, Options, Table, column};
use oplab_testkit::filter;

/// Takes one conjunct at a time through the rows that are left.
struct Sieve;

impl Engine for Sieve {
    fn prepare(_: &Node, _: &Rows<'_>) -> Result<Self, Error> {
        Ok(Self)
    }

    fn run(
        &mut self,
        root: &Node,
        rows: &Rows<'_>,
        batch: Range<usize>,
        matches: &mut Matches,
    ) -> Result<(), Error> {
        let mut left = Vec::from_iter(0..batch.len() as u32);
        root.conjuncts().iter().for_each(|conjunct| {
            left.retain(|&offset| rows.holds(conjunct, batch.start + offset as usize))
        });
        matches.set_selection(|offsets| {
            offsets[..left.len()].copy_from_slice(&left);
            left.len()
        });
        Ok(())
    }
}

#[test]
fn it_is_checked_and_raced() -> Result<(), Box<dyn std::error::Error>> {
    let (mine, options) =
        (Variant::new::<Sieve>("sieve", "A conjunct at a time"), Options::default());
    filter::check(&mine)?;
    let values: Vec<i32> = (0..10_000).map(|row| row * 7919 % 1000).collect();
    let (table, predicate) =
        (Table::new(values.len()).with("a", &values[..])?, column("a").between(100, 299));
    let right =
        filter::expected(&predicate, values.len(), &[("a", values[..].into())], &options.collation);
    println!("{}", filter::race(&[mine], &predicate, &table, &options, &right)?);
    Ok(())
}
