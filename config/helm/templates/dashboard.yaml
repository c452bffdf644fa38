{{- if and (include "corsway.enabled" .) (.Values.grafanaDashboard).enabled }}
{{- /* Grafana refuses two dashboards with one UID, or with one title in a folder. */}}
{{- $release := printf "%s/%s" .Release.Namespace .Release.Name }}
{{- $dashboard := .Files.Get "monitoring/dashboard.json" | fromJson }}
{{- $_ := set $dashboard "uid" (printf "corsway-%s" (sha256sum $release | trunc 16)) }}
{{- $_ := set $dashboard "title" (printf "Corsway (%s)" $release) }}
{{- if .Values.serviceMonitor.enabled }}
  {{- /* The dashboard opens on this release's replicas. */}}
  {{- $selected := dict "namespace" .Release.Namespace "job" (printf "%s-metrics" .Release.Name) }}
  {{- range $variable := $dashboard.templating.list }}
    {{- with get $selected $variable.name }}{{ $_ := set $variable "current" (dict "text" . "value" .) }}{{ end }}
  {{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ .Values.grafanaDashboard.labels | default (dict "grafana_dashboard" "1") | toJson }}
data:
  {{ .Release.Namespace }}.{{ .Release.Name }}.json: {{ toJson $dashboard | quote }}
{{- end }}
