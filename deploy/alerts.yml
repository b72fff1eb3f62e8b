# Prometheus rules. docs/operations.md gives the cause and cure of each.
groups:
  - name: wildfire-assimilator
    rules:
      - alert: AssimilatorDown
        expr: up{job="assimilator"} == 0 or absent(assimilator_healthy)
        for: 5m
        labels: {severity: page}
        annotations: {summary: The daemon does not answer.}
      - alert: AssimilatorUnhealthy
        expr: assimilator_healthy == 0
        for: 10m
        labels: {severity: page}
        annotations: {summary: Feeds or forecasts are stale. /healthz says why.}
      - alert: FeedStale
        expr: assimilator_feed_stale == 1
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "Feed {{ $labels.feed }} has missed several polls."}
      - alert: FeedDegraded
        expr: assimilator_feed_degraded == 1
        for: 2h
        labels: {severity: ticket}
        annotations: {summary: "Feed {{ $labels.feed }} delivers only part of its data."}
      - alert: FeedHasNoNews
        expr: (assimilator_feed_data_age_seconds < +Inf) > assimilator_feed_longest_silence_seconds
        for: 1h
        labels: {severity: ticket}
        annotations: {summary: "Feed {{ $labels.feed }} answers, but its news is overdue."}
      - alert: ForecastsLate
        expr: histogram_quantile(0.99, rate(assimilator_forecast_latency_seconds_bucket[1h])) > 900
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: Forecasts trail their observations by over 15 minutes.}
      - alert: BacklogNeverClears
        expr: min_over_time(assimilator_queue_depth[1h]) > 0
        for: 1h
        labels: {severity: ticket}
        annotations: {summary: The workers have not caught up in two hours.}
      - alert: ModelFailing
        expr: assimilator_failing_fires > 0
        for: 6h
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.model }} fails on {{ $value }} active fires."}
      - alert: SamplerNotConverging
        expr: assimilator_sampler_rhat > 1.2
        for: 6h
        labels: {severity: ticket}
        annotations: {summary: "The chains of {{ $labels.model }} disagree on most active fires."}
      - alert: NoBetterThanPersistence
        expr: assimilator_brier_skill{model="blend"} <= 0
        for: 1d
        labels: {severity: ticket}
        annotations: {summary: The default forecast has no skill on the median fire.}
