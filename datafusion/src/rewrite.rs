//! Changes to a plan, made before it is optimized or sent anywhere.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::config::ConfigOptions;
use datafusion::functions_aggregate::{
    average, correlation, covariance, regr, stddev, sum, variance,
};
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{AggregateUDF, Expr, WindowFunctionDefinition, lit, when};
use oplab_aggregate::Function;

use crate::function::{Aggregate, Kind};

/// Swaps each call of a built-in for a call of ours.
///
/// Registering ours under the name `sum` would put that name in the plan, and an executor without
/// the override would silently run its own. An alias would give `sum(x)` and `sum(DISTINCT x)` one
/// column name. Neither would reach the DataFrame API, which looks no name up.
#[derive(Debug)]
pub(crate) struct ReplaceBuiltins(Vec<Replacement>);

#[derive(Debug)]
struct Replacement {
    builtin: Arc<AggregateUDF>,
    ours: Arc<AggregateUDF>,
    /// A call that changes its column's name gets an alias, and the optimizer turns no DISTINCT under
    /// an alias into a GROUP BY, which can spill. So this one keeps the name.
    for_distinct: Arc<AggregateUDF>,
}

impl ReplaceBuiltins {
    pub(crate) fn new() -> Self {
        let pairs = [
            (sum::sum_udaf(), Kind::StandIn(Function::Sum)),
            (average::avg_udaf(), Kind::StandIn(Function::Avg)),
            (variance::var_samp_udaf(), Kind::Exact(Function::VarSamp)),
            (variance::var_pop_udaf(), Kind::Exact(Function::VarPop)),
            (stddev::stddev_udaf(), Kind::Exact(Function::StddevSamp)),
            (stddev::stddev_pop_udaf(), Kind::Exact(Function::StddevPop)),
            (covariance::covar_samp_udaf(), Kind::Exact(Function::CovarSamp)),
            (covariance::covar_pop_udaf(), Kind::Exact(Function::CovarPop)),
            (correlation::corr_udaf(), Kind::Exact(Function::Corr)),
            (regr::regr_avgx_udaf(), Kind::Exact(Function::RegrAvgx)),
            (regr::regr_avgy_udaf(), Kind::Exact(Function::RegrAvgy)),
            (regr::regr_sxx_udaf(), Kind::Exact(Function::RegrSxx)),
            (regr::regr_syy_udaf(), Kind::Exact(Function::RegrSyy)),
            (regr::regr_sxy_udaf(), Kind::Exact(Function::RegrSxy)),
            (regr::regr_slope_udaf(), Kind::Exact(Function::RegrSlope)),
            (regr::regr_intercept_udaf(), Kind::Exact(Function::RegrIntercept)),
            (regr::regr_r2_udaf(), Kind::Exact(Function::RegrR2)),
        ];
        let replacement = |(builtin, kind): (Arc<AggregateUDF>, Kind)| Replacement {
            ours: kind.udaf(),
            for_distinct: kind.udaf_named_as(Arc::clone(&builtin)),
            builtin,
        };
        Self(pairs.into_iter().map(replacement).collect())
    }

    /// The functions that only a rewritten plan calls.
    pub(crate) fn into_functions(self) -> impl Iterator<Item = Arc<AggregateUDF>> {
        self.0.into_iter().map(|replacement| replacement.for_distinct)
    }
}

impl FunctionRewrite for ReplaceBuiltins {
    fn name(&self) -> &str {
        "oplab_replace_builtins"
    }

    fn rewrite(
        &self,
        mut expr: Expr,
        _: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        let is_distinct = matches!(&expr, Expr::AggregateFunction(call) if call.params.distinct);
        let Some(called) = called(&mut expr) else { return Ok(Transformed::no(expr)) };
        let Some(replacement) = self.0.iter().find(|known| known.builtin == *called) else {
            return Ok(Transformed::no(expr));
        };
        *called =
            Arc::clone(if is_distinct { &replacement.for_distinct } else { &replacement.ours });
        Ok(Transformed::yes(expr))
    }
}

/// The aggregate that an expression calls, over groups or over a window.
fn called(expr: &mut Expr) -> Option<&mut Arc<AggregateUDF>> {
    match expr {
        Expr::AggregateFunction(call) => Some(&mut call.func),
        Expr::WindowFunction(call) => match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(function) => Some(function),
            WindowFunctionDefinition::WindowUDF(_) => None,
        },
        _ => None,
    }
}

/// Turns the FILTER of one of our window functions into NULLs in its first argument.
///
/// A physical plan loses such a FILTER on its way to an executor, and would count every row.
#[derive(Debug)]
pub(crate) struct WindowFilterAsNulls;

impl FunctionRewrite for WindowFilterAsNulls {
    fn name(&self) -> &str {
        "oplab_window_filter_as_nulls"
    }

    fn rewrite(
        &self,
        mut expr: Expr,
        _: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        if called(&mut expr).is_some_and(|function| function.inner().is::<Aggregate>())
            && let Expr::WindowFunction(call) = &mut expr
            && let Some(first) = call.params.args.first_mut()
            && let Some(filter) = call.params.filter.take()
        {
            *first = when(*filter, std::mem::take(first)).end()?;
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    }
}

/// Gives DISTINCT on a pair of arguments a FILTER that keeps every row.
///
/// Where both are the same, the optimizer would take the call for one on a single column, and fail.
/// It leaves a call with a FILTER alone.
#[derive(Debug)]
pub(crate) struct KeepDistinctPairs;

impl FunctionRewrite for KeepDistinctPairs {
    fn name(&self) -> &str {
        "oplab_keep_distinct_pairs"
    }

    fn rewrite(
        &self,
        mut expr: Expr,
        _: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        if let Expr::AggregateFunction(call) = &mut expr
            && call.func.inner().is::<Aggregate>()
            && call.params.distinct
            && call.params.args.len() > 1
            && call.params.filter.is_none()
        {
            call.params.filter = Some(Box::new(lit(true)));
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    }
}
