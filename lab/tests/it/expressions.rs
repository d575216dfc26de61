//! Arithmetic on the columns of a file.

use crate::{Output, aggregate, file, oplab};

fn select(csv: &str, list: &str, flags: &[&str]) -> Output {
    oplab(&[&["filter", "-", "--select", list], flags].concat(), csv)
}

#[test]
fn a_column_gives_what_the_same_constant_gives() {
    let typed = [
        ("7", "bigint"),
        ("-2.55", "numeric(9,2)"),
        ("0.125", "numeric(30,3)"),
        ("2.5", "double"),
        ("0", "bigint"),
    ];
    let formulas = [
        "a + b",
        "a - b * 2",
        "a / b",
        "a % b",
        "-abs(a) * 1.5",
        "ceil(a, -1)",
        "floor(a)",
        "round(a)",
        "trunc(a, 1)",
        "a::bigint",
        "a::numeric(5,1)",
        "a::double / 3",
        "divide(a, b, 12, 4)",
        "a * 9223372036854775807",
        "a + NULL",
    ];
    for ((a, a_type), (b, b_type)) in typed
        .into_iter()
        .zip(typed.into_iter().cycle().skip(1))
        .chain(typed.map(|both| (both, both)))
    {
        let constants = formulas.map(|formula| {
            let words = formula.split_inclusive(|c: char| !c.is_alphanumeric());
            let constant = |word: &str| match word.trim_end_matches(|c: char| !c.is_alphanumeric())
            {
                "a" => word.replacen('a', &format!("('{a}'::{a_type})"), 1),
                "b" => word.replacen('b', &format!("('{b}'::{b_type})"), 1),
                _ => word.into(),
            };
            words.map(constant).collect::<String>()
        });
        let answers = oplab(&["eval"], constants.join("\n")).stdout;
        assert_eq!(answers.lines().count(), formulas.len());
        for (formula, right) in formulas.iter().zip(answers.lines()) {
            let flags = ["--type", &format!("a={a_type}"), "--type", &format!("b={b_type}")];
            let found = select(&format!("a,b\n{a},{b}\n"), &format!("{formula} AS r"), &flags);
            let case = format!("{formula} on {a} and {b}: {right}, {}", found.stderr);
            match right.strip_prefix("error: ") {
                Some(error) => {
                    assert!(found.stderr.contains(error.split(':').next().unwrap()), "{case}")
                }
                None => assert_eq!(
                    found.stdout,
                    format!("r\n{}\n", right.replace("NULL", "")),
                    "{case}"
                ),
            }
        }
    }
}

#[test]
fn decimals_are_computed_as_written_and_rounded_once() {
    let csv = "p,d\n19.99,0.1\n0.1,0.2\n,1\n";
    assert_eq!(
        select(csv, "p + d AS s, round(p * 1.19, 2) AS t", &[]).ok(),
        "s,t\n20.09,23.79\n0.3,0.12\n,\n"
    );
    assert_eq!(
        select(csv, "p + d AS s", &["--type", "p=double", "--where", "p < d"]).ok(),
        "s\n0.30000000000000004\n"
    );
    assert_eq!(
        aggregate(csv, "sum(p * (1 - d)) s, max(p + d) m, count(p * d) n", &[]).ok(),
        "s,m,n\n18.071,20.09,2\n"
    );
    let window = oplab(
        &["window", "-", "--rows", "3", "--agg", "sum(x) s, avg(2 * x) a"],
        "x\n1.10\n2.20\n-3.30\n",
    );
    assert_eq!(window.ok(), "x,s,a\n1.1,1.1,2.2\n2.2,3.3,3.3\n-3.3,0.0,0.0\n");
}

#[test]
fn an_error_names_its_row_and_a_condition_guards_against_it() {
    let csv = format!("x,y\n{}\n6,0\n", "4,2\n".repeat(300_000));
    let output = select(&csv, "x / y", &["--where", "x > 0"]);
    assert_eq!(output.stdout, "");
    output.fails_with(&["line 300003", "division by zero: 6 / 0 in row 300001"]);
    assert_eq!(
        aggregate(&csv, "sum(x / y) s", &["--where", "x / y > 1 AND y <> 0"]).ok(),
        "s\n600000\n"
    );
    select("x\n1e308\n", "x * 10", &[]).fails_with(&["line 2", "does not fit DOUBLE in row 1"]);
    select("x\n1\na\n", "x + 1", &[]).fails_with(&["line 3", "not a number"]);
}

#[test]
fn keywords_can_name_columns_and_signs_need_no_space() {
    let csv = "user,current_date,position,interval,date,end\n1,2,3,4,2024-03-09,6\n";
    let condition = "user>-1 AND current_date*-1=-2 AND NOT interval<+4 AND date = DATE '2024-03-09' AND end IN (6)";
    assert_eq!(
        select(csv, "user, position + end AS n, '>-' AS t", &["--where", condition]).ok(),
        "user,n,t\n1,9,>-\n"
    );
}

#[test]
fn skipping_row_groups_changes_no_answer() {
    let rows = (0..300_000).map(|row| {
        let n = if row % 1000 == 0 { String::new() } else { row.to_string() };
        format!(
            "{n},{}{row:06},{}\n",
            if row < 200_000 { 'K' } else { 'k' },
            if row == 5 { "NaN" } else { "0.5" }
        )
    });
    let folder = tempfile::tempdir().unwrap();
    let csv = file(&folder, "t.csv", format!("n,t,f\n{}", String::from_iter(rows)));
    let parquet = file(&folder, "t.parquet", "");
    oplab(&["filter", &csv, "--output", &parquet], "").ok();
    for (condition, collation) in [
        ("n < 10 OR 299990 <= n", "C"),
        ("NOT (n >= 10 AND n <= 299990)", "C"),
        ("n IN (1, 299999) OR n IS NULL", "C"),
        ("n NOT IN (1, 2) AND NOT n = 7", "C"),
        ("t = 'k000007' OR t > 'k299990'", "C"),
        ("t = 'k000007'", "ci"),
        ("f > 1", "C"),
    ] {
        let answer = |path| {
            oplab(
                &[
                    "aggregate",
                    path,
                    "--agg",
                    "count(*), sum(n)",
                    "--where",
                    condition,
                    "--collate",
                    collation,
                ],
                "",
            )
            .ok()
        };
        assert_eq!(answer(&parquet), answer(&csv), "{condition}");
    }

    // With its first page spoilt, the file can answer only what skips that group.
    let mut bytes = std::fs::read(&parquet).unwrap();
    bytes[4..40].fill(0xff);
    assert_eq!(aggregate(&bytes, "count(*) c", &["--where", "n > 299990"]).ok(), "c\n9\n");
    aggregate(&bytes, "count(*) c", &["--where", "n < 5"]).fails_with(&["damaged"]);
}
