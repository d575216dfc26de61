//! The usual questions to an export: keys that are expressions, CASE, FILTER, and arithmetic on results.

use crate::{aggregate, file, oplab};

const SALES: &str = "\
at,day,unit price,units,kind
2024-01-31T23:30:00Z,2024-01-31,1.10,2,a
2024-02-01T00:30:00+01:00,2024-02-01,2.20,0,
2024-02-29T12:00:00.25Z,2024-12-30,3.30,,b
,,,4,a
";

/// The rows without the header, set off by spaces.
fn rows(csv: String) -> String {
    Vec::from_iter(csv.lines().skip(1)).join(" ")
}

fn select(list: &str) -> String {
    rows(oplab(&["filter", "-", "--select", list], SALES).ok()).replace("\"\"", "")
}

#[test]
fn keys_are_expressions_and_a_name_wins() {
    let by_month =
        aggregate(SALES, "count(*)", &["--by", "date_trunc('month', at) AS month, units > 1"]);
    assert_eq!(
        by_month.ok(),
        "month,units > 1,count(*)\n2024-01-01T00:00:00Z,false,1\n2024-01-01T00:00:00Z,true,1\n2024-02-01T00:00:00Z,,1\n,true,1\n"
    );
    let by = |keys| rows(aggregate("a,b,a-b,it's\n5,1,x,y\n", "count(*)", &["--by", keys]).ok());
    assert_eq!(["a-b", "a - b", "it's,coalesce(a, b),\"a-b\""].map(by), ["x,1", "4,1", "y,5,x,1"]);
    aggregate(SALES, "count(*)", &["--by", "unit prise"]).fails_with(&["no column `unit prise`"]);
}

#[test]
fn times_are_truncated_and_taken_apart_in_utc() {
    for (list, wanted) in [
        ("date_trunc('week', day)", "2024-01-29T00:00:00 2024-01-29T00:00:00 2024-12-30T00:00:00 "),
        ("date_trunc('quarter', day)::date", "2024-01-01 2024-01-01 2024-10-01 "),
        ("CAST(at AS DATE)", "2024-01-31 2024-01-31 2024-02-29 "),
        ("day::timestamp", "2024-01-31T00:00:00 2024-02-01T00:00:00 2024-12-30T00:00:00 "),
        ("extract(isoyear FROM day) * 100 + extract(week FROM day)", "202405 202405 202501 "),
        (
            "extract(dow FROM day), extract(DOY FROM day), date_part('hour', at)",
            "3,31,23 4,32,23 1,365,12 ,,",
        ),
        ("extract(second FROM at)", "0.000000 0.000000 0.250000 "),
        ("coalesce(day, '2000-01-01')", "2024-01-31 2024-02-01 2024-12-30 2000-01-01"),
        ("date_trunc('month', at) = DATE '2024-01-01'", "true true false "),
    ] {
        assert_eq!(select(list), wanted, "{list}");
    }
    let before_1970 = "t\n1969-12-31T23:59:59.5\n";
    let list =
        "date_trunc('hour', t), t::date, extract(epoch FROM t), date_trunc('century', t)::date";
    assert_eq!(
        rows(oplab(&["filter", "-", "--select", list], before_1970).ok()),
        "1969-12-31T23:00:00,1969-12-31,-0.500000,1901-01-01"
    );
    oplab(&["filter", "-", "--select", "extract(year FROM kind)"], SALES)
        .fails_with(&["`kind` is text", "--type"]);
    oplab(&["filter", "-", "--select", "date_trunc('moon', at)"], SALES).fails_with(&["no 'moon'"]);
}

