# docker compose -f deploy/compose.yml up --build --scale worker=4
# Dask runs whatever it is sent, so it lives on an internal network with no published port.
name: wildfire-assimilator

x-common: &common
  image: wildfire-assimilator
  pull_policy: never
  init: true
  read_only: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  networks: [dask]

services:
  daemon:
    <<: *common
    build: {context: .., dockerfile: deploy/Dockerfile}
    depends_on: [scheduler]
    networks: [dask, outside]
    ports: ["127.0.0.1:8080:8080"]
    # Keys come from .env beside this file, under any name, or from the shell, under these.
    env_file: [{path: .env, required: false}]
    environment:
      - FIRMS_MAP_KEY
      - OPEN_METEO_KEY
      - CDS_TOKEN
      - AWS_ACCESS_KEY_ID
      - AWS_SECRET_ACCESS_KEY
      - AWS_SESSION_TOKEN
      - AWS_DEFAULT_REGION
      - AWS_ENDPOINT_URL
    stop_grace_period: 90s
    volumes: ["store:/data", "./config.toml:/etc/assimilator/config.toml:ro"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
      interval: 1m
      start_period: 2m

  scheduler:
    <<: *common
    command: [dask, scheduler, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    environment: {DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES: "0"}

  worker:
    <<: *common
    command: >-
      dask worker tcp://scheduler:8786 --nworkers 1 --nthreads 1 --memory-limit 2GB --no-dashboard
      --lifetime 6h --lifetime-stagger 1h --lifetime-restart
    environment:
      DASK_DISTRIBUTED__WORKER__MEMORY__TARGET: "False"
      DASK_DISTRIBUTED__WORKER__MEMORY__SPILL: "False"
      DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
      MALLOC_TRIM_THRESHOLD_: "268435456"
    depends_on: [scheduler]
    volumes: ["cache:/cache"]
    deploy: {replicas: 2}

networks:
  dask: {internal: true}
  outside: {}

volumes:
  store: {}
  cache: {}
