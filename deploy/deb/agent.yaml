# See /usr/share/doc/coppice/agent.md. Try a change with: coppice agent --config /etc/coppice/agent.yaml --once --dry-run
version: 1
# With no server, the agent decides by itself.
# servers: [https://coppice.example:50051]
# token_file: /etc/coppice/token
# admin_listen: 127.0.0.1:9091
# For Debian's node_exporter. For another, use /var/cache/coppice/coppice.prom.
# metrics_file: /var/lib/prometheus/node-exporter/coppice.prom
jobs:
  - name: all
    datasets: ["<"]
    prefix: auto_
    policy: 1x1h(keep=all) | 24x1h | 35x1d | 6x30d
    policy_change_delay: 24h
    dry_run: true
