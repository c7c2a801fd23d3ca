# Each alert fires for the node named bad, and for no other.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="bad", job="skerry"}', values: '0x20'}
      - {series: 'up{instance="good", job="skerry"}', values: '1x20'}
      - {series: 'up{instance="other", job="web"}', values: '0x20'}
    alert_rule_test:
      - alertname: SkerryDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, job: skerry}
            exp_annotations:
              summary: bad does not answer scrapes.

  - interval: 1m
    input_series:
      - {series: 'skerry_stuck_workers{instance="bad"}', values: '1x20'}
      - {series: 'skerry_stuck_workers{instance="good"}', values: '0 0 1 0'}
    alert_rule_test:
      - alertname: SkerryWorkerStuck
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: A worker of bad serves none of its connections. Is it swapping?

  - interval: 1m
    input_series:
      - {series: 'skerry_refusals_total{instance="bad", ns="jobs", reason="no_memory"}', values: '0+1x20'}
      - {series: 'skerry_refusals_total{instance="good", ns="jobs", reason="no_memory"}', values: '7x20'}
      - {series: 'skerry_refusals_total{instance="good", ns="jobs", reason="too_large"}', values: '0+1x20'}
    alert_rule_test:
      - alertname: SkerryRefusingWrites
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, ns: jobs, reason: no_memory}
            exp_annotations:
              summary: jobs on bad refuses writes for want of memory.

  - interval: 1m
    input_series:
      - {series: 'skerry_fill_ratio{instance="bad", ns="jobs"}', values: '0.9x20'}
      - {series: 'skerry_fill_ratio{instance="good", ns="jobs"}', values: '0.8x20'}
    alert_rule_test:
      - alertname: SkerryNamespaceNearlyFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, ns: jobs}
            exp_annotations:
              summary: jobs on bad never evicts, and is 90% full.

  - interval: 1m
    input_series:
      - {series: 'skerry_rejected_connections_total{instance="bad"}', values: '0+1x20'}
      - {series: 'skerry_rejected_connections_total{instance="good"}', values: '7x20'}
    alert_rule_test:
      - alertname: SkerryRejectingConnections
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: bad turns clients away. Raise -c, or the limit on open files.

  - interval: 1m
    input_series:
      - {series: 'skerry_rejected_connections_total{instance="bad"}', values: '0x20'}
      - {series: 'skerry_accept_pauses_total{instance="bad"}', values: '0+1x20'}
    alert_rule_test:
      - alertname: SkerryRejectingConnections
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: bad turns clients away. Raise -c, or the limit on open files.

  - interval: 1m
    input_series:
      - {series: 'skerry_connections{instance="bad"}', values: '95x20'}
      - {series: 'skerry_connections_limit{instance="bad"}', values: '100x20'}
      - {series: 'skerry_connections{instance="good"}', values: '95x20'}
      - {series: 'skerry_connections_limit{instance="good"}', values: '1024x20'}
    alert_rule_test:
      - alertname: SkerryConnectionsNearLimit
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad has 95% of the connections that -c allows.

  - interval: 1m
    input_series:
      - {series: 'skerry_hits_total{instance="bad", ns="default"}', values: '0+400x20'}
      - {series: 'skerry_misses_total{instance="bad", ns="default"}', values: '0+600x20'}
      - {series: 'skerry_evictions_total{instance="bad", ns="default"}', values: '0+600x20'}
      - {series: 'skerry_hits_total{instance="cold", ns="default"}', values: '0+400x20'}
      - {series: 'skerry_misses_total{instance="cold", ns="default"}', values: '0+600x20'}
      - {series: 'skerry_evictions_total{instance="cold", ns="default"}', values: '0+0x20'}
      - {series: 'skerry_hits_total{instance="good", ns="default"}', values: '0+9000x20'}
      - {series: 'skerry_misses_total{instance="good", ns="default"}', values: '0+600x20'}
      - {series: 'skerry_evictions_total{instance="good", ns="default"}', values: '0+600x20'}
    alert_rule_test:
      - alertname: SkerryCacheTooSmall
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, ns: default}
            exp_annotations:
              summary: default on bad evicts, and misses more than it hits.

  - interval: 1m
    input_series:
      - {series: 'skerry_service_time_seconds_bucket{instance="bad", le="0.005"}', values: '0+980x20'}
      - {series: 'skerry_service_time_seconds_bucket{instance="bad", le="0.01"}', values: '0+1000x20'}
      - {series: 'skerry_service_time_seconds_bucket{instance="bad", le="+Inf"}', values: '0+1000x20'}
      - {series: 'skerry_service_time_seconds_bucket{instance="good", le="0.005"}', values: '0+995x20'}
      - {series: 'skerry_service_time_seconds_bucket{instance="good", le="0.01"}', values: '0+1000x20'}
      - {series: 'skerry_service_time_seconds_bucket{instance="good", le="+Inf"}', values: '0+1000x20'}
    alert_rule_test:
      - alertname: SkerrySlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: Over 1% of requests take bad more than 5 ms. Is it swapping, or short of CPU?

  - interval: 1m
    input_series:
      - {series: 'skerry_snapshot_failing{instance="bad"}', values: '1x20'}
      - {series: 'skerry_snapshot_failing{instance="good"}', values: '1 1 0x18'}
    alert_rule_test:
      - alertname: SkerrySnapshotFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: The last save of bad failed, and the one when it stops may too. Its log says why.

  - interval: 1m
    input_series:
      - {series: 'skerry_reload_failing{instance="bad"}', values: '0 1x19'}
      - {series: 'skerry_reload_failing{instance="good"}', values: '1 1 0x18'}
    alert_rule_test:
      - alertname: SkerryReloadFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad could not reload its settings, passwords or certificates. Its log says why.

  - interval: 1m
    input_series:
      - {series: 'skerry_restart_failing{instance="bad"}', values: '0 1x19'}
      - {series: 'skerry_restart_failing{instance="good"}', values: '1 1 0x18'}
    alert_rule_test:
      - alertname: SkerryRestartFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad could not restart, and still runs the earlier program. Its log says why.

  - interval: 1m
    input_series:
      - {series: 'skerry_snapshot_in_progress{instance="bad"}', values: '1x40'}
      - {series: 'skerry_snapshot_saves_total{instance="bad"}', values: '0x40'}
      - {series: 'skerry_snapshot_failures_total{instance="bad"}', values: '0x40'}
      - {series: 'skerry_snapshot_in_progress{instance="good"}', values: '1x40'}
      - {series: 'skerry_snapshot_saves_total{instance="good"}', values: '0+1x40'}
      - {series: 'skerry_snapshot_failures_total{instance="good"}', values: '0x40'}
    alert_rule_test:
      - alertname: SkerrySnapshotStuck
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad has been at one save for 30 minutes. Has its disk stalled?

  - interval: 1m
    input_series:
      - {series: 'skerry_journal_failing{instance="bad"}', values: '0 1x19'}
      - {series: 'skerry_journal_failing{instance="good"}', values: '1 1 0x18'}
    alert_rule_test:
      - alertname: SkerryJournalFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: bad cannot write its journal, and refuses new data. Is its disk full?

  - interval: 1m
    input_series:
      - {series: 'skerry_journal_refusals_total{instance="bad"}', values: '0+1x20'}
      - {series: 'skerry_journal_failing{instance="bad"}', values: '0x20'}
      - {series: 'skerry_journal_refusals_total{instance="good"}', values: '7x20'}
      - {series: 'skerry_journal_refusals_total{instance="failing"}', values: '0+1x20'}
      - {series: 'skerry_journal_failing{instance="failing"}', values: '1x20'}
    alert_rule_test:
      - alertname: SkerryJournalRefusingWrites
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad has lately refused changes that its journal had no room for.

  - interval: 1m
    input_series:
      - {series: 'skerry_flash_failing{instance="bad", cause="hangs"}', values: '0 1x19'}
      - {series: 'skerry_flash_failed_writes_total{instance="bad", cause="full"}', values: '0+1x20'}
      - {series: 'skerry_flash_failing{instance="good"}', values: '1 0x19'}
      - {series: 'skerry_flash_failed_writes_total{instance="good"}', values: '3x20'}
      - {series: 'skerry_flash_failed_reads_total{instance="bad"}', values: '0+1x20'}
      - {series: 'skerry_flash_failed_reads_total{instance="good"}', values: '7x20'}
    alert_rule_test:
      - alertname: SkerryFlashFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, cause: hangs}
            exp_annotations:
              summary: bad cannot write to flash, and holds fewer items. Is its disk full, or failing?
          - exp_labels: {severity: warning, instance: bad, cause: full}
            exp_annotations:
              summary: bad cannot write to flash, and holds fewer items. Is its disk full, or failing?
      - alertname: SkerryFlashLosingItems
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad has lately lost items that it could not read from flash. Its log says why.

  - interval: 1m
    input_series:
      - {series: 'skerry_queue_oldest_seconds{instance="bad", ns="jobs", queue="mail"}', values: '0+60x20'}
      - {series: 'skerry_queue_oldest_seconds{instance="good", ns="jobs", queue="mail"}', values: '30x17 700x2'}
    alert_rule_test:
      - alertname: SkerryQueueBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, ns: jobs, queue: mail}
            exp_annotations:
              summary: The first job of jobs:mail on bad has been in line for 20m 0s. Is anything taking jobs?

  - interval: 1m
    input_series:
      - {series: 'skerry_queue_jobs{instance="bad", ns="jobs", queue="mail", state="dead"}', values: '0 3x19'}
      - {series: 'skerry_queue_jobs{instance="good", ns="jobs", queue="mail", state="dead"}', values: '2 0x19'}
      - {series: 'skerry_queue_jobs{instance="good", ns="jobs", queue="mail", state="todo"}', values: '9x20'}
    alert_rule_test:
      - alertname: SkerryDeadJobs
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, ns: jobs, queue: mail, state: dead}
            exp_annotations:
              summary: jobs:mail on bad has given up on 3 of its jobs. Move them back to todo, or delete them.

  - interval: 1m
    input_series:
      - {series: 'skerry_queues_truncated{instance="bad"}', values: '1x20'}
      - {series: 'skerry_queues_truncated{instance="good"}', values: '0x15 1x4'}
    alert_rule_test:
      - alertname: SkerryQueuesNotListed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: bad has more queues than its metrics list, and no alert covers the rest.
