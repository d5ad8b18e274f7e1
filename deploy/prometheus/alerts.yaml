# Each runbook_url is a path in coppice's repository. For a link that opens, put the address of your copy in front.
groups:
  - name: coppice
    rules:
      # The timestamp is 0 until a pass succeeds, so an agent that keeps restarting shows too.
      - alert: CoppicePruningStalled
        expr: time() - coppice_agent_last_success_timestamp_seconds > 3 * coppice_agent_interval_seconds
        for: 1h
        labels: {severity: critical}
        annotations:
          runbook_url: docs/messages.md#coppicepruningstalled
          summary: "No pass has succeeded on {{ $labels.instance }} for over an hour. Its log says why."

      # An agent that has a node goes by that, since the pod that replaces it has another address.
      - alert: CoppiceAgentGone
        expr: >-
          (max_over_time(coppice_agent_interval_seconds{node=""}[1d]) unless coppice_agent_interval_seconds)
          or (max by (node) (max_over_time(coppice_agent_interval_seconds{node!=""}[1d]))
          unless on (node) coppice_agent_interval_seconds)
        for: 30m
        labels: {severity: critical}
        annotations:
          runbook_url: docs/messages.md#coppiceagentgone
          summary: "The agent on {{ or $labels.node $labels.instance }} no longer reports, so nothing may be pruning that host."

      # A replica that reboots and a clock that is being set clear by themselves, so those count once they have lasted.
      - alert: CoppiceRefusal
        expr: >-
          sum without (check, node) (increase(coppice_agent_refusals_total{check=~"answer|brake|min_age|space"}[1h])) > 0
          or sum without (node) (min_over_time(coppice_agent_last_pass_refusals[1h]) > 0
          and coppice_agent_last_pass_refusals offset 1h > 0)
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicerefusal
          summary: "A safety check refused to prune on {{ $labels.instance }}. Its log says what would have gone."

      # Raise the limit for jobs whose snapshots are less than daily.
      - alert: CoppiceSnapshotsStopped
        expr: coppice_agent_newest_snapshot_age_seconds > 26 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicesnapshotsstopped
          summary: "A dataset of the job {{ $labels.prune_job }} on {{ $labels.instance }} has had no snapshot for 26 hours."

      # Its passes succeed, and still nothing goes: a job has no snapshot in scope, or all of them wait for a replication.
      - alert: CoppiceNothingPruned
        expr: >-
          coppice_agent_datasets unless coppice_agent_newest_snapshot_age_seconds
          or coppice_agent_last_pass_warnings{code=~"cursor-snapshot-gone|stale-cursor|replication-unknown|empty-policy"}
        for: 6h
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicenothingpruned
          summary: "The agent on {{ $labels.instance }} finds nothing that it may prune. Its log has a warning that says why."

      # It looks back, and needs no `for`, so that a restart does not begin the two weeks again. Prometheus keeps 15 days.
      - alert: CoppiceDryRunLasts
        expr: >-
          max by (prune_job, instance) (coppice_agent_dry_run_versions) > 0
          and on (prune_job, instance) max_over_time(coppice_agent_dry_run_versions[12h] offset 14d) > 0
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicedryrunlasts
          summary: "The job {{ $labels.prune_job }} on {{ $labels.instance }} has been a dry run for two weeks, so nothing prunes its datasets."

      - alert: CoppicePolicyChangeWaiting
        expr: coppice_agent_waiting_versions > 0
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicepolicychangewaiting
          summary: >-
            The policy of the job {{ $labels.prune_job }} on {{ $labels.instance }} has changed, and {{ $value }} more versions
            will go{{ range printf "coppice_agent_waiting_until_timestamp_seconds{instance=%q,prune_job=%q}" $labels.instance $labels.prune_job | query }}
            from {{ .Value | humanizeTimestamp }} on{{ end }}. If that is a slip, revert it.

      - alert: CoppicePolicyFlips
        expr: coppice_agent_last_pass_warnings{code="policy-flips"}
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicepolicyflips
          summary: "Policies take turns on {{ $labels.instance }}, and the shorter one wins. Look for a server with an old file."

      - alert: CoppiceHistoryGivenUp
        expr: max_over_time(coppice_agent_given_up_versions[1d]) > 0
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicehistorygivenup
          summary: "The job {{ $labels.prune_job }} on {{ $labels.instance }} gives up history for free space. Find what has grown."

      - alert: CoppiceTroubleLasts
        expr: coppice_agent_last_pass_warnings{code=~"snapshot-busy|replica-in-doubt|disk-overdue"}
        for: 24h
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicetroublelasts
          summary: "The agent on {{ $labels.instance }} has warned of {{ $labels.code }} for a day. Its log says what to do."

      - alert: CoppiceAuditLogWaiting
        expr: coppice_agent_last_pass_warnings{code="audit-log-waiting"}
        for: 30m
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppiceauditlogwaiting
          summary: "Pruning has not made room for the audit log on {{ $labels.instance }}. A reboot would lose its newest records."

      - alert: CoppiceReloadFailing
        expr: coppice_server_reload_failing > 0 or coppice_agent_reload_failing > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          runbook_url: docs/messages.md#coppicereloadfailing
          summary: "{{ $labels.instance }} cannot load a changed file. It runs on the last good one, and will not survive a restart."
