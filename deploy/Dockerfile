# One image for the five services, the broker and the simulated chambers. Build it from the repository's root:
#   docker build --file deploy/Dockerfile --tag emclab:local .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY libs libs
COPY services services
COPY cli cli
RUN python -m venv /opt/emclab \
    && /opt/emclab/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
# A new volume takes its owner from the folder that it is mounted on, so each such folder is made here.
RUN useradd --uid 10001 --no-log-init --no-create-home --home-dir /var/lib/emclab --shell /usr/sbin/nologin emclab \
    && install -d -m 0755 /etc/emclab \
    && install -d -o emclab -g emclab -m 0700 /var/lib/emclab /etc/emclab/secrets /srv/chamber-a /srv/chamber-b
COPY --from=build /opt/emclab /opt/emclab
COPY deploy/healthy.py deploy/simulated-lab.toml deploy/nats/one-node.conf /etc/emclab/
ENV PATH=/opt/emclab/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/emclab
CMD ["emclab", "--help"]
