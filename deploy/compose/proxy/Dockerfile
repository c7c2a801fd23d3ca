# twemproxy, as Debian builds it.
ARG BASE=debian:bookworm-slim

FROM ${BASE}
RUN apt-get update && apt-get install -y --no-install-recommends nutcracker && rm -rf /var/lib/apt/lists/*
USER nutcracker
EXPOSE 11211
ENTRYPOINT ["/usr/sbin/nutcracker"]