#[test]
fn an_arm_that_is_not_taken_raises_no_error() {
    for (list, wanted) in [
        ("CASE WHEN units <> 0 THEN 10 / units END", "5   2"),
        ("CASE WHEN units = 0 THEN -1 WHEN 8 / units > 2 THEN 1.5 ELSE 0 END", "1.5 -1.0 0.0 0.0"),
        ("CASE WHEN units > 9 THEN 1 / 0 ELSE units END", "2 0  4"),
        (
            "CASE kind WHEN 'a' THEN 'first' WHEN 'b' THEN kind ELSE 'none' END",
            "first none b first",
        ),
        ("coalesce(units + 1, 1 / (units - units), 7)", "3 1 7 5"),
        ("coalesce(\"unit price\", 0) + 0.1", "1.2 2.3 3.4 0.1"),
    ] {
        assert_eq!(select(list), wanted, "{list}");
    }
    let fails = |list| oplab(&["filter", "-", "--select", list], SALES);
    fails("CASE WHEN units < 2 THEN 1 / units END").fails_with(&["line 3", "division by zero"]);
    fails("CASE WHEN units = 4 THEN 1 / 0 END").fails_with(&["line 5", "division by zero"]);
    fails("coalesce(day, units)").fails_with(&["day"]);
    let constants = "CASE WHEN 1 < 2 THEN 1 ELSE 1 / 0 END\ncoalesce(NULL, 2, 0.25, 1 / 0)\nextract(month FROM DATE '2024-03-09')\n";
    assert_eq!(oplab(&["eval"], constants).ok(), "1\n2.00\n3\n");
}

#[test]
fn aggregates_take_filters_and_arithmetic() {
    let list = "count(*) FILTER (WHERE units > 0), sum(8 / units) FILTER (WHERE units <> 0), \
        max(\"unit price\") - min(\"unit price\"), sum(\"unit price\") - 6.6, mean(units), \
        max(day) FILTER (WHERE kind = 'a'), sum(units) / count(*), coalesce(sum(units) FILTER (WHERE false), 0)";
    assert_eq!(rows(aggregate(SALES, list, &[]).ok()), "2,6,2.2,0.0,2.0000,2024-01-31,1.500000,0");
    let guarded = "CASE WHEN sum(units) > 0 THEN count(*) * units / sum(units) END AS share";
    assert_eq!(
        aggregate(SALES, guarded, &["--by", "units"]).ok(),
        "units,share\n0,\n2,1.0000000000000000000\n4,1.0000000000000000000\n,\n"
    );
    aggregate(SALES, "1 / sum(units)", &["--by", "kind"]).fails_with(&[
        "in the result",
        "division by zero",
        "row 3",
    ]);
    aggregate(SALES, "sum(units) + day", &[]).fails_with(&["`day` is not an aggregate"]);
    let window = oplab(
        &["window", "-", "--rows", "2", "--agg", "x - avg(x), count(*) FILTER (WHERE x > 1)"],
        "x\n1\n2\n",
    );
    assert_eq!(rows(window.ok()), "1,0.0000,0 2,0.5000,1");
}

#[test]
fn repeated_names_are_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let left = file(&folder, "left.csv", "id,x\n1,1.10\n");
    let right = file(&folder, "right.csv", "id,x,note\n1,3.30,a\n");
    let join = |more: &[&str]| oplab(&[&["join", &left, &right, "--on", "id"], more].concat(), "");
    assert_eq!(
        join(&["--select", "left.id, right.x - left.x AS change, note"]).ok(),
        "id,change,note\n1,2.2,a\n"
    );
    assert_eq!(join(&["--select", "right.*, 1 AS one"]).ok(), "id,x,note,one\n1,3.3,a,1\n");
    join(&["--select", "x"]).fails_with(&["left.x or right.x"]);
    join(&["--select", "right.x", "--kind", "semi"]).fails_with(&["only the left"]);
    assert_eq!(
        aggregate(join(&[]).ok(), "sum(x), sum(x_2)", &["--by", "id"]).ok(),
        "id,sum(x),sum(x_2)\n1,1.1,3.3\n"
    );
    assert_eq!(rows(aggregate("x,x,x_2\n1,2,3\n", "sum(x_2), sum(x_3)", &[]).ok()), "3,2");
}

#[test]
fn what_needs_a_whole_query_points_to_sql() {
    for (agg, flags) in [
        ("sum(units) ORDER BY 1", &[][..]),
        ("sum(units) HAVING sum(units) > 1", &[]),
        ("count(DISTINCT kind)", &[]),
        ("sum(units) OVER ()", &[]),
        ("sum(sum(units))", &[]),
        ("sum(units)", &["--limit", "3"]),
        ("sum(units)", &["--by", "kind DESC"]),
        ("sum(units)", &["--where", "sum(units) > 1"]),
        ("sum(units)", &["--where", "units IN (SELECT 1)"]),
    ] {
        aggregate(SALES, agg, flags).fails_with(&["`sql`"]);
    }
}
