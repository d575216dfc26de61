//! `oplab join`.

use crate::{Output, column, file, oplab};

const LEFT: &str = "id,name\n1,abc\n2,ABC\n,x\n2,y\n";

fn join(right: &str, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    oplab(&[&["join", "-", &file(&folder, "right.csv", right)], flags].concat(), LEFT)
}

/// The rows under the header, sorted.
fn rows(output: Output) -> String {
    let output = output.ok();
    let mut rows: Vec<&str> = output.lines().skip(1).collect();
    rows.sort_unstable();
    rows.join(" ")
}

#[test]
fn each_kind_prints_its_rows() {
    for (kind, wanted) in [
        ("inner", "2,ABC,2.0,p 2,y,2.0,p"),
        ("left", ",x,, 1,abc,, 2,ABC,2.0,p 2,y,2.0,p"),
        ("right", ",,2.5,q 2,ABC,2.0,p 2,y,2.0,p"),
        ("full", ",,2.5,q ,x,, 1,abc,, 2,ABC,2.0,p 2,y,2.0,p"),
        ("semi", "2,ABC 2,y"),
        ("anti", ",x 1,abc"),
        ("not-in", "1,abc"),
    ] {
        assert_eq!(
            rows(join("key,tag\n2,p\n2.5,q\n", &["--on", "id=key", "--kind", kind])),
            wanted,
            "{kind}"
        );
    }
    assert_eq!(join("name\n", &["--on", "name"]).ok(), "id,name,name\n");
}

#[test]
fn keys_may_be_several_columns_and_collated() {
    let flags =
        ["--on", "id=k,name=t", "--kind", "semi", "--collate", "de_ci", "--type", "k=numeric(5,2)"];
    assert_eq!(rows(join("k,t\n2,abc\n", &flags)), "2,ABC");
}

#[test]
fn a_race_ranks_every_variant_and_bad_keys_name_their_cause() {
    let ranking = join("id\n2\n", &["--on", "id", "--race"]).ok();
    assert_eq!(
        column(&ranking, "result"),
        vec!["2 rows"; oplab_join::algorithms::variants().len()]
    );
    join("k\n2\n", &["--on", "name=k"]).fails_with(&["`name` and `k`", "TEXT with BIGINT"]);
    join("k\n2\n", &["--on", "id=kk"]).fails_with(&["no column `kk`"]);
}

#[test]
fn a_left_file_of_many_blocks_streams_and_a_key_without_values_suits_any_partner() {
    let left = format!("id\n{}3\n", "1\n2\n".repeat(300_000));
    let folder = tempfile::tempdir().unwrap();
    let right = file(&folder, "right.csv", "k,day\n3,2024-03-09\n4,\n");
    assert_eq!(
        rows(oplab(&["join", "-", &right, "--on", "id=k", "--kind", "right"], left)),
        ",4, 3,3,2024-03-09"
    );
    assert_eq!(
        rows(oplab(&["join", "-", &right, "--on", "day", "--kind", "left"], "n,day\n1,\n")),
        "1,,,"
    );
}
