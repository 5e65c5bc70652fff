# Build from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11.13-slim-bookworm

COPY pyproject.toml constraints.txt README.md /source/
COPY src /source/src
RUN pip install --no-cache-dir -c /source/constraints.txt /source \
    && useradd --uid 10001 --create-home failtrack

USER failtrack
WORKDIR /home/failtrack
ENTRYPOINT ["failtrack"]
CMD ["--help"]
