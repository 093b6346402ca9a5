# One image for the scheduler, the workers, the API and the nightly refresh, so that all have the same engine.
#   docker build -f deploy/Dockerfile -t gridcalc .
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml hatch_build.py README.md LICENSE /source/
COPY gridcalc /source/gridcalc
# The install only warns if it cannot fetch the viewer's map library. An image must not go without it.
RUN python -m venv /opt/gridcalc && /opt/gridcalc/bin/pip install --no-cache-dir "/source[remote,report,s3,service]" \
    && test -f /opt/gridcalc/lib/python3.11/site-packages/gridcalc/service/viewer/static/vendor/maplibre-gl.mjs

FROM python:3.11-slim-bookworm
# rasterio's wheels need expat from the system. Debian drops superseded versions, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /state --create-home gridcalc
COPY --from=build /opt/gridcalc /opt/gridcalc
ENV PATH=/opt/gridcalc/bin:$PATH HOME=/state PYTHONUNBUFFERED=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /state
CMD ["gridcalc", "--help"]
