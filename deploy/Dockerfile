# Built from the repository's root: docker build --file deploy/Dockerfile --tag fundwatch .
FROM python:3.11.16-slim-trixie AS base

FROM base AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY kernels kernels
COPY streams streams
RUN python -m venv /opt/fundwatch \
    && /opt/fundwatch/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM base
COPY --from=build /opt/fundwatch /opt/fundwatch
RUN useradd --uid 10001 --user-group --create-home fundwatch
USER 10001:10001
WORKDIR /home/fundwatch
# numba ignores a cache that it cannot write to, so the kernels go in the user's home.
ENV PATH=/opt/fundwatch/bin:$PATH \
    NUMBA_CACHE_DIR=/home/fundwatch/kernels \
    PYTHONUNBUFFERED=1
# The demo runs every method, which leaves their kernels compiled for this machine's processor.
RUN fundwatch demo --once --out demo && rm -r demo
EXPOSE 8600 8601
ENTRYPOINT ["fundwatch"]
CMD ["--help"]
