//! Experiment `numeric`: checked arithmetic on vectors of 1,000, beside the unchecked kind and
//! three libraries.

mod findings;
mod libraries;
mod text;

use anyhow::{Context, Result};
use fastrand::Rng;
use libraries::{ARROW, Library, PRIMITIVE, RUST_DECIMAL};
use oplab_columnar::{Bitmap, Column, HugeBuffer};
use oplab_numeric::decimal::Operator::{self, Add, Divide, Multiply, Subtract};
use oplab_numeric::decimal::{Decimal, DecimalType, Operand, Storage, Variant, variants};
use oplab_testkit::decimal::Problem;
use oplab_testkit::random_validity;

use super::job::Entry;
use super::{Experiment, Job, Setup};

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "numeric",
    question: "What is the price of checked arithmetic?",
    plan,
    findings: findings::draw,
};

/// The vector length of "The price of correctness", at every size: the question is about arithmetic, not memory.
const ROWS: usize = 1000;
const BYTES: usize = 1 << 20;

const OURS: &str = "checked-batch";
const PER_ROW: &str = "checked-row";

const OPERATIONS: [(&str, Operator); 4] =
    [("add", Add), ("sub", Subtract), ("mul", Multiply), ("div", Divide)];

/// Two columns of one type, of either sign and never zero.
struct Vectors<T> {
    units: [HugeBuffer<T>; 2],
    ty: DecimalType,
    nulls: Bitmap,
}

impl<T: Storage + TryFrom<i128>> Vectors<T> {
    fn new(
        (precision, scale): (u32, u32),
        magnitudes: std::ops::Range<i128>,
        seed: u64,
    ) -> Result<Self> {
        let mut rng = Rng::with_seed(seed);
        let mut draw = || {
            let signed = |_| {
                T::try_from(rng.i128(magnitudes.clone()) * if rng.bool() { -1 } else { 1 }).ok()
            };
            let units: Option<Vec<T>> = (0..ROWS).map(signed).collect();
            anyhow::Ok(HugeBuffer::copy_of(&units.context("the values do not fit their width")?)?)
        };
        let ty = DecimalType::new(precision, scale)?;
        let nulls = random_validity(ROWS, 0.25, seed);
        Ok(Self { units: [draw()?, draw()?], ty, nulls })
    }

    fn operand(&self, side: usize) -> Operand<'_> {
        Operand::column(&*self.units[side], self.ty)
    }
}

fn plan(setup: &Setup) -> Vec<Job> {
    let seed = setup.seed;
    vec![
        // The result types are the ones that Arrow gives, which its contender checks.
        small_values::<i64>(seed, (9, 2), [(10, 2), (10, 2), (18, 4), (15, 6)]),
        small_values::<i128>(seed, (20, 2), [(21, 2), (21, 2), (38, 4), (26, 6)]),
        wide_values(seed),
        mixed_operands(seed),
        text::job(seed),
    ]
}

fn small_values<T: Library>(seed: u64, ty: (u32, u32), results: [(u32, u32); 4]) -> Job {
    let mut draft = Job::on(ROWS, BYTES, move || Vectors::<T>::new(ty, 1..1_000_000_000, seed));
    for ((name, operator), result) in OPERATIONS.into_iter().zip(results) {
        let names = variants().iter().map(Variant::name).chain([ARROW, RUST_DECIMAL, PRIMITIVE]);
        let case = format!("{}-bit/{name}", 8 * size_of::<T>());
        draft.case(case, names, move |vectors, entry| enter(vectors, operator, result, entry));
    }
    draft.finish()
}

/// Operands of 30 digits, whose products and scaled dividends need 256 bits.
fn wide_values(seed: u64) -> Job {
    let mut draft = Job::on(ROWS, BYTES, move || {
        Vectors::<i128>::new((30, 25), 10_i128.pow(29)..10_i128.pow(30), seed)
    });
    for (name, operator) in OPERATIONS {
        let case = format!("30-digit/{name}");
        draft.case(case, [OURS, PRIMITIVE], move |vectors, entry| {
            enter(vectors, operator, (38, 25), entry)
        });
    }
    draft.finish()
}

/// A column with NULLs and a constant, rounded to cents in a wider result.
fn mixed_operands(seed: u64) -> Job {
    let mut draft =
        Job::on(ROWS, BYTES, move || Vectors::<i32>::new((9, 2), 1..1_000_000_000, seed));
    for (name, operator) in OPERATIONS {
        draft.case(format!("mixed/{name}"), [OURS, PER_ROW], move |vectors, entry| {
            let column = Column::new(&vectors.units[0]).with_validity(vectors.nulls.validity())?;
            let column = Operand::column(column, vectors.ty);
            let rate = "1.0825".parse::<Decimal>()?;
            let problem = Problem::new(operator, column, rate.into(), DecimalType::new(18, 2)?)?;
            Ok(problem
                .enter::<i64>(entry.race, registered(entry.variant).context("not a variant")?)?)
        });
    }
    draft.finish()
}

fn registered(name: &str) -> Option<Variant> {
    variants().iter().find(|variant| variant.name() == name).copied()
}

fn enter<'a, T: Library>(
    vectors: &'a Vectors<T>,
    operator: Operator,
    result: (u32, u32),
    entry: Entry<'_, 'a>,
) -> Result<()> {
    let result = DecimalType::new(result.0, result.1)?;
    let problem = Problem::new(operator, vectors.operand(0), vectors.operand(1), result)?;
    match registered(entry.variant) {
        Some(variant) => Ok(problem.enter::<T>(entry.race, variant)?),
        None => libraries::enter(vectors, operator, result, problem, entry),
    }
}
