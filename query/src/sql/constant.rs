//! Evaluating a constant SQL expression.

use crate::types::SqlType;
use oplab_numeric::decimal::{Comparison, DecimalType, Operator, Rounding};
use sqlparser::ast::{self, BinaryOperator as B, CastKind, DataType, Expr, UnaryOperator as U};

use super::operators::{
    arithmetic, compare, connect, extract, on_instant, order, round, truth, unary, unify,
};
use super::syntax::parse;
use super::{Value, plain_call};
use crate::Error;
use crate::operators::function_named;

/// The value of a constant expression, as it is printed. `rounding` is the user's choice, if there is one.
///
/// # Errors
/// If it is not such an expression, or has no value.
pub fn evaluate(text: &str, rounding: Option<Rounding>) -> Result<String, Error> {
    let value = parse(
        text,
        |parser| parser.parse_expr(),
        |expression| Evaluator(rounding).value(expression),
    )?;
    Ok(value.to_string())
}

pub(super) fn constant(expression: &Expr) -> Result<Value, Error> {
    Evaluator(None).value(expression)
}

#[derive(Clone, Copy)]
struct Evaluator(Option<Rounding>);

impl Evaluator {
    fn value(self, mut expression: &Expr) -> Result<Value, Error> {
        // A flat chain such as `1 + 2 + 3` is a deep tree, so its spine is walked and not recursed into.
        let mut pending = Vec::new();
        while let Expr::BinaryOp { left, op, right } = expression {
            pending.push((op, &**right));
            expression = left;
        }
        let step = |left, (operator, right)| self.binary(left, operator, self.value(right)?);
        pending.into_iter().rev().try_fold(self.operand(expression)?, step)
    }

    fn operand(self, expression: &Expr) -> Result<Value, Error> {
        if let Some(number) = number_literal(expression) {
            return Value::of_literal(&number);
        }
        match expression {
            Expr::Nested(inner) => self.value(inner),
            Expr::Value(literal) => match &literal.value {
                ast::Value::Null => Ok(Value::Null(None)),
                ast::Value::Boolean(truth) => Ok(Value::Boolean(*truth)),
                ast::Value::SingleQuotedString(text) => Ok(Value::Text(text.clone())),
                _ => Err(unsupported(expression)),
            },
            Expr::UnaryOp { op: U::Plus, expr } => unary("+", self.value(expr)?, Some, Ok, |x| x),
            Expr::UnaryOp { op: U::Minus, expr } => {
                unary("-", self.value(expr)?, i64::checked_neg, |x| Ok(-x), |x| -x)
            }
            Expr::Cast {
                kind: CastKind::Cast | CastKind::DoubleColon,
                expr,
                data_type,
                format: None,
                ..
            } => self.cast(expr, data_type),
            Expr::TypedString(typed) => {
                self.cast(&Expr::Value(typed.value.clone()), &typed.data_type)
            }
            Expr::Function(call) => self.call(call),
            Expr::Extract { field, expr, .. } => {
                extract(field.to_string().parse()?, self.value(expr)?)
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) => {
                Err(Error::NotConstant(expression.to_string()))
            }
            Expr::Like { expr, .. } => self.value(expr).and(Err(unsupported(expression))),
            _ => Ok(self.predicate(expression)?.into()),
        }
    }

    fn predicate(self, expression: &Expr) -> Result<Option<bool>, Error> {
        let truth_of = |operand| truth(self.value(operand)?);
        let (holds, negated) = match expression {
            Expr::UnaryOp { op: U::Not, expr } => (truth_of(expr)?, true),
            Expr::IsNull(operand) | Expr::IsNotNull(operand) => (
                Some(matches!(self.value(operand)?, Value::Null(_))),
                matches!(expression, Expr::IsNotNull(_)),
            ),
            Expr::IsTrue(operand) => (Some(truth_of(operand)? == Some(true)), false),
            Expr::IsNotTrue(operand) => (Some(truth_of(operand)? == Some(true)), true),
            Expr::IsFalse(operand) => (Some(truth_of(operand)? == Some(false)), false),
            Expr::IsNotFalse(operand) => (Some(truth_of(operand)? == Some(false)), true),
            Expr::IsUnknown(operand) => (Some(truth_of(operand)?.is_none()), false),
            Expr::IsNotUnknown(operand) => (Some(truth_of(operand)?.is_none()), true),
            Expr::IsDistinctFrom(a, b) | Expr::IsNotDistinctFrom(a, b) => {
                let a = self.value(a)?;
                let b = self.value(b)?;
                let both_null = matches!((&a, &b), (Value::Null(_), Value::Null(_)));
                let same = order(a, b)?.map_or(both_null, std::cmp::Ordering::is_eq);
                (Some(same), matches!(expression, Expr::IsDistinctFrom(..)))
            }
            Expr::Between { expr, negated, low, high } => {
                let value = self.value(expr)?;
                let above = compare(value.clone(), Comparison::GreaterOrEqual, self.value(low)?)?;
                (
                    connect(
                        above,
                        compare(value, Comparison::LessOrEqual, self.value(high)?)?,
                        false,
                    ),
                    *negated,
                )
            }
            Expr::In { expr, target: ast::InTarget::List(list), negated, .. } => {
                let value = self.value(expr)?;
                let mut found = Some(false);
                for item in list {
                    found = connect(
                        found,
                        compare(value.clone(), Comparison::Equal, self.value(item)?)?,
                        true,
                    );
                }
                (found, *negated)
            }
            _ => return Err(unsupported(expression)),
        };
        Ok(holds.map(|holds| holds != negated))
    }

