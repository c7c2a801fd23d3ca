{{/* At most 52 characters, since a StatefulSet adds 11 to make a label. */}}
{{- define "skerry.name" -}}
{{- ternary .Release.Name (printf "%s-skerry" .Release.Name) (contains "skerry" .Release.Name) | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "skerry.selector" -}}
app.kubernetes.io/name: skerry
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "skerry.labels" -}}
{{ include "skerry.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* Given the values and a percentage: that much of memoryMiB, rounded up. */}}
{{- define "skerry.share" -}}
{{ div (add (mul (first .).memoryMiB (last .)) 99) 100 }}Mi
{{- end -}}

{{/* Another name than the nodes have, or their Service and StatefulSet would select the proxy's pods too. */}}
{{- define "skerry.proxySelector" -}}
app.kubernetes.io/name: skerry-proxy
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* The list of nodes, as skerry-cli and the proxy take it. */}}
{{- define "skerry.pool" -}}
{{- $name := include "skerry.name" . }}
{{- $nodes := list }}
{{- range until (int .Values.replicas) }}
{{- $nodes = append $nodes (printf "%s-%d.%s.%s:11211:1 node-%d" $name . $name $.Release.Namespace .) }}
{{- end }}
{{- join "," $nodes }}
{{- end -}}
