{{- define "corsway.namespacedRules" }}
  # Corsway asks only for TLS Secrets, but RBAC cannot tell Secrets apart by type.
  - apiGroups: ['']
    resources: [services, secrets, configmaps]
    verbs: [list, watch]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gateways, listenersets, httproutes, referencegrants, backendtlspolicies]
    verbs: [list, watch]
  - apiGroups: [gateway.corsway.dev]
    resources: [corspolicies]
    verbs: [list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gateways/status, listenersets/status, httproutes/status, backendtlspolicies/status]
    verbs: [patch]
{{- end }}
