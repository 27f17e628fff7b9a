# promtool test rules blindhash-alerts.test.yml
#
# In each case all is well for 30 minutes, and then it is not.
rule_files: [blindhash-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="blindhash-engine"}'
        values: 1x30 0x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashDown"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashDown",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_engine_up{volume="main",engine="a"}'
        values: 1x30 0x30
      - series: 'blindhash_server_engine_up{volume="main",engine="b"}'
        values: 0x61
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashVolumeUnserved"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashVolumeUnserved",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_engine_disputes_total{engine="a"}'
        values: 0x30 1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashEnginesDisagree"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashEnginesDisagree",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_engine_wrong_pool{engine="a"}'
        values: 0x30 1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashWrongPool"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashWrongPool",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_app_events_total{app="acme/web",event="timeouts"}'
        values: 0+1x30 50+20x30
      - series: 'blindhash_server_app_events_total{app="acme/web",event="authorized"}'
        values: 0+1000x61
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashLoginsFailing"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashLoginsFailing",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_unsound_files{instance="a"}'
        values: 0x30 1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashFileUnsound"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashFileUnsound",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_app_events_total{event="rate_exceeded"}'
        values: 0x30 5+5x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashRateExceeded"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashRateExceeded",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_app_events_total{event="ip_rejected"}'
        values: 0x30 1+1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashStrangerHasAppId"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashStrangerHasAppId",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_engine_up{engine="a"}'
        values: 1x30 0x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashEngineLost"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashEngineLost",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_mount_online{mount="/srv/blindhash/3"}'
        values: 1x30 0x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashMountOffline"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashMountOffline",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_mount_needs_attention{mount="/srv/blindhash/3"}'
        values: 0x30 1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashMountNeedsAttention"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashMountNeedsAttention",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_failed_repairs_total{instance="a"}'
        values: 0x30 1+1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashRepairFailed"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashRepairFailed",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_repairs_total{instance="a"}'
        values: 0x10 1x19 2+1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashRepairsFrequent"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashRepairsFrequent",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_engine_latency_seconds_bucket{engine="a",le="0.1"}'
        values: 0+100x30 3050+50x30
      - series: 'blindhash_server_engine_latency_seconds_bucket{engine="a",le="0.4"}'
        values: 0+100x61
      - series: 'blindhash_server_engine_latency_seconds_bucket{engine="a",le="+Inf"}'
        values: 0+100x61
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashSlow"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashSlow",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_registry_up{instance="a"}'
        values: 1x30 0x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashRegistryDown"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashRegistryDown",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_alerts_failed_total{instance="a"}'
        values: 0x30 1+1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashAlertsUndelivered"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashAlertsUndelivered",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_degraded_files{instance="a"}'
        values: 0x30 9x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashFilesDegraded"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashFilesDegraded",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_engine_signature_expiry_seconds{instance="a"}'
        values: 2593800x61
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashSignatureExpiring"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashSignatureExpiring",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_log_lines_dropped_total{instance="a"}'
        values: 0x30 5x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashLogBlocked"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashLogBlocked",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_certificate_expiry_seconds{instance="a"}'
        values: 1211400x61
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashCertificateExpiring"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashCertificateExpiring",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_app_events_total{event="token_rejected"}'
        values: 0x30 1+1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashTokenRejected"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashTokenRejected",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_app_events_total{event="account_locked"}'
        values: 0x30 1+1x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashAccountLimited"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashAccountLimited",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_registry_key_fits{instance="a"}'
        values: 1x30 0x30
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashRegistryKeyStale"}', eval_time: 29m }
      - expr: 'count(ALERTS{alertname="BlindhashRegistryKeyStale",alertstate="firing"})'
        eval_time: 55m
        exp_samples: [{ value: 1 }]

  - interval: 1m
    input_series:
      - series: 'blindhash_server_registry_trusted{instance="a"}'
        values: 1x5 0x5
    promql_expr_test:
      - { expr: 'ALERTS{alertname="BlindhashRegistryDistrusted"}', eval_time: 5m }
      - expr: 'count(ALERTS{alertname="BlindhashRegistryDistrusted",alertstate="firing"})'
        eval_time: 7m
        exp_samples: [{ value: 1 }]
