# promtool test rules deploy/prometheus/alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a lost lease alerts once for all servers, and live ones never
    interval: 1m
    input_series:
      - series: 'postern_sidecar_leases{job="postern", instance="a", state="lost"}'
        values: 0x4 1x4 0x4
      - series: 'postern_sidecar_leases{job="postern", instance="b", state="lost"}'
        values: 0x4 1x4 0x4
      - series: 'postern_sidecar_leases{job="postern", instance="a", state="live"}'
        values: 3x14
    promql_expr_test:
      - expr: ALERTS{alertname="PosternLeaseLost", alertstate="firing"}
        eval_time: 4m
        exp_samples: []
      - expr: ALERTS{alertname="PosternLeaseLost", alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternLeaseLost", alertstate="firing", job="postern", severity="warning"}'
            value: 1
      - expr: ALERTS{alertname="PosternLeaseLost", alertstate="firing"}
        eval_time: 11m
        exp_samples: []

  - name: one worker without a lease alerts, unless it is brief
    interval: 1m
    input_series:
      - series: 'postern_authz_ready{job="postern", instance="a", worker="0"}'
        values: 1x9
      - series: 'postern_authz_ready{job="postern", instance="a", worker="1"}'
        values: 1 0 1 1 0x5
    promql_expr_test:
      - expr: ALERTS{alertname="PosternSidecarNotReady", alertstate="firing"}
        eval_time: 1m
        exp_samples: []
      - expr: ALERTS{alertname="PosternSidecarNotReady", alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternSidecarNotReady", alertstate="firing", job="postern", instance="a", severity="critical"}'
            value: 1

  - name: barriers that stay slow alert
    interval: 1m
    input_series:
      - series: 'postern_barrier_seconds_bucket{job="postern", instance="a", le="1"}'
        values: 0+99x20 2060+80x20
      - series: 'postern_barrier_seconds_bucket{job="postern", instance="a", le="5"}'
        values: 0+100x41
      - series: 'postern_barrier_seconds_bucket{job="postern", instance="a", le="+Inf"}'
        values: 0+100x41
    promql_expr_test:
      - expr: ALERTS{alertname="PosternBarrierSlow", alertstate="firing"}
        eval_time: 20m
        exp_samples: []
      - expr: ALERTS{alertname="PosternBarrierSlow", alertstate="firing"}
        eval_time: 28m
        exp_samples: []
      - expr: ALERTS{alertname="PosternBarrierSlow", alertstate="firing"}
        eval_time: 40m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternBarrierSlow", alertstate="firing", job="postern", severity="warning"}'
            value: 1

  - name: a job that often fails alerts, and one that seldom does stays quiet
    interval: 1m
    input_series:
      - series: 'postern_job_runs_total{job="postern", instance="a", job_name="often", outcome="ok"}'
        values: 0+5x90
      - series: 'postern_job_runs_total{job="postern", instance="a", job_name="often", outcome="failed"}'
        values: 0+1x90
      - series: 'postern_job_runs_total{job="postern", instance="a", job_name="seldom", outcome="ok"}'
        values: 0+50x90
      - series: 'postern_job_runs_total{job="postern", instance="a", job_name="seldom", outcome="failed"}'
        values: 0+1x90
    promql_expr_test:
      - expr: ALERTS{alertname="PosternJobFailing", alertstate="firing"}
        eval_time: 5m
        exp_samples: []
      - expr: ALERTS{alertname="PosternJobFailing", alertstate="firing"}
        eval_time: 80m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternJobFailing", alertstate="firing", job="postern", job_name="often", severity="warning"}'
            value: 1

  - name: a daily job's one failure alerts for an hour
    interval: 1m
    input_series:
      - series: 'postern_job_runs_total{job="postern", instance="a", job_name="daily", outcome="failed"}'
        values: 0x9 1x80
    promql_expr_test:
      - expr: ALERTS{alertname="PosternJobFailing", alertstate="firing"}
        eval_time: 25m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternJobFailing", alertstate="firing", job="postern", job_name="daily", severity="warning"}'
            value: 1
      - expr: ALERTS{alertname="PosternJobFailing", alertstate="firing"}
        eval_time: 75m
        exp_samples: []

  - name: a queue that does not move alerts
    interval: 1m
    input_series:
      - series: 'postern_oldest_job_seconds{job="postern", instance="a", job_name="mail"}'
        values: 0+60x30
    promql_expr_test:
      - expr: ALERTS{alertname="PosternJobsLate", alertstate="firing"}
        eval_time: 15m
        exp_samples: []
      - expr: ALERTS{alertname="PosternJobsLate", alertstate="firing"}
        eval_time: 22m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternJobsLate", alertstate="firing", job="postern", job_name="mail", severity="warning"}'
            value: 1

  - name: a dead target alerts, and another product's does not
    interval: 1m
    input_series:
      - series: 'up{job="postern", instance="a"}'
        values: 1 1 0x5
      - series: 'up{job="other"}'
        values: 0x7
    promql_expr_test:
      - expr: ALERTS{alertname="PosternDown", alertstate="firing"}
        eval_time: 3m
        exp_samples: []
      - expr: ALERTS{alertname="PosternDown", alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternDown", alertstate="firing", job="postern", instance="a", severity="critical"}'
            value: 1

  - name: having no target at all alerts
    interval: 1m
    input_series:
      - series: 'up{job="other"}'
        values: 1x7
    promql_expr_test:
      - expr: ALERTS{alertname="PosternDown", alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternDown", alertstate="firing", severity="critical"}'
            value: 1

  - name: a lost database alerts
    interval: 1m
    input_series:
      - series: 'postern_database_up{job="postern", instance="a"}'
        values: 1 1 0x5
    promql_expr_test:
      - expr: ALERTS{alertname="PosternDatabaseDown", alertstate="firing"}
        eval_time: 2m
        exp_samples: []
      - expr: ALERTS{alertname="PosternDatabaseDown", alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternDatabaseDown", alertstate="firing", job="postern", instance="a", severity="critical"}'
            value: 1

  - name: a lost Redis alerts
    interval: 1m
    input_series:
      - series: 'postern_redis_up{job="postern", instance="a"}'
        values: 1 1 0x9
    promql_expr_test:
      - expr: ALERTS{alertname="PosternRedisDown", alertstate="firing"}
        eval_time: 6m
        exp_samples: []
      - expr: ALERTS{alertname="PosternRedisDown", alertstate="firing"}
        eval_time: 7m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternRedisDown", alertstate="firing", job="postern", instance="a", severity="warning"}'
            value: 1

  - name: shed calls alert, and callers' mistakes do not
    interval: 1m
    input_series:
      - series: 'postern_calls_total{job="postern", instance="a", reason="OK"}'
        values: 0+100x30
      - series: 'postern_calls_total{job="postern", instance="a", reason="PERMISSION_DENIED"}'
        values: 0+100x30
      - series: 'postern_calls_total{job="postern", instance="a", reason="OVERLOADED"}'
        values: 0x15 20+20x14
    promql_expr_test:
      - expr: ALERTS{alertname="PosternCallsFailing", alertstate="firing"}
        eval_time: 15m
        exp_samples: []
      - expr: ALERTS{alertname="PosternCallsFailing", alertstate="firing"}
        eval_time: 25m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternCallsFailing", alertstate="firing", job="postern", severity="critical"}'
            value: 1

  - name: a wrong route file alerts
    interval: 1m
    input_series:
      - series: 'postern_authz_routes_up_to_date{job="postern", instance="a", worker="0"}'
        values: 1 1 0x5
    promql_expr_test:
      - expr: ALERTS{alertname="PosternRoutesRejected", alertstate="firing"}
        eval_time: 3m
        exp_samples: []
      - expr: ALERTS{alertname="PosternRoutesRejected", alertstate="firing"}
        eval_time: 4m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternRoutesRejected", alertstate="firing", job="postern", instance="a", severity="warning"}'
            value: 1

  - name: a stale answer alerts
    interval: 1m
    input_series:
      - series: 'postern_authz_stale_allowed_total{job="postern", instance="a", worker="0"}'
        values: 0x4 1x10
    promql_expr_test:
      - expr: ALERTS{alertname="PosternServingStale", alertstate="firing"}
        eval_time: 4m
        exp_samples: []
      - expr: ALERTS{alertname="PosternServingStale", alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternServingStale", alertstate="firing", job="postern", instance="a", severity="critical"}'
            value: 1
      - expr: ALERTS{alertname="PosternServingStale", alertstate="firing"}
        eval_time: 12m
        exp_samples: []

  - name: a dropped report alerts
    interval: 1m
    input_series:
      - series: 'postern_authz_access_reports_dropped_total{job="postern", instance="a", worker="0"}'
        values: 0x4 7x15
    promql_expr_test:
      - expr: ALERTS{alertname="PosternAccessLogDropping", alertstate="firing"}
        eval_time: 4m
        exp_samples: []
      - expr: ALERTS{alertname="PosternAccessLogDropping", alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - labels: 'ALERTS{alertname="PosternAccessLogDropping", alertstate="firing", job="postern", instance="a", severity="warning"}'
            value: 1
      - expr: ALERTS{alertname="PosternAccessLogDropping", alertstate="firing"}
        eval_time: 17m
        exp_samples: []
