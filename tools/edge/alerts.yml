# Prometheus alerts for allot-edge. The thresholds are a starting point.
groups:
  - name: allot-edge
    rules:
      - alert: AllotOriginDown
        expr: allot_edge_origin_up == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} gets no good answer from origin {{ $labels.origin }}"
      - alert: AllotServerErrors
        expr: >
          sum by (instance) (rate(allot_edge_responses_total{status="5xx"}[5m]))
          / sum by (instance) (rate(allot_edge_responses_total[5m])) > 0.05
        for: 5m
        annotations:
          summary: "Over 5% of the answers of {{ $labels.instance }} are 5xx"
      - alert: AllotServingStale
        expr: >
          sum by (instance) (rate(allot_edge_responses_total{outcome="stale"}[5m]))
          / sum by (instance) (rate(allot_edge_responses_total[5m])) > 0.5
        for: 15m
        annotations:
          summary: "Most answers of {{ $labels.instance }} are stale"
      - alert: AllotStoreFailing
        expr: rate(allot_edge_store_errors_total[5m]) > 0
        for: 5m
        annotations:
          summary: "The store of {{ $labels.instance }} is failing"
