# PostgreSQL, PostGIS and pgRouting from Debian's packages, which exist for amd64 and arm64 alike.
ARG BASE=debian:bookworm-slim
FROM ${BASE}

RUN export DEBIAN_FRONTEND=noninteractive \
    && apt-get update \
    && apt-get install -y --no-install-recommends postgresql-common \
    && echo 'create_main_cluster = false' >> /etc/postgresql-common/createcluster.conf \
    && server=$(apt-cache depends postgresql | grep -oE 'postgresql-[0-9]+' | head -n 1) \
    && apt-get install -y --no-install-recommends "$server" "$server-postgis-3" "$server-postgis-3-scripts" "$server-pgrouting" \
    && ln -s /usr/lib/postgresql/*/bin /opt/postgresql \
    && install -d -o postgres -g postgres -m 700 /data \
    && rm -rf /var/lib/apt/lists/*

COPY start-database /usr/local/bin/
ENV PATH=/opt/postgresql:/usr/local/bin:/usr/bin:/bin PGDATA=/data/cluster POSTGRES_USER=corridor_owner POSTGRES_DB=corridor
USER postgres
VOLUME /data
EXPOSE 5432
STOPSIGNAL SIGINT
ENTRYPOINT ["start-database"]
