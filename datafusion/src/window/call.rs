//! A window expression in the operator's terms.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Schema, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::WindowFrameBound::{CurrentRow, Following, Preceding};
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::window::{
    PlainAggregateWindowExpr, SlidingAggregateWindowExpr, WindowExpr,
};
use oplab_aggregate::{Closed, Frame, Function, Type};

use crate::function::Aggregate;
use crate::types;

const NANOSECONDS_A_DAY: i64 = 86_400_000_000_000;

#[derive(Clone, Debug)]
pub(super) struct Call {
    pub(super) expression: Arc<dyn WindowExpr>,
    pub(super) function: Function,
    /// The operator's type for the result.
    pub(super) computed: Type,
    pub(super) result: DataType,
    pub(super) frame: Frame,
    pub(super) times: Times,
}

/// What a frame is measured on.
#[derive(Clone, Copy, Debug)]
pub(super) enum Times {
    None,
    /// The numbers of the groups of rows that ORDER BY does not tell apart.
    Peers,
    /// The only column of ORDER BY, as an integer.
    Ticks,
}

impl Call {
    /// `None` for another function than ours, for DISTINCT, and for a frame that the operator lacks.
    pub(super) fn of(expression: &Arc<dyn WindowExpr>, schema: &Schema) -> Option<Self> {
        let aggregate = match expression.as_any().downcast_ref::<SlidingAggregateWindowExpr>() {
            Some(sliding) => sliding.get_aggregate_expr(),
            None => {
                expression.as_any().downcast_ref::<PlainAggregateWindowExpr>()?.get_aggregate_expr()
            }
        };

        let function = aggregate.fun().inner().downcast_ref::<Aggregate>()?.exact_function()?;
        let result = aggregate.field().data_type().clone();
        let has_kernel = |argument: &Arc<dyn PhysicalExpr>| {
            argument.data_type(schema).is_ok_and(|ty| types::has_kernel(&ty, &result))
        };
        // `register` leaves no FILTER here. In a session without it, one shows nowhere but in this text.
        let has_filter = format!("{expression:?}").contains("filter: Some(");
        if aggregate.is_distinct() || has_filter || !expression.expressions().iter().all(has_kernel)
        {
            return None;
        }
        let (frame, times) = frame_of(&**expression, schema)?;
        Some(Self {
            expression: Arc::clone(expression),
            function,
            computed: types::of_result(&result)?,
            result,
            frame,
            times,
        })
    }
}

fn frame_of(expression: &dyn WindowExpr, schema: &Schema) -> Option<(Frame, Times)> {
    let frame = expression.get_window_frame();
    match (frame.units, &frame.start_bound, &frame.end_bound) {
        (_, Preceding(start), Following(end)) if start.is_null() && end.is_null() => {
            Some((Frame::whole(), Times::None))
        }
        (
            WindowFrameUnits::Rows,
            start @ (Preceding(_) | CurrentRow),
            end @ (CurrentRow | Following(_)),
        ) => {
            let rows = |bound: &WindowFrameBound| match bound {
                CurrentRow => Some(0),
                Preceding(rows) | Following(rows) if rows.is_null() => Some(usize::MAX),
                Preceding(rows) | Following(rows) => usize::try_from(whole_number(rows)?).ok(),
            };
            Some((Frame::between(rows(start)?, rows(end)?), Times::None))
        }
        (_, Preceding(start), CurrentRow) if start.is_null() => {
            Some((Frame::range(u64::MAX.into(), Closed::Both), Times::Peers))
        }
        (WindowFrameUnits::Range, Preceding(span), CurrentRow) => {
            let [order] = expression.order_by() else { return None };
            let ticks = ticks_in(span, &order.expr.data_type(schema).ok()?)
                .filter(|_| !order.options.descending)?;
            Some((Frame::range(ticks.into(), Closed::Both), Times::Ticks))
        }
        _ => None,
    }
}

fn whole_number(value: &ScalarValue) -> Option<u64> {
    match value.cast_to(&DataType::UInt64) {
        Ok(ScalarValue::UInt64(number)) if value.data_type().is_integer() => number,
        _ => None,
    }
}

/// A span in the units of `times`, if it is a fixed and whole number of them. In a time zone a day is not.
fn ticks_in(span: &ScalarValue, times: &DataType) -> Option<u64> {
    let ScalarValue::IntervalMonthDayNano(Some(interval)) = span else {
        return whole_number(span).filter(|_| times.is_integer() && *times != DataType::UInt64);
    };
    let tick = match times {
        DataType::Date32 => NANOSECONDS_A_DAY,
        DataType::Timestamp(_, Some(_)) if interval.days != 0 => return None,
        DataType::Timestamp(TimeUnit::Second, _) => 1_000_000_000,
        DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000,
        DataType::Timestamp(TimeUnit::Nanosecond, _) => 1,
        _ => return None,
    };
    let nanoseconds = i64::from(interval.days)
        .checked_mul(NANOSECONDS_A_DAY)?
        .checked_add(interval.nanoseconds)?;
    u64::try_from(nanoseconds / tick)
        .ok()
        .filter(|_| interval.months == 0 && nanoseconds % tick == 0)
}
