//! Several files as one input.

use oplab_files::{Purpose, Settings};

use crate::{Folder, copy, csv_of};

#[test]
fn a_folder_is_one_table_whose_types_come_from_all_of_its_files() {
    let folder = Folder::new();
    folder.file("t/a.csv", "k,x\na,1\n");
    folder.file("t/deep/b.csv", "X;k\n0,5;b\n");
    folder.file("t/_SUCCESS", "");
    folder.file("t/.a.csv.crc", "\0");
    assert_eq!(csv_of(&folder.path("t")).unwrap(), "k,x\na,1.0\nb,0.5\n");
    folder.file("t/e.csv", "k,y\nc,2\n");
    assert!(csv_of(&folder.path("t")).unwrap_err().contains("e.csv: it lacks the column `x`"));
}

#[test]
fn stored_types_that_differ_are_widened_or_refused() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("t")).unwrap();
    let store = |name: &str, text: &str| {
        copy(
            &[&folder.file("from.csv", text)],
            &folder.path(name),
            Purpose::Copy,
            &Settings::default(),
        )
        .unwrap();
    };
    store("t/a.parquet", "t,n\n2024-03-09 08:00:01,1\n");
    store("t/b.parquet", "n,t\n2,2024-03-09 08:00:00.000000001\n");
    assert_eq!(
        csv_of(&folder.path("t")).unwrap(),
        "t,n\n2024-03-09T08:00:01,1\n2024-03-09T08:00:00.000000001,2\n"
    );
    store("t/c.parquet", "t,n\n2024-03-09 08:00:01,x\n");
    assert!(csv_of(&folder.path("t")).unwrap_err().contains("give it a --type"));
    folder.file("t/d.csv", "t,n\n,\n");
    assert!(csv_of(&folder.path("t")).unwrap_err().contains("it is text, but"));
}
