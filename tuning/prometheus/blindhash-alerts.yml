# `page` needs someone now, and `ticket` by the next working day. `runbook` names a section of
# docs/runbook.md.
groups:
  - name: blindhash
    rules:
      # An engine also shows as down while it verifies its volume at start.
      - alert: BlindhashDown
        expr: up{job=~"blindhash-(engine|server)"} == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The daemon does not answer
          runbook: A daemon is down

      # Every login of the volume's apps fails.
      - alert: BlindhashVolumeUnserved
        expr: max without (engine) (blindhash_server_engine_up) == 0
        for: 30s
        labels: { severity: page }
        annotations:
          summary: No engine serves the volume
          runbook: A daemon is down

      # The server keeps away from it, but someone has put the wrong data in service.
      - alert: BlindhashWrongPool
        expr: blindhash_server_engine_wrong_pool == 1
        labels: { severity: page }
        annotations:
          summary: An engine has another pool
          runbook: An engine has another pool

      # No record is made from such an answer, but a login may be refused by one.
      - alert: BlindhashEnginesDisagree
        expr: increase(blindhash_server_engine_disputes_total[1h]) > 0
        labels: { severity: page }
        annotations:
          summary: An engine gave an answer that no other bore out
          runbook: Engines that disagree

      # One request in a hundred, so that a single slow read wakes nobody.
      - alert: BlindhashLoginsFailing
        expr: |
          sum without (event) (rate(blindhash_server_app_events_total{event=~"timeouts|overloaded"}[5m]))
            > 0.01 * sum without (event) (rate(blindhash_server_app_events_total{event="authorized"}[5m]))
        for: 2m
        labels: { severity: page }
        annotations:
          summary: Requests time out or are shed
          runbook: Slow or failing logins

      # With 64 reads a request, one lost file fails a large share of logins.
      - alert: BlindhashFileUnsound
        expr: blindhash_engine_unsound_files > 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: A file has no sound copy
          runbook: Damaged files

      # Either real logins are refused, or someone with the AppID is guessing passwords.
      - alert: BlindhashRateExceeded
        expr: rate(blindhash_server_app_events_total{event="rate_exceeded"}[5m]) > 0
        for: 5m
        labels: { severity: page }
        annotations:
          summary: An app is past its rate limit
          runbook: A stolen database

      # Only a request with the right AppID is counted here.
      - alert: BlindhashStrangerHasAppId
        expr: increase(blindhash_server_app_events_total{event="ip_rejected"}[10m]) > 0
        labels: { severity: page }
        annotations:
          summary: An AppID was used from an address that is not allowed
          runbook: A stolen database

      # The same, for an app that requires a token.
      - alert: BlindhashTokenRejected
        expr: increase(blindhash_server_app_events_total{event="token_rejected"}[10m]) > 0
        labels: { severity: page }
        annotations:
          summary: An AppID was used without a valid token
          runbook: A stolen database

      # Someone is guessing, at the login form or with a stolen table.
      - alert: BlindhashAccountLimited
        expr: increase(blindhash_server_app_events_total{event="account_locked"}[10m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: An account is at its limit of guesses
          runbook: A stolen database

      # It serves with the keys that it had, but could not start again.
      - alert: BlindhashRegistryKeyStale
        expr: blindhash_server_registry_key_fits == 0
        for: 15m
        labels: { severity: ticket }
        annotations:
          summary: A server lacks the registry's present key
          runbook: A daemon is down

      # Someone without the registry's key has written to its database, or an older state is back.
      - alert: BlindhashRegistryDistrusted
        expr: blindhash_server_registry_trusted == 0
        labels: { severity: page }
        annotations:
          summary: A server does not obey all that the registry holds
          runbook: An edited registry

      # Another engine may be carrying the load, with none to spare.
      - alert: BlindhashEngineLost
        expr: blindhash_server_engine_up == 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: A server cannot use an engine
          runbook: A daemon is down

      # Its files have one copy fewer until the drive is replaced.
      - alert: BlindhashMountOffline
        expr: blindhash_engine_mount_online == 0
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: A drive is out of service
          runbook: A failed drive

      # The engine serves from what it has open, and may not start again.
      - alert: BlindhashMountNeedsAttention
        expr: blindhash_engine_mount_needs_attention == 1
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: A drive's spec, signature or label is amiss
          runbook: A drive is refused or needs attention

      # Longer than a repair takes. One more failure could lose them.
      - alert: BlindhashFilesDegraded
        expr: blindhash_engine_degraded_files > 0
        for: 15m
        labels: { severity: ticket }
        annotations:
          summary: Files have fewer copies than they should
          runbook: A failed drive

      # Renewal is usually automatic, 30 days ahead, so by now it has failed.
      - alert: BlindhashCertificateExpiring
        expr: blindhash_server_certificate_expiry_seconds - time() < 14 * 86400
        labels: { severity: ticket }
        annotations:
          summary: The server's certificate ends within 14 days
          runbook: Upgrades and certificates

      # From then on no engine can start.
      - alert: BlindhashSignatureExpiring
        expr: blindhash_engine_signature_expiry_seconds - time() < 30 * 86400
        labels: { severity: ticket }
        annotations:
          summary: The volume's signature ends within 30 days
          runbook: Upgrades and certificates

      # The daemon goes on, but what it had to say is lost.
      - alert: BlindhashLogBlocked
        expr: |
          increase(blindhash_engine_log_lines_dropped_total[30m]) > 0
            or increase(blindhash_server_log_lines_dropped_total[30m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: Nothing reads the daemon's log
          runbook: A daemon is down

      # The engine cannot mend this by itself.
      - alert: BlindhashRepairFailed
        expr: increase(blindhash_engine_failed_repairs_total[30m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: A repair failed
          runbook: Damaged files

      # One repair is routine. Several in a day are a drive wearing out.
      - alert: BlindhashRepairsFrequent
        expr: increase(blindhash_engine_repairs_total[1d]) > 3
        labels: { severity: ticket }
        annotations:
          summary: Files keep needing repair
          runbook: Damaged files

      # A quarter of the server's default deadline, which leaves time to act.
      - alert: BlindhashSlow
        expr: histogram_quantile(0.99, rate(blindhash_server_engine_latency_seconds_bucket[5m])) >= 0.1
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: An engine is slow
          runbook: Slow or failing logins

      # The server goes on with what it last read, but could not start again.
      - alert: BlindhashRegistryDown
        expr: blindhash_server_registry_up == 0
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: The registry does not answer
          runbook: A daemon is down

      # The server's own mail, SMS or webhooks are not getting through.
      - alert: BlindhashAlertsUndelivered
        expr: increase(blindhash_server_alerts_failed_total[30m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: The server gave up on an alert
          runbook: A daemon is down
