# The Flex Template's launcher: the worker image, with Google's launcher in front. See docs/clusters.md.
ARG WORKER_IMAGE
ARG LAUNCHER_BASE

FROM ${LAUNCHER_BASE} AS google

FROM ${WORKER_IMAGE}
ARG WORKER_IMAGE
COPY --from=google /opt/google/dataflow/python_template_launcher /opt/google/dataflow/
COPY launch.py /srv/launch.py
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/srv/launch.py \
    ECGFLOW_WORKER_IMAGE=${WORKER_IMAGE}
ENTRYPOINT ["/opt/google/dataflow/python_template_launcher"]
