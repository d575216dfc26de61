//! Ballista's scheduler, executor and client, with our functions in each.
//!
//! Only a client replaces built-ins. The servers run what a plan names, so one cluster serves both kinds of query.

mod address;
mod client;
mod servers;

pub(crate) use address::SchedulerUrl;
pub(crate) use client::{connect, loses_a_filter};
pub(crate) use servers::{ExecutorArgs, SchedulerArgs, executor, scheduler};
