version: 1
server: 127.0.0.1:50051
state_dir: state
metrics_file: coppice.prom
jobs:
  - name: waits
    datasets: tank/a
    by_property: ["backup:daily!=no", {when: "backup:hourly=yes", pattern: ^auto_}]
    prefix: auto_
    policy: latest2
    policy_change_delay: 36500d
    accept_policy: false
  - name: away
    datasets: tank/b
    prefix: auto_
    policy: latest1
    replica_offline: 1d
    replicas: [{dataset: usb/b, offline: 36500d}]
  - name: space
    datasets: tank/c
    prefix: auto_
    policy: latest6
    free_space: 20M
    minimum_policy: latest2
  - name: named-minimum
    datasets: tank/d
    prefix: auto_
    policy: latest6
    free_space: 1%
    minimum_policy_name: standard
