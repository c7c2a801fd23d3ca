# Any Debian or Ubuntu whose packages are recent enough will do.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY . .
RUN ./dev build && strip build/bin/skerryd
# The packages of the shared libraries have other names in each release, so ask which ones the program uses.
RUN objdump -p build/bin/skerryd | awk '$1 == "NEEDED" { print "*/" $2 }' | xargs dpkg-query --search > owners \
 && cut -d: -f1 owners | sort -u > runtime-packages

FROM ${BASE}
COPY --from=build /src/runtime-packages /tmp/
RUN apt-get update \
 && xargs -a /tmp/runtime-packages apt-get install -y --no-install-recommends \
 && rm -rf /var/lib/apt/lists/* /tmp/runtime-packages \
 && useradd --uid 11211 --user-group --no-create-home --shell /usr/sbin/nologin skerry
COPY --from=build /src/build/bin/skerryd /usr/local/bin/
# By number, so that Kubernetes can tell that it is not root.
USER 11211:11211
# A variable and not CMD, which any flags given to the container would replace.
ENV SKERRYD_LISTEN=0.0.0.0
EXPOSE 11211
ENTRYPOINT ["skerryd"]
