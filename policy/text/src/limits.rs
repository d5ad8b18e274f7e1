//! The limits on files and YAML. Each is far above real use, and bounds what hostile input can cost.

/// Bytes of a file of settings: a configuration, a policy, tokens or certificates.
pub const SETTINGS_BYTES: u64 = 16 << 20;
/// Bytes of a listing.
pub const LISTING_BYTES: u64 = 1000 << 20;
/// Levels of nesting in YAML.
pub const YAML_DEPTH: usize = 32;
/// YAML values, counting those that aliases repeat.
pub const YAML_VALUES: usize = 200_000;
/// Bytes of YAML text that aliases may repeat.
pub const YAML_ALIAS_BYTES: usize = 1 << 20;
