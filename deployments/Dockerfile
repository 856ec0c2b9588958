# From the repository's root: docker build --file deployments/Dockerfile --tag lsr .
FROM python:3.11-slim

ENV DO_NOT_TRACK=1 \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PYTHONUNBUFFERED=1

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY lsr_core /source/lsr_core
COPY tasks /source/tasks
COPY flows /source/flows
COPY data /source/data
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[dask,postgres,s3]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 lsr \
    && install --directory --owner lsr /project

USER lsr
WORKDIR /project
CMD ["lsr", "serve", "/project"]
