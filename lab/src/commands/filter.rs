//! `oplab filter`.

use anyhow::{Context, Result};
use arrow_array::ArrayRef;
use clap::builder::PossibleValuesParser;
use oplab_files::cli::Destination;
use oplab_files::{Purpose, Sink};
use oplab_filter::engines::{Variant, variants};
use oplab_filter::{Folding, Options};

use super::races;
use super::source::{Files, Flags};
use super::values::field_of;
use crate::query::{Binder, Filters, Operand, Rows, Test};
use crate::sql::{self, Selected};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    /// The rows to keep, such as "temp > 50 AND origin IN ('JFK', 'LGA')"
    #[arg(long = "where", value_name = "PREDICATE", allow_hyphen_values = true)]
    condition: Option<String>,
    /// The columns and expressions to print, such as 'a, a * b AS area, b > 5 AS large'
    #[arg(long, value_name = "LIST", default_value = "*", allow_hyphen_values = true)]
    select: String,
    /// Take what can never be true for false, even where SQL makes it NULL
    #[arg(long, conflicts_with = "race")]
    bold_folding: bool,
    /// The engine; `oplab list` describes them
    #[arg(long, value_name = "NAME", default_value = "adaptive", conflicts_with = "race")]
    #[arg(value_parser = PossibleValuesParser::new(variants().iter().map(Variant::name)))]
    variant: String,
    /// Run --where on every engine, check each against the oracle, and rank them
    #[arg(long, requires = "condition", conflicts_with = "output")]
    race: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    destination: Destination,
}

/// A column of the output.
enum Output {
    Value(Operand),
    Truth(Test),
}

pub(super) fn run(args: &Args) -> Result<()> {
    let condition = args.condition.as_deref().map(sql::condition).transpose()?;
    let selected = sql::select_list(&args.select)?;
    let variant = variants()
        .iter()
        .find(|variant| variant.name() == args.variant)
        .context("no such engine")?;
    let folding = if args.bold_folding { Folding::Bold } else { Folding::Safe };
    let options = args.flags.filtering().with_variant(*variant).with_folding(folding);
    let settings = args.flags.settings()?;
    let [input] = args.flags.open([&args.files.paths], &settings)?;
    if let Some(condition) = condition.as_ref().filter(|_| args.race) {
        return input.read(|guess| races::filter(guess, condition, &options))?.print();
    }
    input.read(|guess| {
        let target = args.destination.target()?;
        let mut binder = Binder::new(guess, Purpose::Arithmetic);
        let mut outputs = Vec::new();
        for item in &selected {
            match item {
                Selected::Everything => {
                    let columns =
                        binder.everything(target.purpose()).into_iter().map(Output::Value);
                    outputs.extend(input.header().iter().zip(columns));
                }
                Selected::Value { label, expression } => {
                    outputs.push((
                        label,
                        Output::Value(binder.expression(expression, target.purpose())?),
                    ));
                }
                Selected::Truth { label, condition } => {
                    outputs.push((label, Output::Truth(Test::of(condition, &mut binder)?)));
                }
            }
        }
        let selection = binder.select(condition.as_ref(), options.clone())?;

        let example = selection.example();
        let mut fields = Vec::new();
        for (label, output) in &mut outputs {
            fields.push(match output {
                Output::Value(operand) => example.field(label, operand)?,
                Output::Truth(test) => {
                    test.prepare(&example)?;
                    field_of(label, &test.truths(&example, &options)?)
                }
            });
        }
        let sink = Sink::new(target, &fields, &settings)?;
        selection.scan.write(&sink, Filters::default, |filters, batch, turn| {
            let rows = selection.keep(filters, batch)?;
            let columns = outputs.iter().map(|(_, output)| output.of(&rows, &options));
            anyhow::Ok(turn.write(&columns.collect::<Result<Vec<_>>>()?)?)
        })?;
        Ok(sink.finish()?)
    })
}

impl Output {
    fn of(&self, rows: &Rows<'_>, options: &Options) -> Result<ArrayRef> {
        match self {
            Self::Value(operand) => rows.value(operand),
            Self::Truth(test) => test.truths(rows, options),
        }
    }
}
