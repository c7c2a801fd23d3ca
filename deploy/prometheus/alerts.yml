# After a change: promtool test rules alerts_test.yml
groups:
  - name: skerry
    rules:
      - alert: SkerryDown
        expr: up{job=~".*skerry.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: SkerryWorkerStuck
        expr: skerry_stuck_workers > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A worker of {{ $labels.instance }} serves none of its connections. Is it swapping?"

      - alert: SkerryRefusingWrites
        expr: rate(skerry_refusals_total{reason="no_memory"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.ns }} on {{ $labels.instance }} refuses writes for want of memory."

      - alert: SkerryNamespaceNearlyFull
        expr: skerry_fill_ratio > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ns }} on {{ $labels.instance }} never evicts, and is {{ $value | humanizePercentage }} full."

      # A gauge, so that it fires for a save that has never succeeded too, and for as long as none does.
      - alert: SkerrySnapshotFailing
        expr: skerry_snapshot_failing > 0
        labels: {severity: critical}
        annotations:
          summary: "The last save of {{ $labels.instance }} failed, and the one when it stops may too. Its log says why."

      - alert: SkerrySnapshotStuck
        expr: >-
          skerry_snapshot_in_progress > 0
          and changes(skerry_snapshot_saves_total[5m]) == 0 and changes(skerry_snapshot_failures_total[5m]) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been at one save for 30 minutes. Has its disk stalled?"

      - alert: SkerryJournalFailing
        expr: skerry_journal_failing > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its journal, and refuses new data. Is its disk full?"

      # A disk that is nearly full may have room for small changes and none for large ones.
      - alert: SkerryJournalRefusingWrites
        expr: rate(skerry_journal_refusals_total[5m]) > 0 unless skerry_journal_failing > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lately refused changes that its journal had no room for."

      # The gauge stays 0 while another file works, or while a full disk still has the regions that were written before.
      - alert: SkerryFlashFailing
        expr: skerry_flash_failing > 0 or rate(skerry_flash_failed_writes_total[5m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write to flash, and holds fewer items. Is its disk full, or failing?"

      - alert: SkerryFlashLosingItems
        expr: rate(skerry_flash_failed_reads_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lately lost items that it could not read from flash. Its log says why."

      - alert: SkerryQueueBehind
        expr: skerry_queue_oldest_seconds > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The first job of {{ $labels.ns }}:{{ $labels.queue }} on {{ $labels.instance }} has been in line for
            {{ $value | humanizeDuration }}. Is anything taking jobs?

      - alert: SkerryDeadJobs
        expr: skerry_queue_jobs{state="dead"} > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.ns }}:{{ $labels.queue }} on {{ $labels.instance }} has given up on {{ $value }} of its jobs.
            Move them back to todo, or delete them.

      - alert: SkerryQueuesNotListed
        expr: skerry_queues_truncated > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has more queues than its metrics list, and no alert covers the rest."

      - alert: SkerryReloadFailing
        expr: skerry_reload_failing > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload its settings, passwords or certificates. Its log says why."

      - alert: SkerryRestartFailing
        expr: skerry_restart_failing > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not restart, and still runs the earlier program. Its log says why."

      - alert: SkerryRejectingConnections
        expr: rate(skerry_rejected_connections_total[5m]) > 0 or rate(skerry_accept_pauses_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns clients away. Raise -c, or the limit on open files."

      - alert: SkerryConnectionsNearLimit
        expr: skerry_connections / skerry_connections_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of the connections that -c allows."

      # Evicting is a cache's ordinary work, so it counts only while gets also miss.
      - alert: SkerryCacheTooSmall
        expr: >-
          rate(skerry_misses_total[5m]) > rate(skerry_hits_total[5m]) and rate(skerry_evictions_total[5m]) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.ns }} on {{ $labels.instance }} evicts, and misses more than it hits."

      - alert: SkerrySlow
        expr: histogram_quantile(0.99, rate(skerry_service_time_seconds_bucket[5m])) > 0.005
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of requests take {{ $labels.instance }} more than 5 ms. Is it swapping, or short of CPU?"
