//! `oplab aggregate`: its answers and its flags.

use crate::{aggregate, column};

const TENTHS: &str = "x\n0.1\n0.2\n0.3\n";

#[test]
fn the_default_is_exact_and_a_variant_can_be_chosen() {
    assert_eq!(aggregate(TENTHS, "sum(x)", &[]).ok(), "sum(x)\n0.6\n");
    let sequential = aggregate(TENTHS, "sum(x) AS s", &["--variant", "sequential"]);
    assert_eq!(sequential.ok(), "s\n0.6000000000000001\n");
    let real = aggregate("x\n16777216\n1\n0.5\n", "sum(x)", &["--type", "x=real"]);
    assert_eq!(real.ok(), "sum(x)\n16777218.0\n");
}

#[test]
fn nulls_are_skipped_and_a_sum_of_none_is_null() {
    let csv = "a,b,c\n1.5,NA,NaN\n,NULL,2.0\n\\N,,N/A\n";
    assert_eq!(column(&aggregate(csv, "sum(a), sum(b)", &[]).ok(), "sum(b)"), [""]);
    assert_eq!(aggregate(csv, "sum(a) a, sum(c) c", &[]).ok(), "a,c\n1.5,NaN\n");
    assert_eq!(aggregate(csv, "sum(c) c", &["--nan-as-null"]).ok(), "c\n2.0\n");
}

#[test]
fn a_sum_of_bigints_does_not_wrap() {
    let csv = format!("x\n{0}\n{0}\n", i64::MAX);
    assert_eq!(aggregate(csv, "sum(x)", &[]).ok(), "sum(x)\n18446744073709551614\n");
}

#[test]
fn a_race_ranks_every_variant_with_its_error() {
    let ranking = aggregate(TENTHS, "sum(x)", &["--race", "--threads", "2"]).ok();
    let variants = column(&ranking, "variant");
    assert_eq!(variants.len(), oplab_aggregate::sum::variants::<f64>().len());
    let cell = |variant, name| {
        column(&ranking, name)[variants.iter().position(|&v| v == variant).unwrap()]
    };
    assert_eq!((cell("exact", "result"), cell("exact", "error_ulps")), ("0.6", "0"));
    assert_eq!(cell("sequential", "result"), "0.6000000000000001");
    assert_eq!(cell("sequential", "error_ulps"), "1.00");
}

#[test]
fn bad_arguments_name_their_cause() {
    aggregate(TENTHS, "sum(y)", &[]).fails_with(&["no column `y`", "its columns are x"]);
    aggregate(TENTHS, "mode(x)", &[]).fails_with(&["`mode`", "sum"]);
    for call in ["quantile_cont(x)", "quantile_cont(x, x)", "quantile_cont(x, 1.5)"] {
        aggregate(TENTHS, call, &[]).fails_with(&["from 0 to 1"]);
    }
    aggregate(TENTHS, "sum(DISTINCT x)", &[]).fails_with(&["not supported"]);
    aggregate(TENTHS, "sum(x", &[]).fails_with(&["cannot read --agg"]);
    aggregate(TENTHS, "sum(x)", &["--threads", "0"]).fails_with(&["number of threads"]);
    aggregate(TENTHS, "sum(x)", &["--type", "x=blob"]).fails_with(&["x=blob"]);
    aggregate(TENTHS, "sum(x)", &["--variant", "best"]).fails_with(&["best", "kahan"]);
}

#[test]
fn numeric_columns_never_pass_through_a_float() {
    let csv = "x\n9007199254740993.25\nNA\n0.125\n";
    let sum = |sql_type| aggregate(csv, "sum(x) s", &["--type", sql_type]);
    assert_eq!(sum("x=numeric(20,2)").ok(), "s\n9007199254740993.38\n");
    assert_eq!(sum("x=numeric").ok(), "s\n9007199254740993.375\n");
    sum("x=numeric(9,2)").fails_with(&["line 2", "does not fit NUMERIC(9,2)"]);
    let nines = "9".repeat(38);
    assert_eq!(
        aggregate(format!("x\n{nines}\n{nines}\n-{nines}\n"), "sum(x) s", &[]).ok(),
        format!("s\n{nines}\n")
    );
    aggregate(format!("x\n{nines}\n1\n"), "sum(x)", &[]).fails_with(&["overflow"]);
}

const WEATHER: &str = "city,day,wet,temp,dew\n\
    Oslo,2024-01-02,true,0.1,1\nLima,2024/1/2,FALSE,1000000001,2\n,NA,,5,3\nOslo,2024-01-10,true,0.2,NA\n\
    Lima,2023-12-31,false,1000000002,4\n\"\",2024-01-02,true,NA,5\nOslo,2024-01-02,false,0.3,7\n";

