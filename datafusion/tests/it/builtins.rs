//! Types, errors, and standing in for DataFusion's own functions.

use datafusion::arrow::util::display::array_value_to_string;
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::sum;
use datafusion::prelude::{SessionConfig, SessionContext, col};
use datafusion_proto::bytes::{logical_plan_from_bytes, logical_plan_to_bytes};

use crate::data::{joined, run, session};

const CANCELLING: &str = "(VALUES (1, 1e100), (1, 1.0), (1, -1e100), (2, 4.0)) AS t(k, x)";

/// An answer's cells, with commas between them and semicolons between rows.
pub(crate) async fn cells(session: &SessionContext, query: &str) -> Result<String> {
    let answer = run(session, query).await?;
    let row = |row| {
        let cells =
            answer.columns().iter().map(|column| array_value_to_string(column, row).unwrap());
        cells.collect::<Vec<_>>().join(",")
    };
    Ok((0..answer.num_rows()).map(row).collect::<Vec<_>>().join(";"))
}

fn plain() -> SessionContext {
    session(SessionConfig::new(), false)
}

fn replaced() -> SessionContext {
    session(SessionConfig::new(), true)
}

/// A table `t(x)` of these values in an Arrow type.
fn typed(ty: &str, values: &[&str]) -> String {
    let rows: Vec<_> = values.iter().map(|value| format!("({value})")).collect();
    format!("(SELECT arrow_cast(v, '{ty}') AS x FROM (VALUES {}) AS u(v)) AS t", rows.join(", "))
}

#[tokio::test]
async fn distinct_takes_the_same_argument_twice() {
    let table = typed("Float64", &["1", "1", "3"]);
    for (call, right) in [
        ("exact_corr(DISTINCT x, x)", "1.0"),
        ("exact_covar_samp(DISTINCT x, x)", "2.0"),
        ("covar_pop(DISTINCT x, x * 1)", "1.0"),
    ] {
        let found = cells(&replaced(), &format!("SELECT {call} FROM {table}")).await;
        assert_eq!(found.unwrap(), right, "{call}");
    }
}

#[tokio::test]
async fn a_built_in_is_replaced_wherever_it_stands() {
    let queries = [
        (
            "SELECT sum(x), mean(x), sum(DISTINCT x), sum(x) FILTER (WHERE k = 1) FROM T",
            "5.0,1.25,5.0,1.0",
        ),
        ("SELECT k FROM T GROUP BY k HAVING sum(x) > 0 ORDER BY sum(x) DESC", "2;1"),
        ("SELECT (SELECT sum(x) FROM T)", "5.0"),
        ("SELECT sum(x), count(DISTINCT x > 0) FROM T", "5.0,2"),
        ("SELECT sum(x + 1.0), sum(x + 2.0) FROM T", "7.0,9.0"),
        (
            "SELECT sum(x) OVER (), sum(x) OVER (PARTITION BY k) FROM T ORDER BY k LIMIT 1",
            "5.0,1.0",
        ),
        ("SELECT sum(x ORDER BY k) FROM T GROUP BY ROLLUP (k) ORDER BY 1", "1.0;4.0;5.0"),
    ];
    for (query, right) in queries {
        let query = query.replace("FROM T", &format!("FROM {CANCELLING}"));
        assert_eq!(cells(&replaced(), &query).await.unwrap(), right, "{query}");
        let [ours, theirs] = [run(&replaced(), &query).await, run(&plain(), &query).await];
        assert_eq!(ours.unwrap().schema(), theirs.unwrap().schema(), "{query}");
    }
    let rows = replaced().sql(&format!("SELECT * FROM {CANCELLING}")).await.unwrap();
    let total =
        joined(&rows.aggregate(vec![], vec![sum(col("x"))]).unwrap().collect().await.unwrap());
    assert_eq!(array_value_to_string(total.column(0), 0).unwrap(), "5.0");
}

#[tokio::test]
async fn a_replaced_function_keeps_its_name_and_type_on_every_type() {
    let numbers = [
        "Int8",
        "Int64",
        "UInt16",
        "UInt64",
        "Float16",
        "Float32",
        "Float64",
        "Decimal32(5, 2)",
        "Decimal64(12, 0)",
        "Decimal128(38, 2)",
        "Decimal256(20, 2)",
        "Decimal256(60, 2)",
        "Dictionary(Int8, Int64)",
    ];
    let all = "sum(x), avg(x), sum(DISTINCT x), avg(DISTINCT x), var(x), var_pop(x), stddev(x), covar(x, x), covar_pop(x, x), corr(x, x), regr_slope(x, x), regr_sxx(x, x), regr_avgy(x, x)";
    for (ty, calls) in numbers
        .map(|ty| (ty, all))
        .into_iter()
        .chain([("Duration(Second)", "sum(x), avg(x)"), ("Decimal128(9, -1)", "sum(x), var(x)")])
    {
        for tail in ["", "GROUP BY x IS NULL"] {
            // Nothing rounds for these values, so that both must agree.
            let query = format!("SELECT {calls} FROM {} {tail}", typed(ty, &["10", "30", "50"]));
            let [ours, theirs] = [run(&replaced(), &query).await, run(&plain(), &query).await];
            assert_eq!(ours.unwrap(), theirs.unwrap(), "{query}");
        }
    }
}

