//! The keys of borgmatic's configuration that cannot bear on what it prunes.

/// Those of 2.1, and then those that earlier releases had.
pub(super) const HARMLESS: &str = "\
    source_directories source_directories_must_exist repositories working_directory \
    one_file_system numeric_ids atime ctime birthtime read_special \
    unsafe_skip_path_validation_before_create flags files_changed files_cache remote_path \
    patterns patterns_from exclude_patterns exclude_from exclude_caches exclude_if_present \
    keep_exclude_tags exclude_nodump borgmatic_source_directory user_runtime_directory \
    user_state_directory encryption_passcommand encryption_passphrase checkpoint_interval \
    checkpoint_volume chunker_params compression recompress upload_rate_limit upload_buffer_size \
    retries retry_wait temporary_directory ssh_command borg_base_directory borg_config_directory \
    borg_cache_directory use_chunks_archive borg_files_cache_ttl borg_security_directory \
    borg_keys_directory borg_key_file borg_exit_codes umask lock_wait archive_hostname \
    archive_username file_list_format archive_list_format relocated_repo_access_is_ok \
    unknown_unencrypted_repo_access_is_ok debug_passphrase display_passphrase \
    check_i_know_what_i_am_doing msgpack_version_check compact_threshold checks \
    check_repositories check_last color verbosity syslog_verbosity log_file_verbosity log_file \
    log_file_format monitoring_verbosity log_json progress statistics quick_statistics \
    list_details default_actions before_actions before_backup before_prune before_compact \
    before_check before_extract after_backup after_compact after_prune after_check after_extract \
    after_actions on_error before_everything after_everything commands bootstrap \
    influxdb_databases postgresql_databases mariadb_databases mysql_databases sqlite_databases \
    mongodb_databases openldap_databases ntfy pushover zabbix apprise healthchecks uptime_kuma \
    cronitor pagerduty loki sentry watchgoose zfs btrfs lvm systemd container keepassxc \
    onepassword \
    bsd_flags cronhub numeric_owner remote_rate_limit store_config_files";
