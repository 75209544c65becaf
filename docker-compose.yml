# docs/deployment.md gives the first start: a password in .env, then an access key.
name: blade

x-blade: &blade
  build: .
  environment:
    BLADE_DATABASE_URL: postgresql://blade@postgres:5432/blade
    BLADE_BROKER_URL: redis://redis:6379/0
    # Outside the URL, the password needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?put a POSTGRES_PASSWORD in .env}
  env_file: .env
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  # It runs the image's own command and health check.
  api:
    <<: *blade
    ports: ["${API_PORT:-8000}:8000"]
    depends_on: *after-migration
    restart: unless-stopped

  worker:
    <<: *blade
    command: [blade, worker]
    volumes: ["compiled:/cache"]
    healthcheck:
      test: [CMD, blade, worker, --check]
      interval: 60s
      timeout: 20s
      start_period: 30s
    depends_on: *after-migration
    restart: unless-stopped

  migrate:
    <<: *blade
    command: [blade, migrate]
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: blade
      POSTGRES_DB: blade
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, blade]
      interval: 5s
      timeout: 5s
      retries: 20
    restart: unless-stopped

  # The jobs are in PostgreSQL, and lost messages are sent again, so Redis keeps nothing.
  redis:
    image: redis:7-bookworm
    command: [redis-server, --port, "6379", --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 5s
      timeout: 5s
      retries: 20
    restart: unless-stopped

volumes:
  postgres:
  compiled:
