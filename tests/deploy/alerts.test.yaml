rule_files: [../../deploy/prometheus/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: pruning stalls
    interval: 1m
    input_series:
      - {series: 'coppice_agent_last_success_timestamp_seconds{instance="well"}', values: 0+60x300}
      - {series: 'coppice_agent_last_success_timestamp_seconds{instance="stalled"}', values: 0+60x60 3600x239}
      - {series: 'coppice_agent_interval_seconds{instance="well"}', values: 600x300}
      - {series: 'coppice_agent_interval_seconds{instance="stalled"}', values: 600x300}
    alert_rule_test:
      - {alertname: CoppicePruningStalled, eval_time: 140m, exp_alerts: []}
      - alertname: CoppicePruningStalled
        eval_time: 160m
        exp_alerts:
          - exp_labels: {severity: critical, instance: stalled}
            exp_annotations:
              runbook_url: docs/messages.md#coppicepruningstalled
              summary: No pass has succeeded on stalled for over an hour. Its log says why.

  - name: an agent vanishes
    interval: 1m
    input_series:
      - {series: 'coppice_agent_interval_seconds{instance="well"}', values: 600x100}
      - {series: 'coppice_agent_interval_seconds{instance="dead"}', values: 600x10 stale}
    alert_rule_test:
      - {alertname: CoppiceAgentGone, eval_time: 30m, exp_alerts: []}
      - alertname: CoppiceAgentGone
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical, instance: dead}
            exp_annotations:
              runbook_url: docs/messages.md#coppiceagentgone
              summary: "The agent on dead no longer reports, so nothing may be pruning that host."

  - name: a pod that is replaced is the same agent, and a node that has none is not
    interval: 1m
    input_series:
      - {series: 'coppice_agent_interval_seconds{instance="old-pod", node="a"}', values: 600x10 stale}
      - {series: 'coppice_agent_interval_seconds{instance="new-pod", node="a"}', values: _x12 600x100}
      - {series: 'coppice_agent_interval_seconds{instance="last-pod", node="b"}', values: 600x10 stale}
    alert_rule_test:
      - alertname: CoppiceAgentGone
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical, node: b}
            exp_annotations:
              runbook_url: docs/messages.md#coppiceagentgone
              summary: "The agent on b no longer reports, so nothing may be pruning that host."

  - name: a change of policy waits
    interval: 1m
    input_series:
      - {series: 'coppice_agent_waiting_versions{instance="nas", prune_job="home"}', values: 0x10 11x20}
      - {series: 'coppice_agent_waiting_until_timestamp_seconds{instance="nas", prune_job="home"}', values: _x11 87000x20}
    alert_rule_test:
      - {alertname: CoppicePolicyChangeWaiting, eval_time: 5m, exp_alerts: []}
      - alertname: CoppicePolicyChangeWaiting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, prune_job: home}
            exp_annotations:
              runbook_url: docs/messages.md#coppicepolicychangewaiting
              summary: >-
                The policy of the job home on nas has changed, and 11 more versions will go
                from 1970-01-02 00:10:00 +0000 UTC on. If that is a slip, revert it.

  - name: history that one pass gave up shows for a day
    interval: 10m
    input_series:
      - {series: 'coppice_agent_given_up_versions{instance="nas", prune_job="home"}', values: 0x5 3 0x200}
    alert_rule_test:
      - {alertname: CoppiceHistoryGivenUp, eval_time: 30m, exp_alerts: []}
      - alertname: CoppiceHistoryGivenUp
        eval_time: 12h
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, prune_job: home}
            exp_annotations:
              runbook_url: docs/messages.md#coppicehistorygivenup
              summary: The job home on nas gives up history for free space. Find what has grown.
      - {alertname: CoppiceHistoryGivenUp, eval_time: 26h, exp_alerts: []}

  - name: one refusal shows for an hour, even if the next pass is clean
    interval: 1m
    input_series:
      - {series: 'coppice_agent_refusals_total{instance="nas", check="brake"}', values: 0x10 1x200}
      - {series: 'coppice_agent_last_pass_refusals{instance="nas"}', values: 0x10 1x5 0x194}
    alert_rule_test:
      - {alertname: CoppiceRefusal, eval_time: 5m, exp_alerts: []}
      - alertname: CoppiceRefusal
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas}
            exp_annotations:
              runbook_url: docs/messages.md#coppicerefusal
              summary: A safety check refused to prune on nas. Its log says what would have gone.
      - {alertname: CoppiceRefusal, eval_time: 90m, exp_alerts: []}

  - name: a replica that is away counts once that has lasted
    interval: 1m
    input_series:
      - {series: 'coppice_agent_refusals_total{instance="reboot", check="replica"}', values: 0x10 1x200}
      - {series: 'coppice_agent_last_pass_refusals{instance="reboot"}', values: 0x10 1x10 0x189}
      - {series: 'coppice_agent_last_pass_refusals{instance="dead"}', values: 0x10 1x200}
    alert_rule_test:
      - {alertname: CoppiceRefusal, eval_time: 15m, exp_alerts: []}
      - alertname: CoppiceRefusal
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning, instance: dead}
            exp_annotations:
              runbook_url: docs/messages.md#coppicerefusal
              summary: A safety check refused to prune on dead. Its log says what would have gone.

  - name: a send hangs, and the audit log has no room
    interval: 5m
    input_series:
      - {series: 'coppice_agent_last_pass_warnings{instance="nas", code="snapshot-busy"}', values: 1x400}
      - {series: 'coppice_agent_last_pass_warnings{instance="nas", code="audit-log-waiting"}', values: 1x400}
    alert_rule_test:
      - {alertname: CoppiceTroubleLasts, eval_time: 23h, exp_alerts: []}
      - alertname: CoppiceTroubleLasts
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, code: snapshot-busy}
            exp_annotations:
              runbook_url: docs/messages.md#coppicetroublelasts
              summary: The agent on nas has warned of snapshot-busy for a day. Its log says what to do.
      - {alertname: CoppiceAuditLogWaiting, eval_time: 20m, exp_alerts: []}
      - alertname: CoppiceAuditLogWaiting
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, code: audit-log-waiting}
            exp_annotations:
              runbook_url: docs/messages.md#coppiceauditlogwaiting
              summary: Pruning has not made room for the audit log on nas. A reboot would lose its newest records.

  - name: snapshots stop arriving
    interval: 5m
    input_series:
      - {series: 'coppice_agent_newest_snapshot_age_seconds{instance="nas", prune_job="home"}', values: 0+300x400}
    alert_rule_test:
      - {alertname: CoppiceSnapshotsStopped, eval_time: 25h, exp_alerts: []}
      - alertname: CoppiceSnapshotsStopped
        eval_time: 27h
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, prune_job: home}
            exp_annotations:
              runbook_url: docs/messages.md#coppicesnapshotsstopped
              summary: A dataset of the job home on nas has had no snapshot for 26 hours.

  - name: a file is broken
    interval: 1m
    input_series:
      - {series: 'coppice_server_reload_failing{instance="pod", source="policies"}', values: 0x10 1x20}
    alert_rule_test:
      - {alertname: CoppiceReloadFailing, eval_time: 12m, exp_alerts: []}
      - alertname: CoppiceReloadFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: pod, source: policies}
            exp_annotations:
              runbook_url: docs/messages.md#coppicereloadfailing
              summary: "pod cannot load a changed file. It runs on the last good one, and will not survive a restart."

  - name: a misspelt prefix, and a lost cursor
    interval: 5m
    input_series:
      - {series: 'coppice_agent_datasets{instance="nas", prune_job="well"}', values: 3x100}
      - {series: 'coppice_agent_newest_snapshot_age_seconds{instance="nas", prune_job="well"}', values: 60x100}
      - {series: 'coppice_agent_datasets{instance="nas", prune_job="typo"}', values: 3x100}
      - {series: 'coppice_agent_last_pass_warnings{instance="nas", code="cursor-snapshot-gone"}', values: 1x100}
      - {series: 'coppice_agent_last_pass_warnings{instance="nas", code="unmatched-name"}', values: 1x100}
    alert_rule_test:
      - {alertname: CoppiceNothingPruned, eval_time: 5h, exp_alerts: []}
      - alertname: CoppiceNothingPruned
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, prune_job: typo}
            exp_annotations:
              runbook_url: docs/messages.md#coppicenothingpruned
              summary: The agent on nas finds nothing that it may prune. Its log has a warning that says why.
          - exp_labels: {severity: warning, instance: nas, code: cursor-snapshot-gone}
            exp_annotations:
              runbook_url: docs/messages.md#coppicenothingpruned
              summary: The agent on nas finds nothing that it may prune. Its log has a warning that says why.

  - name: policies take turns
    interval: 1m
    input_series:
      - {series: 'coppice_agent_last_pass_warnings{instance="nas", code="policy-flips"}', values: _x10 2x20}
    alert_rule_test:
      - {alertname: CoppicePolicyFlips, eval_time: 5m, exp_alerts: []}
      - alertname: CoppicePolicyFlips
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, code: policy-flips}
            exp_annotations:
              runbook_url: docs/messages.md#coppicepolicyflips
              summary: Policies take turns on nas, and the shorter one wins. Look for a server with an old file.

  - name: a dry run lasts, though the agent was restarted
    interval: 4m
    input_series:
      - {series: 'coppice_agent_dry_run_versions{instance="nas", prune_job="new"}', values: 9x2000 stale _x20 9x3500}
      - {series: 'coppice_agent_dry_run_versions{instance="nas", prune_job="live"}', values: 9x2000 0x3500}
    alert_rule_test:
      - {alertname: CoppiceDryRunLasts, eval_time: 13d, exp_alerts: []}
      - alertname: CoppiceDryRunLasts
        eval_time: 14d1h
        exp_alerts:
          - exp_labels: {severity: warning, instance: nas, prune_job: new}
            exp_annotations:
              runbook_url: docs/messages.md#coppicedryrunlasts
              summary: The job new on nas has been a dry run for two weeks, so nothing prunes its datasets.
