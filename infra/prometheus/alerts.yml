# Every process exports the installation's gauges with the same values, so the rules take their max, never their sum.
# A counter holds one process's share, and is summed.
groups:
  - name: freshet
    rules:
      - alert: FreshetPushLag
        expr: |
          max by (job) (freshet_bookkeeping_oldest_seconds{lane="push"}) > 60
          unless max by (job) (freshet_paused) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A push has waited {{ $value | humanizeDuration }} to become searchable."
          runbook: docs/operations.md#freshetpushlag

      - alert: FreshetBackfillLag
        expr: |
          max by (job) (freshet_bookkeeping_oldest_seconds{lane="backfill"}) > 3 * 3600
          unless max by (job) (freshet_paused) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "A backfill's document has waited {{ $value | humanizeDuration }} to be written."
          runbook: docs/operations.md#freshetbackfilllag

      - alert: FreshetPaused
        expr: max by (job) (freshet_paused) == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Writes to the index have been paused for an hour."
          runbook: docs/operations.md#freshetpaused

      - alert: FreshetDeadReferences
        expr: max by (job) (freshet_bookkeeping_pending{lane="dead"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Documents that the engine refused for good: {{ $value }}."
          runbook: docs/operations.md#freshetdeadreferences

      - alert: FreshetIndexBlocked
        expr: max by (job) (max_over_time(freshet_index_blocked[1m])) == 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "The engine refuses all writes to an index."
          runbook: docs/operations.md#freshetindexblocked

      - alert: FreshetRepositoriesFailing
        expr: max by (job) (freshet_repositories_failing) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Repositories that cannot be synced: {{ $value }}."
          runbook: docs/operations.md#freshetrepositoriesfailing

      - alert: FreshetDrift
        expr: sum by (job) (increase(freshet_drift_documents_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: "In the last hour a reconcile found documents that differed from git."
          runbook: docs/operations.md#freshetdrift

      - alert: FreshetMigrationHalted
        expr: max by (job) (freshet_migrations{state="halted"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A migration has halted, and holds up those after it."
          runbook: docs/operations.md#freshetmigrationhalted

      - alert: FreshetReindexStuck
        expr: |
          max by (job) (freshet_reindex_state{state="failed"}) == 1
          or max by (job) (freshet_reindex_stalled) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "A reindex has failed, or waits for an error to pass."
          runbook: docs/operations.md#freshetreindexstuck

      - alert: FreshetNoWorker
        expr: max by (job) (freshet_processes{role="worker"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No worker is alive, so nothing is indexed."
          runbook: docs/operations.md#freshetnoworker

      - alert: FreshetRoleMissing
        expr: max by (job, role) (freshet_processes{role!="worker"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No {{ $labels.role }} is alive."
          runbook: docs/operations.md#freshetrolemissing

      # A gauge that is read from Redis has no sample while Redis is away, which also silences the rules above.
      - alert: FreshetRedisUnreachable
        expr: up{job="freshet"} == 1 unless on (job, instance) freshet_paused
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read from Redis."
          runbook: docs/operations.md#freshetredisunreachable

      - alert: FreshetDown
        expr: absent(up{job="freshet"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus reaches no process of Freshet."
          runbook: docs/operations.md#freshetdown
