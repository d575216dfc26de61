//! `oplab eval`.

use anyhow::{Context, Result, ensure};
use oplab_numeric::decimal::Rounding;
use oplab_terminal::to_stdout;

use oplab_query::internal::evaluate;

#[derive(clap::Args)]
#[doc(hidden)]
pub struct Args {
    /// A SQL expression [default: one on each line of standard input]
    #[arg(allow_hyphen_values = true)]
    expression: Option<String>,
    /// How results are rounded: half-away-from-zero (the default), half-even, toward-zero, floor or ceiling
    #[arg(long, value_name = "MODE", value_parser = rounding)]
    rounding: Option<Rounding>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    if let Some(expression) = &args.expression {
        let value = evaluate(expression, args.rounding)?;
        return to_stdout(|out| writeln!(out, "{value}"));
    }
    let mut failures = 0;
    for line in oplab_files::cli::lines_of_stdin()? {
        let line = line?;
        let answer = match evaluate(&line, args.rounding) {
            Ok(value) => value,
            Err(_) if line.trim().is_empty() => String::new(),
            Err(failure) => {
                failures += 1;
                format!("error: {failure}")
            }
        };
        to_stdout(|out| writeln!(out, "{answer}"))?;
    }
    ensure!(failures == 0, "{failures} of the expressions had no value");
    Ok(())
}

fn rounding(text: &str) -> Result<Rounding> {
    let name = match text.to_lowercase().replace(['_', ' '], "-").as_str() {
        "half-up" | "half-away" => "half-away-from-zero".to_owned(),
        "trunc" | "truncate" => "toward-zero".to_owned(),
        "ceil" => "ceiling".to_owned(),
        name => name.to_owned(),
    };
    let names: Vec<&str> = Rounding::ALL.iter().map(|mode| mode.name()).collect();
    let mode = Rounding::ALL.iter().find(|mode| mode.name() == name);
    mode.copied().with_context(|| format!("the modes are {}", names.join(", ")))
}
