# A Debian suite's own PostgreSQL, PostGIS, pgRouting, PgBouncer and Python, to run the demo and the store tests on.
ARG BASE
FROM ${BASE}

RUN export DEBIAN_FRONTEND=noninteractive \
    && apt-get update \
    && apt-get install -y --no-install-recommends postgresql-common \
    && echo 'create_main_cluster = false' >> /etc/postgresql-common/createcluster.conf \
    && server=$(apt-cache depends postgresql | grep -oE 'postgresql-[0-9]+' | head -n 1) \
    && apt-get install -y --no-install-recommends "$server" "$server-postgis-3" "$server-postgis-3-scripts" "$server-pgrouting" \
        gdal-bin pgbouncer python3-venv \
    && useradd --create-home planner
USER planner
WORKDIR /home/planner
ENV PATH=/home/planner/venv/bin:/usr/bin:/bin

# The libraries first, so that a change to the code does not install them again.
COPY --chown=planner pyproject.toml ./
RUN python3 -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*p['dependencies'], *p['optional-dependencies']['test'], sep='\n')" > libraries.txt \
    && python3 -m venv venv && pip install --quiet --no-cache-dir --only-binary :all: --requirement libraries.txt
COPY --chown=planner . ./
RUN pip install --quiet --no-cache-dir --editable .

CMD ["bash", "-ec", "python --version; /usr/sbin/pgbouncer --version | head -n 1; corridor-db demo; \
psql $(corridor-db server start) -XAtc 'SELECT version(), postgis_lib_version(), pgr_version()'; corridor-db server stop; \
pytest --numprocesses 2 --dist loadfile tests/store -k 'not qgis_loads and not qgis_opens and not rhode_island and not request_is_aligned'"]