    fn case(
        self,
        operand: Option<&Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&Expr>,
    ) -> Result<Value, Error> {
        let holds = |condition: &Expr| match operand {
            Some(operand) => {
                compare(self.value(operand)?, Comparison::Equal, self.value(condition)?)
            }
            None => truth(self.value(condition)?),
        };
        let conditions = Vec::from_iter(arms.iter().map(|arm| holds(&arm.condition)));
        let mut results = Vec::from_iter(arms.iter().map(|arm| self.value(&arm.result)));
        results.push(otherwise.map_or(Ok(Value::Null(None)), |result| self.value(result)));
        check_form(&conditions)?;
        check_form(&results)?;
        for (arm, condition) in conditions.into_iter().enumerate() {
            if condition? == Some(true) {
                return choose(results, arm);
            }
        }
        choose(results, arms.len())
    }

    fn binary(self, a: Value, operator: &B, b: Value) -> Result<Value, Error> {
        if let Some(operator) = arithmetic_operator(operator) {
            return arithmetic((a, operator, b), None, self.0.unwrap_or_default());
        }
        if let B::And | B::Or = operator {
            return Ok(connect(truth(a)?, truth(b)?, *operator == B::Or).into());
        }
        let comparison = comparison(operator).ok_or_else(|| unsupported(operator))?;
        Ok(compare(a, comparison, b)?.into())
    }

    fn cast(self, operand: &Expr, target: &DataType) -> Result<Value, Error> {
        let target = sql_type(target)?;
        // A literal goes straight to its type, so that it may have more digits than a NUMERIC.
        let value = match number_literal(operand) {
            Some(number) if matches!(target, SqlType::Numeric(Some(_)) | SqlType::Double) => {
                Value::Text(number)
            }
            _ => self.value(operand)?,
        };
        value.cast(target, self.0)
    }

    fn call(self, call: &ast::Function) -> Result<Value, Error> {
        if function_named(&call.name.to_string().to_lowercase()).is_some() {
            return Err(Error::NotConstant(call.to_string()));
        }
        let (name, arguments) = plain_call(call).ok_or_else(|| unsupported(call))?;
        let values = arguments.into_iter().map(|argument| self.value(argument));
        if name == "coalesce" {
            let values = Vec::from_iter(values);
            let is_present = |value: &Result<Value, Error>| !matches!(value, Ok(Value::Null(_)));
            let chosen = values.iter().position(is_present).or(values.len().checked_sub(1));
            return choose(values, chosen.ok_or_else(|| unknown_function(&name))?);
        }
        let values: Vec<Value> = values.collect::<Result<_, _>>()?;
        let rounded = |mode| round(&name, values[0].clone(), values.get(1).cloned(), mode);
        match (name.as_str(), &values[..]) {
            ("abs", [x]) => unary("abs", x.clone(), i64::checked_abs, |x| Ok(x.abs()), f64::abs),
            ("date_part", [Value::Text(part), time]) => extract(part.parse()?, time.clone()),
            ("date_trunc", [Value::Text(period), time]) => {
                let period = period.parse()?;
                on_instant(time.clone(), SqlType::Timestamp, |instant, is_zoned| {
                    Ok(Value::Timestamp { instant: instant.truncated(period), is_zoned })
                })
            }
            ("mod", [a, b]) => self.binary(a.clone(), &B::Modulo, b.clone()),
            (_, [_] | [_, _]) if let Some(mode) = rounding_of(&name) => rounded(mode.or(self.0)),
            (
                "multiply" | "divide",
                [a, b, Value::BigInt(precision @ 0..=0xffff), Value::BigInt(scale @ 0..=0xffff)],
            ) => {
                let result = DecimalType::new(*precision as u32, *scale as u32)?;
                let [a, b] =
                    [a, b].map(|operand| operand.clone().cast(SqlType::Numeric(None), None));
                let operator = if name == "divide" { Operator::Divide } else { Operator::Multiply };
                arithmetic((a?, operator, b?), Some(result), self.0.unwrap_or_default())
            }
            _ => Err(unknown_function(&name)),
        }
    }
}

