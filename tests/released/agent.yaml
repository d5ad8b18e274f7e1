version: 1
servers: [https://127.0.0.1:50051]
tls_ca: ca.crt
tls_cert: host.crt
tls_key: host.key
token_file: tokens
insecure_plaintext: false
call_timeout: 30s
retries: 2
interval: 10m
jitter: 1m
relist_interval: 6h
zfs: {command: [env, zfs], remote_shell: false}
zfs_timeout: 10m
batch_size: 100
channel_programs: true
state_dir: state
audit_log: audit.jsonl
admin_listen: 127.0.0.1:0
jobs:
  - name: inline
    datasets: [tank<]
    exclude: [tank/c*]
    prefix: s
    pattern: \d$
    policy: {keep: [{type: not_replicated}, {type: last_n, count: 1}]}
    dialect: zrepl
    timezone: UTC
    exact: false
    keep_bookmarks: all
    max_unreplicated: 1
    replicas: [{of: tank/a, dataset: tank/copy, zfs: zfs}]
    min_age: 1m
    brake_percent: 50
    brake_days: 7
    allow_mass_destroy: false
    dry_run: false
  - name: named
    datasets: tank/b
    all_snapshots: true
    policy_name: standard
    policy_property: true
