# Headless: each key lives on one node, so clients must reach each by its own name.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "skerry.name" . }}
  labels: {{- include "skerry.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # Otherwise resolvers remember that a restarting node has no address, for longer than the restart takes.
  publishNotReadyAddresses: true
  selector: {{- include "skerry.selector" . | nindent 4 }}
  ports:
    - {name: memcache, port: 11211, targetPort: memcache}
    - {name: metrics, port: 9150, targetPort: metrics}
