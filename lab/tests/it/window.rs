//! `oplab window`.

use crate::{Output, oplab};

fn window(csv: &str, agg: &str, flags: &[&str]) -> Output {
    oplab(&[&["window", "-", "--agg", agg], flags].concat(), csv)
}

#[test]
fn each_row_is_followed_by_the_aggregates_over_the_last_rows_of_its_group() {
    let csv = "shop,x\na,1e30\nb,5\na,0.1\nA,0.2\nb,\n,7\n";
    let flags = ["--rows", "2", "--by", "shop", "--collate", "en_ci"];
    assert_eq!(
        window(csv, "sum(x), count(x) AS n, min(x)", &flags).ok(),
        "shop,x,sum(x),n,min(x)\na,1e30,1e30,1,1e30\nb,5.0,5.0,1,5.0\na,0.1,1e30,2,0.1\n\
         A,0.2,0.30000000000000004,2,0.1\nb,,5.0,1,5.0\n,7.0,7.0,1,7.0\n"
    );
}

#[test]
fn windows_reach_across_batches_and_hold_only_the_rows_that_are_kept() {
    let rows: String = (1..=200_000).map(|row| format!("{row},{}\n", row % 2)).collect();
    let found =
        window(&format!("x,odd\n{rows}"), "sum(x)", &["--rows", "3", "--where", "odd = 0"]).ok();
    assert_eq!(found.lines().count(), 1 + 100_000);
    for (line, x) in found.lines().skip(3).zip((6..).step_by(2)) {
        assert_eq!(line, format!("{x},0,{}", 3 * x - 6));
    }
}

#[test]
fn a_file_without_rows_gives_its_header_and_misuse_is_named() {
    assert_eq!(window("x\n", "avg(x)", &["--rows", "9"]).ok(), "x,avg(x)\n");
    window("x\n1\n", "avg(x)", &["--rows", "0"]).fails_with(&["--rows"]);
    window("x\n1\n", "avg(y)", &["--rows", "2"]).fails_with(&["no column `y`"]);
    window("x\n1\nmany\n", "avg(x)", &["--rows", "2"]).fails_with(&["line 3", "many"]);
}
