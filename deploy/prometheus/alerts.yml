# Aggregating by pipeline keeps an alert's identity, and its `for` timer, when the pipeline moves to another replica.
groups:
  - name: offtake-schedules
    rules:
      - alert: OfftakeBlocked
        expr: max by (pipeline) (offtake_blocked) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.pipeline }} cannot keep its segment limits to the end of the plan"
          runbook_url: docs/runbook.md#offtakeblocked

      - alert: OfftakeScheduleRunningOut
        expr: min by (pipeline) (offtake_horizon_left_seconds) < 6 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The schedule of {{ $labels.pipeline }} has under 6 hours left"
          runbook_url: docs/runbook.md#offtakeschedulerunningout

      - alert: OfftakeDeviationHigh
        expr: >-
          max by (pipeline) (offtake_deviation_cubic_meters)
          / clamp_min(max by (pipeline) (offtake_demanded_cubic_meters), 100) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pipeline }} deviates by {{ $value | humanizePercentage }} of what is demanded"
          runbook_url: docs/runbook.md#offtakedeviationhigh

      - alert: OfftakeEventsWaiting
        expr: max by (pipeline) (offtake_waiting_event_age_seconds) > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "An event of {{ $labels.pipeline }} has waited over 2 minutes for a revision"
          runbook_url: docs/runbook.md#offtakeeventswaiting

      - alert: OfftakeSolvesFailing
        expr: >-
          sum by (pipeline) (increase(offtake_solves_total{outcome="failed"}[10m])) >= 2
          or max by (pipeline) (offtake_pipeline_isolated) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Solves of {{ $labels.pipeline }} are failing"
          runbook_url: docs/runbook.md#offtakesolvesfailing

      - alert: OfftakePipelineStopped
        expr: max by (pipeline) (offtake_pipeline_stopped) == 1
        labels: {severity: critical}
        annotations:
          summary: "The stored state of {{ $labels.pipeline }} cannot be read or written"
          runbook_url: docs/runbook.md#offtakepipelinestopped

  - name: offtake-service
    rules:
      - alert: OfftakeDeadLetters
        expr: sum by (stage) (increase(offtake_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.stage }} has refused events in the last 15 minutes"
          runbook_url: docs/runbook.md#offtakedeadletters

      - alert: OfftakeLagging
        expr: sum by (stage) (offtake_consumer_lag_records) > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.stage }} is over 1,000 records behind"
          runbook_url: docs/runbook.md#offtakelagging

      - alert: OfftakeReplicaNotReady
        expr: up{job="offtake"} == 0 or offtake_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The replica {{ $labels.instance }} is down or not ready"
          runbook_url: docs/runbook.md#offtakereplicanotready

      - alert: OfftakeServiceDown
        expr: absent(offtake_ready == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of Offtake is ready, so nothing is being re-planned
          runbook_url: docs/runbook.md#offtakeservicedown
