# The corridor-db command. Build it from the top of the repository.
ARG BASE=debian:bookworm-slim
FROM ${BASE}

RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY corridor_db /source/corridor_db
COPY migrations /source/migrations
RUN python3 -m venv /opt/corridor-db \
    && /opt/corridor-db/bin/pip install --no-cache-dir '/source[web]' \
    && useradd --create-home corridor
# Kernels are compiled for this processor. On another kind, they are compiled again on first use.
RUN /opt/corridor-db/bin/python -m corridor_db.api.rehearsals

ENV PATH=/opt/corridor-db/bin:/usr/bin:/bin
USER corridor
WORKDIR /home/corridor
ENTRYPOINT ["corridor-db"]
