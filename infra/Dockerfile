# A worker for Dataflow, Flink or Dask. From the repository's root:
#   docker build --file infra/Dockerfile --tag ecgflow .

# Beam needs the same versions here as on the machine that submits the job. The defaults fit `make`'s
# environment. For others, add for example: --build-arg PYTHON_VERSION=3.12 --build-arg BEAM_VERSION=2.70.0
ARG PYTHON_VERSION=3.11
ARG BEAM_VERSION=2.78.0
FROM apache/beam_python${PYTHON_VERSION}_sdk:${BEAM_VERSION}
ARG BEAM_VERSION

WORKDIR /opt/ecgflow
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY ecgflow ecgflow
COPY transforms transforms
COPY pipelines pipelines
# The pins fit one version of Beam. With another, pip chooses the packages that fit that one.
RUN { grep -qx "apache-beam==$BEAM_VERSION" constraints.txt \
        || echo "apache-beam==$BEAM_VERSION" >constraints.txt; } \
    && pip install --no-cache-dir --constraint constraints.txt ".[dask,gcp]"

# numba keeps code for one CPU model and set of features. Left to itself it takes the builder's, and every
# other machine would compile again. These fit any x86-64 with AVX2.
ENV NUMBA_CPU_NAME=x86-64-v3 \
    NUMBA_CPU_FEATURES=+avx2,+fma \
    NUMBA_CACHE_DIR=/var/cache/numba

# Not beside the source, which Python would import in place of the installed package.
WORKDIR /srv
COPY infra/compile_kernels.py ./
# numba passes over a cache that its user cannot write.
RUN python compile_kernels.py && chmod -R a+rwX "$NUMBA_CACHE_DIR"