#[test]
fn groups_are_sorted_by_key_with_null_last_and_apart_from_empty_text() {
    let found = aggregate(
        WEATHER,
        "count(*) n, count(temp) t, sum(temp) s, var_pop(temp) v, avg(dew) a",
        &["--by", "city"],
    )
    .ok();
    let wanted = "city,n,t,s,v,a\n\"\",1,0,,,5.0000\nLima,2,2,2000000003.0,0.25,3.0000\n\
                  Oslo,3,3,0.6,0.006666666666666667,4.0000\n,1,1,5.0,0.0,3.0000\n";
    assert_eq!(found, wanted);
    let found = aggregate(WEATHER, "max(city) m", &["--by", "day, wet"]).ok();
    assert_eq!(
        found,
        "day,wet,m\n2023-12-31,false,Lima\n2024-01-02,false,Oslo\n2024-01-02,true,Oslo\n2024-01-10,true,Oslo\n,,\n"
    );
}

#[test]
fn no_rows_give_one_row_without_keys_and_none_with_them() {
    assert_eq!(aggregate("k,x\n", "count(*) n, avg(x) a", &[]).ok(), "n,a\n0,\n");
    assert_eq!(aggregate("k,x\n", "count(*) n", &["--by", "k"]).ok(), "k,n\n");
}

#[test]
fn a_collation_joins_spellings_and_shows_the_smallest() {
    let count = |collation| {
        aggregate("x\näbc\nabc\nABC\nb\n", "count(*) n", &["--by", "x", "--collate", collation])
    };
    assert_eq!(count("de_DE_ci_ai").ok(), "x,n\nABC,3\nb,1\n");
    count("deutsch!").fails_with(&["cannot collate by `deutsch!`"]);
}

#[test]
fn a_grouped_race_shows_what_the_textbook_formula_loses() {
    let ranking = aggregate(WEATHER, "var_pop(temp)", &["--by", "city", "--race"]).ok();
    let errors: Vec<_> =
        column(&ranking, "variant").into_iter().zip(column(&ranking, "error")).collect();
    assert!(errors.contains(&("exact", "0")) && errors.contains(&("plain", "0.250")), "{ranking}");
    let plain =
        aggregate(WEATHER, "var_pop(temp) v", &["--by", "city", "--variant", "plain-depth1"]).ok();
    assert!(plain.contains("Lima,0.0\n"), "{plain}");
    let all = aggregate(
        WEATHER,
        "min(city), sum(dew), corr(temp, dew) r, count(*)",
        &["--by", "wet", "--race"],
    )
    .ok();
    assert_eq!(column(&all, "variant").iter().filter(|&&variant| variant == "exact").count(), 4);
}

#[test]
fn a_function_says_what_it_takes() {
    aggregate(WEATHER, "corr(temp)", &[]).fails_with(&["two arguments"]);
    aggregate(WEATHER, "avg(city)", &[]).fails_with(&["line 2", "is not a number"]);
    aggregate(WEATHER, "sum(day)", &["--type", "day=date"]).fails_with(&["there is no sum(DATE)"]);
    aggregate(WEATHER, "sum(temp)", &["--by", "town"]).fails_with(&["no column `town`"]);
}

#[test]
fn moments_products_quantiles_and_times_can_be_asked_for() {
    let csv =
        "x,w,t\n0.1,3,2020-01-01 00:00:00\n0.2,1,2020-01-02 00:00:00\n0.3,,2020-01-06 00:00:00\n";
    for (call, right) in [
        ("skewness(x)", "0.0"),
        ("kurtosis(x)", ""),
        ("dot(x, w)", "0.5"),
        ("dot(x, w) - 0.4", "0.1"),
        ("weighted_avg(x, w)", "0.125"),
        ("regr_slope(w, x)", "-20.0"),
        ("regr_count(w, t)", "2"),
        ("median(x) FILTER (WHERE w > 0)", "0.15"),
        ("quantile_cont(x, 0.1)", "0.12"),
        ("extract(day FROM avg(t))", "3"),
        ("extract(day FROM median(t))", "2"),
    ] {
        assert_eq!(
            column(&aggregate(csv, &format!("count(*), {call} AS a"), &[]).ok(), "a"),
            [right],
            "{call}"
        );
    }
    let ranking = aggregate(csv, "quantile_cont(w, 0.25) AS q", &["--race"]).ok();
    assert_eq!(column(&ranking, "result"), ["1.5"]);
}