#[tokio::test]
async fn our_own_names_have_the_types_of_the_operators() {
    let cases = [
        ("Int64", "18446744073709551614,9223372036854775807.0000", "9223372036854775807"),
        ("UInt64", "36893488147419103230,18446744073709551615.0000", "18446744073709551615"),
        ("Decimal32(3, 2)", "19.98,9.990000", "9.99"),
        ("Decimal256(9, -2)", "2400,1200.0000", "1200"),
        ("Float32", "0.2,0.10000000149011612", "0.1"),
        ("Dictionary(Int8, Int8)", "254,127.0000", "127"),
        ("Float64", ",", "NULL"),
    ];
    for (ty, right, value) in cases {
        let query = format!("SELECT exact_sum(x), exact_avg(x) FROM {}", typed(ty, &[value; 2]));
        assert_eq!(cells(&plain(), &query).await.unwrap(), right, "{ty}");
    }
    assert_eq!(cells(&plain(), "SELECT exact_sum(NULL), rsum(3, 1 + 1)").await.unwrap(), ",3.0");
}

#[tokio::test]
async fn only_a_final_value_that_does_not_fit_is_an_overflow() {
    let most = format!("'{}'", "9".repeat(38));
    let least = format!("'-{}'", "9".repeat(38));
    let cases = [
        ("Decimal128(38, 0)", most.as_str(), least.as_str()),
        ("Decimal32(9, 0)", "999999999", "-999999999"),
        ("Int64", "9223372036854775807", "-9223372036854775807"),
    ];
    for (ty, most, least) in cases {
        for tail in ["", "GROUP BY x IS NULL"] {
            let of = |values: &[&str]| format!("SELECT sum(x) FROM {} {tail}", typed(ty, values));
            let error = cells(&replaced(), &of(&[most, most])).await.unwrap_err().to_string();
            assert!(error.contains("overflow"), "{error}");
            assert!(
                cells(&plain(), &of(&[most, most])).await.is_ok(),
                "DataFusion's own is checked now"
            );
            let fits = cells(&replaced(), &of(&[most, most, most, least, least])).await;
            assert_eq!(fits.unwrap(), most.trim_matches('\''));
        }
    }
    let thirds = format!("SELECT avg(x) FROM {}", typed("Decimal128(5, 0)", &["1", "1", "0"]));
    assert_eq!(cells(&replaced(), &thirds).await.unwrap(), "0.6667");
    let large = typed("Int64", &["9007199254740993", "-9007199254740992"]);
    assert_eq!(cells(&replaced(), &format!("SELECT avg(x) FROM {large}")).await.unwrap(), "0.5");
}

#[tokio::test]
async fn misuse_names_its_cause() {
    let cases = [
        ("rsum(x, 0)", "a constant from 1 to 4"),
        ("rsum(x, 5)", "a constant from 1 to 4"),
        ("rsum(x, k)", "a constant from 1 to 4"),
        ("rsum(x)", "as in rsum(x, 2)"),
        ("rsum(x, 2.5)", "as in rsum(x, 2)"),
        ("exact_sum('a')", "exact_sum takes numbers"),
        ("exact_sum()", "exact_sum takes one argument"),
        ("exact_corr(x)", "exact_corr takes two arguments"),
        ("exact_avg(arrow_cast(k, 'Decimal256(50, 0)'))", "up to 38 digits"),
    ];
    for (call, cause) in cases {
        let error = cells(&plain(), &format!("SELECT {call} FROM {CANCELLING}")).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{call}: {error}");
    }
}

#[tokio::test]
async fn a_plan_cannot_be_opened_without_our_functions() {
    for call in ["sum(x)", "mean(x)", "stddev(x)", "sum(x) OVER ()"] {
        let query = replaced().sql(&format!("SELECT {call} FROM {CANCELLING}")).await.unwrap();
        let bytes = logical_plan_to_bytes(&query.into_optimized_plan().unwrap()).unwrap();
        assert!(
            logical_plan_from_bytes(&bytes, &SessionContext::new().task_ctx()).is_err(),
            "{call}"
        );
        assert!(logical_plan_from_bytes(&bytes, &plain().task_ctx()).is_ok(), "{call}");
    }
}

#[tokio::test]
async fn moments_products_and_times_have_their_plain_names_and_types() {
    let doubles = typed("Float64", &["1e15 + 1", "1e15 + 2", "1e15 + 3", "1e15 + 4"]);
    let durations = typed("Duration(Second)", &["1", "2"]);
    let instants = typed("Timestamp(Second, Some(\"+01:00\"))", &["1", "2"]);
    for (calls, table, right) in [
        ("skewness(x), kurtosis(x), kurtosis_pop(x)", &doubles, "0.0,-1.2,-1.36"),
        ("dot(x, x - 1e15 - 2.5), weighted_avg(x - 1e15, x - 1e15)", &doubles, "5.0,3.0"),
        ("regr_slope(2 * x, x), regr_intercept(x + 1, x), regr_count(x, x)", &doubles, "2.0,1.0,4"),
        ("exact_sum(x), exact_avg(x), avg(x)", &durations, "PT3S,PT2S,PT2S"),
        ("exact_avg(x)", &instants, "1970-01-01T01:00:02+01:00"),
        ("exact_avg(x) OVER (ORDER BY x ROWS 1 PRECEDING)", &durations, "PT1S;PT2S"),
    ] {
        let found = cells(&replaced(), &format!("SELECT {calls} FROM {table}")).await;
        assert_eq!(found.unwrap(), right, "{calls}");
    }
}
