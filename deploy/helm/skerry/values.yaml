image:
  # Built from the repository's Dockerfile, and pushed to where the cluster can pull it.
  repository: skerry
  tag: ""  # The chart's appVersion, if empty.
  pullPolicy: IfNotPresent
  pullSecrets: []  # Names of Secrets.

# Changing it moves keys to other nodes: see docs/nodes.md.
replicas: 3
# -m, for each node. The container requests 1.2 times this, and is limited to that.
memoryMiB: 1024
threads: 2
# There is no limit on CPU, as throttling stalls requests.
cpuRequest: 500m
# Each is a --namespace, such as "jobs,index=bst,memory=256m,evict=no".
namespaces: []
extraArgs: []

# memcached's proxy in front of the nodes, which keeps each cached key on two of them: see docs/replicas.md.
# It cannot be combined with login, tls or snapshots.includeCache.
proxy:
  enabled: false
  image: memcached:1.6.45  # It must have been built with --enable-proxy.
  replicas: 2  # The number of proxies. Each has one thread.
  connections: 4096  # From clients, for each proxy.
  timeoutSeconds: 2  # How long a request waits for a node that does not answer.
  resources:
    requests: {cpu: 500m, memory: 512Mi}

# With a Secret, clients must log in.
login: {}
#  secret: skerry-users  # Its key `users` has a USER:PASSWORD line for each user.
#  sasl: true  # SASL and the binary protocol (-S), instead of the text protocol's login (-Y).

# With a Secret, clients must use TLS.
tls: {}
#  secret: skerry-tls  # Its keys are tls.crt and tls.key, as in any Secret of type kubernetes.io/tls.
#  clientCaSecret: skerry-clients  # Clients need a certificate from an authority in its key ca.crt.

# Admits the pods of the release's own namespace, and these. Each entry is as under `from` in a NetworkPolicy.
networkPolicy:
  enabled: true
  clients: []  # To the cache's port.
  scrapers:  # To the metrics port alone.
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
      podSelector:
        matchLabels: {app.kubernetes.io/name: prometheus}

# Gives each node a volume as its --data-dir, on which its namespaces with evict=no outlast a restart or a crash.
snapshots:
  enabled: true
  # Adds --snapshot, so that all other items outlast a restart too, and `skerry-cli snapshot` makes a backup. A node then
  # starts warm, but may serve a value whose delete failed while it was down.
  # -M or --snapshot-restore-all in extraArgs has the same effect.
  includeCache: false
  # If empty, 2.5 times memoryMiB. docs/nodes.md says when that is too little.
  # Kubernetes does not let it change later: give a size if memoryMiB may.
  size: ""
  storageClass: ""  # The cluster's default, if empty.

# Gives each node a second volume, for the large items that leave memory: see docs/flash.md.
# They outlast a restart only with snapshots.includeCache. Kubernetes lets none of these three change later.
flash:
  enabled: false
  sizeGiB: 64  # Of the volume. The file takes 90% of it, which leaves room for the file system's own needs.
  storageClass: ""  # The cluster's default, if empty. Choose one on SSDs.

# How long a node may take to load its items, and to save its snapshot.
startSeconds: 300
stopSeconds: 120

# For the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
