# Give the receiver your pager, chat or mail settings. As it is, alerts only show on Alertmanager's own page.
route:
  receiver: operations
  group_by: [system]
  group_wait: 10s
  routes:
    # With heartbeat_alert on, this one always fires. Give its receiver the address of a dead man's switch.
    - matchers: [alertname = FailtrackWatchdog]
      receiver: heartbeat
      group_interval: 1m
      repeat_interval: 50s

receivers:
  - name: operations
  - name: heartbeat

inhibit_rules:
  - source_matchers: [alertname = IntensityAboveObjective]
    target_matchers: [alertname = IntensityRising]
    equal: [system]
