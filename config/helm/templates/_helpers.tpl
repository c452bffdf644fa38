{{- /*
`helm upgrade --reuse-values` renders with the defaults of the chart that was installed. So every value that release
0.1.0 lacked may be missing here, and is read with a fallback.
*/}}

{{- /* Not empty unless `enabled` is false. */}}
{{- define "corsway.enabled" }}
{{- if ne (toString .Values.enabled) "false" }}true{{ end }}
{{- end }}

{{- /*
The name of the objects outside the release's namespace: the GatewayClass and the RBAC for watching. It is the release's
name, or NAME.NAMESPACE if an installation in another namespace has that. A release keeps the name that it has.
*/}}
{{- define "corsway.clusterScopedName" }}
{{- if .Values.clusterScopedName }}
  {{- .Values.clusterScopedName }}
{{- else }}
  {{- $qualified := printf "%s.%s" .Release.Name .Release.Namespace }}
  {{- $useQualified := not (empty (lookup "rbac.authorization.k8s.io/v1" "ClusterRoleBinding" "" $qualified)) }}
  {{- with (lookup "rbac.authorization.k8s.io/v1" "ClusterRoleBinding" "" .Release.Name).subjects }}
    {{- $useQualified = or $useQualified (ne (toString (first .).namespace) $.Release.Namespace) }}
  {{- end }}
  {{- ternary $qualified .Release.Name $useQualified }}
{{- end }}
{{- end }}

{{- /* The Gateway to serve, as namespace/name. */}}
{{- define "corsway.gateway" }}
{{- .Values.existingGateway | default (printf "%s/%s" .Release.Namespace .Release.Name) }}
{{- end }}

{{- define "corsway.image" }}
{{- $tag := .Values.image.tag }}
{{- /* YAML reads an unquoted tag as a float, and only toJson prints a long one without an exponent. */}}
{{- $tag = ternary $tag (toJson $tag) (or (kindIs "string" $tag) (kindIs "invalid" $tag)) }}
{{- if not .Values.image.digest }}{{ $tag = $tag | default .Chart.AppVersion }}{{ end }}
{{- .Values.image.repository }}{{ with $tag }}:{{ . }}{{ end }}{{ with .Values.image.digest }}@{{ . }}{{ end }}
{{- end }}

{{- /*
A JSON array with the name, Service port and container port of every port that the Service has besides 80 and
`https.enabled`'s 443. The container cannot bind a port below 1024, and already uses 8080, 8443 and 9090, so for those
it binds the port plus 20000.
*/}}
{{- define "corsway.extraPorts" }}
{{- $wanted := list }}
{{- range .Values.extraListeners }}{{ $wanted = append $wanted (int .port) }}{{ end }}
{{- range .Values.service.extraPorts }}{{ $wanted = append $wanted (int .) }}{{ end }}
{{- $ports := list }}
{{- range $port := uniq $wanted }}
  {{- if eq $port 443 }}
    {{- if not $.Values.https.enabled }}
      {{- $ports = append $ports (dict "name" "https" "port" 443 "containerPort" 8443) }}
    {{- end }}
  {{- else if ne $port 80 }}
    {{- $bound := $port }}
    {{- if or (lt $port 1024) (has $port (list 8080 8443 9090)) }}
      {{- $bound = int (add $port 20000) }}
      {{- if has $bound $wanted }}
        {{- fail (printf "port %d is bound as %d in the pod, so the two cannot both be used; change one" $port $bound) }}
      {{- end }}
    {{- end }}
    {{- $ports = append $ports (dict "name" (printf "port-%d" $port) "port" $port "containerPort" $bound) }}
  {{- end }}
{{- end }}
{{- toJson $ports }}
{{- end }}
