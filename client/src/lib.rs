//! The coppice command: plans, forecasts and prunes snapshots.
