//! The functions as DataFusion sees them: names, types, and the choice of an accumulator.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, ScalarValue, plan_datafusion_err, plan_err};
use datafusion::functions_aggregate::{average::avg_udaf, sum::sum_udaf};
use datafusion::logical_expr::expr::AggregateFunctionParams;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, GroupsAccumulator, ReversedUDAF, Signature,
    Volatility, udaf_default_schema_name,
};
use datafusion::physical_expr::expressions::Literal;
use oplab_aggregate::Function;
use oplab_aggregate::internal::{Formula, formula_of};
use oplab_query::internal::{column_type, number_type};

use crate::accumulator::{Grouped, Phase, Single, Sliding, distinct};
use crate::kernel::{Algorithm, Levels, Recipe};
use crate::{external, types};

/// DataFusion has no function of these names, so ours also go by them.
const NEW_TO_DATAFUSION: [Function; 6] = [
    Function::Skewness,
    Function::SkewnessPop,
    Function::Kurtosis,
    Function::KurtosisPop,
    Function::Dot,
    Function::WeightedAvg,
];

/// One of our functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// With the result type that `oplab_aggregate` gives it.
    Exact(Function),
    /// SUM or AVG with the result type of DataFusion's own.
    StandIn(Function),
    Rsum,
}

impl Kind {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        // DataFusion's own counts, extremes and quantiles do not depend on the order of the rows.
        let has_sums = |function: &Function| {
            function.is_arithmetic() && formula_of(*function) != Formula::Quantile
        };
        let exact = Function::ALL.iter().copied().filter(has_sums);
        let stand_ins = [Function::Sum, Function::Avg].map(Self::StandIn);
        exact.map(Self::Exact).chain(stand_ins).chain([Self::Rsum])
    }

    pub(crate) fn udaf(self) -> Arc<AggregateUDF> {
        Arc::new(self.aggregate().into())
    }

    /// A twin whose columns are named as those of `builtin` are.
    pub(crate) fn udaf_named_as(self, builtin: Arc<AggregateUDF>) -> Arc<AggregateUDF> {
        let plain = self.aggregate();
        let name = format!("{}_as_builtin", plain.name);
        Arc::new(Aggregate { name, aliases: Vec::new(), named_as: Some(builtin), ..plain }.into())
    }

    fn aggregate(self) -> Aggregate {
        let name = match self {
            Self::Exact(function) => format!("exact_{function}"),
            Self::StandIn(function) => format!("oplab_{function}"),
            Self::Rsum => "rsum".into(),
        };
        let mut aliases = Vec::from_iter(name.strip_suffix("_samp").map(String::from));
        if let Self::Exact(function) = self
            && NEW_TO_DATAFUSION.contains(&function)
        {
            aliases.push(function.name().into());
        }
        let signature = Signature::user_defined(Volatility::Immutable);
        Aggregate { kind: self, name, aliases, signature, named_as: None }
    }

    /// The arguments that are data. The levels of `rsum` are not.
    fn columns(self) -> usize {
        match self {
            Self::Exact(function) | Self::StandIn(function) => function.arity(),
            Self::Rsum => 1,
        }
    }

    /// The function that it stands in for.
    fn builtin(self) -> Option<Arc<AggregateUDF>> {
        let Self::StandIn(function) = self else { return None };
        Some(if function == Function::Sum { sum_udaf() } else { avg_udaf() })
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Aggregate {
    kind: Kind,
    name: String,
    aliases: Vec<String>,
    signature: Signature,
    /// The function whose name its columns have, if not its own.
    named_as: Option<Arc<AggregateUDF>>,
}

impl Aggregate {
    /// What it computes, unless it is `rsum`.
    pub(crate) fn exact_function(&self) -> Option<Function> {
        match self.kind {
            Kind::Exact(function) | Kind::StandIn(function) => Some(function),
            Kind::Rsum => None,
        }
    }

    /// Whether it stands in for `sum`.
    pub(crate) fn is_sum(&self) -> bool {
        self.kind == Kind::StandIn(Function::Sum)
    }

    /// The built-in that keeps a stand-in's work: intervals, and decimals past our
    /// range. Those are summed as integers, so order does not matter to them either.
    fn deferring(&self, arguments: &[FieldRef], result: &DataType) -> Option<Arc<AggregateUDF>> {
        let is_ours = arguments.iter().all(|field| types::has_kernel(field.data_type(), result));
        self.kind.builtin().filter(|_| !is_ours)
    }

    fn coerce(&self, given: &DataType) -> Result<DataType> {
        if let Some(builtin) = self.kind.builtin() {
            // DataFusion's AVG would round each integer to a double.
            if given.is_integer() && self.kind == Kind::StandIn(Function::Avg) {
                return Ok(given.clone());
            }
            let field = Arc::new(Field::new("", given.clone(), true));
            return Ok(fields_with_udf(&[field], &*builtin)?[0].data_type().clone());
        }
        Ok(match (self.kind, number_type(given)) {
            (Kind::Rsum, Some(ty)) if ty != DataType::Float32 => DataType::Float64,
            (_, Some(ty)) => ty,
            (Kind::Exact(Function::Sum), None) if matches!(given, DataType::Duration(_)) => {
                given.clone()
            }
            (Kind::Exact(Function::Avg), None) if types::is_time(given) => given.clone(),
            (Kind::Exact(Function::Sum | Function::Avg), None) if given.is_decimal() => {
                return plan_err!("{} takes decimals of up to 38 digits, not {given}", self.name);
            }
            (_, None) if given.is_decimal() => DataType::Float64,
            (_, None) => return plan_err!("{} takes numbers, not {given}", self.name),
        })
    }

    fn recipe(&self, args: &AccumulatorArgs<'_>) -> Result<Recipe> {
        let algorithm = match self.kind {
            Kind::Exact(function) | Kind::StandIn(function) => Algorithm::Exact(function),
            Kind::Rsum => Algorithm::Rsum(levels(args).ok_or_else(|| {
                plan_datafusion_err!("the levels of rsum must be a constant from 1 to 4")
            })?),
        };
        let columns = args.expr_fields.iter().take(self.kind.columns());
        Ok(Recipe {
            algorithm,
            arguments: columns.map(|field| field.data_type().clone()).collect(),
            result: args.return_type().clone(),
        })
    }
}

/// The fields of the partial state of the call `name`.
pub(crate) fn state_fields(name: &str, types: Vec<DataType>) -> Vec<FieldRef> {
    let field = |(position, ty): (usize, DataType)| {
        Arc::new(Field::new(format_state_name(name, &position.to_string()), ty, true))
    };
    types.into_iter().enumerate().map(field).collect()
}

fn levels(args: &AccumulatorArgs<'_>) -> Option<Levels> {
    match args.exprs.get(1)?.downcast_ref::<Literal>()?.value() {
        ScalarValue::Int64(count) => Levels::new((*count)?),
        _ => None,
    }
}

impl AggregateUDFImpl for Aggregate {
    fn name(&self) -> &str {
        &self.name
    }

    fn aliases(&self) -> &[String] {
        &self.aliases
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn schema_name(&self, params: &AggregateFunctionParams) -> Result<String> {
        match &self.named_as {
            Some(builtin) => builtin.schema_name(params),
            None => udaf_default_schema_name(self, params),
        }
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        match (self.kind, given) {
            (Kind::Rsum, [values, levels]) if levels.is_integer() => {
                Ok(vec![self.coerce(values)?, DataType::Int64])
            }
            (Kind::Rsum, _) => plan_err!("rsum takes a number and its levels, as in rsum(x, 2)"),
            (kind, _) if given.len() != kind.columns() => {
                let wanted = if kind.columns() == 1 { "one argument" } else { "two arguments" };
                plan_err!("{} takes {wanted}, not {}", self.name, given.len())
            }
            _ => given.iter().map(|given| self.coerce(given)).collect(),
        }
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        let arguments = self.coerce_types(given)?;
        match (self.kind, self.kind.builtin()) {
            (_, Some(builtin)) => builtin.return_type(&arguments),
            (Kind::Exact(function), _) if !types::is_time(&arguments[0]) => {
                let types: Vec<_> = arguments.iter().filter_map(column_type).collect();
                let result = function.result_type(&types).map_err(external)?;
                Ok(oplab_columnar::internal::data_type(result))
            }
            _ => Ok(arguments[0].clone()),
        }
    }

    fn state_fields(&self, args: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        if let Some(builtin) = self.deferring(args.input_fields, args.return_type()) {
            return builtin.state_fields(args);
        }
        let columns = args.input_fields.iter().take(self.kind.columns());
        let types = columns.map(|field| field.data_type().clone());
        let states = match args.is_distinct {
            true => distinct::state_types(types),
            false => Grouped::state_types(types),
        };
        Ok(state_fields(args.name, states))
    }

    fn accumulator(&self, args: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        match self.deferring(args.expr_fields, args.return_type()) {
            Some(builtin) => builtin.accumulator(args),
            None if args.is_distinct => Ok(distinct::growing(self.recipe(&args)?)),
            None => Ok(Box::new(Single::new(self.recipe(&args)?, Phase::Whole)?)),
        }
    }

    fn create_sliding_accumulator(
        &self,
        args: AccumulatorArgs<'_>,
    ) -> Result<Box<dyn Accumulator>> {
        match self.deferring(args.expr_fields, args.return_type()) {
            Some(builtin) => builtin.create_sliding_accumulator(args),
            None if args.is_distinct => Ok(distinct::sliding(self.recipe(&args)?)),
            None => Ok(Box::new(Sliding::new(&self.recipe(&args)?)?)),
        }
    }

    fn groups_accumulator_supported(&self, args: AccumulatorArgs<'_>) -> bool {
        match self.deferring(args.expr_fields, args.return_type()) {
            Some(builtin) => builtin.groups_accumulator_supported(args),
            None => !args.is_distinct,
        }
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs<'_>,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        match self.deferring(args.expr_fields, args.return_type()) {
            Some(builtin) => builtin.create_groups_accumulator(args),
            None => Ok(Box::new(Grouped::new(self.recipe(&args)?, Phase::Whole)?)),
        }
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }
}
