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
        fsGroupChangePolicy: OnRootMismatch  # Or each start would open the snapshot to the group.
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
            - --pin=off  # Pods that share a machine would all take its first cores.
            - --metrics=0.0.0.0:9150
            {{- if .Values.snapshots.enabled }}
            - --snapshot=/var/lib/skerry/snapshot
            {{- end }}
            {{- range .Values.namespaces }}
            - {{ printf "--namespace=%s" . | quote }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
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
          {{- if .Values.snapshots.enabled }}
          volumeMounts:
            - {name: snapshots, mountPath: /var/lib/skerry}
  volumeClaimTemplates:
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
