# promtool test rules deploy/prometheus/rules_test.yml
# Series have one value a minute.
rule_files: [rules.yml]
evaluation_interval: 30s

tests:
  - name: an alarm fires once for two workers, and ends when it is acknowledged
    interval: 1m
    input_series:
      - {series: 'fundwatch_shards{instance="a"}', values: 4x20}
      - {series: 'fundwatch_shards_owned{instance="a"}', values: 4x20}
      - series: 'fundwatch_monitor_open_alerts{instance="a", monitor="equity/A&B", kind="cusum", rule="underperformance", severity="critical"}'
        values: _ _ 1 1 1 1 stale
      - series: 'fundwatch_monitor_open_alerts{instance="b", monitor="equity/A&B", kind="cusum", rule="underperformance", severity="critical"}'
        values: _ _ _ 1 1 stale
    alert_rule_test:
      - {alertname: FundwatchAlarmOpen, eval_time: 2m}
      - alertname: FundwatchAlarmOpen
        eval_time: 4m
        exp_alerts: &alarm
          - exp_labels: {team: oversight, severity: critical, monitor: equity/A&B, kind: cusum, rule: underperformance}
            exp_annotations:
              summary: equity/A&B has an open underperformance alarm.
              console: http://127.0.0.1:8600/monitor?monitor=equity%2FA%26B
      - {alertname: FundwatchAlarmOpen, eval_time: 6m, exp_alerts: *alarm}
      - {alertname: FundwatchAlarmOpen, eval_time: 8m}

  - name: an alarm outlasts an outage, and ends if it is gone when every shard is back
    interval: 1m
    input_series:
      # The periodic worker knows of no shards.
      - {series: 'fundwatch_shards{instance="jobs"}', values: 0x10 stale _x9 0x30}
      - {series: 'fundwatch_shards_owned{instance="jobs"}', values: 0x10 stale _x9 0x30}
      - {series: 'fundwatch_shards{instance="a"}', values: 4 4 4 stale _x26 4x20}
      - {series: 'fundwatch_shards_owned{instance="a"}', values: 4 4 4 stale _x26 2x9 4x10}
      - series: 'fundwatch_monitor_open_alerts{instance="a", monitor="equity/A&B", kind="cusum", rule="underperformance", severity="critical"}'
        values: 1 1 1 stale
    alert_rule_test:
      - {alertname: FundwatchAlarmOpen, eval_time: 10m, exp_alerts: *alarm}
      - {alertname: FundwatchAlarmOpen, eval_time: 20m, exp_alerts: *alarm}
      - {alertname: FundwatchAlarmOpen, eval_time: 39m, exp_alerts: *alarm}
      - {alertname: FundwatchAlarmOpen, eval_time: 43m}

  - name: alarms beyond the cap
    interval: 1m
    input_series:
      - {series: 'fundwatch_unlisted{instance="a", what="monitors"}', values: 900x20}
      - {series: 'fundwatch_unlisted{instance="a", what="open_alerts"}', values: 0x9 3x10}
      - {series: 'fundwatch_unlisted{instance="b", what="open_alerts"}', values: 0x9 4x10}
    alert_rule_test:
      - {alertname: FundwatchAlarmsUnlisted, eval_time: 14m}
      - alertname: FundwatchAlarmsUnlisted
        eval_time: 16m
        exp_alerts:
          - exp_labels: {team: oversight, severity: critical}
            exp_annotations: {summary: "Open alarms beyond --metrics-cap, which are not sent by name: 7."}

  - name: an overdue review outlasts a move of its shard, and ends when the manager is cleared
    interval: 1m
    input_series:
      - {series: 'fundwatch_manager_review_overdue{instance="a", manager="A&B"}', values: 1x19 stale}
      - {series: 'fundwatch_manager_review_overdue{instance="b", manager="A&B"}', values: _x22 1x7 stale}
      - {series: 'fundwatch_manager_review_overdue{instance="a", manager="C"}', values: 0x45}
    alert_rule_test:
      - {alertname: FundwatchReviewOverdue, eval_time: 14m}
      - alertname: FundwatchReviewOverdue
        eval_time: 21m
        exp_alerts:
          - exp_labels: {team: oversight, severity: warning, manager: A&B}
            exp_annotations:
              summary: The review of A&B, on the watch list, is overdue.
              console: http://127.0.0.1:8600/manager?name=A%26B
      - {alertname: FundwatchReviewOverdue, eval_time: 42m}

  - name: a silent benchmark that two workers read
    interval: 1m
    input_series:
      - {series: 'fundwatch_feed_silent{instance="a", series="INDEX", frequency="daily"}', values: 1x19 0x15}
      - {series: 'fundwatch_feed_silent{instance="b", series="INDEX", frequency="daily"}', values: 1x19 0x15}
      - {series: 'fundwatch_feed_silent{instance="a", series="FUND", frequency="daily"}', values: 0x35}
    alert_rule_test:
      - {alertname: FundwatchFeedSilent, eval_time: 14m}
      - alertname: FundwatchFeedSilent
        eval_time: 16m
        exp_alerts:
          - exp_labels: {team: oversight, severity: warning, series: INDEX, frequency: daily}
            exp_annotations: {summary: The next value of INDEX is overdue.}
      - {alertname: FundwatchFeedSilent, eval_time: 32m}

  - name: a basket whose member has closed, and one whose history is loading
    interval: 1m
    input_series:
      - {series: 'fundwatch_basket_waits_for{monitor="core", kind="weights", series="CLOSED"}', values: 1x19 0x15}
      - {series: 'fundwatch_basket_waits_for{monitor="core", kind="weights", series="OPEN"}', values: 0x35}
      - {series: 'fundwatch_basket_waits_for{monitor="new", kind="weights", series="OPEN"}', values: 0x10 1x4 0x20}
    alert_rule_test:
      - {alertname: FundwatchBasketWaiting, eval_time: 14m}
      - alertname: FundwatchBasketWaiting
        eval_time: 16m
        exp_alerts:
          - exp_labels: {team: oversight, severity: warning, monitor: core, kind: weights, series: CLOSED}
            exp_annotations: {summary: "core is not being scored: it waits for CLOSED."}
      - {alertname: FundwatchBasketWaiting, eval_time: 32m}

  - name: events rejected before the first scrape, and later
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="fundwatch", instance="a"}', values: 0x60}
      - {series: 'fundwatch_events_rejected_total{job="fundwatch", instance="a", topic="returns"}', values: 5x29 6x30}
      - {series: 'fundwatch_events_rejected_total{job="fundwatch", instance="a", topic="actions"}', values: 0x60}
    alert_rule_test:
      - alertname: FundwatchEventsRejected
        eval_time: 1m
        exp_alerts: &rejected
          - exp_labels: {team: operations, severity: warning, topic: returns}
            exp_annotations: {summary: Events on the returns topic were rejected in the last 15 minutes.}
      - {alertname: FundwatchEventsRejected, eval_time: 20m}
      - {alertname: FundwatchEventsRejected, eval_time: 31m, exp_alerts: *rejected}
      - {alertname: FundwatchEventsRejected, eval_time: 50m}

  - name: a source whose schema registry is down for long, and one whose topic comes soon
    interval: 1m
    input_series:
      - {series: 'fundwatch_source_waiting{instance="a", topic="db.nav", cause="registry"}', values: 1x9 0x5}
      - {series: 'fundwatch_source_waiting{instance="a", topic="prices", cause="topic"}', values: 1x2 0x12}
    alert_rule_test:
      - alertname: FundwatchSourceWaiting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, topic: db.nav, cause: registry}
            exp_annotations: {summary: "The source db.nav is not being read: it waits for the registry."}
      - {alertname: FundwatchSourceWaiting, eval_time: 11m}

  - name: lag that lasts, and not a burst
    interval: 1m
    input_series:
      - {series: 'fundwatch_lag_records{instance="a", role="router"}', values: 900000x5 500x9 6000x15}
      - {series: 'fundwatch_lag_records{instance="b", role="router"}', values: 0x15 6000x15}
      - {series: 'fundwatch_lag_records{instance="a", role="monitor"}', values: 30x15 500x15}
    alert_rule_test:
      - {alertname: FundwatchLagging, eval_time: 5m}
      - {alertname: FundwatchLagging, eval_time: 15m}
      - alertname: FundwatchLagging
        eval_time: 27m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, role: router}
            exp_annotations: {summary: The router role is 12k records behind.}
          - exp_labels: {team: operations, severity: warning, role: monitor}
            exp_annotations: {summary: The monitor role is 500 records behind.}

  - name: a long queue is not stuck until jobs stop ending
    interval: 1m
    input_series:
      - {series: 'fundwatch_monitors_waiting{instance="a"}', values: 8x45 0x5}
      - {series: 'fundwatch_job_duration_seconds_count{instance="jobs", kind="weights"}', values: 1+1x20 21x30}
    alert_rule_test:
      - {alertname: FundwatchJobsStuck, eval_time: 20m}
      - alertname: FundwatchJobsStuck
        eval_time: 42m
        exp_alerts: &stuck
          - exp_labels: {team: operations, severity: critical}
            exp_annotations: {summary: "No job is ending, and monitors wait for one: 8."}
      - {alertname: FundwatchJobsStuck, eval_time: 47m}

  - name: no job has ever ended
    interval: 1m
    input_series:
      - {series: 'fundwatch_monitors_waiting{instance="a"}', values: 8x15}
    alert_rule_test:
      - {alertname: FundwatchJobsStuck, eval_time: 11m, exp_alerts: *stuck}

  - name: a failed job
    interval: 1m
    input_series:
      - {series: 'fundwatch_job_failures_total{instance="jobs"}', values: 0x5 1x40}
    alert_rule_test:
      - {alertname: FundwatchJobsFailing, eval_time: 5m}
      - alertname: FundwatchJobsFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations: {summary: A job failed in the last 30 minutes.}
      - {alertname: FundwatchJobsFailing, eval_time: 40m}

  - name: a dead worker, and neither a restart nor another job's target
    interval: 1m
    input_series:
      - {series: 'up{job="fundwatch", instance="a"}', values: 1 0 1 1 0x5}
      - {series: 'up{job="other", instance="b"}', values: 0x10}
    alert_rule_test:
      - {alertname: FundwatchWorkerDown, eval_time: 1m}
      - alertname: FundwatchWorkerDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, job: fundwatch, instance: a}
            exp_annotations: {summary: The worker at a does not answer.}

  - name: dead workers that have left DNS
    interval: 1m
    input_series:
      - {series: 'fundwatch_role_healthy{instance="a", role="router"}', values: 1x9 stale}
      - {series: 'fundwatch_role_healthy{instance="a", role="monitor"}', values: 1x9 stale}
      - {series: 'fundwatch_role_healthy{instance="jobs", role="jobs"}', values: 1x4 stale _x4 1x5}
    alert_rule_test:
      - {alertname: FundwatchRoleMissing, eval_time: 6m}
      - alertname: FundwatchRoleMissing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, role: jobs}
            exp_annotations: {summary: No worker has the jobs role.}
      - alertname: FundwatchRoleMissing
        eval_time: 13m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, role: router}
            exp_annotations: {summary: No worker has the router role.}
          - exp_labels: {team: operations, severity: critical, role: monitor}
            exp_annotations: {summary: No worker has the monitor role.}

  - name: a worker that keeps dying
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="fundwatch", instance="a"}', values: 0 0 100 100 200 200 300 300}
    alert_rule_test:
      - {alertname: FundwatchWorkerRestarting, eval_time: 5m}
      - alertname: FundwatchWorkerRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, job: fundwatch, instance: a}
            exp_annotations: {summary: The worker at a restarted 3 times in 30 minutes.}

  - name: a stuck role and an absent broker are told apart
    interval: 1m
    input_series:
      - {series: 'fundwatch_role_healthy{instance="a", role="monitor"}', values: 0 0 1 1 0x10}
      - {series: 'fundwatch_role_healthy{instance="a", role="broker"}', values: 0 1 1 1 0x10}
      - {series: 'fundwatch_role_healthy{instance="b", role="broker"}', values: 1 1 1 1 0x10}
    alert_rule_test:
      - {alertname: FundwatchBrokerUnreachable, eval_time: 5m}
      - {alertname: FundwatchRoleStuck, eval_time: 8m}
      - alertname: FundwatchBrokerUnreachable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical}
            exp_annotations: {summary: "Workers that cannot reach Kafka: 2."}
      - alertname: FundwatchRoleStuck
        eval_time: 10m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, role: monitor, instance: a}
            exp_annotations: {summary: The monitor role at a is making no progress.}

  - name: shards that nobody takes over
    interval: 1m
    input_series:
      - {series: 'fundwatch_shards{instance="a"}', values: 4x20}
      - {series: 'fundwatch_shards{instance="b"}', values: 4x9 stale}
      - {series: 'fundwatch_shards{instance="jobs"}', values: 0x20}
      - {series: 'fundwatch_shards_owned{instance="a"}', values: 3x20}
      - {series: 'fundwatch_shards_owned{instance="b"}', values: 0 1x8 stale}
      - {series: 'fundwatch_shards_owned{instance="jobs"}', values: 0x20}
    alert_rule_test:
      - {alertname: FundwatchShardsUnowned, eval_time: 9m}
      - alertname: FundwatchShardsUnowned
        eval_time: 16m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical}
            exp_annotations: {summary: "Shards that no worker is scoring: 1."}

  - name: a worker that a rolling restart forgot
    interval: 1m
    input_series:
      - {series: 'fundwatch_config_stale{instance="a"}', values: 1x5 0x15}
      - {series: 'fundwatch_config_stale{instance="b"}', values: 1x20}
    alert_rule_test:
      - {alertname: FundwatchConfigStale, eval_time: 5m}
      - alertname: FundwatchConfigStale
        eval_time: 16m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, instance: b}
            exp_annotations: {summary: The worker at b was started with a config that is not in force.}
