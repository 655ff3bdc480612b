# From the repository's root: docker build -f deploy/Dockerfile -t foulcast .
FROM python:3.11.13-slim-bookworm AS base

FROM base AS build
COPY pyproject.toml README.md LICENSE /source/
COPY foulcast /source/foulcast
RUN python -m venv /opt/foulcast && /opt/foulcast/bin/pip install --no-cache-dir /source

FROM base
# The link puts the plant file's default state_dir on the volume
RUN groupadd --gid 8710 foulcast \
    && useradd --uid 8710 --gid 8710 --no-create-home --home-dir /var/lib/foulcast --shell /usr/sbin/nologin foulcast \
    && install -d -o foulcast -g foulcast -m 0750 /var/lib/foulcast /var/cache/foulcast \
    && mkdir /etc/foulcast \
    && ln -s /var/lib/foulcast /etc/foulcast/state
COPY --from=build /opt/foulcast /opt/foulcast
ENV PATH=/opt/foulcast/bin:$PATH XDG_CACHE_HOME=/var/cache/foulcast PYTHONUNBUFFERED=1
USER 8710:8710
WORKDIR /etc/foulcast
VOLUME ["/var/lib/foulcast", "/var/cache/foulcast"]
EXPOSE 8710
HEALTHCHECK --interval=30s --timeout=10s --start-period=5m \
    CMD ["python", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8710, timeout=8); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["foulcast"]
CMD ["run", "/etc/foulcast/plant.toml"]
