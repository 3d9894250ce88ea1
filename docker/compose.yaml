# The API, workers and a persistent Valkey on one machine. docs/deployment.md shows how to make .env and start it.
name: fiscus

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-fiscus: &fiscus
  <<: *hardened
  build: &build
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  env_file:
    - path: .env  # Any further FISCUS_* setting.
      required: false
  depends_on:
    redis:
      condition: service_healthy

x-redis: &redis
  FISCUS_REDIS_URL: redis://redis:6379/0
  FISCUS_REDIS_PASSWORD: ${FISCUS_REDIS_PASSWORD:?Put a random password in docker/.env}

services:
  api:
    <<: *fiscus
    command: [api, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *redis
      FISCUS_API_KEYS: ${FISCUS_API_KEYS:?Put name:key in docker/.env}
    ports: ["${PUBLISH:-127.0.0.1:8000}:8000"]
    mem_limit: ${API_MEMORY:-4352m}  # For each process 256 MB, and 30 times FISCUS_MAX_BODY_MB.
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz?allow_full=true'); exit(c.getresponse().status != 200)"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  worker:
    <<: *fiscus
    command: [worker, --concurrency, "1"]
    environment:
      <<: *redis
      FISCUS_API_KEYS: ""  # A worker has no use for the secrets of the API.
      FISCUS_CALLBACK_HOSTS: ""
      FISCUS_CALLBACK_SECRET: ""
      FISCUS_CALLER_SECRETS: ""
      FISCUS_HEARTBEAT_FILE: /tmp/heartbeat
      FISCUS_SOLVE_MEMORY_MB: ${FISCUS_SOLVE_MEMORY_MB:-4096}
    stop_grace_period: ${FISCUS_DRAIN_SECONDS:-0}s30s  # Durations add up: the drain, and time to hand a job back.
    deploy:
      replicas: ${WORKERS:-2}
    mem_limit: ${WORKER_MEMORY:-5504m}  # 384 MB, and 1.25 times FISCUS_SOLVE_MEMORY_MB.
    healthcheck:
      test: [CMD, sh, -c, "find /tmp/heartbeat -mmin -1 | grep -q . && grep -qx ready /tmp/heartbeat"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  redis:
    <<: *hardened
    image: valkey/valkey:9.1
    user: "999:999"
    command:
      - valkey-server
      - --requirepass
      - ${FISCUS_REDIS_PASSWORD:?Put a random password in docker/.env}
      - --dir
      - /data
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MEMORY:-1gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${FISCUS_REDIS_PASSWORD:?Put a random password in docker/.env}
    volumes: [jobs:/data]
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, sh, -c, "valkey-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
      start_period: 5m

  repair:  # Runs only when it is named: docker compose run --rm repair
    <<: *hardened
    restart: "no"
    profiles: [repair]
    build: *build
    user: "999:999"
    command: [repair, --data-dir, /data]
    volumes: [jobs:/data]

volumes:
  jobs:
