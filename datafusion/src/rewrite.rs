//! Changes to a plan, made before it is optimized or sent anywhere.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::config::ConfigOptions;
use datafusion::functions_aggregate::{average, correlation, covariance, stddev, sum, variance};
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{AggregateUDF, Expr, WindowFunctionDefinition, when};
use oplab_aggregate::Function;

use crate::function::{Aggregate, Kind};

/// Swaps each call of a built-in for a call of ours.
///
/// Registering ours under the name `sum` would put that name in the plan, and an executor without
/// the override would silently run its own. An alias would give `sum(x)` and `sum(DISTINCT x)` one
/// column name. Neither would reach the DataFrame API, which looks no name up.
#[derive(Debug)]
pub(crate) struct ReplaceBuiltins(Vec<(Arc<AggregateUDF>, Arc<AggregateUDF>)>);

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
        ];
        Self(pairs.into_iter().map(|(builtin, kind)| (builtin, kind.udaf())).collect())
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
        let Some(called) = called(&mut expr) else { return Ok(Transformed::no(expr)) };
        let Some((_, ours)) = self.0.iter().find(|(builtin, _)| builtin == called) else {
            return Ok(Transformed::no(expr));
        };
        *called = Arc::clone(ours);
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
