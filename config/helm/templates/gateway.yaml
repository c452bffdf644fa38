{{- if include "corsway.enabled" . }}
{{- $class := include "corsway.clusterScopedName" . }}
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: {{ quote $class }}
spec:
  controllerName: corsway.dev/gateway-controller
{{- if .Values.existingGateway }}
{{- if or .Values.extraListeners .Values.https.enabled }}
{{- fail "the chart cannot add listeners to an existingGateway; remove https.enabled and extraListeners, and list the Gateway's ports in service.extraPorts" }}
{{- end }}
{{- else }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
spec:
  gatewayClassName: {{ quote $class }}
  listeners:
    - name: http
      port: 80
      protocol: HTTP
      allowedRoutes:
        namespaces: { from: All }
    {{- if .Values.https.enabled }}
    - name: https
      port: 443
      protocol: HTTPS
      tls:
        certificateRefs:
          - name: {{ required "https.enabled needs a certificate; set https.secretName" .Values.https.secretName | quote }}
      allowedRoutes:
        namespaces: { from: All }
    {{- end }}
    {{- range .Values.extraListeners }}
    - {{ toJson . }}
    {{- end }}
{{- end }}
{{- end }}
