//! `oplab compare`.

use std::cmp::Ordering;
use std::path::PathBuf;

use anyhow::Result;
use oplab_terminal::{Table, brief};

use crate::results::{self, Ratio, Record};

#[derive(clap::Args)]
#[doc(hidden)]
pub struct Args {
    /// The result folder of the earlier run
    old_dir: PathBuf,
    /// The result folder of the later run
    new_dir: PathBuf,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let old = results::read(&args.old_dir)?;
    let new = results::read(&args.new_dir)?;
    for (what, differs) in [
        ("machines", old.run.machine != new.run.machine),
        ("sizes", old.run.size != new.run.size),
        ("compiler flags", old.run.flags != new.run.flags),
    ] {
        if differs {
            oplab_terminal::note(format_args!("note: the runs have different {what}"));
        }
    }
    let header =
        ["experiment", "case", "variant", "old_ns_per_row", "new_ns_per_row", "speedup", "verdict"];
    let mut table = Table::new(header);
    for before in &old.records {
        table.push(row(before, Some(before), counterpart(&new.records, before)));
    }
    for after in new.records.iter().filter(|after| counterpart(&old.records, after).is_none()) {
        table.push(row(after, None, Some(after)));
    }
    table.print()
}

fn counterpart<'a>(records: &'a [Record], of: &Record) -> Option<&'a Record> {
    records
        .iter()
        .find(|r| (&r.experiment, &r.case, &r.variant) == (&of.experiment, &of.case, &of.variant))
}

fn row(names: &Record, old: Option<&Record>, new: Option<&Record>) -> [String; 7] {
    let speedup = old.zip(new).map(|(old, new)| Ratio::of(old, new));
    let verdict = match (old, new, speedup.map(|speedup| speedup.against(1.0))) {
        (None, ..) => "only in new",
        (_, None, _) => "only in old",
        (Some(old), Some(new), _) if (old.rows, old.threads) != (new.rows, new.threads) => {
            "other rows or threads"
        }
        (.., Some(Ordering::Greater)) => "faster",
        (.., Some(Ordering::Less)) => "slower",
        _ => "tie",
    };
    let time = |record: Option<&Record>| {
        record.map(|record| brief(record.ns_per_row())).unwrap_or_default()
    };
    let speedup = speedup.map(|speedup| format!("{:.2}", speedup.value)).unwrap_or_default();
    let Record { experiment, case, variant, .. } = names.clone();
    [experiment, case, variant, time(old), time(new), speedup, verdict.into()]
}
