//! The released interface, pinned. Add to it freely. Edit or remove a part only to correct a wrong result.

use datafusion::prelude::SessionContext;
use oplab_datafusion::{Options, functions, optimizer_rule, register};

use crate::command::{outcome, program, sql};

#[tokio::test]
async fn the_library_registers_every_released_function() -> datafusion::error::Result<()> {
    let options = Options::default().with_replace_builtins(true);
    assert!(options.replace_builtins && !functions().is_empty());
    let mut session = SessionContext::new();
    register(&mut session, &options)?;
    session.add_optimizer_rule(optimizer_rule());

    #[rustfmt::skip]
    let calls = [
        ("sum(x), count(DISTINCT x)", "6.0"), ("exact_sum(x)", "6.0"), ("oplab_sum(x)", "6.0"), ("rsum(x, 2)", "6.0"),
        ("exact_avg(x)", "3.0"), ("oplab_avg(x)", "3.0"), ("exact_avg(n)", "1.5000"), ("exact_corr(x, n)", "1.0"),
        ("exact_var(x)", "8.0"), ("exact_var_samp(x)", "8.0"), ("exact_var_pop(x)", "4.0"), ("exact_stddev_pop(x)", "2.0"),
        ("exact_stddev(x)", "2.8284271247461903"), ("exact_stddev_samp(x)", "2.8284271247461903"),
        ("exact_covar(x, n)", "2.0"), ("exact_covar_samp(x, n)", "2.0"), ("exact_covar_pop(x, n)", "1.0"),
        ("exact_sum(x) OVER (ORDER BY n ROWS 1 PRECEDING)", "6.0"),
    ];
    for (call, result) in calls {
        let query = format!("SELECT {call} FROM (VALUES (1e0, 1), (5e0, 2)) AS t(x, n)");
        let table = session.sql(&query).await?.to_string().await?;
        assert!(table.contains(&format!("| {result} ")), "{table}");
    }
    Ok(())
}

#[test]
fn the_program_takes_every_released_flag() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::create_dir_all(folder.join("lake/year=2024")).unwrap();
    std::fs::write(folder.join("t.csv"), "k;x\na;0,1\na;0,2\na;0,3\n").unwrap();
    let convert =
        ["SELECT * FROM t", "--table", "t=t.csv", "--decimal", "comma", "--type", "x=double"];
    sql(folder, &[&convert[..], &["--output", "lake/year=2024/t.parquet"]].concat()).unwrap();

    let query =
        ["SELECT year, exact_sum(x) AS s FROM t GROUP BY year", "--table", "t=lake", "--hive"];
    let flags = "--keep-builtins --memory-limit 1GB --threads 2 --partitions 3 --scratch .";
    let args = [&query[..], &Vec::from_iter(flags.split(' '))].concat();
    assert_eq!(sql(folder, &args).unwrap(), "year,s\n2024,0.6\n");

    for (command, flags) in [
        ("sql", "--scheduler"),
        ("scheduler", "--bind --port --advertise --executor-timeout"),
        (
            "executor",
            "--bind --port --task-port --advertise --scheduler --threads --memory-limit --scratch",
        ),
        ("datafusion", "--help"),
    ] {
        let help = outcome(program(folder, &[command, "--help"]).output().unwrap()).unwrap();
        assert!(flags.split(' ').all(|flag| help.contains(flag)), "{help}");
    }
}
