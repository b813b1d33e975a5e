# Scheduled flows: see docs/operations.md. The {{ $... }} values are read when you deploy, and must be absolute paths.
name: meritflow
pull: []  # the flows come from the installed package

definitions:
  pool: &pool
    name: meritflow
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
  study: &study
    study: "{{ $MERITFLOW_STUDY }}"
    store: "{{ $MERITFLOW_STORE }}"

deployments:
  - name: inbox
    entrypoint: meritflow.flows.scheduled.ingest
    work_pool: *pool
    parameters:
      inbox: "{{ $MERITFLOW_INBOX }}"
      study: "{{ $MERITFLOW_STUDY }}"
    schedules:
      - cron: "*/15 * * * *"

  - name: nightly
    entrypoint: meritflow.flows.scheduled.backtest
    work_pool: *pool
    parameters:
      <<: *study
      workers: 1
    schedules:
      - cron: "10 4 * * *"
        timezone: Europe/Brussels

  - name: daily
    entrypoint: meritflow.flows.scheduled.report
    work_pool: *pool
    parameters:
      <<: *study
      out: "{{ $MERITFLOW_REPORTS }}"
      span: daily
    schedules:
      - cron: "0 6 * * *"
        timezone: Europe/Brussels

  - name: weekly
    entrypoint: meritflow.flows.scheduled.report
    work_pool: *pool
    parameters:
      <<: *study
      out: "{{ $MERITFLOW_REPORTS }}"
      span: weekly
    schedules:
      - cron: "0 6 * * MON"
        timezone: Europe/Brussels
