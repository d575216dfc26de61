//! `oplab filter`, and `--where` on `oplab aggregate`.

use crate::{Output, aggregate, column, oplab};

const ROWS: &str = "id,X,name,day,ok\n1,1,abc,2024-01-02,true\n2,NA,ABC,2024-03-04,false\n3,2,,NA,\n4,7,b,2023-12-31,true\n";

fn filter(flags: &[&str]) -> Output {
    oplab(&[&["filter", "-"], flags].concat(), ROWS)
}

#[test]
fn where_keeps_only_true_in_row_order() {
    for (predicate, ids) in [
        ("x > 1.5", "34"),
        ("NOT x = 1.5", "134"),
        ("x NOT IN (1, NULL)", ""),
        ("x IN (id, 7) OR x IS NULL", "124"),
        ("-1 < x AND x BETWEEN 1 + 1 AND 1e300", "34"),
        ("x IS DISTINCT FROM 2", "124"),
        ("day >= '2024-01-01' AND day < DATE '2024-02-01'", "1"),
        ("x + 1 > id", "14"),
        ("day > TIMESTAMP '2024-01-02 00:00:01' OR day < '2023-12-31 00:01'", "24"),
        ("ok", "14"),
        ("ok IS NOT TRUE", "23"),
        ("name = 'abc' OR name > 'az'", "14"),
    ] {
        assert_eq!(
            column(&filter(&["--where", predicate]).ok(), "id").concat(),
            ids,
            "{predicate}"
        );
    }
    let loose =
        filter(&["--where", "name = 'äbc'", "--collate", "de_ci_ai", "--variant", "jit"]).ok();
    assert_eq!(loose, "id,X,name,day,ok\n1,1,abc,2024-01-02,true\n2,,ABC,2024-03-04,false\n");
    assert_eq!(aggregate(ROWS, "count(*) n, sum(x) s", &["--where", "id > 1"]).ok(), "n,s\n3,9\n");
}

#[test]
fn a_contradiction_stays_null_in_a_select_list_unless_folding_is_bold() {
    let flags = ["--where", "id < 3", "--select", "id, x = 1 AND x = 2 AS never, x > 0"];
    assert_eq!(filter(&flags).ok(), "id,never,x > 0\n1,false,true\n2,,\n");
    assert_eq!(
        filter(&[&flags[..], &["--bold-folding"]].concat()).ok(),
        "id,never,x > 0\n1,false,true\n2,false,\n"
    );
}

#[test]
fn long_predicates_work_and_deep_ones_are_refused() {
    let chain: Vec<String> = (7..10_007).map(|value| format!("x={value}")).collect();
    let list = format!("x IN ({})", vec!["7"; 60_000].join(","));
    for predicate in [chain.join(" OR "), list] {
        assert_eq!(filter(&["--where", &predicate, "--select", "id"]).ok(), "id\n4\n");
    }
    filter(&["--where", &format!("{}ok", "NOT ".repeat(20_000))])
        .fails_with(&["cannot read --where"]);
}

#[test]
fn a_race_ranks_every_engine() {
    let ranking = filter(&["--where", "x > 1", "--race"]).ok();
    assert_eq!(column(&ranking, "result"), vec!["2 rows"; oplab_filter::engines::variants().len()]);
}

#[test]
fn a_bad_predicate_names_its_cause() {
    filter(&["--where", "y = 1"]).fails_with(&["no column `y`", "id, X"]);
    filter(&["--where", "x = 'one'"])
        .fails_with(&["cannot compare column `x` (a number) with text"]);
    filter(&["--where", "name = 1"]).fails_with(&["line 2, column `name`", "not a number"]);
    filter(&["--where", "sqrt(x) = 2"]).fails_with(&["`sqrt` is not one of"]);
    filter(&["--select", "x >"]).fails_with(&["cannot read --select"]);
}

#[test]
fn a_column_without_values_suits_any_constant() {
    for predicate in ["d < '2024-01-01'", "d < DATE '2024-01-01'", "d", "d > 1"] {
        assert_eq!(oplab(&["filter", "-", "--where", predicate], "a,d\n").ok(), "a,d\n");
        assert_eq!(aggregate("a,d\n1,\n", "count(*) n", &["--where", predicate]).ok(), "n\n0\n");
    }
}

#[test]
fn like_matches_characters_and_takes_an_escape() {
    let run = |condition: &str, flags: &[&str]| {
        oplab(
            &[&["filter", "-", "--where", condition], flags].concat(),
            "t,n\n5%,1\n5€,2\n5\\,3\n,4\n",
        )
    };
    for (condition, rows) in [
        ("t LIKE '5_'", "5%,1\n5€,2\n5\\,3\n"),
        (r"t LIKE '_\%'", "5%,1\n"),
        (r"t NOT LIKE '%\\'", "5%,1\n5€,2\n"),
        (r"t LIKE '5!%' ESCAPE '!' OR t LIKE '5\' ESCAPE ''", "5%,1\n5\\,3\n"),
        ("t NOT LIKE NULL", ""),
    ] {
        assert_eq!(run(condition, &[]).ok(), format!("t,n\n{rows}"), "{condition}");
    }
    run("t LIKE '5%'", &["--collate", "de_ci"]).fails_with(&["LIKE", "ignores case"]);
    run("n LIKE '1%'", &[]).fails_with(&["`n`", "LIKE"]);
    run("t LIKE t", &[]).fails_with(&["quoted text"]);
}
