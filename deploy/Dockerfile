# From the root of the repository: docker build --file deploy/Dockerfile --tag IMAGE .
# BASE is any Debian image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim
FROM ${BASE}
ENV PATH=/opt/clusterbvar/bin:$PATH PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1
WORKDIR /usr/src/clusterbvar

# The dependencies get a layer of their own, which a change to the package's code leaves as it is.
COPY pyproject.toml ./
RUN useradd --uid 1000 --user-group --create-home clusterbvar \
    && python -m venv /opt/clusterbvar \
    && python -c 'import sys, tomllib; project = tomllib.load(sys.stdin.buffer)["project"]; \
print(*project["dependencies"], *project["optional-dependencies"]["s3"], sep="\n")' \
        < pyproject.toml > requirements.txt \
    && /opt/clusterbvar/bin/pip install --requirement requirements.txt

COPY README.md LICENSE* ./
COPY clusterbvar clusterbvar
RUN pip install ".[s3]"

# The user is a number, so that Kubernetes can tell that it is not root.
USER 1000
WORKDIR /home/clusterbvar
CMD ["clusterbvar", "--help"]
