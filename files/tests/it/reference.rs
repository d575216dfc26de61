//! Apache's Parquet test files, from many writers. The values are those that PyArrow reads.

use std::io::Write;
use std::path::PathBuf;

use oplab_files::{Purpose, Settings};

use crate::{Folder, copy, csv_of};

/// `None`, with a message, where the data is not there.
fn folder() -> Option<PathBuf> {
    let beside = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data");
    let folder =
        PathBuf::from(std::env::var_os("OPLAB_DATA").unwrap_or(beside.into())).join("parquet");
    if !folder.is_dir() {
        assert!(
            std::env::var_os("OPLAB_REQUIRE_DATA").is_none(),
            "{} is missing",
            folder.display()
        );
        // The test runner would swallow `eprintln!`.
        std::io::stderr().write_all(b"skipped: Apache's Parquet files are not here\n").unwrap();
    }
    folder.is_dir().then_some(folder)
}

#[test]
fn every_file_prints_and_keeps_its_values_when_it_is_copied() {
    let Some(folder) = folder() else { return };
    let scratch = Folder::new();
    let mut files = 0;
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "parquet") {
            let text = csv_of(&path).unwrap();
            for to in ["t.parquet", "t.arrow"].map(|name| scratch.path(name)) {
                copy(&[&path], &to, Purpose::Copy, &Settings::default()).unwrap();
                assert_eq!(csv_of(&to).unwrap(), text, "{}", path.display());
            }
            files += 1;
        }
    }
    assert!(files >= 15, "{files}");
    assert!(
        csv_of(&folder.join("uniform_encryption.parquet.encrypted"))
            .unwrap_err()
            .contains("it is encrypted")
    );
}

#[test]
fn the_rare_ones_have_their_values() {
    let Some(folder) = folder() else { return };
    for (name, rows, row, right) in [
        ("int96_from_spark", 6, 3, "9999-12-31T03:00:00"),
        ("int96_from_spark", 6, 6, "+290000-12-30T23:00:00"),
        ("repeated_no_annotation", 6, 3, r#"3,"{""phone"":[]}""#),
        ("fixed_length_decimal_legacy", 24, 24, "24.00"),
        ("float16_nonzeros_and_nans", 8, 4, "NaN"),
        ("nested_maps.snappy", 6, 1, r#""{""a"":{""1"":true,""2"":false}}",1,1.0"#),
    ] {
        let text = csv_of(&folder.join(format!("{name}.parquet"))).unwrap();
        assert_eq!(
            (text.lines().count() - 1, text.lines().nth(row)),
            (rows, Some(right)),
            "{name}"
        );
    }
}
