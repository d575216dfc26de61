//! The experiments alone, for `cargo xtask` to build without Parquet and the commands on files.

use clap::Parser;
use mimalloc::MiMalloc;
use oplab_testkit::race::CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator<MiMalloc> = CountingAllocator(MiMalloc);

/// oplab's experiments.
#[derive(Parser)]
#[command(name = "oplab", bin_name = "oplab", version)]
struct Cli {
    #[command(subcommand)]
    command: oplab_experiments::Command,
}

fn main() -> std::process::ExitCode {
    oplab_terminal::allocator::keep_freed_memory();
    let command = Cli::parse().command;
    oplab_terminal::run(|| command.run(None))
}
