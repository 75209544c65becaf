FROM python:3.11-slim-bookworm AS build

WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY client client
COPY core core
COPY migrations migrations
COPY store store
COPY worker worker
RUN python -m venv /opt/blade \
    && /opt/blade/bin/pip install --no-cache-dir --constraint constraints.txt ".[formats]"

FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --no-create-home --home-dir /data blade \
    && install -d -o blade -g blade /data /cache
COPY --from=build /opt/blade /opt/blade
# Compiled code suits only the processor that made it, so it is made at the first start, not in the build.
ENV PATH="/opt/blade/bin:$PATH" \
    BLADE_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/cache
USER 10001
WORKDIR /data
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=6s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz', timeout=5)"]
CMD ["blade", "serve", "--host", "0.0.0.0", "--port", "8000"]
