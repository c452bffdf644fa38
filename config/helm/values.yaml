# False installs nothing but the CRD. A parent chart can use it as this dependency's `condition`.
enabled: true

image:
  # No image is published. Build the Dockerfile, push it, and name it here.
  repository: corsway
  # Empty means the chart's appVersion. Quote a tag such as '1.10', which YAML would read as 1.1.
  tag: ''
  # Such as sha256:4f53... It pins the image, whatever the tag is.
  digest: ''
  # Always, IfNotPresent or Never. Empty leaves the choice to Kubernetes.
  pullPolicy: ''
  # Names of Secrets.
  pullSecrets: []

# It counts only without autoscaling.
replicas: 2
autoscaling:
  enabled: true
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilization: 100

service:
  type: LoadBalancer
  annotations: {}
  # Local keeps the client's address. Empty means Kubernetes' default, which is Cluster.
  externalTrafficPolicy: ''
  # Ports of listeners that the chart does not define, such as a ListenerSet's or an existingGateway's.
  extraPorts: []

# A listener on port 443, with a kubernetes.io/tls Secret from the release's namespace.
https:
  enabled: false
  secretName: ''

# More listeners, written as in a Gateway's spec. The Service gets their ports. Unless a listener has allowedRoutes,
# it takes routes only from the release's namespace.
extraListeners: []

# Serve this Gateway, as namespace/name, and create none. List its ports other than 80 in service.extraPorts.
existingGateway: ''

# The name of the GatewayClass, the ClusterRole and its binding. Empty means the release's name, or NAME.NAMESPACE if
# an installation in another namespace has that name.
clusterScopedName: ''

# Watch only these and the release's own, with a Role in each. Empty watches the whole cluster.
namespaces: []

resources:
  requests: { cpu: 500m, memory: 256Mi }
  limits: { memory: 1Gi }

# Further options of `corsway serve`, such as --trusted-proxy=10.0.0.0/8.
extraArgs: []
# Environment variables, written as in a container's spec.
extraEnv: []

# These go into the pod template as they are.
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''

# It needs the Prometheus Operator's CRDs.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# The alerts of monitoring/alerts.yaml. It needs the Prometheus Operator's CRDs.
prometheusRule:
  enabled: false
  labels: {}
  # PromQL label matchers for this release's series, such as job="edge". Empty matches those of the serviceMonitor.
  selector: ''
  # Names of alerts to leave out.
  disabled: []

# monitoring/dashboard.json in a ConfigMap, for Grafana's dashboard sidecar.
grafanaDashboard:
  enabled: false
  # The labels that the sidecar looks for. Empty means grafana_dashboard: '1'.
  labels: {}
