{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "skerry.name" . }}
  labels: {{- include "skerry.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "skerry.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  # The probes need no rule: a pod's own machine can always reach it.
  ingress:
    - from:
        - podSelector: {}
    {{- /* A rule with an empty `from` would admit everyone. */}}
    {{- with .Values.networkPolicy.clients }}
    - from: {{- toYaml . | nindent 8 }}
      ports:
        - port: memcache
    {{- end }}
    {{- with .Values.networkPolicy.scrapers }}
    - from: {{- toYaml . | nindent 8 }}
      ports:
        - port: metrics
    {{- end }}
{{- end }}
