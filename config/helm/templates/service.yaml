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
  selector: { app.kubernetes.io/name: {{ .Release.Name | quote }} }
  ports:
    - { name: http, port: 80, targetPort: http }
    {{- if .Values.https.enabled }}
    - { name: https, port: 443, targetPort: https }
    {{- end }}
