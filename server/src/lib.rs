//! The stateless retention service.
