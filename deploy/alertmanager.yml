# Give the receiver your pager, chat or mail settings. As it is, alerts only show on Alertmanager's own page.
route:
  receiver: operations
  group_by: [system]
  group_wait: 10s

receivers:
  - name: operations

inhibit_rules:
  - source_matchers: [alertname = IntensityAboveObjective]
    target_matchers: [alertname = IntensityRising]
    equal: [system]
