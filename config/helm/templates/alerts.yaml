{{- if and (include "corsway.enabled" .) (.Values.prometheusRule).enabled }}
{{- $selector := .Values.prometheusRule.selector }}
{{- if not $selector }}
  {{- if not .Values.serviceMonitor.enabled }}
    {{- fail "prometheusRule.enabled needs metrics; set serviceMonitor.enabled, or match your own scrape job with prometheusRule.selector" }}
  {{- end }}
  {{- /* The Prometheus Operator names a ServiceMonitor's job after its Service. */}}
  {{- $selector = printf "namespace=%q, job=\"%s-metrics\"" .Release.Namespace .Release.Name }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ .Values.prometheusRule.labels | default dict | toJson }}
spec:
  groups:
    {{- range (.Files.Get "monitoring/alerts.yaml" | fromYaml).groups }}
    - name: {{ .name }}
      rules:
        {{- range .rules }}
        {{- if not (has .alert ($.Values.prometheusRule.disabled | default list)) }}
        - {{ set . "expr" (replace `job=~".*corsway.*"` $selector .expr) | toJson }}
        {{- end }}
        {{- end }}
    {{- end }}
{{- end }}