/// Whether an error comes from a value, so that it counts only if that value is needed.
pub(super) fn is_about_a_value(error: &Error) -> bool {
    use oplab_numeric::decimal::Error as DecimalError;
    match error {
        Error::Decimal(error) => matches!(
            error,
            DecimalError::Overflow { .. }
                | DecimalError::DivisionByZero { .. }
                | DecimalError::Syntax(_)
        ),

        other => {
            matches!(other, Error::Overflow(_) | Error::DivisionByZero(_) | Error::Unreadable(_))
        }
    }
}

/// Fails for the first of some parts that could not be evaluated on any values.
fn check_form<T>(parts: &[Result<T, Error>]) -> Result<(), Error> {
    let mut errors = parts.iter().filter_map(|part| part.as_ref().err());
    errors.find(|error| !is_about_a_value(error)).map_or(Ok(()), |error| Err(error.clone()))
}

/// One of the `results` of a CASE or a coalesce, in the type that all have in common.
fn choose(results: Vec<Result<Value, Error>>, chosen: usize) -> Result<Value, Error> {
    check_form(&results)?;
    let mut value = results[chosen].clone()?;
    for other in results.into_iter().flatten() {
        value = match unify(value, "beside", other)? {
            (Value::Numeric(number), Value::Numeric(other), _) => Value::Numeric(
                number.rescale(common_decimal(number.ty(), other.ty())?, Rounding::default())?,
            ),
            (value, ..) => value,
        };
    }
    Ok(value)
}

/// The type with the whole digits and the decimals of both, as far as 38 digits go.
pub(crate) fn common_decimal(a: DecimalType, b: DecimalType) -> Result<DecimalType, Error> {
    let scale = a.scale().max(b.scale());
    let whole_digits = (a.precision() - a.scale()).max(b.precision() - b.scale());
    Ok(DecimalType::new((whole_digits + scale).min(38), scale)?)
}

pub(super) fn unknown_function(name: &str) -> Error {
    Error::Type(format!(
        "`{name}` is not one of abs(x), mod(a, b), round(x, places), ceil, floor, trunc, coalesce(a, b), \
 date_trunc('month', t), extract(year FROM t), multiply(a, b, precision, scale) and divide(a, b, precision, scale)"
    ))
}

/// The mode of a function that rounds. `round` itself has none of its own.
pub(super) fn rounding_of(function: &str) -> Option<Option<Rounding>> {
    Some(match function {
        "round" => None,
        "trunc" => Some(Rounding::TowardZero),
        "ceil" | "ceiling" => Some(Rounding::Ceiling),
        "floor" => Some(Rounding::Floor),
        _ => return None,
    })
}

pub(super) fn sql_type(name: &DataType) -> Result<SqlType, Error> {
    match name {
        DataType::Timestamp(..) | DataType::Datetime(_) => Ok(SqlType::Timestamp),
        _ => SqlType::parse(&name.to_string()).map_err(Error::Type),
    }
}

pub(super) fn arithmetic_operator(operator: &B) -> Option<Operator> {
    Some(match operator {
        B::Plus => Operator::Add,
        B::Minus => Operator::Subtract,
        B::Multiply => Operator::Multiply,
        B::Divide => Operator::Divide,
        B::Modulo => Operator::Remainder,
        _ => return None,
    })
}

/// The text of a number with its minus sign, which belongs to it: BIGINT's minimum has no positive.
pub(super) fn number_literal(expression: &Expr) -> Option<String> {
    let (sign, unsigned) = match expression {
        Expr::UnaryOp { op: U::Minus, expr } => ("-", &**expr),
        _ => ("", expression),
    };
    let Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, false), .. }) = unsigned
    else {
        return None;
    };
    Some(format!("{sign}{}", digits.replace('_', "")))
}

pub(super) fn comparison(operator: &B) -> Option<Comparison> {
    Some(match operator {
        B::Eq => Comparison::Equal,
        B::NotEq => Comparison::NotEqual,
        B::Lt => Comparison::Less,
        B::LtEq => Comparison::LessOrEqual,
        B::Gt => Comparison::Greater,
        B::GtEq => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

pub(super) fn unsupported(what: &impl ToString) -> Error {
    Error::Syntax(format!(
        "`{}` is not supported",
        what.to_string().chars().take(60).collect::<String>()
    ))
}
