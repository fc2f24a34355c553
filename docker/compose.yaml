# CORRIDOR_DB_PASSWORD=... docker compose -f docker/compose.yaml up -d
name: corridor-db

services:
  database:
    build:
      context: .
      dockerfile: database.Dockerfile
      args:
        BASE: ${CORRIDOR_DB_BASE:-debian:bookworm-slim}
    environment:
      POSTGRES_PASSWORD: ${CORRIDOR_DB_PASSWORD:?Set CORRIDOR_DB_PASSWORD}
    ports:
      - 127.0.0.1:${CORRIDOR_DB_PORT:-5432}:5432
    volumes:
      - data:/data
    shm_size: 1gb
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "corridor_owner", "--dbname", "corridor"]
      interval: 2s
      retries: 60
    restart: unless-stopped

  migrate: &app
    build:
      context: ..
      dockerfile: docker/app.Dockerfile
      args:
        BASE: ${CORRIDOR_DB_BASE:-debian:bookworm-slim}
    command: migrate
    environment:
      CORRIDOR_DB_URL: postgresql://corridor_owner@database/corridor
      PGPASSWORD: ${CORRIDOR_DB_PASSWORD:?Set CORRIDOR_DB_PASSWORD}
    depends_on:
      database:
        condition: service_healthy

  worker:
    <<: *app
    command: worker
    depends_on:
      migrate:
        condition: service_completed_successfully
    restart: unless-stopped

volumes:
  data:
