apiVersion: 1
groups:
  - name: Foulcast
    folder: Foulcast
    interval: 1m
    rules:
      - uid: foulcast-silent
        title: Foulcast is silent
        condition: C
        for: 1m
        noDataState: Alerting
        execErrState: Alerting
        labels:
          severity: critical
        annotations:
          summary: >-
            Foulcast has not reported for ten minutes{{ with .Labels.plant }} from {{ . }}{{ end }}.
          description: >-
            Its forecasts are not current, and its own alerts may not reach you.
            Check that it runs, and that it and Grafana can reach InfluxDB.
        data:
          # A plant with no rows in the range has no series, and could not fire while another plant reports.
          # So the range is two days, and empty intervals count as zero. The newest interval has only just
          # begun: it is averaged with the two before.
          - refId: A
            datasourceUid: foulcast
            relativeTimeRange: { from: 172800, to: 0 }
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("open_alerts"), 3) AS "reports" FROM "foulcast_health"
                WHERE $timeFilter GROUP BY time(5m), "plant" fill(0)
          - refId: B
            datasourceUid: __expr__
            relativeTimeRange: { from: 0, to: 0 }
            model: { refId: B, type: reduce, expression: A, reducer: last }
          - refId: C
            datasourceUid: __expr__
            relativeTimeRange: { from: 0, to: 0 }
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator: { type: lt, params: [0.1] }
