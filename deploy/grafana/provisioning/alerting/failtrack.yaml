# Written by `failtrack grafana write`.
apiVersion: 1
groups:
- orgId: 1
  name: failtrack
  folder: failtrack
  interval: 30s
  rules:
  - uid: failtrack-critical
    title: failtrack critical alert
    condition: B
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.rule }} is firing for {{ $labels.system }} {{ $labels.release }}'
    data:
    - refId: A
      datasourceUid: failtrack
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: grafana-clickhouse-datasource
          uid: failtrack
        editorType: sql
        pluginVersion: 4.20.0
        rawSql: SELECT name AS rule, system, release, severity_class, toFloat64(count()) AS value FROM alert_episodes
          WHERE firing AND severity = 'critical' AND (toString(system), toString(name), release) NOT IN (SELECT system,
          name, release FROM silenced_alerts) AND (toString(system), toString(name), '') NOT IN (SELECT system, name,
          release FROM silenced_alerts) GROUP BY rule, system, release, severity_class
        format: 1
        queryType: table
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: failtrack-warning
    title: failtrack warning alert
    condition: B
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.rule }} is firing for {{ $labels.system }} {{ $labels.release }}'
    data:
    - refId: A
      datasourceUid: failtrack
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: grafana-clickhouse-datasource
          uid: failtrack
        editorType: sql
        pluginVersion: 4.20.0
        rawSql: SELECT name AS rule, system, release, severity_class, toFloat64(count()) AS value FROM alert_episodes
          WHERE firing AND severity = 'warning' AND (toString(system), toString(name), release) NOT IN (SELECT system,
          name, release FROM silenced_alerts) AND (toString(system), toString(name), '') NOT IN (SELECT system, name,
          release FROM silenced_alerts) GROUP BY rule, system, release, severity_class
        format: 1
        queryType: table
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: failtrack-stalled
    title: failtrack is stalled
    condition: B
    for: 1m
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: No worker is updating some partitions, so their alerts cannot fire.
    data:
    - refId: A
      datasourceUid: failtrack
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: grafana-clickhouse-datasource
          uid: failtrack
        editorType: sql
        pluginVersion: 4.20.0
        rawSql: SELECT toFloat64(countIf(updated < now() - 120)) AS value FROM partition_progress
        format: 1
        queryType: table
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: failtrack-not-evaluating
    title: failtrack is not evaluating alerts
    condition: B
    for: 1m
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: The alert loop of some partitions is dead, stuck or failing, so their alerts cannot fire.
    data:
    - refId: A
      datasourceUid: failtrack
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: grafana-clickhouse-datasource
          uid: failtrack
        editorType: sql
        pluginVersion: 4.20.0
        rawSql: SELECT toFloat64(count() = 0 OR countIf(stalled) > 0) AS value FROM alert_evaluation
        format: 1
        queryType: table
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: failtrack-evaluating-late
    title: failtrack evaluates alerts late
    condition: B
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
    annotations:
      summary: The alert loop makes progress, but has not lately got through all its systems.
    data:
    - refId: A
      datasourceUid: failtrack
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: grafana-clickhouse-datasource
          uid: failtrack
        editorType: sql
        pluginVersion: 4.20.0
        rawSql: SELECT toFloat64(countIf(NOT stalled AND ifNull(evaluated < now() - 300, 1))) AS value FROM alert_evaluation
        format: 1
        queryType: table
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: failtrack-undelivered
    title: failtrack cannot deliver notifications
    condition: B
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
    annotations:
      summary: A notification has waited for over five minutes. The workers' logs name the receiver.
    data:
    - refId: A
      datasourceUid: failtrack
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: grafana-clickhouse-datasource
          uid: failtrack
        editorType: sql
        pluginVersion: 4.20.0
        rawSql: SELECT toFloat64(sumIf(undelivered, ifNull(undelivered_since < now() - 300, 0))) AS value FROM alert_evaluation
        format: 1
        queryType: table
    - refId: B
      datasourceUid: __expr__
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
