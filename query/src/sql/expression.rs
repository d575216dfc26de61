//! Expressions on columns that have only names.

use oplab_aggregate::Function;
use oplab_numeric::decimal::{DecimalType, Operator, Rounding};
use oplab_numeric::scalar::Scalar;
use sqlparser::ast::{
    self, BinaryOperator as B, CastKind, Expr, FunctionArgExpr, UnaryOperator as U,
};

use super::constant::{
    arithmetic_operator, constant, is_about_a_value, rounding_of, sql_type, unknown_function,
    unsupported,
};
use super::{Condition, DatePart, Period, Value, call_with_filter, expressions, plain_call};
use crate::Error;
use crate::operators::function_named;
use crate::types::SqlType;

/// What gives a value for each row.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Reference(Reference),
    Constant(Value),
    /// A constant without a value, in a place that perhaps no row reaches.
    Failure(Error),
    /// A value, and what is done to it in turn. So a long chain such as `a + b + c` is not a deep tree.
    Formula(Box<Self>, Vec<Step<Self>>),
    /// The arms, and the result of the rows that take none.
    Case(Vec<(Condition, Self)>, Box<Self>),
    Coalesce(Vec<Self>),
    Truth(Condition),
}

/// What an expression takes from outside.
#[derive(Clone, Debug)]
pub(crate) enum Reference {
    Column(String),
    Aggregate(Aggregate),
}

/// A call of an aggregate function. A FILTER has become a CASE around each argument.
#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub(crate) text: String,
    pub(crate) function: Function,
    pub(crate) arguments: Vec<Expression>,
    /// Of `quantile_cont`.
    pub(crate) q: Option<f64>,
}

/// An expression, with what a heading or a message calls it.
#[derive(Clone, Debug)]
pub(crate) struct Named {
    pub(crate) name: String,
    pub(crate) expression: Expression,
}

/// What is done to a value. `E` is a further operand.
#[derive(Clone, Debug)]
pub(crate) enum Step<E> {
    Negate,
    Abs,
    /// With the result type, if that is named.
    Binary(Operator, E, Option<DecimalType>),
    Round {
        places: Option<i32>,
        mode: Option<Rounding>,
    },
    Cast(SqlType),
    Truncate(Period),
    Extract(DatePart),
}

impl<E> Step<E> {
    /// The same step, with its operand in another form.
    pub(crate) fn map<F>(
        &self,
        convert: impl FnOnce(&E) -> Result<F, Error>,
    ) -> Result<Step<F>, Error> {
        Ok(match *self {
            Self::Negate => Step::Negate,
            Self::Abs => Step::Abs,
            Self::Binary(operator, ref right, result) => {
                Step::Binary(operator, convert(right)?, result)
            }
            Self::Round { places, mode } => Step::Round { places, mode },
            Self::Cast(target) => Step::Cast(target),
            Self::Truncate(period) => Step::Truncate(period),
            Self::Extract(part) => Step::Extract(part),
        })
    }

    /// Whether it is done to a date or a timestamp, and not to a number.
    pub(crate) fn takes_time(&self) -> bool {
        matches!(
            self,
            Self::Truncate(_) | Self::Extract(_) | Self::Cast(SqlType::Date | SqlType::Timestamp)
        )
    }
}

/// Whether every row reaches a part of an expression.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    Always,
    /// It is in a CASE or a coalesce, so a constant there may fail without harm.
    Perhaps,
}

impl Named {
    pub(super) fn of(expression: &Expr, reach: Reach) -> Result<Self, Error> {
        let compiled = Expression::of(expression, reach)?;
        let name = compiled.column().map_or_else(|| expression.to_string(), String::from);
        Ok(Self { name, expression: compiled })
    }
}

impl Expression {
    pub(crate) fn of_column(name: &str) -> Self {
        Self::Reference(Reference::Column(name.into()))
    }

    /// Its name, if it is a bare column.
    pub(crate) fn column(&self) -> Option<&str> {
        if let Self::Reference(Reference::Column(name)) = self { Some(name) } else { None }
    }

