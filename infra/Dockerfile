# A worker for Dataflow, Flink or Dask. From the repository's root:
#   docker build --file infra/Dockerfile --tag ecgflow .

# The tag must be the version of apache-beam in constraints.txt.
FROM apache/beam_python3.11_sdk:2.78.0

WORKDIR /opt/ecgflow
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY ecgflow ecgflow
COPY transforms transforms
COPY pipelines pipelines
RUN pip install --no-cache-dir --constraint constraints.txt ".[dask,gcp]"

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
