# An S3 server and a Dask cluster on one machine, to try them out. It publishes no port.
# Each folder in $BUCKETS is a bucket: put the recordings in `archive`, and make an empty `tables`.
#   BUCKETS=/data docker compose --file infra/compose.yaml run --rm job
name: ecgflow

x-ecgflow: &ecgflow
  image: ecgflow
  pull_policy: never
  environment:
    AWS_ENDPOINT_URL: http://s3:9000
    AWS_ACCESS_KEY_ID: ecgflow
    AWS_SECRET_ACCESS_KEY: only-inside-compose
    AWS_DEFAULT_REGION: us-east-1

services:
  s3:
    image: rclone/rclone:1
    command: [serve, s3, /buckets, --addr, ":9000", --auth-key, "ecgflow,only-inside-compose"]
    volumes:
      - ${BUCKETS:?name the folder of buckets}:/buckets

  scheduler:
    <<: *ecgflow
    entrypoint: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *ecgflow
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler, s3]
    deploy:
      replicas: ${WORKERS:-2}

  job:
    <<: *ecgflow
    profiles: [job]
    entrypoint: [ecgflow]
    command:
      - run
      - s3://archive
      - --output=s3://tables
      - --runner=dask
      - --dask_client_address=tcp://scheduler:8786
      - --dask_connection_timeout=60
    depends_on: [worker]
