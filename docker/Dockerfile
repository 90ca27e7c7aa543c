# Any Debian 13 or Ubuntu 24.04 image will do as the base, on x86-64.
ARG BASE=debian:trixie-slim

# hadolint ignore=DL3006
FROM ${BASE} AS runtime

# FFCx compiles each new form at run time, so the compiler stays in the image.
# Debian drops superseded versions, so these are pinned by the base's release alone.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv \
    && useradd --uid 1000 --create-home banach

ENV PATH=/opt/venv/bin:$PATH \
    XDG_CACHE_HOME=/var/cache/banach-gbd \
    MPLCONFIGDIR=/tmp/matplotlib \
    OMP_NUM_THREADS=1

WORKDIR /opt/banach-gbd
COPY . .
# The cache is open to all, since the container runs under the host's user id.
RUN pip install --no-cache-dir --constraint constraints.txt '.[fenicsx]' \
    && python docker/compile_examples.py \
    && rm -rf build /tmp/matplotlib \
    && chmod -R a+rwX "$XDG_CACHE_HOME" \
    && install -d -o banach /data

USER 1000
WORKDIR /data
CMD ["banach-gbd", "--help"]

FROM runtime AS tests
USER 0
RUN pip install --no-cache-dir --constraint /opt/banach-gbd/constraints.txt pytest pytest-xdist
USER 1000
WORKDIR /opt/banach-gbd
CMD ["pytest", "-n", "2", "-p", "no:cacheprovider"]

FROM runtime
