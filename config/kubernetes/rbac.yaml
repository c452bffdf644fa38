apiVersion: v1
kind: ServiceAccount
metadata:
  name: corsway
  namespace: corsway-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: corsway
rules:
  - apiGroups: ['']
    resources: [namespaces]
    verbs: [list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gatewayclasses]
    verbs: [list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gatewayclasses/status]
    verbs: [patch]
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
  - apiGroups: [gateway.corsway.dev]
    resources: [corspolicies/status]
    verbs: [patch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gateways/status, listenersets/status, httproutes/status, backendtlspolicies/status]
    verbs: [patch]
  # A Gateway that no Deployment serves gets a Warning Event.
  - apiGroups: ['']
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: corsway
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: corsway }
subjects:
  - { kind: ServiceAccount, name: corsway, namespace: corsway-system }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: corsway
  namespace: corsway-system
rules:
  # RBAC cannot limit create to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [corsway]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: corsway
  namespace: corsway-system
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: corsway }
subjects:
  - { kind: ServiceAccount, name: corsway, namespace: corsway-system }
