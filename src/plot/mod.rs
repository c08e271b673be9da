//! Pictures of snapshots and histories.
