//! The columns of both files, for `--select`: those of the left, and then those of the right.

use std::ops::Range;

use oplab_files::{Guess, Kind};
use oplab_query::Error;
use oplab_query::internal::Source;

use crate::reader::external;

const NAMES: [&str; 2] = ["left", "right"];

pub(super) struct BothSides<'a> {
    /// Only the left, for a kind of join that prints no right rows.
    guesses: &'a [Guess<'a>],
    header: Vec<String>,
}

impl<'a> BothSides<'a> {
    pub(super) fn new(guesses: &'a [Guess<'a>]) -> Self {
        Self {
            guesses,
            header: guesses.iter().flat_map(|guess| guess.input().header()).cloned().collect(),
        }
    }

    fn left_columns(&self) -> usize {
        self.guesses[0].input().header().len()
    }

    /// The side of a position, 0 for the left, and the position there.
    pub(super) fn locate(&self, position: usize) -> (usize, usize) {
        position.checked_sub(self.left_columns()).map_or((0, position), |own| (1, own))
    }

    fn position_in(&self, side: usize, name: &str) -> Result<usize, Error> {
        let no_rows = || Error::Name("this kind of join prints only the left columns".into());
        let own =
            self.guesses.get(side).ok_or_else(no_rows)?.input().position(name).map_err(external)?;
        Ok(side * self.left_columns() + own)
    }
}

fn side_named(table: &str) -> Option<usize> {
    NAMES.iter().position(|name| name.eq_ignore_ascii_case(table))
}

impl Source for BothSides<'_> {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn position(&self, name: &str) -> Result<usize, Error> {
        let qualified =
            name.split_once('.').and_then(|(table, own)| Some((side_named(table)?, own)));
        match (self.position_in(0, name), self.position_in(1, name), qualified) {
            (Ok(_), Ok(_), _) => Err(Error::Name(format!(
                "both sides have a column `{name}`: write left.{name} or right.{name}"
            ))),
            (Ok(position), Err(_), _) | (Err(_), Ok(position), _) => Ok(position),
            (Err(_), Err(_), Some((side, own))) => self.position_in(side, own),
            (Err(left), Err(right), None) => Err(Error::Name(format!("{left}; and {right}"))),
        }
    }

    fn kind(&self, position: usize) -> Result<Kind, Error> {
        let (side, own) = self.locate(position);
        self.guesses[side].kind(own).map_err(external)
    }

    fn columns_of(&self, table: &str) -> Option<Range<usize>> {
        let side = side_named(table).filter(|&side| side < self.guesses.len())?;
        Some(if side == 0 {
            0..self.left_columns()
        } else {
            self.left_columns()..self.header.len()
        })
    }
}
