# Prometheus alerting rules for Corsway. The chart replaces each job=~".*corsway.*" with the selector of its release.
# Without the chart, this file works as it is in `rule_files`, if the name of the scrape job contains "corsway".
groups:
  - name: corsway
    rules:
      - alert: CorswayReplicaDown
        expr: up{job=~".*corsway.*"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Prometheus cannot scrape a Corsway replica.
          description: '{{ $labels.instance }} does not answer on its admin port. Read the events and the log of its pod.'

      - alert: CorswayHighErrorRate
        expr: |
          sum by (namespace, job, route) (rate(corsway_requests_total{job=~".*corsway.*", code=~"5.."}[5m]))
            / sum by (namespace, job, route) (rate(corsway_requests_total{job=~".*corsway.*"}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 5% of a route's requests get a 5xx status.
          description: '{{ $value | humanizePercentage }} of the requests to {{ $labels.route }} fail. See the error field in the access log.'

      - alert: CorswayHighLatency
        expr: |
          histogram_quantile(0.95, sum by (namespace, job, route, le) (
            rate(corsway_request_duration_seconds_bucket{job=~".*corsway.*"}[5m])
          )) > 2.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of a route's responses take more than 2.5 s.
          description: 'The 95th percentile of {{ $labels.route }} is {{ $value | humanizeDuration }}. Long downloads and streams count too.'

      - alert: CorswayCorsRefusals
        expr: |
          sum by (namespace, job, route, reason) (
            rate(corsway_cors_decisions_total{job=~".*corsway.*", reason!~"allowed|no-origin|same-origin"}[5m])
          ) / ignoring (reason) group_left sum by (namespace, job, route) (
            rate(corsway_cors_decisions_total{job=~".*corsway.*", reason!~"no-origin|same-origin"}[5m])
          ) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Over 10% of a route's cross-origin requests are refused for one reason.
          description: '{{ $labels.route }} refuses {{ $value | humanizePercentage }} with {{ $labels.reason }}. See the origin field in the access log.'

      - alert: CorswayBackendFailures
        expr: sum by (namespace, job, backend, cause) (increase(corsway_backend_failures_total{job=~".*corsway.*"}[5m])) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over 10 calls to a backend failed in 5 minutes.
          description: 'Calls to {{ $labels.backend }} fail with the cause {{ $labels.cause }}. Retries may be hiding this from clients.'

      - alert: CorswayConfigurationRefused
        expr: corsway_config_last_reload_successful{job=~".*corsway.*"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Corsway has not loaded its latest configuration.
          description: '{{ $labels.instance }} serves its last good configuration, if it has one. Its log has the errors.'

      # This series begins at 1, and increase() does not count a first sample. The second half finds a new series.
      - alert: CorswayInvalidObject
        expr: |
          count by (namespace, job, kind) (
            increase(corsway_kubernetes_errors_total{job=~".*corsway.*", cause="invalid-object"}[15m]) > 0
            or (
              corsway_kubernetes_errors_total{job=~".*corsway.*", cause="invalid-object"}
                unless corsway_kubernetes_errors_total{job=~".*corsway.*", cause="invalid-object"} offset 15m
            )
          )
        labels: { severity: warning }
        annotations:
          summary: Corsway refused an object that the API server accepted.
          description: 'An object of kind {{ $labels.kind }} does not parse. The log names the object and the field.'

      - alert: CorswayKubernetesErrors
        expr: |
          sum by (namespace, job, kind, cause) (
            rate(corsway_kubernetes_errors_total{job=~".*corsway.*", cause!~"gone|conflict|invalid-object"}[5m])
          ) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Calls to the API server keep failing, so routes or statuses may be out of date.
          description: 'Calls for {{ $labels.kind }} fail with the cause {{ $labels.cause }}. The log says more.'
