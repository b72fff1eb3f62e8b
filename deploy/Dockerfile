# Build from the repository's root: docker build -f deploy/Dockerfile -t wildfire-assimilator .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /src/
COPY assimilator /src/assimilator
COPY feeds /src/feeds
COPY state /src/state
RUN python -m venv /opt/assimilator && /opt/assimilator/bin/pip install --no-cache-dir /src

FROM python:3.11-slim
# Rasterio's wheels need libexpat, which the slim image lacks.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home assimilator \
    && install -d -o assimilator /data /cache
COPY --from=build /opt/assimilator /opt/assimilator
ENV PATH=/opt/assimilator/bin:$PATH \
    HOME=/cache \
    NUMBA_CACHE_DIR=/cache/numba \
    NUMBA_NUM_THREADS=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /data
VOLUME ["/data", "/cache"]
CMD ["assimilator", "run", "/etc/assimilator/config.toml"]
