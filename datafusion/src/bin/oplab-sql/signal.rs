//! Being told to stop.

/// Waits for Ctrl-C, or for a request to end. These are the signals that Ballista's executor catches.
pub(crate) async fn interrupted() -> std::io::Result<()> {
    tokio::select! {
        outcome = tokio::signal::ctrl_c() => outcome,
        outcome = ballista_executor::terminate::sig_term() => outcome,
    }
}
