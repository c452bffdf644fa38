{{- if and (include "corsway.enabled" .) .Values.serviceMonitor.enabled }}
# A Service of its own, so that no load balancer exposes the admin port.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}-metrics
  namespace: {{ .Release.Namespace | quote }}
  labels: { app.kubernetes.io/name: {{ .Release.Name | quote }}, app.kubernetes.io/component: metrics }
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: {{ .Release.Name | quote }} }
  ports:
    - { name: admin, port: 9090, targetPort: admin }
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ toJson .Values.serviceMonitor.labels }}
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: {{ .Release.Name | quote }}, app.kubernetes.io/component: metrics }
  endpoints:
    - { port: admin, path: /metrics, interval: {{ .Values.serviceMonitor.interval }} }
{{- end }}
