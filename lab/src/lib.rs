//! The `oplab` command, which joins `cli` and `experiments`. This library is no interface: it lets the
//! fuzzer run the command in its own process.

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// A testbed of database operators, in which the exact answer is as fast as the wrong one.
#[derive(Parser)]
#[command(name = "oplab", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    #[cfg(feature = "experiments")]
    #[command(flatten)]
    Experiments(oplab_experiments::Command),
    /// List the experiments, the variants of each operator and the input generators
    List,
    #[command(flatten)]
    OnFiles(Box<oplab_cli::Command>),
}

impl Command {
    fn run(self) -> Result<()> {
        match self {
            #[cfg(feature = "experiments")]
            Self::Experiments(command) => command.run(Some(std::env::current_exe()?)),
            #[cfg(feature = "experiments")]
            Self::List => oplab_cli::list(&oplab_experiments::questions()),
            #[cfg(not(feature = "experiments"))]
            Self::List => oplab_cli::list(&[]),
            Self::OnFiles(command) => command.run(),
        }
    }

    fn handles_interrupts(&self) -> bool {
        match self {
            #[cfg(feature = "experiments")]
            Self::Experiments(command) => command.handles_interrupts(),
            Self::List | Self::OnFiles(_) => false,
        }
    }
}

/// Runs the command line of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    oplab_cli::main(|Cli { command }| {
        if !command.handles_interrupts() {
            oplab_cli::clean_up_on_interrupt()?;
        }
        command.run()
    })
}

/// Runs the command that `args` spell, on the calling thread and without a handler for Ctrl-C.
#[doc(hidden)]
pub fn run_in_process(args: &[&str]) -> Result<()> {
    Cli::try_parse_from(["oplab"].iter().chain(args))?.command.run()
}
