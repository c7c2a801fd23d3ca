{{- /* The parentheses allow for --reuse-values from a release that had no `proxy`. */}}
{{- if (.Values.proxy).enabled }}
{{- $name := printf "%s-proxy" (include "skerry.name" .) }}
{{- $arguments := join " " .Values.extraArgs }}
{{- if or .Values.login.secret .Values.tls.secret }}
{{- fail "proxy.enabled cannot be combined with login or tls: the proxy reaches the nodes with neither" }}
{{- end }}
{{- if or (lt (int .Values.replicas) 2) (gt (int .Values.replicas) 64) }}
{{- fail "proxy.enabled needs 2 to 64 nodes: set replicas" }}
{{- end }}
{{- if or .Values.snapshots.includeCache (regexMatch "(^| )(-M|--disable-evictions|--snapshot)" $arguments) }}
{{- fail "proxy.enabled cannot be combined with snapshots.includeCache, -M or --snapshot: a node would restart with deleted values" }}
{{- end }}
{{- if regexMatch "(^| )--namespace" $arguments }}
{{- fail "with proxy.enabled, give each --namespace under namespaces and not in extraArgs, so that the proxy knows it" }}
{{- end }}
{{- $files := (.Files.Glob "proxy/*.lua").AsConfig }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
  labels: {{- include "skerry.proxySelector" . | nindent 4 }}
data: {{- $files | nindent 2 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "skerry.proxySelector" . | nindent 4 }}
spec:
  selector: {{- include "skerry.proxySelector" . | nindent 4 }}
  ports:
    - {name: memcache, port: 11211, targetPort: memcache}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "skerry.proxySelector" . | nindent 4 }}
spec:
  replicas: {{ int .Values.proxy.replicas }}
  selector:
    matchLabels: {{- include "skerry.proxySelector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "skerry.proxySelector" . | nindent 8 }}
      annotations:
        checksum/routes: {{ sha256sum $files }}  # New routes restart the pods.
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        seccompProfile: {type: RuntimeDefault}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- with pick .Values "nodeSelector" "tolerations" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      containers:
        - name: proxy
          image: {{ quote .Values.proxy.image }}
          command: [memcached]
          args:
            - --threads=1  # Threads do not share their lists of outdated copies.
            - --conn-limit={{ int .Values.proxy.connections }}
            - --extended=proxy_config=routelib:/etc/proxy/ring.lua:/etc/proxy/outdated.lua:/etc/proxy/replicas.lua
            - --extended=proxy_arg=/etc/proxy/config.lua
          env:
            - {name: SKERRY_NODES, value: {{ include "skerry.pool" . | quote }}}
            - {name: SKERRY_NAMESPACES, value: {{ join " " .Values.namespaces | quote }}}
            - name: SKERRY_MOVE_PREFIX
              value: {{ regexFind "--move-prefix[= ]\\S+" $arguments | trimPrefix "--move-prefix" | trimPrefix "=" | trim | quote }}
            - {name: SKERRY_TIMEOUT, value: {{ quote .Values.proxy.timeoutSeconds }}}
          ports:
            - {name: memcache, containerPort: 11211}
          readinessProbe:
            tcpSocket: {port: memcache}
            periodSeconds: 2
          resources: {{- toYaml .Values.proxy.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: routes, mountPath: /etc/proxy, readOnly: true}
      volumes:
        - name: routes
          configMap: {name: {{ $name }}}
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "skerry.proxySelector" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "skerry.proxySelector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
        {{- with .Values.networkPolicy.clients }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      ports:
        - port: memcache
{{- end }}
{{- end }}
