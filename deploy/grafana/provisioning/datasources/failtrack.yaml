# Written by `failtrack grafana write`.
apiVersion: 1
datasources:
- name: failtrack
  type: grafana-clickhouse-datasource
  uid: failtrack
  access: proxy
  jsonData:
    host: clickhouse
    port: 9000
    protocol: native
    secure: false
    username: grafana
    defaultDatabase: failtrack
  secureJsonData:
    password: $FAILTRACK_GRAFANA_CLICKHOUSE_PASSWORD
