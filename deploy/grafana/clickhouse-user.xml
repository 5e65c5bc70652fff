<!-- Written by `failtrack grafana write`. It goes into ClickHouse's users.d directory. -->
<clickhouse>
  <profiles>
    <grafana>
      <readonly>1</readonly>
      <max_execution_time>60</max_execution_time>
      <constraints>
        <max_execution_time><changeable_in_readonly/></max_execution_time>
      </constraints>
    </grafana>
  </profiles>
  <users>
    <grafana>
      <password from_env="FAILTRACK_GRAFANA_CLICKHOUSE_PASSWORD"/>
      <profile>grafana</profile>
      <networks><ip>::/0</ip></networks>
      <grants><query>GRANT SELECT ON `failtrack`.*</query></grants>
    </grafana>
  </users>
</clickhouse>
