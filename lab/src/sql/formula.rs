//! Arithmetic on columns, as steps for a stack machine.

use oplab_files::SqlType;
use oplab_numeric::decimal::{DecimalType, Operator, Rounding};
use sqlparser::ast::{self, CastKind, Expr, FunctionArgExpr, UnaryOperator as U};

use super::evaluate::{
    arithmetic_operator, constant, rounding_of, sql_type, unknown_function, unsupported,
};
use super::{Failure, Value, plain_call};

/// What gives a value for each row.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Column(String),
    Formula { text: String, steps: Vec<Step<String>> },
}

/// Takes its operands from the stack, and puts its result there. `C` names a column.
#[derive(Clone, Debug)]
pub(crate) enum Step<C> {
    Column(C),
    Constant(Value),
    Negate,
    Abs,
    /// With the result type, if that is named.
    Binary(Operator, Option<DecimalType>),
    Round {
        places: Option<i32>,
        mode: Option<Rounding>,
    },
    Cast(SqlType),
}

impl<C> Step<C> {
    /// The same step, with another name for its column.
    pub(crate) fn renamed<D, E>(
        &self,
        rename: impl FnOnce(&C) -> Result<D, E>,
    ) -> Result<Step<D>, E> {
        Ok(match *self {
            Self::Column(ref column) => Step::Column(rename(column)?),
            Self::Constant(ref value) => Step::Constant(value.clone()),
            Self::Negate => Step::Negate,
            Self::Abs => Step::Abs,
            Self::Binary(operator, result) => Step::Binary(operator, result),
            Self::Round { places, mode } => Step::Round { places, mode },
            Self::Cast(target) => Step::Cast(target),
        })
    }
}

impl Expression {
    pub(super) fn of(expression: &Expr) -> Result<Self, Failure> {
        let mut steps = Vec::new();
        compile(expression, &mut steps)?;
        Ok(match &steps[..] {
            [Step::Column(name)] => Self::Column(name.clone()),
            _ => Self::Formula { text: expression.to_string(), steps },
        })
    }

    /// What a message calls it.
    pub(crate) fn name(&self) -> &str {
        let (Self::Column(name) | Self::Formula { text: name, .. }) = self;
        name
    }
}

fn compile(mut expression: &Expr, steps: &mut Vec<Step<String>>) -> Result<(), Failure> {
    // A flat chain such as `a + b + c` is a deep tree, so its spine is walked and not recursed into.
    let mut pending = Vec::new();
    while let Expr::BinaryOp { left, op, right } = expression {
        pending.push((arithmetic_operator(op).ok_or_else(|| unsupported(op))?, &**right));
        expression = left;
    }
    compile_operand(expression, steps)?;
    for (operator, right) in pending.into_iter().rev() {
        compile(right, steps)?;
        steps.push(Step::Binary(operator, None));
    }
    Ok(())
}

fn compile_operand(expression: &Expr, steps: &mut Vec<Step<String>>) -> Result<(), Failure> {
    let last = match (constant(expression), expression) {
        (Ok(value), _) => Step::Constant(value),
        (Err(failure), _) if !matches!(failure, Failure::Column(_)) => return Err(failure),
        (_, Expr::Identifier(name)) => Step::Column(name.value.clone()),
        (_, Expr::Nested(inner) | Expr::UnaryOp { op: U::Plus, expr: inner }) => {
            return compile(inner, steps);
        }
        (_, Expr::UnaryOp { op: U::Minus, expr }) => compile(expr, steps).map(|()| Step::Negate)?,
        (_, Expr::Cast { kind: CastKind::Cast | CastKind::DoubleColon, expr, data_type, .. }) => {
            compile(expr, steps)?;
            Step::Cast(sql_type(data_type)?)
        }
        (_, Expr::Function(call)) => compile_call(call, steps)?,
        _ => return Err(unsupported(expression)),
    };
    steps.push(last);
    Ok(())
}

/// Compiles the operands, and returns the step that takes them.
fn compile_call(
    call: &ast::Function,
    steps: &mut Vec<Step<String>>,
) -> Result<Step<String>, Failure> {
    let (name, arguments) = plain_call(call).ok_or_else(|| unsupported(call))?;
    let arguments = arguments.into_iter().map(|argument| match argument {
        FunctionArgExpr::Expr(argument) => Ok(argument),
        _ => Err(unsupported(argument)),
    });
    let arguments: Vec<&Expr> = arguments.collect::<Result<_, _>>()?;
    let integer = |argument: &Expr| match constant(argument) {
        Ok(Value::BigInt(integer)) if let Ok(integer) = i32::try_from(integer) => Ok(integer),
        _ => {
            Err(Failure::Type(format!("{name} needs a small constant integer, and not {argument}")))
        }
    };
    let (operands, step) = match (name.as_str(), &arguments[..]) {
        ("abs", [_]) => (1, Step::Abs),
        ("mod", [_, _]) => (2, Step::Binary(Operator::Remainder, None)),
        ("multiply" | "divide", [_, _, precision, scale]) => {
            let operator = if name == "divide" { Operator::Divide } else { Operator::Multiply };
            let result = DecimalType::new(
                integer(precision)?.cast_unsigned(),
                integer(scale)?.cast_unsigned(),
            )?;
            (2, Step::Binary(operator, Some(result)))
        }
        (_, [_] | [_, _]) if let Some(mode) = rounding_of(&name) => {
            let places = arguments.get(1).copied().map(integer).transpose()?;
            (1, Step::Round { places, mode })
        }
        _ => return Err(unknown_function(&name)),
    };
    for operand in &arguments[..operands] {
        compile(operand, steps)?;
    }
    Ok(step)
}
