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

# Gives each node a volume, on which its namespaces with evict=no outlast a restart.
snapshots:
  enabled: true
  # Whether all other items do too. A node then starts warm, but may serve a value whose delete failed while it was down.
  # -M or --snapshot-restore-all in extraArgs has the same effect.
  includeCache: false
  # A save writes the new file beside the old, so if empty this is 2.5 times memoryMiB. A start that leaves items out
  # keeps the old file as snapshot.previous, but a save that needs the room removes such files.
  # Kubernetes does not let it change later: give a size if memoryMiB may.
  size: ""
  storageClass: ""  # The cluster's default, if empty.

# How long a node may take to load its snapshot, and to save it.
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
