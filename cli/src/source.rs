//! The flags of every command that reads a table.

use std::path::PathBuf;

use anyhow::Result;
use oplab_columnar::{Collation, Workers};
use oplab_files::cli::FileFlags;
use oplab_files::{Input, Settings};
use oplab_terminal::note;

#[derive(clap::Args)]
pub(super) struct Files {
    /// CSV, TSV, Parquet or Arrow files with the same columns, folders of them, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    pub(super) paths: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct Flags {
    /// How text is compared: a locale, _ci to ignore case and _ai to ignore accents, as in de_ci or ci_ai [default: bytewise]
    #[arg(long, value_name = "COLLATION")]
    collate: Option<Collation>,
    #[command(flatten)]
    files: FileFlags,
    /// The number of threads [default: one for each CPU]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

impl Flags {
    pub(super) fn collation(&self) -> Collation {
        self.collate.clone().unwrap_or_default()
    }

    pub(super) fn filtering(&self) -> oplab_filter::Options {
        oplab_filter::Options::default().with_collation(self.collation())
    }

    /// Also tells of any part of the collation that has no effect.
    pub(super) fn settings(&self) -> Result<Settings> {
        let collation = self.collation();
        for part in collation.ignored_parts() {
            note(format_args!(
                "note: in --collate {}, `{part}` is not supported and has no effect",
                collation.name()
            ));
        }
        Ok(self.files.settings(self.threads.map_or_else(Workers::all, Workers::new)?))
    }

    /// An input for each list of paths. A `--type` holds in each that has its column.
    pub(super) fn open<const N: usize>(
        &self,
        paths: [&[PathBuf]; N],
        settings: &Settings,
    ) -> Result<[Input; N]> {
        let mut inputs = Vec::new();
        for paths in paths {
            inputs.push(Input::open(paths, settings)?);
        }
        self.files.declare(&mut Vec::from_iter(&mut inputs))?;
        Ok(inputs.try_into().expect("there is one for each list"))
    }
}