    pub(super) fn of(mut expression: &Expr, reach: Reach) -> Result<Self, Error> {
        // A flat chain such as `a + b + c` is a deep tree, so its spine is walked and not recursed into.
        let mut pending = Vec::new();
        while let Expr::BinaryOp { left, op, right } = expression
            && let Some(operator) = arithmetic_operator(op)
        {
            pending.push((operator, &**right));
            expression = left;
        }
        let mut chain = Self::operand(expression, reach)?;
        for (operator, right) in pending.into_iter().rev() {
            chain = chain.then(Step::Binary(operator, Self::of(right, reach)?, None));
        }
        Ok(chain)
    }

    fn then(self, step: Step<Self>) -> Self {
        match self {
            Self::Formula(first, mut steps) => {
                steps.push(step);
                Self::Formula(first, steps)
            }
            first => Self::Formula(Box::new(first), vec![step]),
        }
    }

    fn operand(expression: &Expr, reach: Reach) -> Result<Self, Error> {
        if is_condition(expression) {
            return Ok(Self::Truth(Condition::of(expression, reach)?));
        }
        match constant(expression) {
            Ok(value) => return Ok(Self::Constant(value)),
            Err(Error::NotConstant(_)) => {}
            Err(error) if is_about_a_value(&error) && reach == Reach::Perhaps => {
                return Ok(Self::Failure(error));
            }
            Err(error) => return Err(error),
        }
        let of = |inner: &Expr| Self::of(inner, reach);
        Ok(match expression {
            Expr::Identifier(name) => Self::of_column(&name.value),
            Expr::CompoundIdentifier(names) => Self::of_column(
                &Vec::from_iter(names.iter().map(|name| name.value.as_str())).join("."),
            ),
            Expr::Nested(inner) | Expr::UnaryOp { op: U::Plus, expr: inner } => of(inner)?,
            Expr::UnaryOp { op: U::Minus, expr } => of(expr)?.then(Step::Negate),
            Expr::Cast {
                kind: CastKind::Cast | CastKind::DoubleColon, expr, data_type, ..
            } => of(expr)?.then(Step::Cast(sql_type(data_type)?)),
            Expr::Extract { field, expr, .. } => {
                of(expr)?.then(Step::Extract(field.to_string().parse()?))
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                Self::case(operand.as_deref(), conditions, else_result.as_deref())?
            }
            Expr::Function(call) => match function_named(&call.name.to_string().to_lowercase()) {
                Some(function) => {
                    Self::Reference(Reference::Aggregate(Aggregate::of(function, call)?))
                }
                None => Self::call(call, reach)?,
            },
            _ => return Err(unsupported(expression)),
        })
    }

    fn case(
        operand: Option<&Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&Expr>,
    ) -> Result<Self, Error> {
        let mut compiled = Vec::new();
        for ast::CaseWhen { condition, result } in arms {
            let equality = operand.map(|operand| Expr::BinaryOp {
                left: operand.clone().into(),
                op: B::Eq,
                right: condition.clone().into(),
            });
            let condition = Condition::of(equality.as_ref().unwrap_or(condition), Reach::Perhaps)?;
            compiled.push((condition, Self::of(result, Reach::Perhaps)?));
        }
        let otherwise = otherwise.map_or(Ok(Self::Constant(Value::Null(None))), |result| {
            Self::of(result, Reach::Perhaps)
        })?;
        Ok(Self::Case(compiled, Box::new(otherwise)))
    }

