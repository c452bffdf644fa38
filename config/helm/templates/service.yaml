{{- if include "corsway.enabled" . }}
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- with .Values.service.externalTrafficPolicy }}
  {{- if eq $.Values.service.type "ClusterIP" }}
  {{- fail "service.externalTrafficPolicy needs a service.type of LoadBalancer or NodePort; change the type, or remove the policy" }}
  {{- end }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  selector: { app.kubernetes.io/name: {{ .Release.Name | quote }} }
  ports:
    - { name: http, port: 80, targetPort: http }
    {{- if .Values.https.enabled }}
    - { name: https, port: 443, targetPort: https }
    {{- end }}
    {{- range include "corsway.extraPorts" . | fromJsonArray }}
    - { name: {{ .name }}, port: {{ .port }}, targetPort: {{ .name }} }
    {{- end }}
{{- end }}
