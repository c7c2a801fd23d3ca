# Three nodes behind twemproxy, watched by Prometheus. Start it with: docker compose up --build -d
# Nothing here asks for a login, so every port is published on loopback alone.
name: skerry

x-node: &node
  build: ../..
  command:
    - --memory-limit=256
    - --threads=2
    - --namespace=jobs,index=bst,memory=32m,evict=no
    # There is no --snapshot, as a cache that missed a delete while it was down must not come back.
    - --data-dir=/var/lib/skerry
    - --metrics=*:9150  # IPv4 and, where there is any, IPv6.
  mem_limit: 308m  # 1.2 times --memory-limit.
  stop_grace_period: 2m  # Enough to save a --snapshot, if you add one.
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  node-1:
    <<: *node
    ports: ["127.0.0.1:11221:11211"]
    volumes: ["node-1:/var/lib/skerry"]
  node-2:
    <<: *node
    ports: ["127.0.0.1:11222:11211"]
    volumes: ["node-2:/var/lib/skerry"]
  node-3:
    <<: *node
    ports: ["127.0.0.1:11223:11211"]
    volumes: ["node-3:/var/lib/skerry"]

  proxy:
    build: proxy
    command:
      - --conf-file=/etc/nutcracker/nutcracker.yml
      - --output=  # Standard error.
      - --pid-file=/tmp/nutcracker.pid
      - --stats-addr=127.0.0.1
    ports: ["127.0.0.1:11211:11211"]
    volumes: ["./nutcracker.yml:/etc/nutcracker/nutcracker.yml:ro"]
    depends_on: [node-1, node-2, node-3]
    init: true  # It has no handler for SIGTERM, which as process 1 it would therefore ignore.
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  # Keeps each cached key on two nodes: see docs/replicas.md. Use it in place of `proxy`, which writes only one copy.
  # Start it with: docker compose up --build -d replica-proxy prometheus
  replica-proxy:
    profiles: [replicas]
    image: memcached:1.6.45
    command:
      - --threads=1  # Threads do not share their lists of outdated copies.
      - --conn-limit=4096
      - --extended=proxy_config=routelib:/etc/proxy/ring.lua:/etc/proxy/outdated.lua:/etc/proxy/replicas.lua
      - --extended=proxy_arg=/etc/proxy/config.lua
    environment:
      SKERRY_NODES: node-1:11211:1 node-1,node-2:11211:1 node-2,node-3:11211:1 node-3
      # Every --namespace of the nodes, with spaces between them.
      SKERRY_NAMESPACES: jobs,index=bst,memory=32m,evict=no
      SKERRY_MOVE_PREFIX: ""  # The nodes' --move-prefix, if you add one.
    ports: ["127.0.0.1:11212:11211"]
    volumes: ["../helm/skerry/proxy:/etc/proxy:ro"]
    depends_on: [node-1, node-2, node-3]
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

volumes:
  node-1:
  node-2:
  node-3:
  prometheus:
