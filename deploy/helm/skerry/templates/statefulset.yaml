{{- /* By the folder under /etc/skerry where each is mounted. */}}
{{- $secrets := dict }}
{{- with .Values.login.secret }}{{ $_ := set $secrets "login" . }}{{ end }}
{{- with .Values.tls.secret }}{{ $_ := set $secrets "tls" . }}{{ end }}
{{- with .Values.tls.clientCaSecret }}{{ $_ := set $secrets "client-ca" . }}{{ end -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "skerry.name" . }}
  labels: {{- include "skerry.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "skerry.name" . }}
  replicas: {{ int .Values.replicas }}
  podManagementPolicy: Parallel  # No node needs another. Updates still take one at a time.
  selector:
    matchLabels: {{- include "skerry.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "skerry.labels" . | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ int .Values.stopSeconds }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        fsGroup: 11211
        fsGroupChangePolicy: OnRootMismatch  # Or each start would open the files to the group.
        seccompProfile: {type: RuntimeDefault}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- with pick .Values "nodeSelector" "tolerations" "affinity" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      containers:
        - name: skerry
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - --memory-limit={{ int .Values.memoryMiB }}
            - --threads={{ int .Values.threads }}
            - --metrics=*:9150  # IPv4 and, where there is any, IPv6.
            {{- if .Values.snapshots.enabled }}
            - --data-dir=/var/lib/skerry
            {{- /* Whoever gives one of these flags counts on every item coming back. */}}
            {{- $asked := regexMatch "(^| )(-M|--disable-evictions|--snapshot-restore)" (join " " .Values.extraArgs) }}
            {{- if or .Values.snapshots.includeCache $asked }}
            - --snapshot=/var/lib/skerry/snapshot
            {{- end }}
            {{- end }}
            {{- if .Values.flash.enabled }}
            - --extended=ext_path=/var/cache/skerry/flash:{{ div (mul .Values.flash.sizeGiB 1024 9) 10 }}m
            {{- end }}
            {{- range .Values.namespaces }}
            - {{ printf "--namespace=%s" . | quote }}
            {{- end }}
            {{- if .Values.login.secret }}
            - {{ .Values.login.sasl | default false | ternary "--enable-sasl" "--auth-file=/etc/skerry/login/users" }}
            {{- end }}
            {{- if .Values.tls.secret }}
            - --enable-ssl
            - --extended=ssl_chain_cert=/etc/skerry/tls/tls.crt,ssl_key=/etc/skerry/tls/tls.key
            {{- end }}
            {{- if .Values.tls.clientCaSecret }}
            - --extended=ssl_ca_cert=/etc/skerry/client-ca/ca.crt,ssl_verify_mode=2
            {{- end }}
            {{- range .Values.extraArgs }}
            {{- /* Helm reads a number as a float, and would print a million as 1e+06. */}}
            - {{ kindIs "string" . | ternary . (int64 .) | quote }}
            {{- end }}
          {{- if or .Values.login.sasl (not .Values.snapshots.enabled) }}
          env:
            {{- if .Values.login.sasl }}
            - {name: MEMCACHED_SASL_PWDB, value: /etc/skerry/login/users}
            {{- end }}
            {{- if not .Values.snapshots.enabled }}
            - {name: SKERRYD_DEFAULT_DATA_DIR, value: ""}  # With no volume, the image's folder cannot be written.
            {{- end }}
          {{- end }}
          ports:
            - {name: memcache, containerPort: 11211}
            - {name: metrics, containerPort: 9150}
          # Over HTTP, which works whatever logins and TLS the cache's own port asks for.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            failureThreshold: {{ int .Values.startSeconds }}
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: {{ quote .Values.cpuRequest }}
              memory: {{ include "skerry.share" (list .Values 120) }}
            limits:
              memory: {{ include "skerry.share" (list .Values 120) }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          {{- if or .Values.snapshots.enabled .Values.flash.enabled $secrets }}
          volumeMounts:
            {{- if .Values.snapshots.enabled }}
            - {name: snapshots, mountPath: /var/lib/skerry}
            {{- end }}
            {{- if .Values.flash.enabled }}
            - {name: flash, mountPath: /var/cache/skerry}
            {{- end }}
            {{- range $name, $_ := $secrets }}
            - {name: {{ $name }}, mountPath: /etc/skerry/{{ $name }}, readOnly: true}
            {{- end }}
          {{- end }}
      {{- with $secrets }}
      volumes:
        {{- range $name, $secret := . }}
        - name: {{ $name }}
          secret: {secretName: {{ quote $secret }}, defaultMode: 0440}
        {{- end }}
      {{- end }}
  {{- if or .Values.snapshots.enabled .Values.flash.enabled }}
  volumeClaimTemplates:
  {{- end }}
  {{- if .Values.snapshots.enabled }}
    - metadata:
        name: snapshots
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.snapshots.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.snapshots.size | default (include "skerry.share" (list .Values 250)) }}
  {{- end }}
  {{- if .Values.flash.enabled }}
    - metadata:
        name: flash
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.flash.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ int .Values.flash.sizeGiB }}Gi
  {{- end }}
