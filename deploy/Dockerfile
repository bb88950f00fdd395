# From the root of the repository: docker build --file deploy/Dockerfile --tag IMAGE .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY clusterbvar clusterbvar
RUN python -m venv /opt/clusterbvar && /opt/clusterbvar/bin/pip install --no-cache-dir ".[s3]"

FROM python:3.11-slim
COPY --from=build /opt/clusterbvar /opt/clusterbvar
RUN useradd --uid 1000 --user-group --create-home clusterbvar
ENV PATH=/opt/clusterbvar/bin:$PATH PYTHONUNBUFFERED=1
# A number, so that Kubernetes can tell that it is not root.
USER 1000
WORKDIR /home/clusterbvar
CMD ["clusterbvar", "--help"]
