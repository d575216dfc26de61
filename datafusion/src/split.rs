//! A DISTINCT aggregate beside our sum, as two GROUP BYs, which can spill.
//!
//! DataFusion groups by the distinct argument first, and then sums its own partial sums. Those
//! would each be rounded, so here the first GROUP BY hands exact states to the second:
//!
//! ```sql
//! SELECT k, count(y), oplab_sum_final(state, NULL)
//! FROM (SELECT k, y, oplab_sum_partial(x) AS state FROM t GROUP BY k, y) GROUP BY k
//! ```

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    self, Accumulator, AggregateUDF, AggregateUDFImpl, Expr, ExprSchemable, GroupsAccumulator,
    LogicalPlan, LogicalPlanBuilder, Signature, Volatility, col, lit,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use oplab_aggregate::Function;

use crate::accumulator::{Grouped, Phase, Single};
use crate::function::{Aggregate, state_fields};
use crate::kernel::{Algorithm, Recipe};
use crate::types::has_kernel;

#[derive(Debug)]
pub(crate) struct SplitSums;

impl OptimizerRule for SplitSums {
    fn name(&self) -> &str {
        "oplab_split_sums"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if let LogicalPlan::Aggregate(aggregate) = &plan
            && !matches!(aggregate.group_expr[..], [Expr::GroupingSet(_), ..])
            && let Some(calls) =
                aggregate.aggr_expr.iter().map(plain_call).collect::<Option<Vec<_>>>()
            && let Some(distinct) = only_distinct_argument(&calls)
        {
            return split(aggregate, &calls, distinct).map(Transformed::yes);
        }
        Ok(Transformed::no(plan))
    }
}

/// The call under any aliases, unless it filters or orders its rows.
fn plain_call(expr: &Expr) -> Option<&AggregateFunction> {
    match expr {
        Expr::Alias(alias) => plain_call(&alias.expr),
        Expr::AggregateFunction(call) => {
            (call.params.filter.is_none() && call.params.order_by.is_empty()).then_some(call)
        }
        _ => None,
    }
}

fn is_our_sum(call: &AggregateFunction) -> bool {
    call.func.inner().downcast_ref::<Aggregate>().is_some_and(Aggregate::is_sum)
}

/// The one argument of all DISTINCT calls, if the others are our sum and at most MIN and MAX.
fn only_distinct_argument<'a>(calls: &[&'a AggregateFunction]) -> Option<&'a Expr> {
    let (distinct, others): (Vec<&AggregateFunction>, Vec<_>) =
        calls.iter().partition(|call| call.params.distinct);
    let nests =
        |call: &&AggregateFunction| is_our_sum(call) || matches!(call.func.name(), "min" | "max");
    let arguments: HashSet<&[Expr]> = distinct.iter().map(|call| &call.params.args[..]).collect();
    match Vec::from_iter(arguments)[..] {
        [[argument]] if others.iter().all(nests) && others.iter().copied().any(is_our_sum) => {
            Some(argument)
        }
        _ => None,
    }
}

fn split(
    aggregate: &logical_expr::Aggregate,
    calls: &[&AggregateFunction],
    distinct: &Expr,
) -> Result<LogicalPlan> {
    const DISTINCT: &str = "__oplab_distinct";
    // Each column has one name in both GROUP BYs, and gets its own back at the end.
    let names =
        Vec::from_iter((0..aggregate.schema.fields().len()).map(|at| format!("__oplab_{at}")));
    let (key_names, call_names) = names.split_at(aggregate.group_expr.len());
    let keys = aggregate
        .group_expr
        .iter()
        .zip(key_names)
        .map(|(key, name)| key.clone().unalias().alias(name));
    let inner_keys = keys.chain([distinct.clone().alias(DISTINCT)]);
    let mut inner_calls = Vec::new();
    let mut outer_calls = Vec::new();
    for (&call, name) in calls.iter().zip(call_names) {
        let outer = if call.params.distinct {
            let mut outer = call.clone();
            outer.params.distinct = false;
            outer.params.args = vec![col(DISTINCT)];
            Expr::AggregateFunction(outer)
        } else {
            let [inner, outer] = phases(call, col(name), aggregate.input.schema())?;
            inner_calls.push(inner.alias(name));
            outer
        };
        outer_calls.push(outer.alias(name));
    }
    let inner = logical_expr::Aggregate::try_new(
        Arc::clone(&aggregate.input),
        inner_keys.collect(),
        inner_calls,
    )?;
    let outer_keys = key_names.iter().map(col).collect();
    let outer = logical_expr::Aggregate::try_new(
        Arc::new(LogicalPlan::Aggregate(inner)),
        outer_keys,
        outer_calls,
    )?;
    let restored = names
        .iter()
        .zip(aggregate.schema.iter())
        .map(|(name, (table, field))| col(name).alias_qualified(table.cloned(), field.name()));
    LogicalPlanBuilder::from(LogicalPlan::Aggregate(outer)).project(restored)?.build()
}

/// A call as its two phases, of which the second reads the first's result as `partial`.
fn phases(call: &AggregateFunction, partial: Expr, input: &DFSchema) -> Result<[Expr; 2]> {
    let arguments = call.params.args.clone();
    let whole = Expr::AggregateFunction(call.clone());
    let ty = arguments[0].get_type(input)?;
    if !(is_our_sum(call) && has_kernel(&ty, &whole.get_type(input)?)) {
        return Ok([whole, call.func.call(vec![partial])]);
    }
    let typed_null = lit(ScalarValue::try_from(ty)?);
    Ok([
        SumPhase::udaf(Phase::Partial).call(arguments),
        SumPhase::udaf(Phase::Final).call(vec![partial, typed_null]),
    ])
}

/// One of the two phases of `oplab_sum`.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct SumPhase {
    phase: Phase,
    signature: Signature,
}

impl SumPhase {
    pub(crate) fn functions() -> [Arc<AggregateUDF>; 2] {
        [Phase::Partial, Phase::Final].map(Self::udaf)
    }

    fn udaf(phase: Phase) -> Arc<AggregateUDF> {
        let arguments = if phase == Phase::Final { 2 } else { 1 };
        Arc::new(Self { phase, signature: Signature::any(arguments, Volatility::Immutable) }.into())
    }

    /// The sum of the last of the arguments.
    fn recipe<'a>(&self, arguments: impl Iterator<Item = &'a DataType>) -> Result<Recipe> {
        let Some(summed) = arguments.last() else {
            return plan_err!("{} takes an argument", self.name());
        };
        let arguments = vec![summed.clone()];
        let result = sum_udaf().return_type(&arguments)?;
        Ok(Recipe { algorithm: Algorithm::Exact(Function::Sum), arguments, result })
    }
}

fn types(fields: &[FieldRef]) -> impl Iterator<Item = &DataType> {
    fields.iter().map(|field| field.data_type())
}

impl AggregateUDFImpl for SumPhase {
    fn name(&self) -> &str {
        if self.phase == Phase::Final { "oplab_sum_final" } else { "oplab_sum_partial" }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        let sum = self.recipe(given.iter())?;
        Ok(if self.phase == Phase::Final { sum.result } else { DataType::LargeBinary })
    }

    fn state_fields(&self, args: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let sum = self.recipe(types(args.input_fields))?;
        Ok(state_fields(args.name, Grouped::state_types(sum.arguments.into_iter())))
    }

    fn accumulator(&self, args: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Single::new(self.recipe(types(args.expr_fields))?, self.phase)?))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs<'_>) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs<'_>,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(Grouped::new(self.recipe(types(args.expr_fields))?, self.phase)?))
    }
}
