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
