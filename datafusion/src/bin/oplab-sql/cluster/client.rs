//! Sending queries to a cluster.

use anyhow::Result;
use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::config::BALLISTA_CLIENT_GRPC_HTTP2_KEEPALIVE_INTERVAL_SECONDS;
use ballista_core::utils::default_session_builder;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::prelude::{SessionConfig, SessionContext};

use super::SchedulerUrl;
use crate::size::Count;

/// How often a query's connections are pinged. With Ballista's 300, a machine that has gone silent
/// would hold the query for five minutes.
const PING_SECONDS: &str = "5";

/// A session whose queries run on the cluster.
pub(crate) async fn connect(
    url: &SchedulerUrl,
    partitions: Option<Count>,
) -> Result<SessionContext> {
    url.wait_for("/readyz", "has no executor").await?;
    let mut config = SessionConfig::new_with_ballista();
    config
        .options_mut()
        .set(BALLISTA_CLIENT_GRPC_HTTP2_KEEPALIVE_INTERVAL_SECONDS, PING_SECONDS)?;
    if let Some(partitions) = partitions {
        config = config.with_target_partitions(partitions.get());
    }
    Ok(SessionContext::remote_with_state(&url.to_string(), default_session_builder(config)?)
        .await?)
}

/// Whether a window function has a FILTER, which DataFusion 55 leaves out of the plans that it sends.
pub(crate) fn loses_a_filter(plan: &LogicalPlan) -> Result<bool> {
    let has_filter = |expr: &Expr| {
        Ok(matches!(expr, Expr::WindowFunction(call) if call.params.filter.is_some()))
    };
    let walk = plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            Ok(if expr.exists(has_filter)? {
                TreeNodeRecursion::Stop
            } else {
                TreeNodeRecursion::Continue
            })
        })
    });
    Ok(walk? == TreeNodeRecursion::Stop)
}
