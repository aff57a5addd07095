# Two replicas on one database, at ports 7337 and 7338 of this machine.
#   POSTGRES_PASSWORD=… docker compose -f examples/compose.yaml up -d
#   docker compose -f examples/compose.yaml exec carryover carryover token create --space alice
services:
  database:
    image: postgres:17
    environment:
      POSTGRES_DB: carryover
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["data:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1]
      interval: 2s
  carryover:
    build: ..
    deploy:
      replicas: 2
    environment:
      CARRYOVER_DATABASE_URL: postgres://postgres:${POSTGRES_PASSWORD}@database/carryover
    ports: ["127.0.0.1:7337-7338:7337"]
    depends_on:
      database: { condition: service_healthy }
    stop_grace_period: 60s
    restart: unless-stopped
volumes:
  data:
