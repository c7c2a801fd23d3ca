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

snapshots:
  enabled: true
  # A save writes the new file beside the old, so if empty this is 2.5 times memoryMiB.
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
