# Prometheus rules, for a scrape job named seisdeck.
groups:
  - name: seisdeck
    rules:
      - alert: SeisdeckDown
        expr: up{job="seisdeck"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: SeisdeckUnhealthy
        expr: seisdeck_problems > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has a problem, which its /healthz names."}
      - alert: SeisdeckStationSilent
        expr: seisdeck_station_silence_seconds > 300
        labels: {severity: warning}
        annotations: {summary: "Nothing has come from {{ $labels.station }} for five minutes."}
      - alert: SeisdeckChannelLate
        expr: abs(seisdeck_channel_latency_seconds) > 120 and rate(seisdeck_channel_samples_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.channel }} is far behind, or its clock is wrong."}
      - alert: SeisdeckGaps
        expr: increase(seisdeck_channel_gaps_total[1h]) > 10
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.channel }} has had over ten gaps in an hour."}
      - alert: SeisdeckChannelFlat
        expr: seisdeck_channel_noise_counts == 0 and rate(seisdeck_channel_samples_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.channel }} sends one value again and again."}
      - alert: SeisdeckTimeCodeLost
        expr: seisdeck_time_code_lock_ratio < 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The time code of {{ $labels.station }} is not in lock."}
      - alert: SeisdeckOutboxStuck
        expr: seisdeck_outbox_depth > 0 and on (instance) changes(seisdeck_receipts_total[10m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Detections wait on {{ $labels.instance }}, and no locator answers."}
      - alert: SeisdeckFallingBehind
        expr: seisdeck_unsettled_seconds > 4 * 3600
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Hours of data on {{ $labels.instance }} await their final detections."}
      - alert: SeisdeckMessagesSetAside
        expr: increase(seisdeck_messages_total{outcome=~"malformed|oversized"}[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has set messages aside in rejected/."}
      - alert: SeisdeckDiskFilling
        expr: seisdeck_disk_free_bytes < 200e6 or predict_linear(seisdeck_disk_free_bytes[1d], 2 * 86400) < 0
        for: 30m
        labels: {severity: critical}
        annotations: {summary: "The disk of {{ $labels.instance }} is full, or will be within two days."}
