//! `oplab aggregate --race`. Rows get their group numbers once, outside the timer.

use anyhow::{Context, Result};
use oplab_aggregate::group::Groups;
use oplab_aggregate::{Aggregator, AnyColumn, AnyColumnBuf, Error, Function, Type, Value};
use oplab_terminal::Table;
use oplab_testkit::group::Oracle;
use oplab_testkit::race::{Accuracy, Pace, Race, Standings};
use oplab_testkit::statistics::{expected, expected_quantile, identical};

use super::inexact::{Real, Rows, Summer};
use super::{Numbering, Query, sums_floats};
use crate::ranking::Ranking;
use crate::values::cell;

pub(super) fn run(query: &Query<'_>) -> Result<Table> {
    let numbering = query.numbering()?;
    let mut ranking = Ranking::new("aggregate");
    let mut members = vec![Vec::new(); numbering.groups];
    for (row, &group) in numbering.of_row.iter().enumerate() {
        members[group as usize].push(row);
    }
    for (call, arguments) in &query.aggregates {
        let types: Vec<Type> = arguments.iter().map(AnyColumn::ty).collect();
        let mut empty =
            Aggregator::new(call.function, &types)?.with_collation(query.collation.clone());
        if let Some(q) = call.q {
            empty = empty.at_quantile(q)?;
        }
        let right = members.iter().map(|rows| match call.q {
            Some(q) => Ok(expected_quantile(arguments[0], q, rows.iter().copied())),
            None => expected(call.function, arguments, rows.iter().copied(), &query.collation),
        });
        let right = right
            .collect::<Result<_, _>>()
            .with_context(|| format!("overflow in {}", call.label))?;
        let race = SumRace {
            query,
            numbering: &numbering,
            function: call.function,
            arguments,
            empty,
            right,
        };
        let ty = race.empty.result_type();
        let standings = if ty == Type::Real { race.run::<f32>()? } else { race.run::<f64>()? };
        ranking.add(&call.label, &standings, |measurement| match race.right[..] {
            [right] if measurement.worst.error == 0.0 => cell(right, ty),
            [_] => cell(Some(Value::Float(f64::from_bits(measurement.worst.fingerprint))), ty),
            _ => format!("{} groups", numbering.groups),
        });
    }
    Ok(ranking.0)
}

/// Each group's result, and the sums that they came from.
type Answer<T> = (Vec<Option<Value<'static>>>, Vec<Groups<u32, T>>);

/// The race for one aggregate.
struct SumRace<'a> {
    query: &'a Query<'a>,
    numbering: &'a Numbering,
    function: Function,
    arguments: &'a [AnyColumn<'a>],
    empty: Aggregator,
    /// The oracle's result for each group.
    right: Vec<Option<Value<'a>>>,
}

impl SumRace<'_> {
    fn run<T: Real>(&self) -> Result<Standings> {
        let rows = sums_floats(self.function, self.arguments)
            .then(|| Rows::<T>::new(self.function, self.arguments, self.numbering));
        let oracles: Vec<_> = rows
            .iter()
            .flat_map(|rows| rows.terms.iter().map(|terms| Oracle::new(&rows.groups, terms)))
            .collect();
        let mut race = Race::new(self.query.rows);
        if self.function != Function::Sum || rows.is_none() {
            race.enter(
                "exact",
                1,
                || self.exact(),
                |answer| {
                    let answer = answer.map_err(|error| format!("failed: {error}"))?;
                    let is_right = answer
                        .column()
                        .iter()
                        .zip(&self.right)
                        .all(|(found, &right)| identical(found, right));
                    is_right
                        .then_some(Accuracy::EXACT)
                        .ok_or_else(|| "is not correctly rounded".into())
                },
            );
        }
        let summers = Summer::all(!self.query.keys.is_empty())
            .into_iter()
            .filter(|summer| summer.competes_in(self.function));
        for (summer, rows) in summers.zip(rows.iter().cycle()) {
            // Its sums are held to its promise. What the formula makes of them is only measured.
            let mut checkers: Vec<_> =
                oracles.iter().map(|oracle| oracle.checker(summer.promise())).collect();
            let run = move || {
                rows.sums(summer, &self.query.options).map(|sums| (rows.finish(&sums), sums))
            };
            let check = move |answer: Result<Answer<T>, Error>| {
                let (results, sums) = answer.map_err(|error| format!("failed: {error}"))?;
                for (check, sums) in checkers.iter_mut().zip(sums) {
                    check(sums).map(drop)?;
                }
                let errors = results
                    .into_iter()
                    .zip(&self.right)
                    .map(|(found, &right)| accuracy::<T>(found, right));
                Ok(errors.max_by(|a, b| a.ulps.total_cmp(&b.ulps)).unwrap_or(Accuracy::EXACT))
            };
            race.enter(&summer.name(), self.query.options.workers.threads(), run, check);
        }
        Ok(race.run(Pace::QUICK)?)
    }

    fn exact(&self) -> Result<AnyColumnBuf, Error> {
        let mut state = self.empty.clone();
        state.grow(self.numbering.groups)?;
        state.update(&self.numbering.of_row, self.arguments)?;
        state.finish(0..self.numbering.groups as u32)
    }
}

fn accuracy<T: Real>(found: Option<Value<'_>>, right: Option<Value<'_>>) -> Accuracy {
    let float = |value: Option<Value<'_>>| value.and_then(Value::as_float).unwrap_or(f64::NAN);
    let found_float = float(found);
    let right_float = float(right);
    if found == right || found.zip(right).is_some() && found_float.is_nan() && right_float.is_nan()
    {
        return Accuracy::EXACT;
    }
    Accuracy::of_float::<T>(found_float, right_float)
}
