//! Puts `oplab_aggregate`'s window operator in the place of DataFusion's, which asks for a row at a time.

mod call;
mod progress;

use std::fmt;
use std::sync::Arc;

use call::Call;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{OrderingRequirements, PhysicalExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{
    ChildrenPropertiesMode, DisplayAs, DisplayFormatType, ExecutionPlan,
    InputDistributionRequirements, InputOrderMode, PlanProperties, ReplaceChildrenOptions,
};
use futures::{StreamExt, TryStreamExt, stream};
use progress::Progress;

#[derive(Debug)]
pub(crate) struct UseWindowOperator;

impl PhysicalOptimizerRule for UseWindowOperator {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        plan.transform_up(|node| {
            Ok(WindowExec::in_place_of(&node).map_or(Transformed::no(node), Transformed::yes))
        })
        .data()
    }

    fn name(&self) -> &str {
        "oplab_windows"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// It has the input, the requirements and the properties of the node that it replaces.
#[derive(Debug)]
struct WindowExec {
    replaced: Arc<dyn ExecutionPlan>,
    calls: Vec<Call>,
}

impl WindowExec {
    /// `None` unless `node` is a window over sorted partitions, all of whose calls the operator has.
    fn in_place_of(node: &Arc<dyn ExecutionPlan>) -> Option<Arc<dyn ExecutionPlan>> {
        let expressions = match node.downcast_ref::<BoundedWindowAggExec>() {
            Some(bounded) if bounded.input_order_mode == InputOrderMode::Sorted => {
                bounded.window_expr()
            }
            Some(_) => return None,
            None => node.downcast_ref::<WindowAggExec>()?.window_expr(),
        };
        let schema = node.children()[0].schema();
        let calls = expressions
            .iter()
            .map(|expression| Call::of(expression, &schema))
            .collect::<Option<_>>()?;
        Some(Arc::new(Self { replaced: Arc::clone(node), calls }))
    }
}

impl DisplayAs for WindowExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Vec::from_iter(self.calls.iter().map(|call| call.expression.name()));
        write!(f, "{}: wdw=[{}]", self.name(), names.join(", "))
    }
}

impl ExecutionPlan for WindowExec {
    fn name(&self) -> &str {
        "OplabWindowExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.replaced.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.replaced.children()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        self.replaced.required_input_ordering()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        self.replaced.input_distribution_requirements()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.replaced.apply_expressions(visit)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        let node = Arc::clone(&self.replaced).replace_children(children, options)?;
        Ok(Self::in_place_of(&node).unwrap_or(node))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let memory = MemoryConsumer::new(format!("{}[{partition}]", self.name()))
            .register(context.memory_pool());
        let input = self.children()[0].execute(partition, context)?;
        let mut progress = Progress::new(&self.calls, self.schema());
        let batches_then_end = input.map_ok(Some).chain(stream::iter([Ok(None)]));
        let output = batches_then_end.map(move |batch| {
            let answered = progress.advance(batch?)?;
            memory.try_resize(progress.heap_bytes())?;
            Ok::<_, DataFusionError>(stream::iter(answered.into_iter().map(Ok)))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), output.try_flatten())))
    }
}
