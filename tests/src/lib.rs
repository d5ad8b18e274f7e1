//! End-to-end, conformance and real-ZFS tests.
