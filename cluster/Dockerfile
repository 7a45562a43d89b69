# From the repository's root, with the driver's version of Python:
#   docker build -f cluster/Dockerfile --build-arg PYTHON=3.13 -t symdist .
ARG PYTHON=3.13
FROM python:${PYTHON}-slim

COPY pyproject.toml README.md /src/
COPY symdist /src/symdist
RUN pip install --no-cache-dir "/src[s3,umbridge,dashboard]"
# Install what your integrand imports or runs here. Your own modules travel with each run.

RUN useradd --create-home worker
USER worker
WORKDIR /home/worker