    fn call(call: &ast::Function, reach: Reach) -> Result<Self, Error> {
        let (name, arguments) = plain_call(call).ok_or_else(|| unsupported(call))?;
        let of = |argument: &Expr| Self::of(argument, reach);
        let integer = |argument: &Expr| match constant(argument) {
            Ok(Value::BigInt(integer)) if let Ok(integer) = i32::try_from(integer) => Ok(integer),
            _ => Err(Error::Type(format!(
                "{name} needs a small constant integer, and not {argument}"
            ))),
        };
        let text = |argument: &Expr| match constant(argument) {
            Ok(Value::Text(text)) => Ok(text),
            _ => Err(Error::Type(format!(
                "{name} needs quoted text such as 'month', and not {argument}"
            ))),
        };
        Ok(match (name.as_str(), &arguments[..]) {
            ("abs", [x]) => of(x)?.then(Step::Abs),
            ("mod", [a, b]) => of(a)?.then(Step::Binary(Operator::Remainder, of(b)?, None)),
            ("multiply" | "divide", [a, b, precision, scale]) => {
                let operator = if name == "divide" { Operator::Divide } else { Operator::Multiply };
                let result = DecimalType::new(
                    integer(precision)?.cast_unsigned(),
                    integer(scale)?.cast_unsigned(),
                )?;
                of(a)?.then(Step::Binary(operator, of(b)?, Some(result)))
            }
            ("date_trunc", [period, time]) => {
                of(time)?.then(Step::Truncate(text(period)?.parse()?))
            }
            ("date_part", [part, time]) => of(time)?.then(Step::Extract(text(part)?.parse()?)),
            ("coalesce", [_, ..]) => Self::Coalesce(
                arguments
                    .iter()
                    .map(|argument| Self::of(argument, Reach::Perhaps))
                    .collect::<Result<_, _>>()?,
            ),
            (_, [x] | [x, _]) if let Some(mode) = rounding_of(&name) => {
                let places = arguments.get(1).copied().map(integer).transpose()?;
                of(x)?.then(Step::Round { places, mode })
            }
            _ => return Err(unknown_function(&name)),
        })
    }
}

/// Whether it is an operator that gives a truth value.
pub(super) fn is_condition(expression: &Expr) -> bool {
    match expression {
        Expr::BinaryOp { op, .. } => {
            matches!(op, B::And | B::Or) || super::constant::comparison(op).is_some()
        }
        Expr::UnaryOp { op, .. } => *op == U::Not,
        Expr::Between { .. } | Expr::In { .. } | Expr::Like { .. } | Expr::ILike { .. } => true,
        Expr::IsNull(_) | Expr::IsNotNull(_) | Expr::IsUnknown(_) | Expr::IsNotUnknown(_) => true,
        Expr::IsTrue(_) | Expr::IsNotTrue(_) | Expr::IsFalse(_) | Expr::IsNotFalse(_) => true,
        _ => matches!(expression, Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..)),
    }
}

impl Aggregate {
    fn of(function: Function, call: &ast::Function) -> Result<Self, Error> {
        let text = call.to_string();
        let clause = || Error::Syntax(format!("`{text}` has a clause that is not supported"));
        let (_, arguments) = call_with_filter(call).ok_or_else(clause)?;
        let filter = call
            .filter
            .as_deref()
            .map(|filter| Condition::of(filter, Reach::Always))
            .transpose()?;
        let reach = if filter.is_some() { Reach::Perhaps } else { Reach::Always };
        let mut arguments = match (function, &arguments[..]) {
            (Function::Count, [] | [FunctionArgExpr::Wildcard]) if filter.is_none() => {
                return Ok(Self {
                    text,
                    function: Function::CountRows,
                    arguments: Vec::new(),
                    q: None,
                });
            }
            (Function::Count, [] | [FunctionArgExpr::Wildcard]) => {
                vec![Expression::Constant(Value::Boolean(true))]
            }
            _ => {
                let why = || {
                    Error::Syntax(format!(
                        "the arguments of `{text}` must be columns, or expressions on them"
                    ))
                };
                let arguments = expressions(&arguments).ok_or_else(why)?.into_iter();
                arguments
                    .map(|argument| Expression::of(argument, reach))
                    .collect::<Result<_, _>>()?
            }
        };
        let mut q = None;
        if function == Function::QuantileCont {
            let why =
                || Error::Syntax(format!("`{text}` must have a value and a constant from 0 to 1"));
            let [_, Expression::Constant(constant)] = &arguments[..] else { return Err(why()) };
            let number = constant.scalar().and_then(Scalar::to_double);
            q = Some(number.filter(|q| (0.0..=1.0).contains(q)).ok_or_else(why)?);
            arguments.pop();
        }
        if arguments.len() != function.arity() {
            let wanted = if function.arity() == 1 { "one argument" } else { "two arguments" };
            return Err(Error::Syntax(format!("`{text}` must have {wanted}")));
        }
        if let Some(filter) = filter {
            let kept = |argument| {
                Expression::Case(
                    vec![(filter.clone(), argument)],
                    Box::new(Expression::Constant(Value::Null(None))),
                )
            };
            arguments = arguments.into_iter().map(kept).collect();
        }
        Ok(Self { text, function, arguments, q })
    }
}
