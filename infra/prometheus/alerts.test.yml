# promtool test rules infra/prometheus/alerts.test.yml
# Two processes, a and b, export the same gauges.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a push that waits alerts until it is written
    interval: 1m
    input_series:
      - series: freshet_bookkeeping_oldest_seconds{job="freshet", instance="a", lane="push"}
        values: 90x10 0x5
      - series: freshet_bookkeeping_oldest_seconds{job="freshet", instance="b", lane="push"}
        values: 90x10 0x5
    alert_rule_test:
      - { eval_time: 4m, alertname: FreshetPushLag, exp_alerts: [] }
      - eval_time: 6m
        alertname: FreshetPushLag
        exp_alerts:
          - exp_labels: { job: freshet, severity: critical }
            exp_annotations:
              summary: "A push has waited 1m 30s to become searchable."
              runbook: docs/operations.md#freshetpushlag
      - { eval_time: 12m, alertname: FreshetPushLag, exp_alerts: [] }

  - name: a backfill may wait for longer
    interval: 1m
    input_series:
      - series: freshet_bookkeeping_oldest_seconds{job="freshet", instance="a", lane="backfill"}
        values: 7200x19 14400x20
      - series: freshet_bookkeeping_oldest_seconds{job="freshet", instance="b", lane="backfill"}
        values: 7200x19 14400x20
    alert_rule_test:
      - { eval_time: 19m, alertname: FreshetPushLag, exp_alerts: [] }
      - { eval_time: 19m, alertname: FreshetBackfillLag, exp_alerts: [] }
      - eval_time: 36m
        alertname: FreshetBackfillLag
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "A backfill's document has waited 4h 0m 0s to be written."
              runbook: docs/operations.md#freshetbackfilllag

  - name: a pause is no lag, but alerts when it is forgotten
    interval: 1m
    input_series:
      - series: freshet_bookkeeping_oldest_seconds{job="freshet", instance="a", lane="push"}
        values: 20000x70
      - series: freshet_bookkeeping_oldest_seconds{job="freshet", instance="a", lane="backfill"}
        values: 20000x70
      - series: freshet_paused{job="freshet", instance="a"}
        values: 1x70
      - series: freshet_paused{job="freshet", instance="b"}
        values: 1x70
    alert_rule_test:
      - { eval_time: 30m, alertname: FreshetPushLag, exp_alerts: [] }
      - { eval_time: 30m, alertname: FreshetBackfillLag, exp_alerts: [] }
      - { eval_time: 59m, alertname: FreshetPaused, exp_alerts: [] }
      - eval_time: 61m
        alertname: FreshetPaused
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "Writes to the index have been paused for an hour."
              runbook: docs/operations.md#freshetpaused

  - name: dead references are counted once, and pending ones not at all
    interval: 1m
    input_series:
      - series: freshet_bookkeeping_pending{job="freshet", instance="a", lane="dead"}
        values: 0x9 3x10
      - series: freshet_bookkeeping_pending{job="freshet", instance="b", lane="dead"}
        values: 0x9 3x10
      - series: freshet_bookkeeping_pending{job="freshet", instance="a", lane="push"}
        values: 500x20
    alert_rule_test:
      - { eval_time: 9m, alertname: FreshetDeadReferences, exp_alerts: [] }
      - eval_time: 16m
        alertname: FreshetDeadReferences
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "Documents that the engine refused for good: 3."
              runbook: docs/operations.md#freshetdeadreferences

  - name: a block alerts until it is lifted
    interval: 1m
    input_series:
      - series: freshet_index_blocked{job="freshet", instance="a"}
        values: 1x5 0x5
      - series: freshet_index_blocked{job="freshet", instance="b"}
        values: 1x5 0x5
    alert_rule_test:
      - { eval_time: 2m, alertname: FreshetIndexBlocked, exp_alerts: [] }
      - eval_time: 4m
        alertname: FreshetIndexBlocked
        exp_alerts:
          - exp_labels: { job: freshet, severity: critical }
            exp_annotations:
              summary: "The engine refuses all writes to an index."
              runbook: docs/operations.md#freshetindexblocked
      - { eval_time: 8m, alertname: FreshetIndexBlocked, exp_alerts: [] }

  - name: failing repositories are counted once, and a short outage of a forge passes
    interval: 1m
    input_series:
      - series: freshet_repositories_failing{job="freshet", instance="a"}
        values: 2x20 0 2x40
      - series: freshet_repositories_failing{job="freshet", instance="b"}
        values: 2x20 0 2x40
    alert_rule_test:
      - { eval_time: 35m, alertname: FreshetRepositoriesFailing, exp_alerts: [] }
      - eval_time: 55m
        alertname: FreshetRepositoriesFailing
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "Repositories that cannot be synced: 2."
              runbook: docs/operations.md#freshetrepositoriesfailing

  - name: drift on one worker alerts for an hour, and a restart is no drift
    interval: 1m
    input_series:
      - series: freshet_drift_documents_total{job="freshet", instance="a", difference="stale"}
        values: 0x9 4x70 0x10
      - series: freshet_drift_documents_total{job="freshet", instance="b", difference="stale"}
        values: 0x90
    alert_rule_test:
      - { eval_time: 9m, alertname: FreshetDrift, exp_alerts: [] }
      - eval_time: 11m
        alertname: FreshetDrift
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "In the last hour a reconcile found documents that differed from git."
              runbook: docs/operations.md#freshetdrift
      - { eval_time: 85m, alertname: FreshetDrift, exp_alerts: [] }

  - name: a halted migration alerts, and a running one does not
    interval: 1m
    input_series:
      - series: freshet_migrations{job="freshet", instance="a", state="halted"}
        values: 0x9 1x10
      - series: freshet_migrations{job="freshet", instance="b", state="halted"}
        values: 0x9 1x10
      - series: freshet_migrations{job="freshet", instance="a", state="running"}
        values: 1x9 0x10
    alert_rule_test:
      - { eval_time: 9m, alertname: FreshetMigrationHalted, exp_alerts: [] }
      - eval_time: 16m
        alertname: FreshetMigrationHalted
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "A migration has halted, and holds up those after it."
              runbook: docs/operations.md#freshetmigrationhalted

  - name: a reindex alerts while it is stalled, and when it has failed
    interval: 1m
    input_series:
      - series: freshet_reindex_stalled{job="freshet", instance="a"}
        values: 1x20 0x30
      - series: freshet_reindex_stalled{job="freshet", instance="b"}
        values: 1x20 0x30
      - series: freshet_reindex_state{job="freshet", instance="a", state="failed"}
        values: 0x29 1x20
      - series: freshet_reindex_state{job="freshet", instance="b", state="failed"}
        values: 0x29 1x20
    alert_rule_test:
      - { eval_time: 10m, alertname: FreshetReindexStuck, exp_alerts: [] }
      - eval_time: 18m
        alertname: FreshetReindexStuck
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "A reindex has failed, or waits for an error to pass."
              runbook: docs/operations.md#freshetreindexstuck
      - { eval_time: 25m, alertname: FreshetReindexStuck, exp_alerts: [] }
      - eval_time: 48m
        alertname: FreshetReindexStuck
        exp_alerts:
          - exp_labels: { job: freshet, severity: warning }
            exp_annotations:
              summary: "A reindex has failed, or waits for an error to pass."
              runbook: docs/operations.md#freshetreindexstuck

  - name: the last worker's end alerts, and a restart does not
    interval: 1m
    input_series:
      - series: freshet_processes{job="freshet", instance="a", role="worker"}
        values: 2 0 1 1 1 0x5
      - series: freshet_processes{job="freshet", instance="b", role="worker"}
        values: 2 0 1 1 1 0x5
    alert_rule_test:
      - { eval_time: 4m, alertname: FreshetNoWorker, exp_alerts: [] }
      - eval_time: 8m
        alertname: FreshetNoWorker
        exp_alerts:
          - exp_labels: { job: freshet, severity: critical }
            exp_annotations:
              summary: "No worker is alive, so nothing is indexed."
              runbook: docs/operations.md#freshetnoworker
      - { eval_time: 8m, alertname: FreshetRoleMissing, exp_alerts: [] }

  - name: a missing role is named
    interval: 1m
    input_series:
      - series: freshet_processes{job="freshet", instance="a", role="receiver"}
        values: 0x5
      - series: freshet_processes{job="freshet", instance="b", role="receiver"}
        values: 0x5
      - series: freshet_processes{job="freshet", instance="a", role="api"}
        values: 1x5
      - series: freshet_processes{job="freshet", instance="b", role="api"}
        values: 1x5
    alert_rule_test:
      - { eval_time: 1m, alertname: FreshetRoleMissing, exp_alerts: [] }
      - eval_time: 3m
        alertname: FreshetRoleMissing
        exp_alerts:
          - exp_labels: { job: freshet, role: receiver, severity: critical }
            exp_annotations:
              summary: "No receiver is alive."
              runbook: docs/operations.md#freshetrolemissing

  - name: a process that has lost Redis is named
    interval: 1m
    input_series:
      - series: up{job="freshet", instance="a"}
        values: 1x10
      - series: up{job="freshet", instance="b"}
        values: 1x10
      - series: freshet_paused{job="freshet", instance="a"}
        values: 0x10
      - series: freshet_paused{job="freshet", instance="b"}
        values: 0x4 stale
    alert_rule_test:
      - { eval_time: 4m, alertname: FreshetRedisUnreachable, exp_alerts: [] }
      - eval_time: 8m
        alertname: FreshetRedisUnreachable
        exp_alerts:
          - exp_labels: { job: freshet, instance: b, severity: critical }
            exp_annotations:
              summary: "b cannot read from Redis."
              runbook: docs/operations.md#freshetredisunreachable

  - name: Freshet is down when its last target fails or vanishes
    interval: 1m
    input_series:
      - series: up{job="freshet", instance="a"}
        values: 0x10
      - series: up{job="freshet", instance="b"}
        values: 1x4 stale
    alert_rule_test:
      - { eval_time: 4m, alertname: FreshetDown, exp_alerts: [] }
      - eval_time: 8m
        alertname: FreshetDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "Prometheus reaches no process of Freshet."
              runbook: docs/operations.md#freshetdown
      - { eval_time: 10m, alertname: FreshetRedisUnreachable, exp_alerts: [] }
