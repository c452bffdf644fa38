apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: {{ .Release.Name | quote }}
spec:
  controllerName: corsway.dev/gateway-controller
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
spec:
  gatewayClassName: {{ .Release.Name | quote }}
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
