# The whole stack on one host. docs/deployment.md says what to set.
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=8
#   docker compose -f deploy/compose.yaml run --rm refresh
name: gridcalc

x-keys: &keys
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?choose a name for the object store's key}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?choose a secret for the object store}

x-s3: &s3
  <<: *keys
  AWS_ENDPOINT_URL: http://store:8333
  AWS_REGION: us-east-1

x-data: &data
  type: bind
  source: ${GRIDCALC_DATA:?name the folder that holds project.toml and its files}
  target: /data
  read_only: true

x-gridcalc: &gridcalc
  image: gridcalc:local
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  networks: [cluster]
  volumes: ["state:/state"]

services:
  store:
    image: &seaweedfs chrislusf/seaweedfs:4.18
    command: server -dir=/data -ip=store -s3 -master.telemetry=false -master.volumeSizeLimitMB=1024 -volume.max=0
    environment: *keys
    restart: unless-stopped
    networks: [cluster]
    volumes: ["store:/data"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://store:8333/healthz"]
      interval: 5s
      retries: 24

  bucket:
    image: *seaweedfs
    entrypoint: [sh, -c, "echo s3.bucket.create -name maps | weed shell -master=store:9333"]
    networks: [cluster]
    depends_on:
      store: { condition: service_healthy }

  scheduler:
    <<: *gridcalc
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: dask scheduler --port 8786 --no-dashboard

  worker:
    <<: *gridcalc
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 2GiB --no-dashboard
    environment: *s3
    depends_on: [scheduler]
    deploy: { replicas: 2 }

  api:
    <<: *gridcalc
    command: gridcalc serve s3://maps/region --host 0.0.0.0 --data /data --jobs /state/jobs --scheduler tcp://scheduler:8786
    environment:
      <<: *s3
      GRIDCALC_TOKEN: ${GRIDCALC_TOKEN:?choose the token that the API needs}
    volumes: ["state:/state", *data]
    networks: [cluster, front]
    ports: ["127.0.0.1:${GRIDCALC_PORT:-8000}:8000"]
    stop_grace_period: 30s
    depends_on: &ready
      bucket: { condition: service_completed_successfully }
      scheduler: { condition: service_started }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/health')"]
      start_period: 30s

  refresh:
    <<: *gridcalc
    profiles: [nightly]
    restart: "no"
    command: # pruning comes first, so that a full store cannot stop every night
      - sh
      - -c
      - |
        timeout 1h gridcalc versions prune s3://maps/region --keep ${GRIDCALC_KEEP:-30}
        exec timeout --kill-after=1m 20h gridcalc refresh /data/project.toml --store s3://maps/region --draw --scheduler tcp://scheduler:8786
    environment: *s3
    volumes: ["state:/state", *data]
    depends_on: *ready

networks:
  # Whoever reaches the scheduler can run any code on the workers, so only the API has a way out.
  cluster: { internal: true }
  front: {}

volumes:
  store:
  state:
