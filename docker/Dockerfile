# One image for both roles. From the project's root: docker build -f docker/Dockerfile -t fiscus:0.2.0 .

FROM python:3.11-slim-trixie AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1
WORKDIR /build

# pip and the build tools stay in this stage. Every download is held to its hash, and pip compiles the bytecode.
COPY requirements.txt docker/requirements-build.txt ./
RUN python -m venv /build/tools \
    && /build/tools/bin/pip install --require-hashes --only-binary :all: -r requirements-build.txt \
    && python -m venv --without-pip /opt/fiscus \
    && /build/tools/bin/pip --python /opt/fiscus/bin/python install --require-hashes --only-binary :all: -r requirements.txt

COPY pyproject.toml README.md ./
COPY schemas schemas
COPY service service
COPY workers workers
RUN /build/tools/bin/hatchling build --target wheel \
    && /build/tools/bin/pip --python /opt/fiscus/bin/python install --no-deps --no-index dist/fiscus-*.whl


FROM python:3.11-slim-trixie
LABEL org.opencontainers.image.title="Fiscus" \
    org.opencontainers.image.description="Treasury optimisation under uncertainty, as a service"

# The base image comes without bytecode, and on a read-only root each start would compile the standard library anew.
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home --shell /usr/sbin/nologin fiscus \
    && python -m compileall -q -x '/(tests?|site-packages)/' /usr/local/lib/python3.11
COPY --from=build /opt/fiscus /opt/fiscus

# /tmp is the only folder that Fiscus writes to.
ENV PATH=/opt/fiscus/bin:$PATH HOME=/tmp
USER 10001:10001
EXPOSE 8000
ENTRYPOINT ["fiscus"]
CMD ["api", "--host", "0.0.0.0"]
