//! `oplab-join`, as its released documentation shows it.

#[test]
fn uses_algorithms_module() -> Result<(), oplab_join::Error> {
    use oplab_join::{Kind, Options, algorithms, fold};

    for &variant in algorithms::variants() {
        let counts: Vec<usize> = fold(
            &[1, 2, 2],
            &[2, 2, 3],
            Kind::Full,
            &Options::default().with_variant(variant),
            |count, pairs| {
                *count += pairs.left.len();
                std::ops::ControlFlow::Continue(())
            },
        )?;
        assert_eq!(counts, [6], "{}", variant.name());
    }
    Ok(())
}

#[test]
fn uses_fold() -> Result<(), oplab_join::Error> {
    use std::ops::ControlFlow;

    use oplab_join::{Kind, Options, fold};

    let (orders, parts, prices) = ([2_u32, 5, 2, 9], [2, 5], [100, 7]);
    let options = Options::default().with_workers(oplab_columnar::Workers::all()?);
    let sums: Vec<i64> = fold(&orders, &parts, Kind::Inner, &options, |sum, pairs| {
        *sum += pairs.right.iter().map(|&part| prices[part as usize]).sum::<i64>();
        ControlFlow::Continue(())
    })?;
    assert_eq!(sums.iter().sum::<i64>(), 207);
    Ok(())
}

#[test]
fn uses_join_table() -> Result<(), oplab_join::Error> {
    use std::ops::ControlFlow;

    use oplab_join::{JoinTable, Kind, Options};

    let table = JoinTable::new(&[3_i64, 5], &Options::default())?;
    for (left, unmatched) in [([3, 4, 5], [1]), ([6, 5, 5], [0])] {
        let rows: Vec<Vec<u32>> = table.fold(&left, Kind::Anti, |rows: &mut Vec<u32>, pairs| {
            rows.extend(pairs.left);
            ControlFlow::Continue(())
        })?;
        assert_eq!(rows.concat(), unmatched);
    }
    Ok(())
}

#[test]
fn uses_encode() -> Result<(), oplab_join::Error> {
    use oplab_columnar::{AnyColumn, Collation, Type};
    use oplab_join::{Kind, encode, inner_join};

    let cents =
        AnyColumn::from(&[250_i64, 300]).with_type(Type::Numeric { precision: 9, scale: 2 })?;
    let [left, right] =
        encode(&[cents], &[(&[3_i32, 2]).into()], Kind::Inner, &Collation::default())?;
    assert_eq!(inner_join(&left, &right)?, [(1, 0)]);
    Ok(())
}

#[test]
fn uses_front_page() -> Result<(), oplab_join::Error> {
    let mut pairs = oplab_join::inner_join(&[7_i64, 8, 7], &[9, 7])?;
    pairs.sort();
    assert_eq!(pairs, [(0, 1), (2, 1)]);
    Ok(())
}

#[test]
fn uses_algorithms_algorithms_module() -> Result<(), oplab_join::order::Error> {
    use oplab_join::order::{Graph, Options, algorithms, optimize};

    let mut graph = Graph::default();
    let (a, b) = (graph.add_relation("a", 10.0)?, graph.add_relation("b", 8.0)?);
    graph.add_edge(&[a], &[b], 0.25)?;
    for &variant in algorithms::variants() {
        assert_eq!(
            optimize(&graph, &Options::default().with_variant(variant))?.cost.to_f64(),
            20.0
        );
    }
    Ok(())
}

#[test]
fn uses_magnitude() {
    use oplab_join::order::Magnitude;

    let large = Magnitude::new(1e300).unwrap();
    assert!(large * large < large * large + large * large);
    assert_eq!((large * large / large).to_f64(), 1e300);
}

#[test]
fn uses_order_module() -> Result<(), oplab_join::order::Error> {
    use oplab_join::order::{Graph, Options, Status, optimize};

    let mut graph = Graph::default();
    let orders = graph.add_relation("orders", 4096.0)?;
    let customers = graph.add_relation("customers", 256.0)?;
    let nations = graph.add_relation("nations", 1.0)?;
    graph.add_edge(&[orders], &[customers], 1.0 / 256.0)?;
    graph.add_edge(&[customers], &[nations], 1.0 / 16.0)?;

    let plan = optimize(&graph, &Options::default())?;
    assert_eq!((plan.cost.to_f64(), plan.status), (16.0 + 256.0, Status::Optimal));
    Ok(())
}
