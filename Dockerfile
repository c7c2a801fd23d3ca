# Any Debian or Ubuntu whose packages are recent enough will do. Only the libraries that the programs load are kept.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY . .
RUN ./dev build skerryd skerry-cli \
 && deploy/container/gather.sh /image build/bin/skerryd build/bin/skerry-cli \
 && mkdir -p /state/skerry

FROM scratch
COPY --from=build /image /
COPY --from=build --chown=11211:11211 /state /var/lib
# By number, so that Kubernetes can tell that it is not root.
USER 11211:11211
# Variables and not CMD, which any flags given to the container would replace. These are weaker than a settings file.
# The address * is IPv4 and, where there is any, IPv6.
# /dev/shm can be written even when the root cannot, and is empty at each start.
# The data folder is written only if a namespace has evict=no, so a plain cache needs no volume.
ENV PATH=/usr/local/bin SKERRYD_DEFAULT_LISTEN=* SKERRYD_DEFAULT_ADDRESS_FILE=/dev/shm/skerry-addresses \
    SKERRYD_DEFAULT_DATA_DIR=/var/lib/skerry
EXPOSE 11211
HEALTHCHECK --interval=10s --timeout=10s --start-period=2m CMD ["skerryd", "--probe", "/dev/shm/skerry-addresses"]
ENTRYPOINT ["skerryd"]
